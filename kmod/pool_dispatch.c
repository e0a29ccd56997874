// SPDX-License-Identifier: GPL-2.0
/*
 * Splits a pool's bios and starts them, and sees to flushes and discards. A bio that cannot go
 * on with the map as it is gets deferred, and starts again when the map has changed.
 */
#include "pool_bio.h"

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
		hotblk_pool_start_read(io);
	else if (deferral->info.kind == HOTBLK_DEFERRED_WRITE)
		hotblk_pool_start_write(io);
	else if (deferral->info.kind == HOTBLK_DEFERRED_FLUSH)
		start_flush(io);
	else if (!defer_discard(io))
		end(io, BLK_STS_OK);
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
			limit = hotblk_pool_estimate_run(io, min_t(u32, sectors,
								   HOTBLK_BOUNCE_SECTORS));
		limit = min_t(u32, limit, HOTBLK_BOUNCE_SECTORS);
		this_cpu_inc(vol->counters->writes);
	}
	if (sectors > limit)
		dm_accept_partial_bio(bio, limit);
	start(&io->deferral);
	return DM_MAPIO_SUBMITTED;
}
