// SPDX-License-Identifier: GPL-2.0
/*
 * A pool's state, and the controller's changes to it, which hotblk_netlink.h describes.
 * A pool has no origin, so no copy can simply be dropped.
 */
#include "copy.h"
#include "pool.h"

int hotblk_pool_set_mode(struct hotblk_pool *pool, u32 mode)
{
	int err;

	if (mode == HOTBLK_MODE_LOADING)
		hotblk_map_sweep(&pool->vol.map, 0, HOTBLK_MAX_EXTENTS, HOTBLK_ON_DROP);
	spin_lock_irq(&pool->lock);
	if (mode != pool->mode)
		schedule_work(&pool->vol.events.dm_work);
	smp_store_release(&pool->mode, mode); /* a read that sees it sees the map */
	err = mode == HOTBLK_MODE_PAUSED && pool->nr_writing ? -EAGAIN : 0;
	spin_unlock_irq(&pool->lock);
	hotblk_deferred_retry_all(&pool->deferrals);
	return err;
}

/* The controller has written to the stores, which an image from before would lack. */
void hotblk_pool_set_generation(struct hotblk_pool *pool, u64 generation)
{
	hotblk_intent_renew(&pool->intent, generation != pool->generation);
	pool->generation = generation;
}

/* HOTBLK_CMD_GET_DEFERRED. @list has room for HOTBLK_MAX_DEFERRED. */
u32 hotblk_pool_list(struct hotblk_pool *pool, struct hotblk_deferred *list, bool again)
{
	u32 nr;

	guard(spinlock_irq)(&pool->lock);
	nr = hotblk_provisions_list(&pool->provisions, list);
	return nr +
	       hotblk_deferred_list(&pool->deferrals, list + nr, HOTBLK_MAX_DEFERRED - nr, again);
}

/* The HOTBLK_MARK_* of a live copy. */
u32 hotblk_pool_marks(struct hotblk_volume *vol, const struct hotblk_slot *slot)
{
	static const u32 shown[][2] = {
		{ HOTBLK_SLOT_UNSYNCED, HOTBLK_MARK_UNSYNCED },
		{ HOTBLK_SLOT_FROZEN, HOTBLK_MARK_FROZEN },
		{ HOTBLK_SLOT_PROVISIONING, HOTBLK_MARK_PROVISIONING },
		{ HOTBLK_SLOT_DOUBTFUL | HOTBLK_SLOT_ZEROING, HOTBLK_MARK_DOUBTFUL },
		{ HOTBLK_SLOT_CODED, HOTBLK_MARK_CODED },
		{ HOTBLK_SLOT_CORRUPT, HOTBLK_MARK_CORRUPT },
		{ HOTBLK_SLOT_WRITTEN, HOTBLK_MARK_WRITTEN },
		{ HOTBLK_SLOT_POISONED, HOTBLK_MARK_POISONED },
	};
	u32 word = atomic_read(&slot->word), marks = 0, i;

	for (i = 0; i < ARRAY_SIZE(shown); i++)
		marks |= word & shown[i][0] ? shown[i][1] : 0;
	if (hotblk_cache_may_hold(&hotblk_store(vol, slot)->cache,
				  hotblk_slot_number(&vol->map, slot)))
		marks |= HOTBLK_MARK_UNFLUSHED;
	return hotblk_intent_kept(&hotblk_pool(vol)->intent) ? marks : marks & ~HOTBLK_MARK_WRITTEN;
}

/* Makes a copy unsynced, unless no other is synced. */
void hotblk_pool_demote(struct hotblk_pool *pool, struct hotblk_slot *slot)
{
	struct hotblk_slot *others[HOTBLK_MAX_COPIES];
	u32 nr = hotblk_map_find_live(&pool->vol.map, slot->extent, others);
	bool spare = false;

	lockdep_assert_held(&pool->lock);
	while (nr--)
		spare |= others[nr] != slot &&
			 !hotblk_slot_has(others[nr], HOTBLK_SLOT_UNSYNCED | HOTBLK_SLOT_CORRUPT);
	if (!spare || hotblk_slot_has(slot, HOTBLK_SLOT_UNSYNCED))
		return;
	hotblk_map_apply(&pool->vol.map, slot, HOTBLK_ON_DEMOTE);
	hotblk_event_copies(&pool->vol.events, HOTBLK_EVENT_UNSYNCED, hotblk_slot_device(slot),
			    slot->extent, 1);
}

/* Makes a free slot live at once. */
static int enter(struct hotblk_volume *vol, const struct hotblk_copy *copy, u32 marks)
{
	if (hotblk_slot_state(hotblk_map_slot(&vol->map, copy)) != HOTBLK_SLOT_FREE)
		return -EEXIST;
	return hotblk_map_open(&vol->map, copy, marks) ?:
		       hotblk_copy_apply(vol, copy, HOTBLK_ON_COMMIT);
}

static int load(struct hotblk_pool *pool, const struct hotblk_change *change)
{
	u32 marks = change->flags & HOTBLK_CHANGE_F_UNSYNCED ? HOTBLK_SLOT_UNSYNCED : 0;

	if (pool->mode != HOTBLK_MODE_LOADING)
		return -EBUSY;
	marks |= change->flags & HOTBLK_CHANGE_F_CODED ? HOTBLK_SLOT_CODED : 0;
	marks |= change->flags & HOTBLK_CHANGE_F_CORRUPT ? HOTBLK_SLOT_CORRUPT : 0;
	marks |= change->flags & HOTBLK_CHANGE_F_POISON ? HOTBLK_SLOT_POISONED : 0;
	return enter(&pool->vol, &change->copy, marks);
}

/* An extent can get more slots until its first write starts. */
static int provide(struct hotblk_pool *pool, const struct hotblk_copy *copy)
{
	struct hotblk_provision *entry = hotblk_pool_provision(pool, copy->extent);
	int err;

	if (entry ? !entry->sealed || entry->started_sectors :
		    hotblk_map_find(&pool->vol.map, copy->extent, NULL))
		return -EEXIST;
	if (!hotblk_store_present(&pool->vol.devices[copy->device]))
		return -EIO;
	entry = entry ?: hotblk_provision_vacancy(&pool->provisions, copy->extent);
	if (!entry)
		return -ENOSPC;
	err = enter(&pool->vol, copy, HOTBLK_SLOT_PROVISIONING | HOTBLK_SLOT_ZEROING);
	if (!err)
		hotblk_provision_begin(entry, copy->extent);
	return err;
}

static int change_provision(struct hotblk_pool *pool, const struct hotblk_change *change)
{
	struct hotblk_provision *provision = hotblk_pool_provision(pool, change->copy.extent);
	struct hotblk_map *map = &pool->vol.map;

	if (!provision)
		return -ENOENT;
	if (change->op == HOTBLK_OP_UNSEAL) {
		hotblk_provision_unseal(provision);
		hotblk_map_apply_live(map, provision->extent, HOTBLK_ON_UNSEAL);
		return 0;
	}
	if (!hotblk_provision_seal(provision))
		return -EAGAIN;
	if (change->op == HOTBLK_OP_SEAL) {
		if (provision->filled_sectors || !(change->flags & HOTBLK_CHANGE_F_UNCHANGED))
			hotblk_map_apply_live(map, provision->extent, HOTBLK_ON_SEAL);
		return provision->filled_sectors;
	}
	hotblk_map_apply_live(map, provision->extent, HOTBLK_ON_FINISH);
	hotblk_provision_end(provision);
	return 0;
}

/* The provisioning of an extent ends with its last slot. */
static int drop(struct hotblk_pool *pool, struct hotblk_slot *slot)
{
	struct hotblk_provision *provision = NULL;
	int err = -EAGAIN;

	if (hotblk_slot_has(slot, HOTBLK_SLOT_PROVISIONING) &&
	    hotblk_map_find(&pool->vol.map, slot->extent, NULL) == 1)
		provision = hotblk_pool_provision(pool, slot->extent);
	if (!provision || list_empty(&provision->appends))
		err = hotblk_copy_drop(&pool->vol, slot);
	if (provision && !err)
		hotblk_provision_end(provision);
	hotblk_deferred_wake(&pool->deferrals, slot->extent, provision);
	return err;
}

/* Writes start under the lock, so none can fall between the two events that sync a copy. */
static int commit(struct hotblk_pool *pool, const struct hotblk_change *change, bool unsynced)
{
	int err = -EAGAIN;

	if (change->flags & HOTBLK_CHANGE_F_POISON)
		hotblk_copy_apply(&pool->vol, &change->copy, HOTBLK_ON_POISON);
	if (!unsynced)
		err = hotblk_copy_commit(&pool->vol, hotblk_map_slot(&pool->vol.map, &change->copy),
					 change->flags);
	else if (!hotblk_copy_apply(&pool->vol, &change->copy, HOTBLK_ON_UNWATCH))
		err = hotblk_copy_apply(&pool->vol, &change->copy, HOTBLK_ON_PROMOTE);
	if (!err)
		hotblk_deferred_wake(&pool->deferrals, change->copy.extent, false);
	return err;
}

/* A write in flight has a claim. */
static bool is_claimed(struct hotblk_volume *vol, u32 extent)
{
	return hotblk_order_granted(&vol->order, hotblk_first_sector(vol, extent),
				    hotblk_last_sector(vol, extent), false);
}

/* Once a copy is coded, a write with a claim is about to be deferred. */
static int code(struct hotblk_volume *vol, const struct hotblk_copy *copy)
{
	struct hotblk_slot *others[HOTBLK_MAX_COPIES];
	u32 nr = hotblk_map_find_live(&vol->map, copy->extent, others);
	bool coded = false;

	while (nr--)
		coded |= hotblk_slot_has(others[nr], HOTBLK_SLOT_CODED);
	if (!coded && is_claimed(vol, copy->extent))
		return -EAGAIN;
	return hotblk_copy_apply(vol, copy, HOTBLK_ON_CODE);
}

/* Reads take no lock, so the others are demoted only once this one is synced. */
static int promote(struct hotblk_volume *vol, const struct hotblk_copy *copy)
{
	struct hotblk_slot *others[HOTBLK_MAX_COPIES];
	u32 nr = hotblk_map_find_live(&vol->map, copy->extent, others);
	int err = hotblk_copy_apply(vol, copy, HOTBLK_ON_PROMOTE);

	while (!err && nr--) {
		if (others[nr] != hotblk_map_slot(&vol->map, copy))
			hotblk_map_apply(&vol->map, others[nr], HOTBLK_ON_DEMOTE);
	}
	return err;
}

static int test(struct hotblk_volume *vol, u32 extent, u8 flags)
{
	struct hotblk_slot *slots[HOTBLK_MAX_COPIES];
	u32 nr = hotblk_map_find_live(&vol->map, extent, slots), marks = 0;

	if (flags & HOTBLK_CHANGE_F_CLEAR)
		hotblk_map_apply_live(&vol->map, extent,
				      is_claimed(vol, extent) ? HOTBLK_ON_WRITE : HOTBLK_ON_SUM);
	if (flags & HOTBLK_CHANGE_F_POISON)
		hotblk_map_apply_live(&vol->map, extent, HOTBLK_ON_CURE);
	while (nr--)
		marks |= hotblk_pool_marks(vol, slots[nr]);
	return marks;
}

static int change_slot(struct hotblk_pool *pool, const struct hotblk_change *change)
{
	const struct hotblk_copy *copy = &change->copy;
	struct hotblk_volume *vol = &pool->vol;
	struct hotblk_device *store = &vol->devices[copy->device];
	struct hotblk_slot *slot = hotblk_map_slot(&vol->map, copy);
	bool live = hotblk_slot_state(slot) == HOTBLK_SLOT_LIVE && slot->extent == copy->extent;
	bool unsynced = live && hotblk_slot_has(slot, HOTBLK_SLOT_UNSYNCED);
	bool source = live && !unsynced && hotblk_store_present(store);

	switch (change->op) {
	case HOTBLK_OP_BEGIN:
		if (unsynced && !hotblk_device_failed(store))
			return hotblk_copy_watch(vol, change);
		return hotblk_copy_begin(vol, change);
	case HOTBLK_OP_COMMIT:
	case HOTBLK_OP_DROP:
		if (slot->extent != copy->extent)
			return -ENOENT;
		hotblk_order_end_holds(&vol->order, copy->extent);
		return change->op == HOTBLK_OP_DROP ? drop(pool, slot) :
						      commit(pool, change, unsynced);
	case HOTBLK_OP_WATCH:
		/* The controller alone watches what is unsynced, or two would share one mark. */
		if (hotblk_slot_has(slot, HOTBLK_SLOT_UNSYNCED | HOTBLK_SLOT_FROZEN |
						  HOTBLK_SLOT_PROVISIONING | HOTBLK_SLOT_CODED))
			return -ENOENT;
		return hotblk_copy_watch(vol, change);
	case HOTBLK_OP_UNWATCH:
		hotblk_order_end_holds(&vol->order, copy->extent);
		if (hotblk_copy_apply(vol, copy, HOTBLK_ON_UNWATCH))
			return -EAGAIN;
		if (change->flags & HOTBLK_CHANGE_F_MISMATCH)
			hotblk_pool_demote(pool, slot);
		return 0;
	case HOTBLK_OP_LOAD:
		return load(pool, change);
	case HOTBLK_OP_PROVIDE:
		return provide(pool, copy);
	case HOTBLK_OP_SOURCE:
		return source ? 0 : -ENOENT;
	case HOTBLK_OP_CODE:
		if (change->flags & HOTBLK_CHANGE_F_SET_CORRUPT)
			return hotblk_copy_apply(vol, copy, HOTBLK_ON_CORRUPT);
		return source ? code(vol, copy) : -ENOENT;
	case HOTBLK_OP_UNCODE:
		hotblk_deferred_wake(&pool->deferrals, copy->extent, false);
		if (change->flags & HOTBLK_CHANGE_F_SET_CORRUPT)
			return hotblk_copy_apply(vol, copy, HOTBLK_ON_ACQUIT);
		return hotblk_copy_apply(vol, copy, HOTBLK_ON_UNCODE);
	case HOTBLK_OP_DEMOTE:
		WRITE_ONCE(store->behind, true);
		return hotblk_copy_apply(vol, copy, HOTBLK_ON_DEMOTE);
	case HOTBLK_OP_PROMOTE:
		hotblk_deferred_wake(&pool->deferrals, copy->extent, false);
		return promote(vol, copy);
	default:
		return -EOPNOTSUPP;
	}
}

/* This takes long for a large store, so it runs without the lock. */
static int change_store(struct hotblk_pool *pool, const struct hotblk_change *change)
{
	struct hotblk_device *store = &pool->vol.devices[change->copy.device];

	if (hotblk_store_present(store) != (change->op == HOTBLK_OP_AGE))
		return -EIO;
	if (change->op == HOTBLK_OP_AGE) {
		hotblk_cache_age(&store->cache, change->flags & HOTBLK_CHANGE_F_FLUSHED);
		return hotblk_cache_dirty(&store->cache);
	}
	hotblk_cache_flushed(&store->cache, atomic64_read(&store->cache.nr_written));
	hotblk_deferred_retry_all(&pool->deferrals);
	return 0;
}

/* A bio that is woken, or whose hold ends, starts under the lock, and so after the change. */
static int pool_change(struct hotblk_volume *vol, const struct hotblk_change *change)
{
	struct hotblk_pool *pool = hotblk_pool(vol);
	u32 extent = change->copy.extent;

	if (change->op == HOTBLK_OP_AGE || change->op == HOTBLK_OP_SETTLE)
		return change_store(pool, change);

	guard(spinlock_irq)(&pool->lock);
	switch (change->op) {
	case HOTBLK_OP_UNSEAL:
	case HOTBLK_OP_FINISH:
		hotblk_deferred_wake(&pool->deferrals, extent, change->op == HOTBLK_OP_FINISH);
		fallthrough;
	case HOTBLK_OP_SEAL:
		return change_provision(pool, change);
	case HOTBLK_OP_FREEZE:
		/* After a discard has timed out, the extent may have writes that came later. */
		if (!hotblk_deferred_discards(&pool->deferrals, extent))
			return -ENOENT;
		hotblk_map_apply_live(&vol->map, extent, HOTBLK_ON_FREEZE);
		return 0;
	case HOTBLK_OP_RETRY:
		hotblk_order_end_holds(&vol->order, extent);
		hotblk_deferred_wake(&pool->deferrals, extent, false);
		return 0;
	case HOTBLK_OP_TEST:
		return test(vol, extent, change->flags);
	case HOTBLK_OP_AGE_REGION:
	case HOTBLK_OP_CLOSE_REGION:
		return hotblk_intent_change(&pool->intent, change);
	case HOTBLK_OP_LOSE:
		pool->nr_losses++;
		return 0;
	case HOTBLK_OP_REFUSE:
		hotblk_deferred_refuse(&pool->deferrals, extent,
				       change->flags & HOTBLK_CHANGE_F_NO_SPACE ? BLK_STS_NOSPC :
										  BLK_STS_IOERR);
		return 0;
	default:
		return change_slot(pool, change);
	}
}

/* Returns why @vol cannot go on from @old, of which one is a pool, or NULL. */
const char *hotblk_pool_check_reload(struct hotblk_volume *vol, struct hotblk_volume *old)
{
	u32 i;

	if (vol->ops != old->ops || vol->extent_shift != old->extent_shift ||
	    vol->sector_bytes != old->sector_bytes || vol->sectors < old->sectors)
		return "A pool cannot shrink, or change its kind, extent size or sector size";
	for (i = 1; hotblk_intent_kept(&hotblk_pool(old)->intent) && i < vol->nr_devices; i++) {
		if (vol->devices[i].start_sector < HOTBLK_INTENT_END)
			return "Store has no room for the intent block";
	}
	for (i = 1; i < old->nr_devices; i++) {
		if (READ_ONCE(old->map.nr_live[i]) && !hotblk_volume_heir(vol, old, i))
			return "A store with copies cannot leave a pool";
	}
	return NULL;
}

/* A pool that inherits nothing is loading, and so defers its bios. */
static u64 pool_inherit(struct hotblk_volume *vol, struct hotblk_volume *old)
{
	struct hotblk_pool *pool = hotblk_pool(vol), *was = hotblk_pool(old);

	if (hotblk_pool_check_reload(vol, old)) {
		DMERR("%s: the new table cannot take over; unflushed writes may be lost",
		      dm_table_device_name(vol->ti->table));
		pool->nr_losses++;
		return 0;
	}
	pool->mode = was->mode;
	pool->generation = was->generation;
	pool->activation = was->activation;
	pool->nr_losses = was->nr_losses;
	pool->nr_losses_told = was->nr_losses_told;
	hotblk_provisions_inherit(&pool->provisions, &was->provisions);
	hotblk_intent_inherit(&pool->intent, &was->intent);
	return hotblk_volume_inherit_devices(vol, old, HOTBLK_MAX_EXTENTS);
}

static void pool_retry_all(struct hotblk_volume *vol)
{
	hotblk_deferred_retry_all(&hotblk_pool(vol)->deferrals);
	hotblk_intent_renew(&hotblk_pool(vol)->intent, false);
}

static void pool_init(struct hotblk_volume *vol)
{
	spin_lock_init(&hotblk_pool(vol)->lock);
	hotblk_deferred_init(&hotblk_pool(vol)->deferrals, vol, &hotblk_pool(vol)->lock);
	hotblk_intent_init(&hotblk_pool(vol)->intent, &hotblk_pool(vol)->deferrals);
}

static void pool_destroy(struct hotblk_volume *vol)
{
	hotblk_intent_destroy(&hotblk_pool(vol)->intent);
	hotblk_deferred_destroy(&hotblk_pool(vol)->deferrals);
}

const struct hotblk_volume_ops hotblk_pool_ops = {
	.name = "pool",
	.volume_bytes = sizeof(struct hotblk_pool),
	.change_ops = U32_MAX,
	.change_flags = HOTBLK_CHANGE_F_UNCHANGED | HOTBLK_CHANGE_F_READS |
			HOTBLK_CHANGE_F_CORRUPT | HOTBLK_CHANGE_F_UNSYNCED |
			HOTBLK_CHANGE_F_FLUSHED | HOTBLK_CHANGE_F_NO_SPACE | HOTBLK_CHANGE_F_CODED |
			HOTBLK_CHANGE_F_CLEAR | HOTBLK_CHANGE_F_POISON,
	.init = pool_init,
	.destroy = pool_destroy,
	.retry_all = pool_retry_all,
	.inherit = pool_inherit,
	.change = pool_change,
};
