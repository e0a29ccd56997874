/* SPDX-License-Identifier: GPL-2.0 */
/* A controller's event loop: it hands events, heat, signals and ticks to the controller's ops. */
#ifndef HOTBLK_DAEMON_MAIN_LOOP_H
#define HOTBLK_DAEMON_MAIN_LOOP_H

#include "daemon/controller.h"

int controller_open(struct controller *self);
void controller_run(struct controller *self);
/* After a failure too. If a store still has some of its memory, the rest of this happens later. */
void controller_free(struct controller *self);

#endif
