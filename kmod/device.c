// SPDX-License-Identifier: GPL-2.0
/* The health of a volume's devices. */
#include <linux/device-mapper.h>
#include <linux/percpu.h>

#include "device.h"
#include "trace.h"

/* One bad sector costs one copy. A run of errors costs the store. */
#define ERRORS_TO_FAIL 16

const char *const hotblk_state_names[] = {
	[HOTBLK_STATE_HEALTHY] = "healthy", [HOTBLK_STATE_STANDBY] = "standby",
	[HOTBLK_STATE_FAILED] = "failed",   [HOTBLK_STATE_SUSPECT] = "suspect",
	[HOTBLK_STATE_JOINING] = "joining",
};

int hotblk_device_init(struct hotblk_device *dev, u32 index, struct hotblk_events *events)
{
	dev->index = index;
	dev->events = events;
	dev->cost_ns = 1;
	dev->reads = alloc_percpu(u64);
	return dev->reads ? 0 : -ENOMEM;
}

/* Gives a store the state that it has in a new table, which nobody is told of yet. */
void hotblk_device_start(struct hotblk_device *dev, u32 state)
{
	dev->state = state;
}

void hotblk_device_destroy(struct hotblk_device *dev)
{
	free_percpu(dev->reads);
	hotblk_cache_destroy(&dev->cache);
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

void hotblk_device_inherit(struct hotblk_device *dev, struct hotblk_device *old)
{
	if (!hotblk_device_failed(dev) && hotblk_device_same(dev, old))
		dev->state = old->state;
	hotblk_cache_inherit(&dev->cache, &old->cache);
	dev->cost_ns = old->cost_ns;
	atomic64_set(&dev->errors, atomic64_read(&old->errors));
	swap(dev->reads, old->reads);
}

void hotblk_device_set_state(struct hotblk_device *dev, u32 state)
{
	u32 old = READ_ONCE(dev->state);

	do {
		if (old == state || old == HOTBLK_STATE_FAILED)
			return;
	} while (!try_cmpxchg(&dev->state, &old, state));
	if (state == HOTBLK_STATE_FAILED) {
		DMERR("%s: store %pg has failed", dev->events->name, dev->bdev);
		hotblk_requests_fail(dev->requests);
	}
	trace_hotblk_store(dev->events->dev, dev->index, hotblk_state_names[state]);
	hotblk_event_state(dev->events, dev->index, state);
}

void hotblk_device_error(struct hotblk_device *dev)
{
	atomic64_inc(&dev->errors);
	if (dev->index != HOTBLK_ORIGIN &&
	    atomic_inc_return(&dev->errors_in_a_row) >= ERRORS_TO_FAIL)
		hotblk_device_set_state(dev, HOTBLK_STATE_FAILED);
}
