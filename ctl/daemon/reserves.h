/* SPDX-License-Identifier: GPL-2.0 */
/* Writeback may be waiting for a pool's controller, so the controller must not wait for writeback. */
#ifndef HOTBLK_DAEMON_RESERVES_H
#define HOTBLK_DAEMON_RESERVES_H

#include "util/base.h"

/* For the calling thread. If it is @lasting, the process also locks its memory, and has a thread write its messages. */
void reserves_take(bool lasting);
/* Once the process has no controller any more. */
void reserves_return(void);

#endif
