/* SPDX-License-Identifier: GPL-2.0 */
/* Copies a pool's extents, and compares unsynced copies. It never writes to a copy that is in the map. */
#ifndef HOTBLK_POOL_COPIER_H
#define HOTBLK_POOL_COPIER_H

#include "pool/transfer.h"

enum errand_reason {
	ERRAND_CHORE,
	ERRAND_UP, /* to the fast stores */
	ERRAND_DOWN,
	ERRAND_POLICY,
};

/* With a @device it makes a copy there. Without, it compares the copy in @slot. */
struct errand {
	enum errand_reason reason;
	uint32_t extent;
	uint32_t device;
	uint32_t slot; /* that the new copy replaces, or NO_SLOT */
	bool hold; /* writes to the extent wait meanwhile */
};

struct copier_lane {
	struct errand errand;
	bool busy;
	bool cancelled;
	bool waiting; /* for writes in flight */
	uint32_t source, target;
	uint32_t nr_tries;
	uint64_t retry_ns, give_up_ns;
	uint64_t done_bytes;
	uint32_t nr_pending;
	int source_err, target_err;
	struct lane_transfer {
		struct pool_transfer io;
		struct copier_lane *lane;
		uint8_t *data;
	} from, to;
};

struct copier {
	struct copier_lane *lanes;
	uint32_t nr_lanes, nr_busy, nr_chores;
	uint8_t *buffers;
};

void copier_open(struct copier *copier, uint32_t nr_lanes);
void copier_close(struct copier *copier);

bool copier_has_room(struct pool *pool, enum errand_reason reason);
bool copier_has(const struct copier *copier, uint32_t extent);
/* How many of the store's copies its errands are about to replace. */
uint32_t copier_replacing(const struct pool *pool, uint32_t device);

/* The extent must be steady. Returns false if it has no copy to read. */
bool copier_start(struct pool *pool, struct errand errand);
void copier_forget_slot(struct copier *copier, uint32_t slot);
void copier_step(struct pool *pool);

#endif
