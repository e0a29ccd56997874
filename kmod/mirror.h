/* SPDX-License-Identifier: GPL-2.0 */
#ifndef HOTBLK_MIRROR_H
#define HOTBLK_MIRROR_H

#include "bypass.h"
#include "miss.h"

/* A read that waits for a copy which is being made. */
struct hotblk_waiter {
	struct list_head link;
	struct delayed_work resume;
	u32 extent;
};

struct hotblk_mirror {
	struct hotblk_volume vol;
	struct hotblk_bypass bypass;
	atomic64_t tenure_ns; /* this and the next are those of struct hotblk_tenure */
	u64 tenure_id;
	struct hotblk_misses misses;
	unsigned long wait_deadline; /* in jiffies; the latest BEGIN sets it for all */
	struct hotblk_journal *journal; /* NULL unless its table has one */
	bool attached; /* its table has taken the place of another device's own */
	struct dm_dev *below[HOTBLK_MAX_BELOW]; /* what that one held */
	u32 nr_below;
	bool written; /* or reloaded, so that no saved copy can be taken on trust */

	spinlock_t wait_lock; /* the list; taken in interrupts */
	struct list_head waiters;
};

extern const struct hotblk_volume_ops hotblk_mirror_ops;

static inline struct hotblk_mirror *hotblk_mirror(struct hotblk_volume *vol)
{
	return container_of(vol, struct hotblk_mirror, vol);
}

/* NULL for a volume of any kind whose table has none. */
static inline struct hotblk_journal *hotblk_journal_of(struct hotblk_volume *vol)
{
	return vol->ops == &hotblk_mirror_ops ? hotblk_mirror(vol)->journal : NULL;
}

/* Is each copy in the map sure to have what the origin has? */
static inline bool hotblk_mirror_trusts_copies(struct hotblk_mirror *mirror)
{
	u64 until_ns = atomic64_read_acquire(&mirror->tenure_ns);

	if (unlikely(until_ns != HOTBLK_FOR_EVER) && ktime_get_boottime_ns() >= until_ns)
		return false;
	return !READ_ONCE(mirror->bypass.undropped);
}

void hotblk_mirror_set_tenure(struct hotblk_mirror *mirror, const struct hotblk_tenure *tenure);
void hotblk_mirror_detach(struct hotblk_mirror *mirror);
void hotblk_mirror_invalidate(struct hotblk_volume *vol, struct hotblk_slot *slot);
bool hotblk_wait_start(struct hotblk_mirror *mirror, struct hotblk_waiter *waiter, u32 extent,
		       work_func_t resume);
void hotblk_wait_end(struct hotblk_mirror *mirror, struct hotblk_waiter *waiter);

#endif
