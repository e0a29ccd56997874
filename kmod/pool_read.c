// SPDX-License-Identifier: GPL-2.0
/* A pool's reads: from the cheapest synced copy, and from the others when that fails. */
#include "compat.h"
#include "pool.h"

#define RANK_NOT_HEALTHY BIT_ULL(61)
#define RANK_UNSYNCED BIT_ULL(62)

/* Unsynced copies may differ, so they are always tried in one order. */
static u64 rank(const struct hotblk_slot *slot, const struct hotblk_device *store)
{
	if (hotblk_slot_has(slot, HOTBLK_SLOT_UNSYNCED))
		return RANK_UNSYNCED + store->index;
	return (u64)READ_ONCE(store->cost_ns) * (atomic_read(&store->reads_in_flight) + 1) +
	       (READ_ONCE(store->state) == HOTBLK_STATE_HEALTHY ? 0 : RANK_NOT_HEALTHY);
}

/* References the best copy that is left. @awaited says whether one may yet become readable. */
static struct hotblk_slot *choose(struct hotblk_pool_io *io, bool *awaited)
{
	struct hotblk_slot *slots[HOTBLK_MAX_COPIES], *best;
	struct hotblk_volume *vol = io->pool->vol;

	*awaited = smp_load_acquire(&io->pool->mode) == HOTBLK_MODE_LOADING; /* then the map */
	if (*awaited)
		return NULL;
	do {
		u32 nr = hotblk_map_find_live(&vol->map, io->need.extent, slots);
		u64 lowest = U64_MAX;

		best = NULL;
		while (nr--) {
			struct hotblk_device *store = hotblk_store(vol, slots[nr]);
			u64 its_rank = rank(slots[nr], store);

			*awaited |= hotblk_slot_has(slots[nr], HOTBLK_SLOT_CODED);
			if (!hotblk_store_present(store)) {
				*awaited = true;
			} else if (unlikely(hotblk_slot_has(slots[nr], HOTBLK_SLOT_CORRUPT))) {
				*awaited = true;
				io->need.device = io->need.device ?: store->index;
			} else if (!(io->tried & BIT_ULL(store->index)) && its_rank < lowest) {
				best = slots[nr];
				lowest = its_rank;
			}
		}
	} while (best && !hotblk_slot_get(best, io->need.extent));
	return best;
}

static void route(struct hotblk_pool_io *io);

static void route_again(struct work_struct *work)
{
	struct hotblk_pool_io *io = container_of(work, struct hotblk_pool_io, work);

	hotblk_pool_io_bio(io)->bi_opf &= ~REQ_NOWAIT;
	route(io);
}

static void end_read(struct hotblk_pool_io *io, blk_status_t status)
{
	this_cpu_inc(io->pool->vol->counters->reads);
	hotblk_pool_io_bio(io)->bi_status = status;
	bio_endio(hotblk_pool_io_bio(io));
}

static void read_end_io(struct bio *clone)
{
	struct hotblk_slot *slot = hotblk_request(clone)->outcome.slot;
	struct hotblk_pool_io *io = clone->bi_private;
	struct hotblk_volume *vol = io->pool->vol;
	struct hotblk_device *store = hotblk_store(vol, slot);
	bool would_block = clone->bi_status == BLK_STS_AGAIN && clone->bi_opf & REQ_NOWAIT;
	blk_status_t status = clone->bi_status;

	bio_put(clone);
	if (unlikely(status) && !would_block && !hotblk_callers_fault(status)) {
		io->tried |= BIT_ULL(store->index);
		io->error = status == BLK_STS_MEDIUM ? status : BLK_STS_IOERR;
		io->need.device = store->index;
		hotblk_device_error(vol, store);
		hotblk_pool_demote(io->pool, slot);
	}
	atomic_dec(&store->reads_in_flight);
	hotblk_slot_put(slot);
	if (unlikely(hotblk_callers_fault(status))) {
		end_read(io, status);
		return;
	}
	if (unlikely(status)) {
		INIT_WORK(&io->work, route_again);
		queue_work(vol->slow_wq, &io->work);
		return;
	}
	hotblk_device_success(store);
	this_cpu_inc(*store->reads);
	this_cpu_inc(vol->counters->reads_from_stores);
	end_read(io, BLK_STS_OK);
}

static void read_slot(struct hotblk_pool_io *io, struct hotblk_slot *slot, u32 sectors)
{
	struct hotblk_volume *vol = io->pool->vol;
	struct hotblk_device *store = hotblk_store(vol, slot);
	struct bio *bio = hotblk_pool_io_bio(io);
	struct bio *clone = bio_alloc_clone(store->dm->bdev, bio, GFP_NOIO, &io->pool->bios);

	clone->bi_iter.bi_sector = hotblk_store_sector(vol, slot, bio->bi_iter.bi_sector);
	clone->bi_iter.bi_size = to_bytes(sectors);
	/* The store may refuse these, and that would look like a bad copy. */
	clone->bi_opf &= ~(REQ_RAHEAD | REQ_FAILFAST_MASK);
	if (!bdev_nowait(store->dm->bdev))
		clone->bi_opf &= ~REQ_NOWAIT;
	clone->bi_end_io = read_end_io;
	clone->bi_private = io;
	hotblk_request(clone)->outcome.slot = slot;
	atomic_inc(&store->reads_in_flight);
	dm_submit_bio_remap(bio, clone);
}

/* For what the look without a lock cannot settle. Returns false if the read has been held. */
static bool choose_locked(struct hotblk_pool_io *io, struct hotblk_slot **slot, u32 *sectors)
{
	struct hotblk_pool *pool = io->pool;
	u32 offset = hotblk_extent_offset(pool->vol, hotblk_pool_io_bio(io)->bi_iter.bi_sector);
	struct hotblk_fresh *fresh;
	bool awaited = false;

	*slot = NULL;
	spin_lock_irq(&pool->lock);
	fresh = hotblk_pool_fresh(pool, io->need.extent);
	if (fresh)
		*sectors = min(*sectors, max(fresh->filled_sectors, offset) - offset);
	if (*sectors)
		*slot = choose(io, &awaited);
	if (!*slot && awaited)
		hotblk_hold(io);
	spin_unlock_irq(&pool->lock);
	return *slot || !awaited;
}

static void route(struct hotblk_pool_io *io)
{
	struct bio *bio = hotblk_pool_io_bio(io);
	u32 sectors = bio_sectors(bio);
	struct hotblk_slot *slot;
	bool awaited;

	slot = choose(io, &awaited);
	/*
	 * A fresh slot that is dropped keeps its mark. And an extent that moves can seem to
	 * have no live copy, so it is unwritten only if it has no slot at all.
	 */
	if (slot ? hotblk_slot_has(slot, HOTBLK_SLOT_FRESH) :
		   awaited || hotblk_map_find(&io->pool->vol->map, io->need.extent, NULL)) {
		if (slot)
			hotblk_slot_put(slot);
		if (!choose_locked(io, &slot, &sectors))
			return;
	}
	if (!slot || sectors < bio_sectors(bio))
		zero_fill_bio(bio);
	if (slot)
		read_slot(io, slot, sectors);
	else
		end_read(io, io->error);
}

void hotblk_pool_read(struct hotblk_pool_io *io)
{
	io->tried = 0;
	io->error = BLK_STS_OK;
	route(io);
}
