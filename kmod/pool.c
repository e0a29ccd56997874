// SPDX-License-Identifier: GPL-2.0
/* A pool's state, and the controller's changes to it. hotblk_netlink.h describes those. */
#include "event.h"
#include "pool.h"

struct hotblk_pool *hotblk_pool_alloc(struct hotblk_volume *vol, u32 sector_bytes)
{
	struct hotblk_pool *pool = kvzalloc(sizeof(*pool), GFP_KERNEL);

	if (!pool)
		return NULL;
	pool->vol = vol;
	pool->sector_bytes = sector_bytes;
	vol->map.twins = true;
	spin_lock_init(&pool->lock);
	mutex_init(&pool->reserve_mutex);
	hotblk_held_init(pool);
	if (hotblk_pages_init(&pool->pages) ||
	    bioset_init(&pool->bios, HOTBLK_MAX_DEVICES, HOTBLK_REQUEST_PAD, BIOSET_NEED_RESCUER) ||
	    bioset_init(&pool->write_bios, HOTBLK_MAX_COPIES + 1, HOTBLK_REQUEST_PAD,
			BIOSET_NEED_BVECS)) {
		hotblk_pool_free(pool);
		return NULL;
	}
	return pool;
}

void hotblk_pool_free(struct hotblk_pool *pool)
{
	bioset_exit(&pool->bios);
	bioset_exit(&pool->write_bios);
	hotblk_pages_destroy(&pool->pages);
	kvfree(pool);
}

/* Neither has I/O. */
void hotblk_pool_inherit(struct hotblk_pool *pool, struct hotblk_pool *old)
{
	u32 i;

	pool->mode = old->mode;
	pool->generation = old->generation;
	pool->activation = old->activation;
	pool->nr_losses = old->nr_losses;
	pool->nr_losses_told = old->nr_losses_told;
	pool->last_ticket = old->last_ticket;
	for (i = 0; i < HOTBLK_MAX_FRESH; i++) {
		pool->fresh[i] = old->fresh[i];
		INIT_LIST_HEAD(&pool->fresh[i].appends);
	}
}

/* Whole extents are discarded together. All else is split at the extents' ends. */
int hotblk_pool_map(struct hotblk_pool *pool, struct bio *bio)
{
	struct hotblk_pool_io *io = dm_per_bio_data(bio, sizeof(*io));
	struct hotblk_volume *vol = pool->vol;
	u32 extent_sectors = BIT(vol->extent_shift), sectors = bio_sectors(bio);
	u32 offset = hotblk_extent_offset(vol, bio->bi_iter.bi_sector);
	u32 whole = bio_end_sector(bio) == vol->ti->len ? round_up(sectors, extent_sectors) :
							  round_down(sectors, extent_sectors);
	u32 limit = extent_sectors - offset;

	*io = (struct hotblk_pool_io){ .pool = pool };
	io->need.extent = hotblk_extent(vol, bio->bi_iter.bi_sector);
	bio_clear_polled(bio);
	if (!sectors) {
		io->need = (struct hotblk_need){ .kind = HOTBLK_NEED_FLUSH };
		io->start = hotblk_pool_flush;
	} else if (bio_op(bio) == REQ_OP_READ) {
		io->need.kind = HOTBLK_NEED_READ;
		io->start = hotblk_pool_read;
	} else if (bio_op(bio) != REQ_OP_WRITE && !offset && whole) {
		io->need.kind = HOTBLK_NEED_DISCARD;
		io->need.amount = hotblk_extent(vol, whole);
		io->start = hotblk_pool_discard;
		limit = whole;
	} else if (bio_op(bio) != REQ_OP_DISCARD) {
		io->need.kind = HOTBLK_NEED_WRITE;
		io->need.amount = offset;
		io->start = hotblk_pool_write;
		limit = min_t(u32, limit, HOTBLK_BOUNCE_SECTORS);
		this_cpu_inc(vol->counters->writes);
	}
	if (sectors > limit)
		dm_accept_partial_bio(bio, limit);
	if (io->start)
		io->start(io);
	else
		bio_endio(bio);
	return DM_MAPIO_SUBMITTED;
}

struct hotblk_fresh *hotblk_pool_fresh(struct hotblk_pool *pool, u32 extent)
{
	u32 i;

	lockdep_assert_held(&pool->lock);
	for (i = 0; i < HOTBLK_MAX_FRESH; i++) {
		struct hotblk_fresh *fresh = &pool->fresh[(extent + i) % HOTBLK_MAX_FRESH];

		if (fresh->used && fresh->extent == extent)
			return fresh;
	}
	return NULL;
}

static void empty(struct hotblk_volume *vol)
{
	u32 device, i;

	for (device = 1; device < vol->nr_devices; device++) {
		for (i = 0; READ_ONCE(vol->map.nr_live[device]); i++) {
			hotblk_map_drop(&vol->map, &vol->map.slots[device][i]);
			cond_resched();
		}
	}
}

int hotblk_pool_set_mode(struct hotblk_pool *pool, u32 mode)
{
	int err;

	if (mode == HOTBLK_MODE_LOADING)
		empty(pool->vol);
	spin_lock_irq(&pool->lock);
	smp_store_release(&pool->mode, mode); /* a read that sees it sees the map */
	err = mode == HOTBLK_MODE_PAUSED && pool->nr_writing ? -EAGAIN : 0;
	spin_unlock_irq(&pool->lock);
	hotblk_held_retry_all(pool);
	return err;
}

static void mark_all(struct hotblk_pool *pool, u32 extent, u32 set, u32 clear)
{
	struct hotblk_slot *slots[HOTBLK_MAX_COPIES];
	u32 nr = hotblk_map_find_live(&pool->vol->map, extent, slots);

	while (nr--) {
		atomic_or(set, &slots[nr]->word);
		atomic_andnot(clear, &slots[nr]->word);
	}
}

static int provide(struct hotblk_pool *pool, const struct hotblk_copy *copy)
{
	struct hotblk_fresh *fresh = hotblk_pool_fresh(pool, copy->extent);
	struct hotblk_map *map = &pool->vol->map;
	int err;
	u32 i;

	if (fresh ? !fresh->sealed || fresh->started_sectors :
		    hotblk_map_find(map, copy->extent, NULL))
		return -EEXIST;
	if (!hotblk_store_present(&pool->vol->devices[copy->device]))
		return -EIO;
	for (i = 0; !fresh && i < HOTBLK_MAX_FRESH; i++) {
		if (!pool->fresh[(copy->extent + i) % HOTBLK_MAX_FRESH].used)
			fresh = &pool->fresh[(copy->extent + i) % HOTBLK_MAX_FRESH];
	}
	err = fresh ? hotblk_map_enter(map, copy, HOTBLK_SLOT_FRESH | HOTBLK_SLOT_ZEROING) :
		      -ENOSPC;
	if (err)
		return err;
	*fresh = (struct hotblk_fresh){ .extent = copy->extent, .used = true, .sealed = true };
	INIT_LIST_HEAD(&fresh->appends);
	return 0;
}

static int change_fresh(struct hotblk_pool *pool, const struct hotblk_change *change)
{
	struct hotblk_fresh *fresh = hotblk_pool_fresh(pool, change->copy.extent);

	if (!fresh)
		return -ENOENT;
	if (change->op == HOTBLK_OP_UNSEAL) {
		fresh->sealed = fresh->broken;
		mark_all(pool, fresh->extent, 0, HOTBLK_SLOT_ZEROING);
		return 0;
	}
	fresh->sealed = true;
	if (!list_empty(&fresh->appends))
		return -EAGAIN;
	if (change->op == HOTBLK_OP_SEAL) {
		if (fresh->filled_sectors || !(change->flags & HOTBLK_CHANGE_F_UNCHANGED))
			mark_all(pool, fresh->extent, HOTBLK_SLOT_ZEROING, 0);
		return fresh->filled_sectors;
	}
	mark_all(pool, fresh->extent, 0, HOTBLK_SLOT_FRESH | HOTBLK_SLOT_ZEROING);
	fresh->used = false;
	return 0;
}

/* A write in flight has a claim. Once a copy is coded, one that has a claim is about to be held. */
static int code(struct hotblk_pool *pool, struct hotblk_slot *slot)
{
	struct hotblk_volume *vol = pool->vol;
	struct hotblk_slot *others[HOTBLK_MAX_COPIES];
	u32 nr = hotblk_map_find_live(&vol->map, slot->extent, others);
	bool frozen = false;

	while (nr--)
		frozen |= hotblk_slot_has(others[nr], HOTBLK_SLOT_CODED);
	if (!frozen && hotblk_order_claimed(&vol->order, hotblk_first_sector(vol, slot->extent),
					    hotblk_last_sector(vol, slot->extent)))
		return -EAGAIN;
	atomic_or(HOTBLK_SLOT_CODED, &slot->word);
	return 0;
}

static int change_copy(struct hotblk_pool *pool, const struct hotblk_change *change)
{
	struct hotblk_slot *slot = &pool->vol->map.slots[change->copy.device][change->copy.slot];

	if (hotblk_slot_state(slot) != HOTBLK_SLOT_LIVE || slot->extent != change->copy.extent)
		return -ENOENT;
	if (change->op == HOTBLK_OP_CODE && change->flags & HOTBLK_CHANGE_F_DIFFERS) {
		atomic_or(HOTBLK_SLOT_CORRUPT, &slot->word);
		return 0;
	}
	if (change->op <= HOTBLK_OP_CODE && (hotblk_slot_has(slot, HOTBLK_SLOT_UNSYNCED) ||
					     !hotblk_store_present(hotblk_store(pool->vol, slot))))
		return -ENOENT;
	if (change->op == HOTBLK_OP_CODE)
		return code(pool, slot);
	if (change->op == HOTBLK_OP_UNCODE)
		atomic_andnot(HOTBLK_SLOT_CODED, &slot->word);
	if (change->op == HOTBLK_OP_PROMOTE) {
		struct hotblk_slot *others[HOTBLK_MAX_COPIES];
		u32 nr = hotblk_map_find_live(&pool->vol->map, slot->extent, others);

		atomic_andnot(HOTBLK_SLOT_UNSYNCED, &slot->word);
		while (nr--) {
			atomic_andnot(HOTBLK_SLOT_WATCHED, &others[nr]->word);
			if (others[nr] != slot)
				atomic_or(HOTBLK_SLOT_UNSYNCED, &others[nr]->word);
		}
	}
	return 0;
}

static int load(struct hotblk_pool *pool, const struct hotblk_change *change)
{
	u32 marks = change->flags & HOTBLK_CHANGE_F_UNSYNCED ? HOTBLK_SLOT_UNSYNCED : 0;

	marks |= change->flags & HOTBLK_CHANGE_F_CODED ? HOTBLK_SLOT_CODED : 0;
	marks |= change->flags & HOTBLK_CHANGE_F_DIFFERS ? HOTBLK_SLOT_CORRUPT : 0;
	return hotblk_map_enter(&pool->vol->map, &change->copy, marks);
}

static int change_locked(struct hotblk_pool *pool, const struct hotblk_change *change)
{
	u32 extent = change->copy.extent;

	switch (change->op) {
	case HOTBLK_OP_PROVIDE:
		return provide(pool, &change->copy);
	case HOTBLK_OP_SOURCE:
	case HOTBLK_OP_CODE:
	case HOTBLK_OP_UNCODE:
	case HOTBLK_OP_PROMOTE:
		return change_copy(pool, change);
	case HOTBLK_OP_UNSEAL:
	case HOTBLK_OP_SEAL:
	case HOTBLK_OP_FINISH:
		return change_fresh(pool, change);
	case HOTBLK_OP_FREEZE:
		/* After one has timed out, the extent may have writes that came later. */
		if (!hotblk_held_discards(pool, extent))
			return -ENOENT;
		mark_all(pool, extent, HOTBLK_SLOT_FROZEN, 0);
		return 0;
	case HOTBLK_OP_LOSE:
		pool->nr_losses++;
		return 0;
	case HOTBLK_OP_REFUSE:
		hotblk_held_refuse(pool, extent,
				   change->flags & HOTBLK_CHANGE_F_NO_SPACE ? BLK_STS_NOSPC :
									      BLK_STS_IOERR);
		return 0;
	default:
		return 0;
	}
}

static int change_store(struct hotblk_pool *pool, const struct hotblk_change *change)
{
	struct hotblk_device *store = &pool->vol->devices[change->copy.device];

	if (hotblk_store_present(store) != (change->op == HOTBLK_OP_AGE))
		return -EIO;
	if (change->op == HOTBLK_OP_AGE) {
		hotblk_cache_age(&store->cache, change->flags & HOTBLK_CHANGE_F_FLUSHED);
		return hotblk_cache_dirty(&store->cache);
	}
	hotblk_cache_flushed(&store->cache, atomic64_read(&store->cache.nr_written));
	hotblk_held_retry_all(pool);
	return 0;
}

int hotblk_pool_apply(struct hotblk_pool *pool, const struct hotblk_change *change)
{
	u32 op = change->op;
	int result;

	if (op == HOTBLK_OP_LOAD && pool->mode != HOTBLK_MODE_LOADING)
		return -EBUSY;
	if (op == HOTBLK_OP_LOAD)
		return load(pool, change);
	if (op == HOTBLK_OP_AGE || op == HOTBLK_OP_SETTLE)
		return change_store(pool, change);
	if (op == HOTBLK_OP_RETRY)
		hotblk_order_end_holds(&pool->vol->order,
				       hotblk_first_sector(pool->vol, change->copy.extent),
				       hotblk_last_sector(pool->vol, change->copy.extent));

	spin_lock_irq(&pool->lock);
	result = change_locked(pool, change);
	if (op == HOTBLK_OP_UNSEAL || op == HOTBLK_OP_FINISH || op == HOTBLK_OP_RETRY ||
	    op == HOTBLK_OP_UNCODE)
		hotblk_held_wake(pool, change->copy.extent, op == HOTBLK_OP_FINISH);
	spin_unlock_irq(&pool->lock);
	return result;
}

/* A fresh extent that loses its last slot is no longer fresh. */
int hotblk_pool_drop(struct hotblk_pool *pool, struct hotblk_slot *slot)
{
	struct hotblk_map *map = &pool->vol->map;
	struct hotblk_fresh *fresh = NULL;
	int err;

	spin_lock_irq(&pool->lock);
	if (hotblk_slot_has(slot, HOTBLK_SLOT_FRESH) &&
	    hotblk_map_find(map, slot->extent, NULL) == 1)
		fresh = hotblk_pool_fresh(pool, slot->extent);
	if (fresh && !list_empty(&fresh->appends))
		err = -EAGAIN;
	else
		err = hotblk_map_drop(map, slot) ? 0 : -ENOENT;
	if (fresh && !err)
		fresh->used = false;
	hotblk_held_wake(pool, slot->extent, fresh);
	spin_unlock_irq(&pool->lock);
	return err;
}

void hotblk_pool_wake(struct hotblk_pool *pool, u32 extent)
{
	spin_lock_irq(&pool->lock);
	hotblk_held_wake(pool, extent, false);
	spin_unlock_irq(&pool->lock);
}

/* Writes start under the lock, so none can fall between the two marks. */
int hotblk_pool_sync(struct hotblk_pool *pool, struct hotblk_slot *slot)
{
	bool quiet;

	spin_lock_irq(&pool->lock);
	quiet = atomic_fetch_andnot(HOTBLK_SLOT_WATCHED, &slot->word) & HOTBLK_SLOT_WATCHED;
	if (quiet)
		atomic_andnot(HOTBLK_SLOT_UNSYNCED, &slot->word);
	spin_unlock_irq(&pool->lock);
	return quiet ? 0 : -EAGAIN;
}

/* Makes a copy unsynced, unless no other is synced. In any context. */
void hotblk_pool_demote(struct hotblk_pool *pool, struct hotblk_slot *slot)
{
	struct hotblk_slot *others[HOTBLK_MAX_COPIES];
	bool spare = false;
	unsigned long flags;
	u32 nr;

	spin_lock_irqsave(&pool->lock, flags);
	nr = hotblk_map_find_live(&pool->vol->map, slot->extent, others);
	while (nr--)
		spare |= others[nr] != slot && !hotblk_slot_has(others[nr], HOTBLK_SLOT_UNSYNCED);
	if (spare && !hotblk_slot_has(slot, HOTBLK_SLOT_UNSYNCED)) {
		atomic_andnot(HOTBLK_SLOT_WATCHED, &slot->word);
		atomic_or(HOTBLK_SLOT_UNSYNCED, &slot->word);
		hotblk_event_copies(pool->vol->devno, HOTBLK_EVENT_UNSYNCED,
				    hotblk_slot_device(slot), slot->extent, 1);
	}
	spin_unlock_irqrestore(&pool->lock, flags);
}
