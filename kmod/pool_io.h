/* SPDX-License-Identifier: GPL-2.0 */
#ifndef HOTBLK_POOL_IO_H
#define HOTBLK_POOL_IO_H

#include "pool.h"

/* Device-mapper's per-bio data. The bio itself goes to no device, and so never advances. */
struct hotblk_pool_io {
	struct hotblk_pool *pool;
	struct hotblk_deferral deferral; /* its link also serves among the appends */
	struct work_struct work;
	atomic_t nr_pending;
	union {
		struct {
			struct hotblk_slot *slot; /* that a read is using */
			u64 tried; /* devices */
			blk_status_t error;
			bool poisoned; /* the slot was so when the read began */
		};
		struct {
			u64 ticket; /* of a flush */
			u32 nr_losses;
			bool begun;
		};
		struct {
			struct hotblk_range range; /* of a write */
			struct hotblk_slot *slots[HOTBLK_MAX_COPIES];
			u32 nr_slots;
			u32 nr_extents; /* each of the slots is followed by those of the others */
			u32 later_bytes; /* that have been cut off the bio, for the next round */
			bool singly; /* it has failed, and goes on one extent at a time */
			struct bio *bounce;
			struct hotblk_provision *appends_to;
			bool ended;
		};
	};
};

int hotblk_pool_map(struct hotblk_pool *pool, struct bio *bio);

#endif
