// SPDX-License-Identifier: GPL-2.0
/* The controller's changes to a pool. hotblk_netlink.h describes each. */
#include "copy.h"
#include "pool_change.h"

static bool is_live(const struct hotblk_slot *slot, u32 extent)
{
	return hotblk_slot_state(slot) == HOTBLK_SLOT_LIVE && slot->extent == extent;
}

static bool is_unsynced(const struct hotblk_slot *slot, u32 extent)
{
	return is_live(slot, extent) && hotblk_slot_has(slot, HOTBLK_SLOT_UNSYNCED);
}

static int begin(struct hotblk_volume *vol, const struct hotblk_change *change,
		 struct hotblk_slot *slot)
{
	u32 hold_ms = change->flags & HOTBLK_CHANGE_F_READS ? 0 : change->hold_ms;

	if (!is_unsynced(slot, change->copy.extent))
		return hotblk_copy_open(vol, &change->copy) ?:
							      hotblk_copy_quiesce(vol, slot, hold_ms);
	return hotblk_device_failed(hotblk_store(vol, slot)) ? -EIO :
							       hotblk_copy_watch(vol, change);
}

static int commit(struct hotblk_pool *pool, const struct hotblk_change *change,
		  struct hotblk_slot *slot)
{
	int err;

	if (is_unsynced(slot, change->copy.extent))
		err = hotblk_map_apply(&pool->vol.map, slot, HOTBLK_ON_SYNC) ? 0 : -EAGAIN;
	else
		err = hotblk_copy_commit(&pool->vol, change);
	if (!err)
		hotblk_deferred_wake(&pool->deferrals, slot->extent, false);
	return err;
}

/* The provisioning of an extent ends with its last slot. */
static int drop(struct hotblk_pool *pool, struct hotblk_slot *slot)
{
	struct hotblk_provision *provision = NULL;
	int err;

	if (is_live(slot, slot->extent) && hotblk_slot_has(slot, HOTBLK_SLOT_PROVISIONING) &&
	    hotblk_map_find(&pool->vol.map, slot->extent, NULL) == 1)
		provision = hotblk_provision_find(&pool->provisions, slot->extent);
	err = provision ? hotblk_provision_cancel(provision) : 0;
	if (!err)
		err = hotblk_copy_drop(&pool->vol, slot);
	hotblk_deferred_wake(&pool->deferrals, slot->extent, provision);
	return err;
}

static int load(struct hotblk_pool *pool, const struct hotblk_change *change)
{
	u32 marks = change->flags & HOTBLK_CHANGE_F_UNSYNCED ? HOTBLK_SLOT_UNSYNCED : 0;

	if (pool->mode != HOTBLK_MODE_LOADING)
		return -EBUSY;
	marks |= change->flags & HOTBLK_CHANGE_F_CODED ? HOTBLK_SLOT_CODED : 0;
	marks |= change->flags & HOTBLK_CHANGE_F_CORRUPT ? HOTBLK_SLOT_CORRUPT : 0;
	return hotblk_map_enter(&pool->vol.map, &change->copy, marks);
}

static bool is_source(struct hotblk_volume *vol, const struct hotblk_slot *slot, u32 extent)
{
	return is_live(slot, extent) && !hotblk_slot_has(slot, HOTBLK_SLOT_UNSYNCED) &&
	       hotblk_store_present(hotblk_store(vol, slot));
}

static int mark(struct hotblk_volume *vol, struct hotblk_slot *slot, u32 extent,
		enum hotblk_slot_event event)
{
	return slot->extent == extent && hotblk_map_apply(&vol->map, slot, event) ? 0 : -ENOENT;
}

/* A write in flight has a claim. Once a copy is coded, one with a claim is about to be deferred. */
static int code(struct hotblk_volume *vol, struct hotblk_slot *slot, u32 extent)
{
	struct hotblk_slot *others[HOTBLK_MAX_COPIES];
	u32 nr = hotblk_map_find_live(&vol->map, extent, others);
	bool coded = false;

	if (!is_source(vol, slot, extent))
		return -ENOENT;
	while (nr--)
		coded |= hotblk_slot_has(others[nr], HOTBLK_SLOT_CODED);
	if (!coded && hotblk_order_claimed(&vol->order, extent))
		return -EAGAIN;
	return mark(vol, slot, extent, HOTBLK_ON_CODE);
}

/* Reads take no lock, so the others are demoted only once this one is synced. */
static int promote(struct hotblk_volume *vol, struct hotblk_slot *slot, u32 extent)
{
	struct hotblk_slot *others[HOTBLK_MAX_COPIES];
	u32 nr = hotblk_map_find_live(&vol->map, extent, others);
	int err = mark(vol, slot, extent, HOTBLK_ON_PROMOTE);

	while (!err && nr--) {
		if (others[nr] != slot)
			hotblk_map_apply(&vol->map, others[nr], HOTBLK_ON_DEMOTE);
	}
	return err;
}

static int change_slot(struct hotblk_pool *pool, const struct hotblk_change *change)
{
	struct hotblk_volume *vol = &pool->vol;
	struct hotblk_slot *slot = hotblk_map_slot(&vol->map, &change->copy);
	u32 extent = change->copy.extent;
	int err;

	switch (change->op) {
	case HOTBLK_OP_BEGIN:
		return begin(vol, change, slot);
	case HOTBLK_OP_COMMIT:
	case HOTBLK_OP_DROP:
		if (slot->extent != extent)
			return -ENOENT;
		err = change->op == HOTBLK_OP_DROP ? drop(pool, slot) : commit(pool, change, slot);
		hotblk_order_end_holds(&vol->order, extent);
		return err;
	case HOTBLK_OP_WATCH:
		/* The controller alone watches what is unsynced, or two would share one mark. */
		if (hotblk_slot_has(slot, HOTBLK_SLOT_UNSYNCED | HOTBLK_SLOT_FROZEN |
						  HOTBLK_SLOT_PROVISIONING | HOTBLK_SLOT_CODED))
			return -ENOENT;
		return hotblk_copy_watch(vol, change);
	case HOTBLK_OP_UNWATCH:
		err = hotblk_copy_unwatch(vol, &change->copy);
		if (!err && change->flags & HOTBLK_CHANGE_F_MISMATCH)
			hotblk_pool_demote(pool, slot);
		hotblk_order_end_holds(&vol->order, extent);
		return err;
	case HOTBLK_OP_LOAD:
		return load(pool, change);
	case HOTBLK_OP_PROVIDE:
		return hotblk_provision_start(&pool->provisions, vol, &change->copy);
	case HOTBLK_OP_SOURCE:
		return is_source(vol, slot, extent) ? 0 : -ENOENT;
	case HOTBLK_OP_CODE:
		if (change->flags & HOTBLK_CHANGE_F_SET_CORRUPT)
			return mark(vol, slot, extent, HOTBLK_ON_CORRUPT);
		return code(vol, slot, extent);
	case HOTBLK_OP_UNCODE:
		hotblk_deferred_wake(&pool->deferrals, extent, false);
		return mark(vol, slot, extent, HOTBLK_ON_UNCODE);
	case HOTBLK_OP_PROMOTE:
		return promote(vol, slot, extent);
	default:
		return -EOPNOTSUPP;
	}
}

/* A bio that is woken starts again under the lock, and so after the change. */
static int change_locked(struct hotblk_pool *pool, const struct hotblk_change *change)
{
	u32 extent = change->copy.extent;

	switch (change->op) {
	case HOTBLK_OP_UNSEAL:
	case HOTBLK_OP_FINISH:
		hotblk_deferred_wake(&pool->deferrals, extent, change->op == HOTBLK_OP_FINISH);
		fallthrough;
	case HOTBLK_OP_SEAL:
		return hotblk_provision_change(&pool->provisions, &pool->vol.map, change);
	case HOTBLK_OP_FREEZE:
		/* After a discard has timed out, the extent may have writes that came later. */
		if (!hotblk_deferred_discards(&pool->deferrals, extent))
			return -ENOENT;
		hotblk_map_apply_live(&pool->vol.map, extent, HOTBLK_ON_FREEZE);
		return 0;
	case HOTBLK_OP_RETRY:
		hotblk_order_end_holds(&pool->vol.order, extent);
		hotblk_deferred_wake(&pool->deferrals, extent, false);
		return 0;
	case HOTBLK_OP_LOSE:
		hotblk_pool_lose(pool);
		return 0;
	case HOTBLK_OP_REFUSE:
		hotblk_deferred_refuse(&pool->deferrals, extent,
				       change->flags & HOTBLK_CHANGE_F_NO_SPACE ? -ENOSPC : -EIO);
		return 0;
	default:
		return change_slot(pool, change);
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

int hotblk_pool_change(struct hotblk_volume *vol, const struct hotblk_change *change)
{
	struct hotblk_pool *pool = hotblk_pool(vol);
	int result;

	if (change->op == HOTBLK_OP_AGE || change->op == HOTBLK_OP_SETTLE)
		return change_store(pool, change);
	spin_lock_irq(&pool->lock);
	result = change_locked(pool, change);
	spin_unlock_irq(&pool->lock);
	return result;
}
