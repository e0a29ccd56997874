// SPDX-License-Identifier: GPL-2.0
/*
 * The rules of a pool's I/O, apart from the bios that carry it out. A pool has no origin,
 * so no copy can simply be dropped. A bio that cannot go on with the map as it is gets
 * deferred, and starts again when the map has changed.
 *
 * A write ends well only when it has reached every copy in the map. Otherwise it is made
 * again once the controller has durably forgotten the copy that was in its way.
 */
#include "pool.h"
#include "route.h"

void hotblk_pool_init(struct hotblk_pool *pool, hotblk_resume_t resume)
{
	spin_lock_init(&pool->lock);
	hotblk_deferred_init(&pool->deferrals, &pool->vol, &pool->lock, resume);
}

/* Neither has I/O. */
void hotblk_pool_inherit(struct hotblk_pool *pool, struct hotblk_pool *old)
{
	pool->mode = old->mode;
	pool->generation = old->generation;
	pool->activation = old->activation;
	pool->nr_losses = old->nr_losses;
	pool->nr_losses_told = old->nr_losses_told;
	hotblk_provision_inherit(&pool->provisions, &old->provisions);
}

/* HOTBLK_CMD_SET_POOL. @mode may be HOTBLK_KEEP_MODE. */
int hotblk_pool_set(struct hotblk_pool *pool, u32 mode, u64 generation, u64 activation)
{
	u32 old_mode = pool->mode;
	int err;

	pool->generation = generation;
	pool->activation = activation;
	if (mode == HOTBLK_KEEP_MODE)
		return 0;
	if (mode == HOTBLK_MODE_LOADING)
		hotblk_map_sweep(&pool->vol.map, 0, HOTBLK_MAX_EXTENTS, HOTBLK_ON_DROP);
	spin_lock_irq(&pool->lock);
	smp_store_release(&pool->mode, mode); /* a read that sees it sees the map */
	err = mode == HOTBLK_MODE_PAUSED && pool->nr_writing ? -EAGAIN : 0;
	spin_unlock_irq(&pool->lock);
	hotblk_deferred_retry_all(&pool->deferrals);
	if (mode != old_mode)
		hotblk_event_dm(&pool->vol.events);
	return err;
}

/* HOTBLK_CMD_GET_DEFERRED. @list has room for HOTBLK_MAX_DEFERRED. */
u32 hotblk_pool_list(struct hotblk_pool *pool, struct hotblk_deferred *list, bool again)
{
	u32 nr;

	spin_lock_irq(&pool->lock);
	nr = hotblk_provision_list(&pool->provisions, list);
	nr += hotblk_deferred_list(&pool->deferrals, list + nr, HOTBLK_MAX_DEFERRED - nr, again);
	spin_unlock_irq(&pool->lock);
	return nr;
}

/* Writes that had ended may be lost, so the next flush fails. */
void hotblk_pool_lose(struct hotblk_pool *pool)
{
	pool->nr_losses++;
}

/* Makes a copy unsynced, unless no other is synced. */
void hotblk_pool_demote(struct hotblk_pool *pool, struct hotblk_slot *slot)
{
	struct hotblk_slot *others[HOTBLK_MAX_COPIES];
	u32 nr = hotblk_map_find_live(&pool->vol.map, slot->extent, others);
	bool spare = false;

	lockdep_assert_held(&pool->lock);
	while (nr--)
		spare |= others[nr] != slot && !hotblk_slot_has(others[nr], HOTBLK_SLOT_UNSYNCED);
	if (!spare || hotblk_slot_has(slot, HOTBLK_SLOT_UNSYNCED))
		return;
	hotblk_map_apply(&pool->vol.map, slot, HOTBLK_ON_DEMOTE);
	hotblk_event_copies(&pool->vol.events, HOTBLK_EVENT_UNSYNCED, hotblk_slot_device(slot),
			    slot->extent, 1);
}

/* The copy has failed this bio. In any context. */
static void blame(struct hotblk_pool_io *io, struct hotblk_slot *slot)
{
	unsigned long flags;

	spin_lock_irqsave(&io->pool->lock, flags);
	io->deferral.info.device = hotblk_slot_device(slot);
	hotblk_pool_demote(io->pool, slot);
	spin_unlock_irqrestore(&io->pool->lock, flags);
}

static void defer(struct hotblk_pool_io *io)
{
	hotblk_defer(&io->pool->deferrals, &io->deferral);
}

/* A discard is of whole extents, of which the volume's last may be short. */
void hotblk_pool_io_init(struct hotblk_pool_io *io, struct hotblk_pool *pool,
			 enum hotblk_deferred_kind kind, sector_t sector, u32 sectors)
{
	struct hotblk_deferred *info = &io->deferral.info;

	*io = (struct hotblk_pool_io){ .pool = pool, .sectors = sectors };
	io->offset_sectors = hotblk_extent_offset(&pool->vol, sector);
	info->kind = kind;
	info->extent = hotblk_extent(&pool->vol, sector);
	if (kind == HOTBLK_DEFERRED_WRITE)
		info->amount = io->offset_sectors;
	else if (kind == HOTBLK_DEFERRED_DISCARD)
		info->amount = hotblk_extent(&pool->vol, sectors - 1) + 1;
}

/* For a read that has found no copy: may one yet become readable, or be decoded? */
static bool read_must_wait(struct hotblk_pool_io *io)
{
	struct hotblk_deferred *info = &io->deferral.info;
	struct hotblk_slot *slots[HOTBLK_MAX_COPIES];
	u32 nr = hotblk_map_find_live(&io->pool->vol.map, info->extent, slots);
	bool wait = false;

	while (nr--) {
		struct hotblk_device *store = hotblk_store(&io->pool->vol, slots[nr]);

		if (hotblk_store_present(store) && hotblk_slot_has(slots[nr], HOTBLK_SLOT_CORRUPT))
			info->device = info->device ?: store->index;
		/* One that has not been tried was absent a moment ago, and a retry is due. */
		wait |= hotblk_slot_has(slots[nr], HOTBLK_SLOT_CODED | HOTBLK_SLOT_CORRUPT) ||
			!hotblk_store_present(store) || !(io->tried & BIT_ULL(store->index));
	}
	return wait;
}

/* For what the look without a lock cannot settle. */
static bool read_start_locked(struct hotblk_pool_io *io)
{
	u32 extent = io->deferral.info.extent, offset = io->offset_sectors;
	struct hotblk_pool *pool = io->pool;
	struct hotblk_provision *provision = hotblk_provision_find(&pool->provisions, extent);

	io->slot = NULL;
	if (provision && provision->filled_sectors <= offset)
		return true;
	if (provision)
		io->slot_sectors = min(io->sectors, provision->filled_sectors - offset);
	if (pool->mode != HOTBLK_MODE_LOADING) {
		io->slot = hotblk_route_get(&pool->vol, extent, io->tried, HOTBLK_PRESENT);
		if (io->slot || !read_must_wait(io))
			return true;
	}
	io->tried = 0;
	io->err = 0;
	defer(io);
	return false;
}

/*
 * Chooses @io->slot, which the caller reads and gives to hotblk_route_put(). Without
 * a slot the read ends at once: with @io->err, or else with zeros.
 */
bool hotblk_pool_read_start(struct hotblk_pool_io *io)
{
	struct hotblk_pool *pool = io->pool;
	struct hotblk_volume *vol = &pool->vol;
	u32 extent = io->deferral.info.extent;
	bool started;

	io->slot_sectors = io->sectors;
	if (smp_load_acquire(&pool->mode) != HOTBLK_MODE_LOADING) { /* then the map */
		io->slot = hotblk_route_get(vol, extent, io->tried, HOTBLK_PRESENT);
		/*
		 * A slot that is dropped keeps this mark. And an extent that moves can seem
		 * to have no live copy, so it is unwritten only if it has no slot at all.
		 */
		if (io->slot ? !hotblk_slot_has(io->slot, HOTBLK_SLOT_PROVISIONING) :
			       !hotblk_map_find(&vol->map, extent, NULL))
			return true;
		if (io->slot)
			hotblk_route_put(vol, io->slot);
	}
	spin_lock_irq(&pool->lock);
	started = read_start_locked(io);
	spin_unlock_irq(&pool->lock);
	return started;
}

/* The caller then puts the slot, and starts the read again. */
void hotblk_pool_read_failed(struct hotblk_pool_io *io, int err)
{
	io->tried |= BIT_ULL(hotblk_slot_device(io->slot));
	io->err = err;
	hotblk_device_error(hotblk_store(&io->pool->vol, io->slot));
	blame(io, io->slot);
}

static enum hotblk_admission admit(struct hotblk_pool_io *io, bool fua, bool zeroes)
{
	u32 extent = io->deferral.info.extent, nr, i;
	struct hotblk_provision *provision;
	struct hotblk_pool *pool = io->pool;

	if (pool->mode != HOTBLK_MODE_RUNNING)
		return HOTBLK_NOT_YET;
	nr = hotblk_map_find_live(&pool->vol.map, extent, io->slots);
	if (!nr)
		return zeroes ? HOTBLK_NOTHING_TO_DO : HOTBLK_NOT_YET;
	for (i = 0; i < nr; i++) {
		if (hotblk_slot_has(io->slots[i], HOTBLK_SLOT_FROZEN | HOTBLK_SLOT_CODED) ||
		    !hotblk_store_present(hotblk_store(&pool->vol, io->slots[i])))
			return HOTBLK_NOT_YET;
	}
	if (!hotblk_slot_has(io->slots[0], HOTBLK_SLOT_PROVISIONING))
		return HOTBLK_ADMITTED;

	/* Nothing is durable before the extent is recorded, so a FUA write waits for that. */
	provision = hotblk_provision_find(&pool->provisions, extent);
	if (WARN_ON_ONCE(!provision) || fua ||
	    !hotblk_provision_admit(provision, &io->append, io->offset_sectors, io->sectors))
		return HOTBLK_NOT_YET;
	return HOTBLK_ADMITTED;
}

/* For a write whose range has been granted. If it is admitted, it goes to each of @io->slots. */
enum hotblk_admission hotblk_pool_write_start(struct hotblk_pool_io *io, bool fua, bool zeroes)
{
	struct hotblk_pool *pool = io->pool;
	enum hotblk_admission admission;

	spin_lock_irq(&pool->lock);
	admission = admit(io, fua, zeroes);
	if (admission == HOTBLK_ADMITTED) {
		io->nr_slots = hotblk_map_start_write(&pool->vol.map, io->deferral.info.extent,
						      io->slots);
		hotblk_deferred_reset(&io->deferral);
		pool->nr_writing++;
	} else {
		hotblk_order_release(&pool->vol.order, &io->range);
	}
	if (admission == HOTBLK_NOT_YET)
		defer(io);
	spin_unlock_irq(&pool->lock);
	return admission;
}

/* For each of those, when its write has ended. With @cached it may be only in the store's cache. */
void hotblk_pool_written(struct hotblk_pool_io *io, struct hotblk_slot *slot, int err, bool cached)
{
	struct hotblk_volume *vol = &io->pool->vol;
	struct hotblk_device *store = hotblk_store(vol, slot);

	hotblk_route_written(vol, slot, err);
	if (!err && cached && hotblk_store_present(store))
		hotblk_cache_note(&store->cache, hotblk_slot_number(&vol->map, slot));
	/* What a failed store has taken may be gone, and the controller may have looked already. */
	if (unlikely(err || !hotblk_store_present(store)))
		blame(io, slot);
	hotblk_slot_put(slot);
}

static void conclude(struct hotblk_pool_io *io, bool failed, struct list_head *done)
{
	if (failed)
		defer(io);
	else
		list_add_tail(&io->link, done);
}

static void conclude_appends(struct hotblk_pool *pool, struct hotblk_provision *provision,
			     struct list_head *done)
{
	u64 old_ticket = provision->ticket;
	struct hotblk_append *append;

	while ((append = hotblk_provision_pop(&pool->provisions, provision)))
		conclude(container_of(append, struct hotblk_pool_io, append), provision->broken,
			 done);
	if (provision->ticket != old_ticket)
		hotblk_deferred_announce(&pool->deferrals);
}

/* After the last of them. The writes that have now ended well, @io or others, go to @done. */
void hotblk_pool_write_end(struct hotblk_pool_io *io, struct list_head *done)
{
	bool failed = io->deferral.info.device;
	struct hotblk_pool *pool = io->pool;
	unsigned long flags;

	spin_lock_irqsave(&pool->lock, flags);
	pool->nr_writing--;
	hotblk_order_release(&pool->vol.order, &io->range);
	if (io->append.to) {
		hotblk_append_end(&io->append, failed);
		conclude_appends(pool, io->append.to, done);
	} else {
		conclude(io, failed, done);
	}
	spin_unlock_irqrestore(&pool->lock, flags);
}

/* It ends once it has seen each of its extents without slots, and so without data in the map. */
bool hotblk_pool_discard(struct hotblk_pool_io *io)
{
	struct hotblk_deferred *info = &io->deferral.info;
	struct hotblk_pool *pool = io->pool;
	bool done;

	spin_lock_irq(&pool->lock);
	while (pool->mode == HOTBLK_MODE_RUNNING && info->amount &&
	       !hotblk_map_find(&pool->vol.map, info->extent, NULL)) {
		info->extent++;
		info->amount--;
	}
	done = !info->amount;
	if (!done)
		defer(io);
	spin_unlock_irq(&pool->lock);
	return done;
}

/* It waits for stores that went with writes in their caches, and for unfinished extents. */
static bool defer_flush(struct hotblk_pool_io *io)
{
	struct hotblk_volume *vol = &io->pool->vol;
	struct hotblk_device *store;

	for (store = vol->devices + 1; store < vol->devices + vol->nr_devices; store++) {
		if (!hotblk_store_present(store) && hotblk_cache_dirty(&store->cache)) {
			io->deferral.info.device = store->index;
			defer(io);
			return true;
		}
	}
	if (!hotblk_provision_pending(&io->pool->provisions, io->ticket))
		return false;
	defer(io);
	return true;
}

/* The caller then flushes each present store whose cache is dirty. */
bool hotblk_pool_flush_start(struct hotblk_pool_io *io)
{
	struct hotblk_pool *pool = io->pool;
	bool started;

	spin_lock_irq(&pool->lock);
	if (!io->begun) {
		io->begun = true;
		io->ticket = pool->provisions.last_ticket;
		io->nr_losses = pool->nr_losses_told;
	}
	started = !defer_flush(io);
	if (started)
		hotblk_deferred_reset(&io->deferral);
	spin_unlock_irq(&pool->lock);
	return started;
}

/* For each of those. @nr_written is the count that its cache had before the flush. */
void hotblk_pool_flushed(struct hotblk_device *store, u64 nr_written, int err)
{
	if (err) {
		hotblk_device_set_state(store, HOTBLK_STATE_FAILED);
		hotblk_device_error(store);
	} else if (hotblk_store_present(store)) {
		hotblk_cache_flushed(&store->cache, nr_written);
	}
}

/* After the last of them. The flush ends with @io->err. */
bool hotblk_pool_flush_end(struct hotblk_pool_io *io)
{
	struct hotblk_pool *pool = io->pool;
	unsigned long flags;
	bool ended;

	spin_lock_irqsave(&pool->lock, flags);
	ended = !defer_flush(io);
	if (ended && io->nr_losses != pool->nr_losses) {
		pool->nr_losses_told = pool->nr_losses;
		io->err = -EIO;
	}
	spin_unlock_irqrestore(&pool->lock, flags);
	return ended;
}
