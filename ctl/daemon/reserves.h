/* SPDX-License-Identifier: GPL-2.0 */
/* Writeback may be waiting for a pool's controller, so the controller must not wait for writeback. */
#ifndef HOTBLK_DAEMON_RESERVES_H
#define HOTBLK_DAEMON_RESERVES_H

#include <pthread.h>

#include "util/base.h"

/* It starts zeroed. */
struct reserves {
	bool relaying;
	pthread_t relay;
	int pipe_fd, log_fd;
};

/* If it is @lasting it also locks its memory, and has a thread write its messages. */
void reserves_take(struct reserves *reserves, bool lasting);
void reserves_return(struct reserves *reserves);

#endif
