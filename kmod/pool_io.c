// SPDX-License-Identifier: GPL-2.0
/*
 * A pool's bios. One that cannot go on with the map as it is gets deferred, and starts
 * again when the map has changed.
 *
 * A write ends well only when it has reached every copy in the map. Otherwise it is made
 * again once the controller has durably forgotten the copy that was in its way.
 */
#include "pool_io.h"
#include "route.h"

static struct bio *bio_of(struct hotblk_pool_io *io)
{
	return dm_bio_from_per_bio_data(io, sizeof(*io));
}

static void end(struct hotblk_pool_io *io, blk_status_t status)
{
	bio_of(io)->bi_status = status;
	bio_endio(bio_of(io));
}

static void go_on_slowly(struct hotblk_pool_io *io, work_func_t func)
{
	INIT_WORK(&io->work, func);
	queue_work(io->pool->vol.slow_wq, &io->work);
}

/* Under the lock. It returns true, so that a caller can say that the bio is out of its hands. */
static bool defer(struct hotblk_pool_io *io)
{
	hotblk_defer(&io->pool->deferrals, &io->deferral);
	return true;
}

/* The copy has failed this bio. In any context. */
static void blame(struct hotblk_pool_io *io, struct hotblk_slot *slot)
{
	guard(spinlock_irqsave)(&io->pool->lock);
	io->deferral.info.device = hotblk_slot_device(slot);
	hotblk_pool_demote(io->pool, slot);
}

static bool is_behind(struct hotblk_volume *vol, const struct hotblk_slot *slot)
{
	return hotblk_slot_has(slot, HOTBLK_SLOT_UNSYNCED) &&
	       READ_ONCE(hotblk_store(vol, slot)->behind);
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
		bool corrupt = hotblk_slot_has(slots[nr], HOTBLK_SLOT_CORRUPT);

		if (corrupt && hotblk_store_present(store))
			info->device = info->device ?: store->index;
		corrupt |= is_behind(&io->pool->vol, slots[nr]);
		if (corrupt)
			io->error = BLK_STS_IOERR;
		wait |= hotblk_slot_has(slots[nr], HOTBLK_SLOT_CODED);
		/* One that has not been tried was absent a moment ago, and a retry is due. */
		wait |= !corrupt &&
			(!hotblk_store_present(store) || !(io->tried & BIT_ULL(store->index)));
	}
	return wait;
}

/* The controller has yet to choose among the extent's copies, and a read must not forestall it. */
static bool is_undecided(struct hotblk_pool *pool, u32 extent)
{
	struct hotblk_slot *slots[HOTBLK_MAX_COPIES];
	u32 nr = hotblk_map_find_live(&pool->vol.map, extent, slots);
	bool readable = false;

	while (nr--) {
		if (hotblk_slot_has(slots[nr], HOTBLK_SLOT_CORRUPT) ||
		    !hotblk_store_present(hotblk_store(&pool->vol, slots[nr])))
			continue;
		if (!hotblk_slot_has(slots[nr], HOTBLK_SLOT_UNSYNCED))
			return false;
		readable = true;
	}
	return readable && hotblk_intent_kept(&pool->intent);
}

/* For what the look without a lock cannot settle. Returns true if the read has been deferred. */
static bool choose_or_defer(struct hotblk_pool_io *io, u32 *sectors)
{
	struct hotblk_pool *pool = io->pool;
	u32 offset = hotblk_extent_offset(&pool->vol, bio_of(io)->bi_iter.bi_sector);
	u32 extent = io->deferral.info.extent;
	struct hotblk_provision *provision;

	if (io->slot)
		hotblk_route_end_read(&pool->vol, io->slot, BLK_STS_AGAIN);
	io->slot = NULL;
	guard(spinlock_irq)(&pool->lock);
	provision = hotblk_pool_provision(pool, extent);
	if (provision)
		*sectors = min(*sectors, max(provision->filled_sectors, offset) - offset);
	if (!*sectors)
		return false;
	if (pool->mode != HOTBLK_MODE_LOADING && !is_undecided(pool, extent)) {
		io->slot = hotblk_route_get(&pool->vol, extent, io->tried, HOTBLK_PRESENT);
		if (io->slot || !read_must_wait(io))
			return false;
	}
	io->tried = 0;
	io->error = BLK_STS_OK;
	return defer(io);
}

static void start_read(struct hotblk_pool_io *io);

static void read_again(struct work_struct *work)
{
	struct hotblk_pool_io *io = container_of(work, struct hotblk_pool_io, work);

	bio_of(io)->bi_opf &= ~REQ_NOWAIT;
	start_read(io);
}

static void read_end_io(struct bio *clone)
{
	bool would_block = clone->bi_status == BLK_STS_AGAIN && clone->bi_opf & REQ_NOWAIT;
	bool last_try = !clone->bi_status || hotblk_callers_fault(clone->bi_status);
	struct hotblk_pool_io *io = clone->bi_private;
	blk_status_t status = clone->bi_status;

	bio_put(clone);
	if (unlikely(!last_try && !would_block)) {
		io->tried |= BIT_ULL(hotblk_slot_device(io->slot));
		io->error = status == BLK_STS_MEDIUM ? status : BLK_STS_IOERR;
		hotblk_device_read_error(hotblk_store(&io->pool->vol, io->slot), status);
		blame(io, io->slot);
	}
	hotblk_route_end_read(&io->pool->vol, io->slot, status);
	if (unlikely(io->poisoned) && !status && hotblk_bio_poisoned(bio_of(io)))
		end(io, BLK_STS_IOERR);
	else if (likely(last_try))
		end(io, status);
	else
		go_on_slowly(io, read_again);
}

static void start_read(struct hotblk_pool_io *io)
{
	bool loading = smp_load_acquire(&io->pool->mode) == HOTBLK_MODE_LOADING; /* then the map */
	struct bio *bio = bio_of(io), *clone;
	u32 extent = io->deferral.info.extent, sectors = bio_sectors(bio);
	struct hotblk_volume *vol = &io->pool->vol;
	bool unsure;

	io->slot = loading ? NULL : hotblk_route_get(vol, extent, io->tried, HOTBLK_PRESENT);
	/*
	 * A slot that is dropped keeps these marks. And an extent that moves can seem to
	 * have no live copy, so it is unwritten only if it has no slot at all.
	 */
	unsure = io->slot ? hotblk_slot_has(io->slot,
					    HOTBLK_SLOT_PROVISIONING | HOTBLK_SLOT_UNSYNCED) :
			    loading || hotblk_map_find(&vol->map, extent, NULL);
	if (unsure && choose_or_defer(io, &sectors))
		return;
	if (!io->slot || sectors < bio_sectors(bio))
		zero_fill_bio(bio);
	if (!io->slot) {
		this_cpu_inc(vol->counters->reads);
		end(io, io->error);
		return;
	}
	io->poisoned = hotblk_slot_has(io->slot, HOTBLK_SLOT_POISONED);
	clone = bio_alloc_clone(hotblk_store(vol, io->slot)->bdev, bio, GFP_NOIO,
				&vol->bios->singles);
	clone->bi_iter.bi_size = to_bytes(sectors);
	clone->bi_opf &= ~REQ_FAILFAST_MASK;
	clone->bi_end_io = read_end_io;
	clone->bi_private = io;
	hotblk_route_read(vol, clone, hotblk_store(vol, io->slot), io->slot);
	dm_submit_bio_remap(bio, clone);
}

/* Says whether the write may go on in an extent that is being provisioned, and queues an append. */
static bool admit_first_write(struct hotblk_pool_io *io)
{
	struct hotblk_provision *provision = hotblk_pool_provision(io->pool,
								   io->deferral.info.extent);
	u32 offset = io->deferral.info.amount, sectors = bio_sectors(bio_of(io));

	/* Nothing is durable before the extent is recorded. */
	if (WARN_ON_ONCE(!provision) || bio_of(io)->bi_opf & REQ_FUA)
		return false;
	sectors = min_t(u32, sectors, BIT(io->pool->vol.extent_shift) - offset);
	if (offset + sectors <= provision->filled_sectors)
		return true;
	if (hotblk_provision_append(provision, offset, sectors, &io->deferral.link))
		io->appends_to = provision;
	return io->appends_to;
}

/* Does the next extent have just the slots that come @nr after these, and nothing in a write's way? */
static bool continues(struct hotblk_pool *pool, u32 extent, struct hotblk_slot **slots,
		      u32 nr_slots, u32 nr)
{
	u32 barring = HOTBLK_SLOT_FROZEN | HOTBLK_SLOT_CODED | HOTBLK_SLOT_CORRUPT |
		      HOTBLK_SLOT_PROVISIONING;
	struct hotblk_slot *next[HOTBLK_MAX_COPIES];
	u32 nr_found = 0, i, j;

	if (!hotblk_intent_same_region(&pool->intent, extent, extent + nr) ||
	    hotblk_map_find_live(&pool->vol.map, extent + nr, next) != nr_slots)
		return false;
	for (i = 0; i < nr_slots; i++) {
		for (j = 0; j < nr_slots; j++)
			nr_found += next[j] == slots[i] + nr &&
				    !hotblk_slot_has(next[j], barring) &&
				    hotblk_slot_device(next[j]) == hotblk_slot_device(slots[i]);
	}
	return nr_slots && nr_found == nr_slots && !hotblk_slot_has(slots[0], barring);
}

/* How many of the extents of the first @sectors one bio to each store can cover. */
static u32 count_run(struct hotblk_pool_io *io, u32 nr_slots, u32 sectors)
{
	const struct hotblk_deferred *info = &io->deferral.info;
	u32 most = io->singly ? 1 : hotblk_extent(&io->pool->vol, info->amount + sectors - 1) + 1,
	    nr = 1;

	while (nr < most && continues(io->pool, info->extent, io->slots, nr_slots, nr))
		nr++;
	return nr;
}

/* The run may have become shorter since the bio was split. */
static void start_run(struct hotblk_pool_io *io, u32 nr_slots)
{
	const struct hotblk_deferred *info = &io->deferral.info;
	struct hotblk_volume *vol = &io->pool->vol;
	struct bio *bio = bio_of(io);
	u32 bytes, i;

	io->nr_extents = count_run(io, nr_slots, bio_sectors(bio));
	for (i = io->nr_extents; i--;)
		io->nr_slots = hotblk_map_start_write(&vol->map, info->extent + i, io->slots);
	bytes = to_bytes(hotblk_first_sector(vol, io->nr_extents) - info->amount);
	io->later_bytes = bio->bi_iter.bi_size - min(bytes, bio->bi_iter.bi_size);
	bio->bi_iter.bi_size -= io->later_bytes;
}

/*
 * Returns 0 if the write may go on, -EAGAIN if it must be deferred, -EINPROGRESS if it waits
 * for the intent block, and -ENOENT if there is nothing to zero.
 */
static int admit(struct hotblk_pool_io *io)
{
	struct hotblk_volume *vol = &io->pool->vol;
	u32 barring = HOTBLK_SLOT_FROZEN | HOTBLK_SLOT_CODED, nr, nr_behind = 0, i;
	u64 stores = 0;

	io->appends_to = NULL;
	io->ended = false;
	if (io->pool->mode != HOTBLK_MODE_RUNNING)
		return -EAGAIN;
	nr = hotblk_map_find_live(&vol->map, io->deferral.info.extent, io->slots);
	if (!nr)
		return bio_op(bio_of(io)) == REQ_OP_WRITE ? -EAGAIN : -ENOENT;
	if (hotblk_intent_kept(&io->pool->intent))
		barring |= HOTBLK_SLOT_CORRUPT;
	for (i = 0; i < nr; i++) {
		if (hotblk_slot_has(io->slots[i], barring) ||
		    !hotblk_store_present(hotblk_store(vol, io->slots[i])))
			return -EAGAIN;
		stores |= BIT_ULL(hotblk_slot_device(io->slots[i]));
		nr_behind += is_behind(vol, io->slots[i]);
	}
	/* It would void the checksum that has yet to show whether they are out of date. */
	if (nr_behind == nr)
		return -EAGAIN;
	if (hotblk_slot_has(io->slots[0], HOTBLK_SLOT_PROVISIONING) && !admit_first_write(io))
		return -EAGAIN;
	if (!io->appends_to && !hotblk_intent_admit(&io->pool->intent, &io->deferral, stores))
		return -EINPROGRESS;
	start_run(io, nr);
	io->pool->nr_writing++;
	return 0;
}

/* After a run has failed, only a write to each extent by itself shows which copy is at fault. */
static void conclude(struct hotblk_pool_io *io, bool failed, struct list_head *done)
{
	struct bio *bio = bio_of(io);
	u32 bytes = bio->bi_iter.bi_size;
	LIST_HEAD(again);

	bio->bi_iter.bi_size += io->later_bytes;
	io->singly |= failed;
	if (!failed && io->later_bytes) {
		bio_advance(bio, bytes);
		io->deferral.info.extent += io->nr_extents;
		io->deferral.info.amount = 0;
	}
	if (failed && io->nr_extents == 1)
		defer(io);
	else
		list_add_tail(&io->deferral.link, failed || io->later_bytes ? &again : done);
	hotblk_deferred_restart(&io->pool->deferrals, &again);
}

/* Appends end in order, so that whatever has been reported as written counts as filled. */
static void conclude_appends(struct hotblk_pool *pool, struct hotblk_provision *provision,
			     struct list_head *done)
{
	struct hotblk_pool_io *io, *next;

	list_for_each_entry_safe(io, next, &provision->appends, deferral.link) {
		if (!io->ended)
			break;
		if (hotblk_provision_appended(&pool->provisions, provision, bio_sectors(bio_of(io)),
					      io->deferral.info.device))
			hotblk_deferred_announce(&pool->deferrals);
		conclude(io, provision->broken, done);
	}
}

static void put_write(struct hotblk_pool_io *io)
{
	struct hotblk_pool *pool = io->pool;
	struct hotblk_pool_io *next;
	unsigned long flags;
	LIST_HEAD(done);

	if (!atomic_dec_and_test(&io->nr_pending))
		return;
	hotblk_bounce_put(io->bounce);
	spin_lock_irqsave(&pool->lock, flags);
	pool->nr_writing--;
	hotblk_order_release(&pool->vol.order, &io->range);
	io->ended = true;
	if (io->appends_to)
		conclude_appends(pool, io->appends_to, &done);
	else
		conclude(io, io->deferral.info.device, &done);
	spin_unlock_irqrestore(&pool->lock, flags);
	list_for_each_entry_safe(io, next, &done, deferral.link)
		end(io, BLK_STS_OK);
}

static void write_done(const struct hotblk_outcome *outcome, blk_status_t status)
{
	struct hotblk_device *store = outcome->store;
	struct hotblk_pool_io *io = outcome->io;
	struct hotblk_slot *slot, *end = outcome->slot + io->nr_extents;
	struct hotblk_volume *vol = &io->pool->vol;
	bool cached = !store->fua && !(bio_of(io)->bi_opf & REQ_FUA) &&
		      bdev_write_cache(store->bdev);

	for (slot = outcome->slot; slot < end; slot++) {
		if (unlikely(status) && status != BLK_STS_MEDIUM)
			hotblk_map_apply(&vol->map, slot, HOTBLK_ON_DOUBT);
		if (!status && cached && hotblk_store_present(store))
			hotblk_cache_note(&store->cache, hotblk_slot_number(&vol->map, slot));
	}
	hotblk_route_written(vol, outcome->slot, status);
	for (slot = outcome->slot; slot < end; slot++) {
		/* What a failed store has taken may be gone, and the controller may have looked already. */
		if (unlikely(status || !hotblk_store_present(store)))
			blame(io, slot);
		hotblk_slot_put(slot);
	}
	put_write(io);
}

/* It takes all that it needs before it submits any, so that it cannot fail half way. */
static bool prepare(struct hotblk_pool_io *io, struct bio **clones, bool wait)
{
	struct hotblk_volume *vol = &io->pool->vol;
	u32 nr;

	io->bounce = hotblk_bounce_alloc(vol->bios, bio_of(io), wait);
	for (nr = 0; io->bounce && nr < io->nr_slots; nr++) {
		clones[nr] = bio_alloc_clone(hotblk_store(vol, io->slots[nr])->bdev, io->bounce,
					     wait ? GFP_NOIO : HOTBLK_GFP_BIO, &vol->bios->writes);
		if (clones[nr])
			continue;
		while (nr--)
			bio_put(clones[nr]);
		hotblk_bounce_put(io->bounce);
		return false;
	}
	return io->bounce;
}

static void submit(struct hotblk_pool_io *io, struct bio **clones)
{
	struct hotblk_outcome outcome = { .done = write_done, .io = io };
	u32 i;

	io->deferral.since = 0;
	atomic_set(&io->nr_pending, io->nr_slots + 1);
	for (i = 0; i < io->nr_slots; i++) {
		outcome.slot = io->slots[i];
		outcome.store = hotblk_store(&io->pool->vol, outcome.slot);
		clones[i]->bi_opf &= ~(REQ_NOWAIT | REQ_FAILFAST_MASK);
		if (outcome.store->fua)
			clones[i]->bi_opf |= REQ_FUA;
		hotblk_route_write(&io->pool->vol, bio_of(io), clones[i], io->bounce, &outcome);
	}
	put_write(io);
}

static void submit_patiently(struct work_struct *work)
{
	struct hotblk_pool_io *io = container_of(work, struct hotblk_pool_io, work);
	struct bio *clones[HOTBLK_MAX_COPIES];

	if (!prepare(io, clones, false)) {
		mutex_lock(&io->pool->vol.bios->reserve_mutex);
		prepare(io, clones, true);
		mutex_unlock(&io->pool->vol.bios->reserve_mutex);
	}
	submit(io, clones);
}

static void write_granted(struct work_struct *work)
{
	struct hotblk_pool_io *io = container_of(work, struct hotblk_pool_io, work);
	struct bio *clones[HOTBLK_MAX_COPIES];
	struct hotblk_pool *pool = io->pool;
	int err;

	spin_lock_irq(&pool->lock);
	err = admit(io);
	if (err)
		hotblk_order_release(&pool->vol.order, &io->range);
	if (err == -EAGAIN)
		defer(io);
	spin_unlock_irq(&pool->lock);

	if (err == -ENOENT)
		end(io, BLK_STS_OK);
	else if (!err && !(bio_of(io)->bi_opf & REQ_NOWAIT) && prepare(io, clones, false))
		submit(io, clones);
	else if (!err)
		go_on_slowly(io, submit_patiently);
}

static void start_write(struct hotblk_pool_io *io)
{
	INIT_WORK(&io->work, write_granted);
	if (hotblk_order_claim(&io->pool->vol.order, &io->range, bio_of(io)->bi_iter.bi_sector,
			       bio_sectors(bio_of(io)), &io->work))
		write_granted(&io->work);
}

/* It ends once it has seen each of its extents without slots, and so without data in the map. */
static bool defer_discard(struct hotblk_pool_io *io)
{
	struct hotblk_deferred *info = &io->deferral.info;

	guard(spinlock_irq)(&io->pool->lock);
	for (; info->amount; info->amount--, info->extent++) {
		if (io->pool->mode != HOTBLK_MODE_RUNNING ||
		    hotblk_map_find(&io->pool->vol.map, info->extent, NULL))
			return defer(io);
	}
	return false;
}

/*
 * A flush waits for stores that went with writes in their caches, and for the provisioning
 * of the extents that it covers. When it is @ending, it reports the losses since the last.
 */
static bool defer_flush(struct hotblk_pool_io *io, bool ending)
{
	struct hotblk_pool *pool = io->pool;
	struct hotblk_device *store;

	guard(spinlock_irqsave)(&pool->lock);
	if (!io->begun) {
		io->begun = true;
		io->ticket = pool->provisions.last_ticket;
		io->nr_losses = pool->nr_losses_told;
	}
	for (store = pool->vol.devices + 1; store < pool->vol.devices + pool->vol.nr_devices;
	     store++) {
		if (!hotblk_store_present(store) && hotblk_cache_dirty(&store->cache)) {
			io->deferral.info.device = store->index;
			return defer(io);
		}
	}
	if (hotblk_provisions_pending(&pool->provisions, io->ticket))
		return defer(io);
	if (ending && io->nr_losses != pool->nr_losses) {
		pool->nr_losses_told = pool->nr_losses;
		bio_of(io)->bi_status = BLK_STS_IOERR;
	}
	return false;
}

static void put_flush(struct hotblk_pool_io *io)
{
	if (atomic_dec_and_test(&io->nr_pending) && !defer_flush(io, true))
		bio_endio(bio_of(io));
}

static void flush_done(const struct hotblk_outcome *outcome, blk_status_t status)
{
	if (status) {
		hotblk_device_set_state(outcome->store, HOTBLK_STATE_FAILED);
		hotblk_device_error(outcome->store);
	} else if (hotblk_store_present(outcome->store)) {
		hotblk_cache_flushed(&outcome->store->cache, outcome->nr_written);
	}
	put_flush(outcome->io);
}

/* It goes to the stores that have had writes since their last. */
static void start_flush(struct hotblk_pool_io *io)
{
	struct hotblk_volume *vol = &io->pool->vol;
	struct hotblk_device *store;

	if (defer_flush(io, false))
		return;
	io->deferral.since = 0;
	atomic_set(&io->nr_pending, 1);
	for (store = vol->devices + 1; store < vol->devices + vol->nr_devices; store++) {
		struct hotblk_outcome outcome = { .done = flush_done, .io = io, .store = store };
		struct bio *flush;

		if (!hotblk_store_present(store) || !hotblk_cache_dirty(&store->cache))
			continue;
		flush = bio_alloc_bioset(store->bdev, 0, REQ_OP_WRITE | REQ_PREFLUSH | REQ_SYNC,
					 GFP_NOIO, &vol->bios->singles);
		outcome.nr_written = atomic64_read(&store->cache.nr_written);
		atomic_inc(&io->nr_pending);
		if (hotblk_request_start(store->requests, flush, NULL, &outcome))
			submit_bio_noacct(flush);
	}
	put_flush(io);
}

static void start(struct hotblk_deferral *deferral)
{
	struct hotblk_pool_io *io = container_of(deferral, struct hotblk_pool_io, deferral);

	if (unlikely(deferral->verdict))
		end(io, deferral->verdict);
	else if (deferral->info.kind == HOTBLK_DEFERRED_READ)
		start_read(io);
	else if (deferral->info.kind == HOTBLK_DEFERRED_WRITE)
		start_write(io);
	else if (deferral->info.kind == HOTBLK_DEFERRED_FLUSH)
		start_flush(io);
	else if (!defer_discard(io))
		end(io, BLK_STS_OK);
}

/* It takes no lock, so this is only a hint. */
static u32 estimate_run_sectors(struct hotblk_pool_io *io, u32 sectors)
{
	struct hotblk_volume *vol = &io->pool->vol;
	u32 nr_slots = hotblk_map_find_live(&vol->map, io->deferral.info.extent, io->slots);
	u32 nr_extents = count_run(io, nr_slots, sectors);

	sectors = hotblk_first_sector(vol, nr_extents) - io->deferral.info.amount;
	/* One store would idle while the many requests of a longer bio wait for room in another. */
	while (nr_extents > 1 && nr_slots--)
		sectors = min(sectors, hotblk_store(vol, io->slots[nr_slots])->request_sectors);
	return sectors;
}

/*
 * Whole extents are discarded together, and those that are neighbours on each store are written
 * together. All else is split at the extents' ends.
 */
int hotblk_pool_map(struct hotblk_pool *pool, struct bio *bio)
{
	struct hotblk_pool_io *io = dm_per_bio_data(bio, sizeof(*io));
	struct hotblk_deferred *info = &io->deferral.info;
	struct hotblk_volume *vol = &pool->vol;
	u32 extent_sectors = BIT(vol->extent_shift), sectors = bio_sectors(bio);
	u32 offset = hotblk_extent_offset(vol, bio->bi_iter.bi_sector);
	u32 whole = bio_end_sector(bio) == vol->sectors ? round_up(sectors, extent_sectors) :
							  round_down(sectors, extent_sectors);
	u32 limit = extent_sectors - offset;

	*io = (struct hotblk_pool_io){ .pool = pool, .deferral.resume = start };
	info->extent = hotblk_extent(vol, bio->bi_iter.bi_sector);
	bio_clear_polled(bio);
	if (!sectors) {
		*info = (struct hotblk_deferred){ .kind = HOTBLK_DEFERRED_FLUSH };
	} else if (bio_op(bio) == REQ_OP_READ) {
		info->kind = HOTBLK_DEFERRED_READ;
	} else if (bio_op(bio) != REQ_OP_WRITE && !offset && whole) {
		info->kind = HOTBLK_DEFERRED_DISCARD;
		info->amount = hotblk_extent(vol, whole);
		limit = whole;
	} else if (bio_op(bio) == REQ_OP_DISCARD) {
		info->kind = HOTBLK_DEFERRED_DISCARD; /* of no whole extent, so it does nothing */
	} else {
		info->kind = HOTBLK_DEFERRED_WRITE;
		info->amount = offset;
		if (sectors > limit && bio_op(bio) == REQ_OP_WRITE)
			limit = estimate_run_sectors(io,
						     min_t(u32, sectors, HOTBLK_BOUNCE_SECTORS));
		limit = min_t(u32, limit, HOTBLK_BOUNCE_SECTORS);
		this_cpu_inc(vol->counters->writes);
	}
	if (sectors > limit)
		dm_accept_partial_bio(bio, limit);
	start(&io->deferral);
	return DM_MAPIO_SUBMITTED;
}
