/* SPDX-License-Identifier: GPL-2.0 */
#ifndef HOTBLK_INTENT_H
#define HOTBLK_INTENT_H

#include "deferred.h"

#define HOTBLK_INTENT_END (HOTBLK_INTENT_SECTOR + sizeof(struct hotblk_intent_block) / SECTOR_SIZE)

/* A pool's intent block, which hotblk_netlink.h describes. */
struct hotblk_intent {
	struct hotblk_deferrals *deferrals; /* whose lock covers all below */
	struct delayed_work work;
	wait_queue_head_t idle;
	struct list_head waiting; /* writes, for the next block */
	bool suspended;
	bool due; /* a block has been asked for since the last began */
	u32 nr_pending; /* of the block in flight */
	u64 targets; /* the stores that it goes to, a bit for each */
	u64 holders; /* and those that the last one has reached */
	unsigned long began, pause; /* in jiffies */

	/* These have a bit for each region, in the same order as the block. */
	DECLARE_BITMAP(open, HOTBLK_MAX_REGIONS);
	DECLARE_BITMAP(durable, HOTBLK_MAX_REGIONS); /* it is open on all the holders */
	DECLARE_BITMAP(written, HOTBLK_MAX_REGIONS); /* since HOTBLK_OP_AGE_REGION */
	struct hotblk_intent_block block; /* the one in flight, or the last */
};

void hotblk_intent_init(struct hotblk_intent *intent, struct hotblk_deferrals *deferrals);
void hotblk_intent_destroy(struct hotblk_intent *intent);
void hotblk_intent_inherit(struct hotblk_intent *intent, const struct hotblk_intent *old);
void hotblk_intent_start(struct hotblk_intent *intent, const struct hotblk_intent_head *head,
			 bool all_open);
void hotblk_intent_suspend(struct hotblk_intent *intent, bool suspended);
void hotblk_intent_renew(struct hotblk_intent *intent, bool changed);

static inline bool hotblk_intent_kept(const struct hotblk_intent *intent)
{
	return intent->block.head.tag;
}

static inline bool hotblk_intent_same_region(const struct hotblk_intent *intent, u32 a, u32 b)
{
	return !hotblk_intent_kept(intent) ||
	       !((a ^ b) >> le64_to_cpu(intent->block.head.region_shift));
}

/* These need the lock. */
bool hotblk_intent_admit(struct hotblk_intent *intent, struct hotblk_deferral *io, u64 stores);
int hotblk_intent_change(struct hotblk_intent *intent, const struct hotblk_change *change);

#endif
