/* SPDX-License-Identifier: GPL-2.0 */
/* Sizes a mirror volume's leases of shared stores, and keeps the map in step with them. */
#ifndef HOTBLK_DAEMON_LEASES_H
#define HOTBLK_DAEMON_LEASES_H

#include "daemon/controller.h"
#include "daemon/saver.h"

struct leases {
	/* The caller's to set. */
	struct controller *controller;
	struct saver *saver;
	void (*drop)(struct controller *controller, uint32_t slot); /* a live or saved copy */

	uint64_t stores; /* that are shared, a bit for each */
	uint64_t rest_ns[HOTBLK_MAX_DEVICES]; /* no more is asked for before */
	uint64_t tick_ns, bid_ns;
	uint32_t nr_reads; /* since the tick */
	bool missed; /* since the last request */
	float demand; /* the share of the origin's time that the reads would take */
	struct sharers sharers;

	struct loop_transfer
		mark; /* of the head of a new chunk; its function is set while it runs */
	uint32_t mark_device, mark_chunk;
	uint8_t *block;
};

/* After saver_load(). */
int leases_open(struct leases *self);
void leases_close(struct leases *self);

void leases_access(struct leases *self, const struct access *access);
/* The kernel has said that one has lost chunks. */
int leases_shrunk(struct leases *self);
int leases_tick(struct leases *self);
/* Call it after each turn of the loop. It returns 1 while the pins or a drain should wait for room. */
int leases_step(struct leases *self, bool may_grow);

#endif
