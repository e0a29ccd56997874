// SPDX-License-Identifier: GPL-2.0
/* A volume's devices: their life, their health, and what their write caches hold. */
#include "device.h"
#include "trace.h"

/* One bad sector costs one copy. A run of errors costs the store. */
#define ERRORS_TO_FAIL 16

const char *const hotblk_state_names[] = {
	[HOTBLK_STATE_HEALTHY] = "healthy", [HOTBLK_STATE_STANDBY] = "standby",
	[HOTBLK_STATE_FAILED] = "failed",   [HOTBLK_STATE_SUSPECT] = "suspect",
	[HOTBLK_STATE_JOINING] = "joining",
};

/* It is to be destroyed after a failure too, as after one of the next. */
int hotblk_device_init(struct hotblk_device *dev, u32 index, struct hotblk_events *events)
{
	dev->index = index;
	dev->events = events;
	dev->cost_ns = 1;
	dev->request_sectors = U32_MAX;
	dev->reads = alloc_percpu(u64);
	return dev->reads ? 0 : -ENOMEM;
}

int hotblk_device_open(struct hotblk_device *dev, struct dm_target *ti, const char *path,
		       struct hotblk_bios *bios)
{
	int err = dm_get_device(ti, path, dm_table_get_mode(ti->table), &dev->dm);

	if (err)
		return err;
	dev->bdev = dev->dm->bdev;
	dev->request_sectors = round_down(queue_max_sectors(bdev_get_queue(dev->bdev)),
					  PAGE_SECTORS);
	if (dev->index == HOTBLK_ORIGIN)
		return 0;
	dev->requests = hotblk_requests_alloc(dev->bdev, bios);
	return dev->requests ? 0 : -ENOMEM;
}

/* With what the table says of it. */
void hotblk_store_describe(struct hotblk_device *store, const u8 *id, sector_t start_sector,
			   u32 state, bool fua)
{
	memcpy(store->id, id, sizeof(store->id));
	store->start_sector = start_sector;
	store->state = state;
	store->fua = fua;
}

void hotblk_device_destroy(struct hotblk_device *dev, struct dm_target *ti)
{
	if (dev->requests)
		hotblk_requests_free(dev->requests);
	if (dev->dm)
		dm_put_device(ti, dev->dm);
	free_percpu(dev->reads);
	kvfree(dev->cache.slots[0]);
}

/* On whatever device, or on none, and with however many slots. */
bool hotblk_store_same(const struct hotblk_device *a, const struct hotblk_device *b)
{
	return a->start_sector == b->start_sector && !memcmp(a->id, b->id, sizeof(a->id));
}

bool hotblk_device_same(const struct hotblk_device *a, const struct hotblk_device *b)
{
	return a->bdev && a->bdev == b->bdev && hotblk_store_same(a, b);
}

/* @dev is new, and has at least as many slots. */
void hotblk_device_inherit(struct hotblk_device *dev, struct hotblk_device *old)
{
	if (!hotblk_device_failed(dev) && hotblk_device_same(dev, old))
		dev->state = old->state;
	dev->cost_ns = old->cost_ns;
	dev->max_in_flight = old->max_in_flight;
	dev->local = old->local;
	dev->stamp = old->stamp;
	atomic64_set(&dev->errors, atomic64_read(&old->errors));
	swap(dev->reads, old->reads);
	if (!old->cache.nr_slots)
		return;
	dev->behind = old->behind;
	atomic64_set(&dev->cache.nr_written, atomic64_read(&old->cache.nr_written));
	atomic64_set(&dev->cache.nr_flushed, atomic64_read(&old->cache.nr_flushed));
	dev->cache.age = old->cache.age;
	dev->cache.nr_before_age = old->cache.nr_before_age;
	bitmap_copy(dev->cache.slots[0], old->cache.slots[0], old->cache.nr_slots);
	bitmap_copy(dev->cache.slots[1], old->cache.slots[1], old->cache.nr_slots);
}

void hotblk_device_set_state(struct hotblk_device *dev, u32 state)
{
	u32 old = READ_ONCE(dev->state);

	do {
		if (old == state || old == HOTBLK_STATE_FAILED)
			return;
	} while (!try_cmpxchg(&dev->state, &old, state));
	if (state == HOTBLK_STATE_FAILED) {
		DMERR("%s: store %pg has failed", dm_table_device_name(dev->events->table),
		      dev->bdev);
		hotblk_requests_fail(dev->requests);
	}
	trace_hotblk_store(dev->events->dev, dev->index, 0, hotblk_state_names[state]);
	hotblk_event_state(dev->events, dev->index, state);
}

/* Any other attribute is ignored. */
void hotblk_store_set(struct hotblk_device *store, enum hotblk_attr type, u32 value)
{
	if (type == HOTBLK_A_COST_NS)
		WRITE_ONCE(store->cost_ns, value);
	else if (type == HOTBLK_A_LOCAL)
		WRITE_ONCE(store->local, value);
	else if (type == HOTBLK_A_MAX_IN_FLIGHT)
		WRITE_ONCE(store->max_in_flight, value);
}

void hotblk_device_error(struct hotblk_device *dev)
{
	atomic64_inc(&dev->errors);
	if (dev->index != HOTBLK_ORIGIN &&
	    atomic_inc_return(&dev->errors_in_a_row) >= ERRORS_TO_FAIL)
		hotblk_device_set_state(dev, HOTBLK_STATE_FAILED);
}

int hotblk_cache_init(struct hotblk_cache *cache, u32 nr_slots)
{
	cache->nr_slots = nr_slots;
	cache->slots[0] = kvcalloc(2 * BITS_TO_LONGS(nr_slots), sizeof(long), GFP_KERNEL);
	if (!cache->slots[0])
		return -ENOMEM;
	cache->slots[1] = cache->slots[0] + BITS_TO_LONGS(nr_slots);
	return 0;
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
