// SPDX-License-Identifier: GPL-2.0
/*
 * A pool's writes. One ends well only when it has reached every copy in the map. Otherwise it
 * is made again once the controller has durably forgotten the copy that was in its way.
 */
#include "pool_bio.h"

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

void hotblk_pool_start_write(struct hotblk_pool_io *io)
{
	INIT_WORK(&io->work, write_granted);
	if (hotblk_order_claim(&io->pool->vol.order, &io->range, bio_of(io)->bi_iter.bi_sector,
			       bio_sectors(bio_of(io)), &io->work))
		write_granted(&io->work);
}

/* It takes no lock, so this is only a hint. */
u32 hotblk_pool_estimate_run(struct hotblk_pool_io *io, u32 sectors)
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
