/* SPDX-License-Identifier: GPL-2.0 */
/* The I/O of stripes: it makes their parity, and gets a position's contents, checked, into new slots. */
#ifndef HOTBLK_POOL_WEAVER_H
#define HOTBLK_POOL_WEAVER_H

#include "replica/stripes.h"
#include "pool/transfer.h"

enum weave_kind {
	WEAVE_ENCODE, /* the stripe has its data positions, which are copies of steady extents */
	WEAVE_REBUILD, /* the position gets another slot */
	WEAVE_COPY, /* its extent gets a plain copy, and stays coded */
	WEAVE_THAW, /* its extent gets plain copies, and leaves the stripe */
};

struct weave {
	enum weave_kind kind;
	struct stripe stripe;
	uint32_t position;
	uint64_t stores; /* for the new slots: in coding, those of the last positions */
	bool awaited; /* by some I/O */
	bool chore;
};

struct weaver_lane {
	struct weave weave;
	enum {
		LANE_FREE,
		LANE_OPENING,
		LANE_READING,
		LANE_WRITING,
		LANE_FLUSHING,
		LANE_DONE
	} phase;
	bool called_off;
	uint64_t retry_ns, give_up_ns;
	uint64_t done_bytes;
	uint64_t to_flush; /* stores */
	uint32_t nr_pending;
	uint32_t nr_in, in[CODE_MAX_WIDTH]; /* positions */
	uint32_t nr_out, out[CODE_MAX_WIDTH]; /* slots */
	uint32_t in_sums[CODE_MAX_WIDTH], out_sums[CODE_MAX_PARITY];
	struct coder coder;
	uint8_t *buffer;
	struct weaver_transfer {
		struct pool_transfer io;
		struct weaver_lane *lane;
		int err;
	} transfers[CODE_MAX_WIDTH];
};

struct weaver {
	struct weaver_lane *lanes;
	uint32_t nr_lanes, nr_busy, nr_chores;
};

/* A job keeps each of its stores busy for half its time. Held I/O has one more lane. */
#define WEAVER_LANES(copies_in_flight) (2 * (copies_in_flight) + 1)

void weaver_open(struct weaver *weaver, uint32_t nr_lanes);
void weaver_close(struct weaver *weaver);

bool weaver_has_room(struct pool *pool, bool awaited);
bool weaver_has(const struct weaver *weaver, uint32_t stripe);
/* There must be room, also on the stores. The stripe must be idle, and its position recoverable. */
void weaver_start(struct pool *pool, const struct weave *weave);
/* Returns true if a job has to do with the extent. One that is only coding it gives up. */
bool weaver_call_off(struct pool *pool, uint32_t extent);
void weaver_forget_slot(struct weaver *weaver, uint32_t slot);
/* For a copy that the kernel has as coded, but that is no member. */
void weaver_uncode(struct pool *pool, uint32_t slot);
void weaver_step(struct pool *pool);

#endif
