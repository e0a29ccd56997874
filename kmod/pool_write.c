// SPDX-License-Identifier: GPL-2.0
/*
 * A pool's writes and discards. A write ends well only when it has reached every
 * copy in the map. Otherwise it is held, and made again once the controller has
 * durably forgotten the copy that was in its way.
 */
#include "pool.h"

/* Finds out whether the write may go on in a fresh extent, and if it appends, takes its place. */
static bool admit_to_fresh(struct hotblk_pool_io *io)
{
	struct hotblk_fresh *fresh = hotblk_pool_fresh(io->pool, io->need.extent);
	u32 end = io->need.amount + bio_sectors(hotblk_pool_io_bio(io));

	/* Nothing is durable before the extent is recorded. */
	if (WARN_ON_ONCE(!fresh) || hotblk_pool_io_bio(io)->bi_opf & REQ_FUA)
		return false;
	if (end <= fresh->filled_sectors)
		return true;
	if (fresh->sealed || io->need.amount != fresh->started_sectors)
		return false;
	fresh->started_sectors = end;
	io->appends_to = fresh;
	list_add_tail(&io->link, &fresh->appends);
	return true;
}

enum admission {
	ADMIT,
	HOLD,
	NOTHING_TO_DO,
};

static enum admission admit(struct hotblk_pool_io *io)
{
	struct hotblk_volume *vol = io->pool->vol;
	u32 nr, i;

	io->appends_to = NULL;
	io->ended = false;
	if (io->pool->mode != HOTBLK_MODE_RUNNING)
		return HOLD;
	nr = hotblk_map_find_live(&vol->map, io->need.extent, io->slots);
	if (!nr)
		return bio_op(hotblk_pool_io_bio(io)) == REQ_OP_WRITE ? HOLD : NOTHING_TO_DO;
	for (i = 0; i < nr; i++) {
		if (hotblk_slot_has(io->slots[i], HOTBLK_SLOT_FROZEN | HOTBLK_SLOT_CODED) ||
		    !hotblk_store_present(hotblk_store(vol, io->slots[i])))
			return HOLD;
	}
	return !hotblk_slot_has(io->slots[0], HOTBLK_SLOT_FRESH) || admit_to_fresh(io) ? ADMIT :
											 HOLD;
}

static void conclude(struct hotblk_pool_io *io, bool failed, struct bio_list *done)
{
	if (failed)
		hotblk_hold(io);
	else
		bio_list_add(done, hotblk_pool_io_bio(io));
}

/* Appends end in order, so that whatever has been reported as written counts as filled. */
static void conclude_appends(struct hotblk_pool *pool, struct hotblk_fresh *fresh,
			     struct bio_list *done)
{
	struct hotblk_pool_io *io, *next;

	list_for_each_entry_safe(io, next, &fresh->appends, link) {
		if (!io->ended)
			break;
		list_del(&io->link);
		fresh->broken |= io->need.device;
		fresh->sealed |= fresh->broken;
		if (!fresh->broken) {
			fresh->filled_sectors += bio_sectors(hotblk_pool_io_bio(io));
			if (!fresh->ticket) {
				fresh->ticket = ++pool->last_ticket;
				hotblk_held_announce(pool);
			}
		}
		conclude(io, fresh->broken, done);
	}
}

static void put_pending(struct hotblk_pool_io *io)
{
	struct hotblk_pool *pool = io->pool;
	struct bio_list done = BIO_EMPTY_LIST;
	unsigned long flags;
	struct bio *bio;

	if (!atomic_dec_and_test(&io->nr_pending))
		return;
	hotblk_bounce_put(io->bounce, &pool->pages);
	spin_lock_irqsave(&pool->lock, flags);
	pool->nr_writing--;
	hotblk_order_release(&pool->vol->order, &io->range);
	io->ended = true;
	if (io->appends_to)
		conclude_appends(pool, io->appends_to, &done);
	else
		conclude(io, io->need.device, &done);
	spin_unlock_irqrestore(&pool->lock, flags);
	while ((bio = bio_list_pop(&done)))
		bio_endio(bio);
}

static void write_done(const struct hotblk_outcome *outcome, blk_status_t status)
{
	struct hotblk_device *store = outcome->store;
	struct hotblk_slot *slot = outcome->slot;
	struct hotblk_pool_io *io = outcome->io;
	struct hotblk_volume *vol = io->pool->vol;
	bool cached = !store->fua && !(hotblk_pool_io_bio(io)->bi_opf & REQ_FUA) &&
		      bdev_write_cache(store->dm->bdev);

	if (unlikely(status))
		hotblk_device_write_error(vol, slot, status);
	else if (cached && hotblk_store_present(store))
		hotblk_cache_note(&store->cache, slot - vol->map.slots[store->index]);

	/* What a failed store has taken may be gone, and the controller may have looked already. */
	if (unlikely(status || !hotblk_store_present(store))) {
		WRITE_ONCE(io->need.device, store->index);
		hotblk_pool_demote(io->pool, slot);
	} else {
		hotblk_device_success(store);
	}
	hotblk_slot_put(slot);
	put_pending(io);
}

/* It takes all that it needs before it submits any, so that it cannot fail half way. */
static bool prepare(struct hotblk_pool_io *io, struct bio **clones, bool wait)
{
	struct hotblk_pool *pool = io->pool;
	u32 nr;

	io->bounce = hotblk_bounce_alloc(hotblk_pool_io_bio(io), &pool->write_bios, &pool->pages,
					 wait);
	for (nr = 0; io->bounce && nr < io->nr_slots; nr++) {
		clones[nr] = bio_alloc_clone(hotblk_store(pool->vol, io->slots[nr])->dm->bdev,
					     io->bounce, wait ? GFP_NOIO : HOTBLK_GFP_BIO,
					     &pool->write_bios);
		if (clones[nr])
			continue;
		while (nr--)
			bio_put(clones[nr]);
		hotblk_bounce_put(io->bounce, &pool->pages);
		return false;
	}
	return io->bounce;
}

static void submit(struct hotblk_pool_io *io, struct bio **clones)
{
	struct hotblk_volume *vol = io->pool->vol;
	u32 i;

	io->held_since = 0;
	atomic_set(&io->nr_pending, io->nr_slots + 1);
	for (i = 0; i < io->nr_slots; i++) {
		struct hotblk_device *store = hotblk_store(vol, io->slots[i]);
		struct hotblk_outcome outcome = { .io = io, .store = store, .slot = io->slots[i] };
		struct bio *clone = clones[i];

		clone->bi_iter.bi_sector = hotblk_store_sector(vol, io->slots[i], io->range.first);
		clone->bi_opf &= ~(REQ_NOWAIT | REQ_FAILFAST_MASK);
		if (store->fua)
			clone->bi_opf |= REQ_FUA;
		if (hotblk_request_start(clone, outcome, io->bounce, write_done))
			dm_submit_bio_remap(hotblk_pool_io_bio(io), clone);
	}
	put_pending(io);
}

static void submit_patiently(struct work_struct *work)
{
	struct hotblk_pool_io *io = container_of(work, struct hotblk_pool_io, work);
	struct bio *clones[HOTBLK_MAX_COPIES];

	if (!prepare(io, clones, false)) {
		mutex_lock(&io->pool->reserve_mutex);
		prepare(io, clones, true);
		mutex_unlock(&io->pool->reserve_mutex);
	}
	submit(io, clones);
}

static void granted(struct work_struct *work)
{
	struct hotblk_pool_io *io = container_of(work, struct hotblk_pool_io, work);
	struct bio *bio = hotblk_pool_io_bio(io), *clones[HOTBLK_MAX_COPIES];
	struct hotblk_pool *pool = io->pool;
	enum admission admission;

	spin_lock_irq(&pool->lock);
	admission = admit(io);
	if (admission == ADMIT) {
		io->nr_slots = hotblk_map_start_write(&pool->vol->map, io->need.extent, io->slots);
		pool->nr_writing++;
	} else {
		hotblk_order_release(&pool->vol->order, &io->range);
	}
	if (admission == HOLD)
		hotblk_hold(io);
	spin_unlock_irq(&pool->lock);

	if (admission == NOTHING_TO_DO)
		bio_endio(bio);
	if (admission != ADMIT)
		return;
	if (!(bio->bi_opf & REQ_NOWAIT) && prepare(io, clones, false)) {
		submit(io, clones);
		return;
	}
	INIT_WORK(&io->work, submit_patiently);
	queue_work(pool->vol->slow_wq, &io->work);
}

void hotblk_pool_write(struct hotblk_pool_io *io)
{
	struct bio *bio = hotblk_pool_io_bio(io);

	io->range.first = bio->bi_iter.bi_sector;
	io->range.last = bio_end_sector(bio) - 1;
	io->range.resume = &io->work;
	INIT_WORK(&io->work, granted);
	if (hotblk_order_claim(&io->pool->vol->order, &io->range))
		granted(&io->work);
}

/* It ends once it has seen each of its extents without slots, and so without data in the map. */
void hotblk_pool_discard(struct hotblk_pool_io *io)
{
	struct hotblk_pool *pool = io->pool;
	struct hotblk_need *need = &io->need;
	bool held;

	spin_lock_irq(&pool->lock);
	while (pool->mode == HOTBLK_MODE_RUNNING && need->amount &&
	       !hotblk_map_find(&pool->vol->map, need->extent, NULL)) {
		need->extent++;
		need->amount--;
	}
	held = need->amount;
	if (held)
		hotblk_hold(io);
	spin_unlock_irq(&pool->lock);
	if (!held)
		bio_endio(hotblk_pool_io_bio(io));
}
