/* SPDX-License-Identifier: GPL-2.0 */
#ifndef HOTBLK_CACHE_H
#define HOTBLK_CACHE_H

#include <linux/atomic.h>

/* The writes that have ended, but that a store would lose with its power. */
struct hotblk_cache {
	atomic64_t nr_written;
	atomic64_t nr_flushed; /* of those */
	unsigned long *slots[2]; /* written in this age and in the last, a bit for each */
	u32 age; /* which of the two is this one */
	u32 nr_slots;
	u64 nr_before_age; /* writes */
};

static inline bool hotblk_cache_dirty(const struct hotblk_cache *cache)
{
	return atomic64_read(&cache->nr_flushed) != atomic64_read(&cache->nr_written);
}

int hotblk_cache_init(struct hotblk_cache *cache, u32 nr_slots);
void hotblk_cache_inherit(struct hotblk_cache *cache, const struct hotblk_cache *old);
void hotblk_cache_destroy(struct hotblk_cache *cache);

void hotblk_cache_note(struct hotblk_cache *cache, u32 slot);
void hotblk_cache_flushed(struct hotblk_cache *cache, u64 nr_written);
bool hotblk_cache_may_hold(const struct hotblk_cache *cache, u32 slot);
void hotblk_cache_age(struct hotblk_cache *cache, bool flushed);

#endif
