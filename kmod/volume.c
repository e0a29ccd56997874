// SPDX-License-Identifier: GPL-2.0
/* The life of a volume, and the list in which netlink finds it. */
#include <linux/device-mapper.h>
#include <linux/sched/mm.h>

#include "bounce.h"
#include "volume.h"

static DEFINE_MUTEX(volumes_mutex);
static unsigned int noio_flags; /* of its holder */
static LIST_HEAD(volumes);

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
	list_for_each_entry(vol, &volumes, link) {
		if (vol->events.dev == dev)
			return vol;
	}
	return NULL;
}

struct hotblk_volume *hotblk_volume_controlled_by(u32 port)
{
	struct hotblk_volume *vol;

	lockdep_assert_held(&volumes_mutex);
	list_for_each_entry(vol, &volumes, link) {
		if (vol->controller.port == port)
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

static void release(struct hotblk_volume *vol)
{
	struct hotblk_device *dev;

	hotblk_order_destroy(&vol->order);
	if (vol->wq)
		destroy_workqueue(vol->wq);
	if (vol->slow_wq)
		destroy_workqueue(vol->slow_wq);
	for (dev = vol->devices; dev < vol->devices + vol->nr_devices; dev++) {
		if (dev->requests)
			hotblk_requests_free(dev->requests);
		if (dev->dm)
			dm_put_device(vol->ti, dev->dm);
		hotblk_device_destroy(dev);
	}
	if (vol->bios)
		hotblk_bios_put(vol->bios);
	hotblk_events_destroy(&vol->events);
	hotblk_map_destroy(&vol->map);
	free_percpu(vol->counters);
	kvfree(vol);
}

/* The caller goes on with ops->init(). */
struct hotblk_volume *hotblk_volume_alloc(struct dm_target *ti, const struct hotblk_volume_ops *ops,
					  u32 extent_shift, u32 nr_devices)
{
	struct hotblk_volume *vol;
	int err = 0;
	u32 i;

	vol = kvzalloc(ops->volume_bytes + nr_devices * sizeof(*vol->devices), GFP_KERNEL);
	if (!vol)
		return NULL;
	vol->ops = ops;
	vol->ti = ti;
	vol->sectors = ti->len;
	vol->extent_shift = extent_shift;
	vol->nr_devices = nr_devices;
	vol->devices = (void *)vol + ops->volume_bytes;
	vol->wq = alloc_workqueue("hotblk", WQ_MEM_RECLAIM | WQ_UNBOUND, 0);
	vol->slow_wq = alloc_workqueue("hotblk-slow", WQ_MEM_RECLAIM | WQ_UNBOUND, 0);
	vol->bios = hotblk_bios_alloc(hotblk_request_front_bytes, !ops->has_origin);
	vol->counters = alloc_percpu(struct hotblk_counters);
	hotblk_events_init(&vol->events, ti->table);
	hotblk_map_init(&vol->map, vol->events.dev, !ops->has_origin);
	hotblk_order_init(&vol->order, vol->wq, extent_shift);
	INIT_LIST_HEAD(&vol->link);
	for (i = 0; i < nr_devices && !err; i++)
		err = hotblk_device_init(&vol->devices[i], i, &vol->events);
	if (!err && vol->wq && vol->slow_wq && vol->bios && vol->counters)
		return vol;
	release(vol);
	return NULL;
}

void hotblk_volume_free(struct hotblk_volume *vol)
{
	hotblk_volumes_lock();
	if (!list_empty(&vol->link)) {
		list_del_init(&vol->link);
		hotblk_controller_detach(&vol->controller);
		hotblk_event(&vol->events, HOTBLK_EVENT_REMOVED);
	}
	hotblk_volumes_unlock();
	vol->ops->destroy(vol);
	release(vol);
}

/* Returns why @vol cannot replace the volume's active table, or NULL. Either kind may object. */
const char *hotblk_volume_check_reload(struct hotblk_volume *vol)
{
	const char *obstacle = NULL;
	struct hotblk_volume *old;

	hotblk_volumes_lock();
	old = hotblk_volume_find(vol->events.dev);
	if (old && old->ops->check_reload)
		obstacle = old->ops->check_reload(vol, old);
	else if (old && vol->ops->check_reload)
		obstacle = vol->ops->check_reload(vol, old);
	hotblk_volumes_unlock();
	return obstacle;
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

/* The old table is suspended, and the new one has had no I/O. */
static void inherit(struct hotblk_volume *vol, struct hotblk_volume *old)
{
	u64 kept = vol->ops->inherit(vol, old);
	u32 i;

	swap(vol->counters, old->counters);
	hotblk_map_succeed(&vol->map, &old->map);
	hotblk_controller_inherit(&vol->controller, &old->controller);
	list_del_init(&old->link);
	hotblk_event(&vol->events, HOTBLK_EVENT_RELOADED);
	for (i = 1; i < vol->nr_devices; i++) {
		if (!(kept & BIT_ULL(i)))
			hotblk_event_state(&vol->events, i, vol->devices[i].state);
	}
}

void hotblk_volume_publish(struct hotblk_volume *vol)
{
	struct hotblk_volume *old;

	hotblk_volumes_lock();
	old = hotblk_volume_find(vol->events.dev);
	if (old != vol) {
		if (old)
			inherit(vol, old);
		list_add_tail(&vol->link, &volumes);
	}
	hotblk_volumes_unlock();
}
