// SPDX-License-Identifier: GPL-2.0
/* The life of a volume, and the list in which netlink finds it. */
#include <linux/sched/mm.h>

#include "volume.h"

static DEFINE_MUTEX(volumes_mutex);
static unsigned int noio_flags; /* of its holder */
LIST_HEAD(hotblk_volume_list);

/*
 * A volume cannot resume without this lock, so its holder must not wait in
 * reclaim for writes to that volume.
 */
void hotblk_volumes_lock(void)
{
	mutex_lock(&volumes_mutex);
	noio_flags = memalloc_noio_save();
}

void hotblk_volumes_unlock(void)
{
	memalloc_noio_restore(noio_flags);
	mutex_unlock(&volumes_mutex);
}

struct hotblk_volume *hotblk_volume_find(dev_t dev)
{
	struct hotblk_volume *vol;

	lockdep_assert_held(&volumes_mutex);
	list_for_each_entry(vol, &hotblk_volume_list, link) {
		if (vol->events.dev == dev)
			return vol;
	}
	return NULL;
}

u64 hotblk_counter_sum(u64 __percpu *counter)
{
	u64 sum = 0;
	int cpu;

	for_each_possible_cpu(cpu)
		sum += *per_cpu_ptr(counter, cpu);
	return sum;
}

struct hotblk_volume *hotblk_volume_alloc(struct dm_target *ti, const struct hotblk_volume_ops *ops,
					  u32 extent_shift, u32 nr_devices)
{
	struct hotblk_volume *vol;
	bool complete;
	u32 i;

	vol = kvzalloc(ops->volume_bytes + nr_devices * sizeof(*vol->devices), GFP_KERNEL);
	if (!vol)
		return NULL;
	vol->ops = ops;
	vol->ti = ti;
	vol->sectors = ti->len;
	vol->extent_shift = extent_shift;
	vol->part_shift = max_t(int, extent_shift - ilog2(HOTBLK_MAX_PARTS),
				ilog2(HOTBLK_MIN_PART_SECTORS));
	vol->nr_devices = nr_devices;
	vol->devices = (void *)vol + ops->volume_bytes;
	vol->wq = alloc_workqueue("hotblk", WQ_MEM_RECLAIM | WQ_UNBOUND, 0);
	vol->slow_wq = alloc_workqueue("hotblk-slow", WQ_MEM_RECLAIM | WQ_UNBOUND, 0);
	vol->bios = hotblk_bios_alloc(!ops->has_origin);
	vol->counters = alloc_percpu(struct hotblk_counters);
	hotblk_events_init(&vol->events, ti->table);
	hotblk_order_init(&vol->order, vol->wq, extent_shift);
	INIT_LIST_HEAD(&vol->link);
	ops->init(vol);
	complete = vol->wq && vol->slow_wq && vol->bios && vol->counters;
	for (i = 0; complete && i < nr_devices; i++)
		complete = !hotblk_device_init(&vol->devices[i], i, &vol->events);
	if (complete)
		return vol;
	hotblk_volume_free(vol);
	return NULL;
}

void hotblk_volume_free(struct hotblk_volume *vol)
{
	struct hotblk_device *dev;

	hotblk_volumes_lock();
	if (!list_empty(&vol->link)) {
		list_del_init(&vol->link);
		hotblk_event(&vol->events, HOTBLK_EVENT_REMOVED);
	}
	hotblk_volumes_unlock();

	vol->ops->destroy(vol);
	hotblk_order_destroy(&vol->order);
	if (vol->wq)
		destroy_workqueue(vol->wq);
	if (vol->slow_wq)
		destroy_workqueue(vol->slow_wq);
	for (dev = vol->devices; dev < vol->devices + vol->nr_devices; dev++)
		hotblk_device_destroy(dev, vol->ti);
	if (vol->bios)
		hotblk_bios_put(vol->bios);
	flush_work(&vol->events.dm_work);
	hotblk_map_destroy(&vol->map);
	free_percpu(vol->counters);
	kvfree(vol);
}

/*
 * Finds the device of @vol that takes over the copies of one of @old. A store that
 * may have the only copies keeps them whatever device it is on, and may grow.
 */
struct hotblk_device *hotblk_volume_heir(struct hotblk_volume *vol, struct hotblk_volume *old,
					 u32 old_index)
{
	const struct hotblk_device *was = &old->devices[old_index];
	u32 had = old->map.nr_slots[old_index];
	struct hotblk_device *dev;

	for (dev = vol->devices; dev < vol->devices + vol->nr_devices; dev++) {
		u32 has = vol->map.nr_slots[dev->index];

		if (vol->ops->has_origin ? hotblk_device_same(dev, was) && has == had :
					   hotblk_store_same(dev, was) && has >= had)
			return dev;
	}
	return NULL;
}

/*
 * Takes over the devices' states, and their copies of the extents below @nr_extents.
 * Returns those that both tables have on the same device, a bit for each.
 */
u64 hotblk_volume_inherit_devices(struct hotblk_volume *vol, struct hotblk_volume *old,
				  u32 nr_extents)
{
	u64 kept = 0;
	u32 i;

	for (i = 0; i < old->nr_devices; i++) {
		struct hotblk_device *dev = hotblk_volume_heir(vol, old, i);

		if (!dev)
			continue;
		if (!dev->bdev || hotblk_device_same(dev, &old->devices[i]))
			kept |= BIT_ULL(dev->index);
		hotblk_device_inherit(dev, &old->devices[i]);
		hotblk_map_inherit(&vol->map, dev->index, &old->map, i, nr_extents);
	}
	return kept;
}

/* If it replaces a table, that one is suspended, and this one has had no I/O. */
void hotblk_volume_publish(struct hotblk_volume *vol)
{
	struct hotblk_volume *old;
	u64 kept;
	u32 i;

	guard(hotblk_volumes)();
	old = hotblk_volume_find(vol->events.dev);
	if (old != vol)
		list_add_tail(&vol->link, &hotblk_volume_list);
	if (!old || old == vol)
		return;

	kept = vol->ops->inherit(vol, old);
	swap(vol->counters, old->counters);
	vol->map.generation = old->map.generation + 1;
	vol->controller = old->controller;
	vol->controller.stale = true;
	list_del_init(&old->link);
	hotblk_event(&vol->events, HOTBLK_EVENT_RELOADED);
	for (i = 1; i < vol->nr_devices; i++) {
		if (!(kept & BIT_ULL(i)))
			hotblk_event_state(&vol->events, i, vol->devices[i].state);
	}
}
