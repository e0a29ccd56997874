/* SPDX-License-Identifier: GPL-2.0 */
/* What 'start', 'run' and 'stop' share with 'unit'. A volume is open and locked. */
#ifndef HOTBLK_CLI_MANAGE_LIFECYCLE_H
#define HOTBLK_CLI_MANAGE_LIFECYCLE_H

#include "daemon/daemon.h"
#include "volume/lifecycle.h"

/* A pool that has just been activated holds its I/O until this. If it fails, the pool is stopped. */
int load_volume(struct volume *volume);
int start_volume(struct volume *volume, const struct start_options *options);
int stop_volume(struct volume *volume, bool save);
int run_controller(const char *name, struct daemon_options *options);

#endif
