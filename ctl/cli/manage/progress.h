/* SPDX-License-Identifier: GPL-2.0 */
#ifndef HOTBLK_CLI_MANAGE_PROGRESS_H
#define HOTBLK_CLI_MANAGE_PROGRESS_H

#include "daemon/daemon.h"

/* Waits for the drain of a store of a locked volume, and says how far it is each second. */
int progress_follow_drain(struct volume *volume, const uuid_t id, uint64_t *nr_left);
/* Has the controller of a locked pool look at everything again, and waits for that. */
int progress_await_repair(struct volume *volume);

#endif
