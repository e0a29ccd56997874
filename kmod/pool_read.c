// SPDX-License-Identifier: GPL-2.0
/* A pool's reads. One that fails on a copy goes on to the next. */
#include "pool_bio.h"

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

static void read_again(struct work_struct *work)
{
	struct hotblk_pool_io *io = container_of(work, struct hotblk_pool_io, work);

	bio_of(io)->bi_opf &= ~REQ_NOWAIT;
	hotblk_pool_start_read(io);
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

void hotblk_pool_start_read(struct hotblk_pool_io *io)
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
