/* SPDX-License-Identifier: GPL-2.0 */
#ifndef HOTBLK_CLI_MANAGE_PROGRESS_H
#define HOTBLK_CLI_MANAGE_PROGRESS_H

#include "daemon/daemon.h"
#include "volume/change.h"

/*
 * Drains a store of a locked volume, and says how far it is each second. It takes the store's id,
 * which no other store can come to have. Returns how many copies stay, or an error.
 */
int64_t progress_drain(struct volume *volume, const char *id, enum drain_level level);
/* Has the controller of a locked pool look at everything again, and waits for that. */
int progress_await_repair(struct volume *volume);

#endif
