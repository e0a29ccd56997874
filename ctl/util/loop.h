/* SPDX-License-Identifier: GPL-2.0 */
/* An event loop on io_uring. Each operation ends in exactly one call of its function. */
#ifndef HOTBLK_UTIL_LOOP_H
#define HOTBLK_UTIL_LOOP_H

#include <liburing.h>
#include <sys/queue.h>

#include "util/base.h"

struct loop {
	struct io_uring ring;
	uint64_t now_ns; /* when it last woke */
	uint32_t nr_transfers; /* in flight, and not abandoned */
	uint32_t nr_abandoned; /* in flight too */
	uint64_t last_serial;
	TAILQ_HEAD(, loop_transfer) transfers; /* those that are counted, the oldest first */
};

struct loop_op {
	void (*done)(struct loop_op *op, int32_t result);
};

struct loop_timer {
	struct loop_op op;
	struct __kernel_timespec delay;
};

/* A read or write of a device. A short one ends in -EIO, a whole one in 0. One of no bytes is a flush. */
struct loop_transfer {
	void (*done)(struct loop_transfer *transfer, int err);
	int fd;
	bool write; /* it ends when the data is durable */
	bool unsynced; /* unless this is set */
	bool background; /* it has a low I/O priority */
	bool registered; /* @data lies in the buffer given to loop_register() */
	bool may_block; /* the driver may sleep while it takes the request */
	void *data;
	uint32_t bytes;
	uint64_t offset;

	struct loop *loop;
	struct loop_op op;
	TAILQ_ENTRY(loop_transfer) link;
	uint64_t serial;
	bool repeated, abandoned;
};

/* Can there be a loop on this machine? If not, it says why. */
int loop_check(void);
int loop_init(struct loop *loop);
/* Forgets pending polls and timers. There must be no transfer in flight. */
void loop_exit(struct loop *loop);
/*
 * A flush, or a transfer that is split or meets a full queue, takes a kernel thread. There are
 * only four for each processor unless this says otherwise, and one busy device can take them all.
 */
void loop_allow_workers(struct loop *loop, uint32_t nr);
int loop_register(struct loop *loop, void *buffer, size_t bytes);

void loop_poll(struct loop *loop, struct loop_op *op, int fd);
void loop_after(struct loop *loop, struct loop_timer *timer, uint64_t delay_ns);
void loop_transfer(struct loop *loop, struct loop_transfer *transfer);

/* A number for the oldest read, or write, of that file in flight; 0 if there is none. */
uint64_t loop_oldest(const struct loop *loop, int fd, bool write);
/*
 * The file's transfers in flight will never end for their owners. The kernel still has them,
 * their buffers and the file's number, so none of those may be used again for now.
 */
void loop_abandon(struct loop *loop, int fd);
/* For a loop that turns no more. It is true once the kernel has let go of all of those. */
bool loop_reap(struct loop *loop);

/* Submits what is queued, waits for something to end, and runs the functions. */
int loop_turn(struct loop *loop);

#endif
