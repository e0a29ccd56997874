// SPDX-License-Identifier: GPL-2.0
/* The life of a volume, and the list in which netlink finds it. */
#include <linux/sched/mm.h>

#include "event.h"
#include "pool.h"

static DEFINE_MUTEX(volumes_mutex);
static LIST_HEAD(volumes);

/*
 * A volume cannot resume without this lock, so its holder must not wait in
 * reclaim for writes to that volume.
 */
unsigned int hotblk_volumes_lock(void)
{
	mutex_lock(&volumes_mutex);
	return memalloc_noio_save();
}

void hotblk_volumes_unlock(unsigned int noio_flags)
{
	memalloc_noio_restore(noio_flags);
	mutex_unlock(&volumes_mutex);
}

struct hotblk_volume *hotblk_volume_find(u32 devno)
{
	struct hotblk_volume *vol;

	lockdep_assert_held(&volumes_mutex);
	list_for_each_entry(vol, &volumes, link) {
		if (vol->devno == devno)
			return vol;
	}
	return NULL;
}

struct hotblk_volume *hotblk_volume_controlled_by(u32 port)
{
	struct hotblk_volume *vol;

	lockdep_assert_held(&volumes_mutex);
	list_for_each_entry(vol, &volumes, link) {
		if (vol->controller_port == port)
			return vol;
	}
	return NULL;
}

bool hotblk_volumes_have_unfrozen_controller(void)
{
	unsigned int noio_flags = hotblk_volumes_lock();
	struct hotblk_volume *vol;
	bool found = false;

	list_for_each_entry(vol, &volumes, link)
		found |= vol->controller_unfrozen;
	hotblk_volumes_unlock(noio_flags);
	return found;
}

u64 hotblk_counter_sum(u64 __percpu *counter)
{
	u64 sum = 0;
	int cpu;

	for_each_possible_cpu(cpu)
		sum += *per_cpu_ptr(counter, cpu);
	return sum;
}

struct hotblk_volume *hotblk_volume_alloc(struct dm_target *ti, u32 nr_devices)
{
	struct hotblk_volume *vol = kvzalloc(struct_size(vol, devices, nr_devices), GFP_KERNEL);
	u32 i;

	if (!vol)
		return NULL;
	kref_init(&vol->memory);
	vol->ti = ti;
	vol->devno = new_encode_dev(disk_devt(dm_disk(dm_table_get_md(ti->table))));
	vol->nr_devices = nr_devices;
	INIT_LIST_HEAD(&vol->link);
	hotblk_map_init(&vol->map);
	vol->wq = alloc_workqueue("hotblk", WQ_MEM_RECLAIM | WQ_UNBOUND, 0);
	vol->slow_wq = alloc_workqueue("hotblk-slow", WQ_MEM_RECLAIM | WQ_UNBOUND, 0);
	hotblk_order_init(&vol->order, vol->wq);
	hotblk_waits_init(&vol->waits, &vol->map, vol->wq);
	hotblk_bypass_init(&vol->bypass);
	for (i = 0; i < nr_devices; i++)
		hotblk_requests_init(&vol->devices[i].requests, vol);
	vol->counters = alloc_percpu(struct hotblk_counters);
	if (!vol->wq || !vol->slow_wq || !vol->counters ||
	    bioset_init(&vol->bios, BIO_POOL_SIZE, HOTBLK_REQUEST_PAD, BIOSET_NEED_BVECS))
		goto fail;

	for (i = 0; i < nr_devices; i++) {
		vol->devices[i].index = i;
		vol->devices[i].cost_ns = 1;
		vol->devices[i].reads = alloc_percpu(u64);
		if (!vol->devices[i].reads)
			goto fail;
	}
	return vol;

fail:
	hotblk_volume_free(vol);
	return NULL;
}

/* What an orphan needs in order to end. */
static void free_memory(struct kref *memory)
{
	struct hotblk_volume *vol = container_of(memory, struct hotblk_volume, memory);

	if (vol->pool)
		hotblk_pool_free(vol->pool);
	bioset_exit(&vol->bios);
	kvfree(vol);
}

void hotblk_volume_put(struct hotblk_volume *vol)
{
	kref_put(&vol->memory, free_memory);
}

void hotblk_volume_free(struct hotblk_volume *vol)
{
	unsigned int noio_flags = hotblk_volumes_lock();
	u32 i;

	if (!list_empty(&vol->link)) {
		list_del_init(&vol->link);
		hotblk_event(vol->devno, HOTBLK_EVENT_REMOVED);
	}
	hotblk_volumes_unlock(noio_flags);

	hotblk_bypass_destroy(&vol->bypass);
	for (i = 0; i < vol->nr_devices; i++)
		hotblk_requests_destroy(&vol->devices[i].requests);
	hotblk_order_destroy(&vol->order);
	if (vol->pool)
		hotblk_held_destroy(vol->pool);
	if (vol->wq)
		destroy_workqueue(vol->wq);
	if (vol->slow_wq)
		destroy_workqueue(vol->slow_wq);
	for (i = 0; i < vol->nr_devices; i++) {
		if (vol->devices[i].dm)
			dm_put_device(vol->ti, vol->devices[i].dm);
		free_percpu(vol->devices[i].reads);
		hotblk_cache_destroy(&vol->devices[i].cache);
	}
	hotblk_map_destroy(&vol->map);
	free_percpu(vol->counters);
	hotblk_volume_put(vol);
}

/* A pool's store keeps its copies whatever device it is on, and may grow. */
static struct hotblk_device *successor(struct hotblk_volume *vol, struct hotblk_device *old)
{
	struct hotblk_device *dev;

	for (dev = vol->devices; dev < vol->devices + vol->nr_devices; dev++) {
		if (vol->pool ? hotblk_store_same(dev, old) && dev->nr_slots >= old->nr_slots :
				hotblk_device_same(dev, old) && dev->nr_slots == old->nr_slots)
			return dev;
	}
	return NULL;
}

/* Returns why @vol cannot go on from the pool @old, or NULL. */
static const char *pool_obstacle(struct hotblk_volume *vol, struct hotblk_volume *old)
{
	u32 i;

	if (!vol->pool || !old->pool || vol->extent_shift != old->extent_shift ||
	    vol->pool->sector_bytes != old->pool->sector_bytes || vol->ti->len < old->ti->len)
		return "A pool cannot shrink, or change its kind, extent size or sector size";
	for (i = 1; i < old->nr_devices; i++) {
		if (READ_ONCE(old->map.nr_live[i]) && !successor(vol, &old->devices[i]))
			return "A store with copies cannot leave a pool";
	}
	return NULL;
}

const char *hotblk_volume_check_succession(struct hotblk_volume *vol)
{
	unsigned int noio_flags = hotblk_volumes_lock();
	struct hotblk_volume *old = hotblk_volume_find(vol->devno);
	const char *obstacle = old && (old->pool || vol->pool) ? pool_obstacle(vol, old) : NULL;

	hotblk_volumes_unlock(noio_flags);
	return obstacle;
}

/* Returns those that both tables have on the same device, a bit for each. */
static u64 inherit_devices(struct hotblk_volume *vol, struct hotblk_volume *old, u32 nr_extents)
{
	u64 kept = 0;
	u32 i;

	for (i = 0; i < old->nr_devices; i++) {
		struct hotblk_device *dev = successor(vol, &old->devices[i]);

		if (!dev)
			continue;
		if (!dev->dm || hotblk_device_same(dev, &old->devices[i]))
			kept |= BIT_ULL(dev->index);
		hotblk_device_inherit(dev, &old->devices[i]);
		hotblk_map_inherit(&vol->map, dev->index, &old->map, i, old->devices[i].nr_slots,
				   nr_extents);
	}
	return kept;
}

/* Of a mirror volume: those below the result keep their copies. */
static u32 lasting_extents(struct hotblk_volume *vol, struct hotblk_volume *old)
{
	/* With another origin the stores keep their states and their doubtful slots, but no copy. */
	if (!hotblk_device_same(&vol->devices[HOTBLK_ORIGIN], &old->devices[HOTBLK_ORIGIN]))
		return 0;
	/* The copy of a short last extent lacks what growth adds to it. */
	if (vol->ti->len != old->ti->len)
		return hotblk_extent(vol, min(vol->ti->len, old->ti->len));
	return HOTBLK_MAX_EXTENTS;
}

/*
 * The old table is suspended, and the new one has had no I/O. A pool that
 * inherits nothing is loading, and so holds its I/O.
 */
static void inherit(struct hotblk_volume *vol, struct hotblk_volume *old)
{
	u64 kept = 0;
	u32 i;

	if (old->pool && !pool_obstacle(vol, old)) {
		kept = inherit_devices(vol, old, HOTBLK_MAX_EXTENTS);
		hotblk_pool_inherit(vol->pool, old->pool);
	} else if (!old->pool && !vol->pool && vol->extent_shift == old->extent_shift) {
		kept = inherit_devices(vol, old, lasting_extents(vol, old));
	} else if (vol->pool) {
		DMERR("%s: the new table cannot take over; unflushed writes may be lost",
		      dm_table_device_name(vol->ti->table));
		vol->pool->nr_losses++;
	}

	swap(vol->counters, old->counters);
	vol->copied_bytes = old->copied_bytes;
	vol->map.generation = old->map.generation + 1;
	vol->controller_port = old->controller_port;
	vol->controller_pid = old->controller_pid;
	vol->controller_stale = true;
	vol->controller_unfrozen = old->controller_unfrozen;
	hotblk_bypass_inherit(vol, old);
	list_del_init(&old->link);
	hotblk_event(vol->devno, HOTBLK_EVENT_RELOADED);
	for (i = 1; i < vol->nr_devices; i++) {
		if (!(kept & BIT_ULL(i)))
			hotblk_event_state(vol->devno, i, vol->devices[i].state);
	}
}

void hotblk_volume_publish(struct hotblk_volume *vol)
{
	unsigned int noio_flags = hotblk_volumes_lock();
	struct hotblk_volume *old = hotblk_volume_find(vol->devno);

	if (old != vol) {
		if (old)
			inherit(vol, old);
		list_add_tail(&vol->link, &volumes);
	}
	hotblk_volumes_unlock(noio_flags);
}
