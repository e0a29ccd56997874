/* SPDX-License-Identifier: GPL-2.0 */
/* Discards a volume's freed slots, in a thread, since a discard blocks. */
#ifndef HOTBLK_DAEMON_TRIMMER_H
#define HOTBLK_DAEMON_TRIMMER_H

#include "daemon/controller.h"
#include "plan/trim.h"

/* Starts a batch if one is due. Calling it once a tick is what limits the rate. */
void trimmer_start(struct controller *self, struct trim *trim);
/* At each turn of the loop. A mirror volume's controller may end without waiting for a batch. */
void trimmer_collect(struct controller *self, struct trim *trim);
/* A thread must call this before it ends, since a discard uses that thread's memory. */
void trimmer_wait(void);

#endif
