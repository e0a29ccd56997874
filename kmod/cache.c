// SPDX-License-Identifier: GPL-2.0
/*
 * A store that fails may come back without its last writes. This bounds which
 * slots that can concern, so that the others need not be copied again.
 */
#include <linux/bitmap.h>
#include <linux/slab.h>

#include "cache.h"

int hotblk_cache_init(struct hotblk_cache *cache, u32 nr_slots)
{
	cache->nr_slots = nr_slots;
	cache->slots[0] = kvcalloc(2 * BITS_TO_LONGS(nr_slots), sizeof(long), GFP_KERNEL);
	if (!cache->slots[0])
		return -ENOMEM;
	cache->slots[1] = cache->slots[0] + BITS_TO_LONGS(nr_slots);
	return 0;
}

/* @cache is new, and has at least as many slots. */
void hotblk_cache_inherit(struct hotblk_cache *cache, const struct hotblk_cache *old)
{
	atomic64_set(&cache->nr_written, atomic64_read(&old->nr_written));
	atomic64_set(&cache->nr_flushed, atomic64_read(&old->nr_flushed));
	cache->age = old->age;
	cache->nr_before_age = old->nr_before_age;
	if (!old->nr_slots)
		return;
	bitmap_copy(cache->slots[0], old->slots[0], old->nr_slots);
	bitmap_copy(cache->slots[1], old->slots[1], old->nr_slots);
}

void hotblk_cache_destroy(struct hotblk_cache *cache)
{
	kvfree(cache->slots[0]);
}

/*
 * For a write that has ended. If its store is still present after this, a dump
 * that follows the store's failure has the slot.
 */
void hotblk_cache_note(struct hotblk_cache *cache, u32 slot)
{
	/* Counted first: a write that is marked in an age is counted before that age ends. */
	atomic64_inc_return(&cache->nr_written);
	set_bit(slot, cache->slots[smp_load_acquire(&cache->age)]); /* see hotblk_cache_age() */
	smp_mb__after_atomic(); /* pairs with the dump of the map */
}

/* For a flush that began when there had been @nr_written writes. */
void hotblk_cache_flushed(struct hotblk_cache *cache, u64 nr_written)
{
	s64 old = atomic64_read(&cache->nr_flushed);

	while (old < nr_written && !atomic64_try_cmpxchg(&cache->nr_flushed, &old, nr_written))
		;
}

bool hotblk_cache_may_hold(const struct hotblk_cache *cache, u32 slot)
{
	return hotblk_cache_dirty(cache) &&
	       (test_bit(slot, cache->slots[0]) || test_bit(slot, cache->slots[1]));
}

/* Begins an age if the last one is durable. With @flushed the caller knows that it is. */
void hotblk_cache_age(struct hotblk_cache *cache, bool flushed)
{
	if (flushed)
		hotblk_cache_flushed(cache, cache->nr_before_age);
	if (atomic64_read(&cache->nr_flushed) < cache->nr_before_age)
		return;
	bitmap_zero(cache->slots[!cache->age], cache->nr_slots);
	smp_store_release(&cache->age, !cache->age); /* no mark is wiped */
	smp_mb(); /* pairs with the count in hotblk_cache_note() */
	cache->nr_before_age = atomic64_read(&cache->nr_written);
}
