// SPDX-License-Identifier: GPL-2.0
/* A mirror volume's operations. Its origin has every byte, so a copy can be dropped at any time. */
#include "copy.h"
#include "journal.h"
#include "mirror.h"
#include "piece.h"
#include "share.h"

/* For a copy that cannot be trusted. The caller keeps its slot from being reused. */
void hotblk_mirror_invalidate(struct hotblk_volume *vol, struct hotblk_slot *slot)
{
	if (hotblk_map_apply(&vol->map, slot, HOTBLK_ON_DROP))
		hotblk_event_copies(&vol->events, HOTBLK_EVENT_INVALIDATED,
				    hotblk_slot_device(slot), slot->extent, 1);
}

/* Runs under hotblk_volumes_lock(). */
void hotblk_mirror_set_tenure(struct hotblk_mirror *mirror, const struct hotblk_tenure *tenure)
{
	bool first = atomic64_read(&mirror->tenure_ns) == HOTBLK_FOR_EVER;

	if (!first && !tenure->id)
		return;
	if (!first && tenure->id != mirror->tenure_id) {
		atomic64_set(&mirror->tenure_ns, 0);
		hotblk_bypass_everywhere(&mirror->bypass);
	}
	mirror->tenure_id = tenure->id;
	/* Pairs with hotblk_mirror_trusts_copies(): a read that may use copies finds none of before. */
	atomic64_set_release(&mirror->tenure_ns, tenure->id ? tenure->until_ns : 0);
}

static struct hotblk_slot *awaited_slot(struct hotblk_map *map, u32 extent)
{
	struct hotblk_slot *slots[HOTBLK_MAX_COPIES];
	u32 nr = hotblk_map_find(map, extent, slots);

	while (nr--) {
		if ((atomic_read(&slots[nr]->word) & (HOTBLK_SLOT_AWAITED | HOTBLK_SLOT_STATE)) ==
		    (HOTBLK_SLOT_AWAITED | HOTBLK_SLOT_OPEN))
			return slots[nr];
	}
	return NULL;
}

/*
 * Lets a read wait for a copy that is being made, so that the origin is not asked for the
 * same data twice. It is routed again afterwards, so a wait that ends early or late costs
 * only time. Returns true if @resume will run, which must call hotblk_wait_end() first.
 */
bool hotblk_wait_start(struct hotblk_mirror *mirror, struct hotblk_waiter *waiter, u32 extent,
		       work_func_t resume)
{
	long left;

	if (likely(!awaited_slot(&mirror->vol.map, extent)))
		return false;

	/* A transaction that ends after the second look finds the waiter in the list. */
	guard(spinlock_irqsave)(&mirror->wait_lock);
	left = READ_ONCE(mirror->wait_deadline) - jiffies;
	if (left <= 0 || !awaited_slot(&mirror->vol.map, extent))
		return false;
	waiter->extent = extent;
	list_add_tail(&waiter->link, &mirror->waiters);
	INIT_DELAYED_WORK(&waiter->resume, resume);
	queue_delayed_work(mirror->vol.wq, &waiter->resume, left);
	return true;
}

void hotblk_wait_end(struct hotblk_mirror *mirror, struct hotblk_waiter *waiter)
{
	struct hotblk_slot *overdue;

	guard(spinlock_irqsave)(&mirror->wait_lock);
	/* Other copies may put the deadline off, but one that is stuck delays its extent only once. */
	overdue = list_empty(&waiter->link) ? NULL : awaited_slot(&mirror->vol.map, waiter->extent);
	if (overdue)
		hotblk_map_apply(&mirror->vol.map, overdue, HOTBLK_ON_UNAWAIT);
	list_del(&waiter->link);
}

/* @extent may be HOTBLK_ALL_EXTENTS. */
static void wake_waiters(struct hotblk_mirror *mirror, u32 extent)
{
	struct hotblk_waiter *waiter, *next;

	guard(spinlock_irqsave)(&mirror->wait_lock);
	list_for_each_entry_safe(waiter, next, &mirror->waiters, link) {
		if (extent != HOTBLK_ALL_EXTENTS && waiter->extent != extent)
			continue;
		list_del_init(&waiter->link);
		/* If that fails it is running already, and must not run again. */
		if (cancel_delayed_work(&waiter->resume))
			queue_delayed_work(mirror->vol.wq, &waiter->resume, 0);
	}
}

static int begin(struct hotblk_mirror *mirror, struct hotblk_change change)
{
	bool awaited = change.flags & HOTBLK_CHANGE_F_READS && change.hold_ms &&
		       !HOTBLK_PIECE_NR_PARTS(change.copy.device);
	bool bypassed = hotblk_bypass_in_flight(&mirror->bypass, change.copy.extent);
	struct hotblk_device *store = &mirror->vol.devices[HOTBLK_COPY_DEVICE(change.copy.device)];
	int err;

	if (store->lease && change.copy.slot >= hotblk_share_slots(&mirror->vol, store))
		return -ENOSPC;
	if (bypassed)
		change.hold_ms = 0;
	err = hotblk_pieces_arrange(&mirror->vol, &change.copy) ?:
		      hotblk_copy_begin(&mirror->vol, &change);
	if (err)
		return err;
	if (bypassed) {
		hotblk_copy_apply(&mirror->vol, &change.copy, HOTBLK_ON_WRITE);
		return -EAGAIN;
	}
	if (awaited)
		WRITE_ONCE(mirror->wait_deadline, jiffies + msecs_to_jiffies(change.hold_ms));
	hotblk_copy_apply(&mirror->vol, &change.copy,
			  awaited ? HOTBLK_ON_AWAIT : HOTBLK_ON_UNAWAIT);
	return 0;
}

/* A write that ends before the transaction has set the flag, and a later one spoils the transaction. */
static int load(struct hotblk_mirror *mirror, const struct hotblk_change *change)
{
	int err = begin(mirror, (struct hotblk_change){ .copy = change->copy });
	struct hotblk_volume *vol = &mirror->vol;

	if (err && err != -EAGAIN)
		return err;
	smp_mb(); /* pairs with note_written() */
	if (!READ_ONCE(mirror->written) && !READ_ONCE(mirror->bypass.nr_writes) &&
	    !hotblk_copy_apply(vol, &change->copy, HOTBLK_ON_TRUST))
		return 0;
	hotblk_copy_apply(vol, &change->copy, HOTBLK_ON_DROP);
	return -ESTALE;
}

/* What has made one unchecked copy wrong may have reached any other. */
static void mismatch(struct hotblk_volume *vol, struct hotblk_slot *slot)
{
	bool unchecked = hotblk_slot_has(slot, HOTBLK_SLOT_UNCHECKED);

	hotblk_mirror_invalidate(vol, slot);
	if (!unchecked)
		return;
	DMWARN("%s: a saved copy differs from the origin", dm_table_device_name(vol->ti->table));
	hotblk_map_sweep(&vol->map, 0, HOTBLK_MAX_EXTENTS, HOTBLK_ON_DISTRUST);
	hotblk_event_copies(&vol->events, HOTBLK_EVENT_MISMATCH, hotblk_slot_device(slot),
			    slot->extent, 1);
}

static void filled(struct hotblk_volume *vol, struct hotblk_slot *slot, bool written)
{
	if (!written || hotblk_copy_commit(vol, slot, 0))
		hotblk_mirror_invalidate(vol, slot);
	hotblk_order_end_holds(&vol->order, slot->extent);
	wake_waiters(hotblk_mirror(vol), slot->extent);
}

static int fill(struct hotblk_mirror *mirror, struct hotblk_slot *slot,
		const struct hotblk_change *change)
{
	struct hotblk_volume *vol = &mirror->vol;
	sector_t first = hotblk_part_sector(vol, slot->extent, change->fill.first_part);
	sector_t end = min(first + (change->fill.nr_parts << vol->part_shift), vol->sectors);
	u32 state = hotblk_slot_state(slot);

	if (state != HOTBLK_SLOT_OPEN)
		return state == HOTBLK_SLOT_SPOILED ? -EAGAIN : -ENOENT;
	return hotblk_miss_fill(&mirror->misses, slot, first, end,
				hotblk_bypass_landed(&mirror->bypass));
}

static int mirror_change(struct hotblk_volume *vol, const struct hotblk_change *change)
{
	struct hotblk_slot *slot = hotblk_pieces_resolve(&vol->map, &change->copy);
	u32 extent = change->copy.extent;
	int err;

	if (change->op == HOTBLK_OP_BEGIN)
		return begin(hotblk_mirror(vol), *change);
	if (change->op == HOTBLK_OP_WATCH)
		return slot ? hotblk_copy_watch(vol, change) : -ENOENT;
	if (change->op == HOTBLK_OP_LOAD)
		return load(hotblk_mirror(vol), change);
	if (change->op == HOTBLK_OP_VOUCH)
		return slot ? hotblk_copy_apply(vol, &change->copy, HOTBLK_ON_VOUCH) : -ENOENT;

	if (change->op == HOTBLK_OP_UNWATCH) {
		err = !slot || hotblk_copy_apply(vol, &change->copy, HOTBLK_ON_UNWATCH) ? -EAGAIN :
											  0;
		if (!err && change->flags & HOTBLK_CHANGE_F_MISMATCH)
			mismatch(vol, slot);
	} else if (!slot || slot->extent != extent) {
		return -ENOENT;
	} else if (change->op == HOTBLK_OP_DROP) {
		err = hotblk_copy_drop(vol, slot);
	} else if (hotblk_slot_filling(slot)) {
		return -EBUSY;
	} else if (change->flags & HOTBLK_CHANGE_F_FILL) {
		err = fill(hotblk_mirror(vol), slot, change);
		if (!err || err == -ENODATA)
			return err; /* the transaction goes on */
	} else {
		err = hotblk_copy_commit(vol, slot, change->flags);
	}
	if (!err || change->op == HOTBLK_OP_UNWATCH)
		hotblk_order_end_holds(&vol->order, extent);
	wake_waiters(hotblk_mirror(vol), extent);
	return err;
}

static u64 mirror_inherit(struct hotblk_volume *vol, struct hotblk_volume *old)
{
	u32 nr_extents = HOTBLK_MAX_EXTENTS;
	u64 kept;

	hotblk_mirror(vol)->written = true;
	if (vol->ops != old->ops)
		return 0;
	hotblk_mirror(vol)->misses.keep_sectors = hotblk_mirror(old)->misses.keep_sectors;
	hotblk_mirror(vol)->tenure_id = hotblk_mirror(old)->tenure_id;
	atomic64_set(&hotblk_mirror(vol)->tenure_ns, atomic64_read(&hotblk_mirror(old)->tenure_ns));
	hotblk_pieces_inherit(&vol->map, &old->map);
	hotblk_journal_inherit(hotblk_mirror(vol)->journal, hotblk_mirror(old)->journal);
	if (vol->extent_shift != old->extent_shift)
		return 0;
	/* With another origin the stores keep their states and their doubtful slots, but no copy. */
	if (!hotblk_device_same(&vol->devices[HOTBLK_ORIGIN], &old->devices[HOTBLK_ORIGIN]))
		return hotblk_volume_inherit_devices(vol, old, 0);
	/* The copy of a short last extent lacks what growth adds to it. */
	if (vol->sectors != old->sectors)
		nr_extents = hotblk_extent(vol, min(vol->sectors, old->sectors));
	kept = hotblk_volume_inherit_devices(vol, old, nr_extents);
	hotblk_bypass_inherit(&hotblk_mirror(vol)->bypass, &hotblk_mirror(old)->bypass);
	return kept;
}

/* Undoes the settings that are of use only while a controller attends to them. */
void hotblk_mirror_detach(struct hotblk_mirror *mirror)
{
	u32 i;

	WRITE_ONCE(mirror->misses.keep_sectors, 0);
	if (mirror->journal)
		hotblk_journal_set_pace(mirror->journal, HOTBLK_PACE_PAUSED);
	for (i = 1; i < mirror->vol.nr_devices; i++)
		hotblk_store_set(&mirror->vol.devices[i], HOTBLK_A_MAX_IN_FLIGHT, 0);
}

static void mirror_retry_all(struct hotblk_volume *vol)
{
	wake_waiters(hotblk_mirror(vol), HOTBLK_ALL_EXTENTS);
}

static void mirror_init(struct hotblk_volume *vol)
{
	atomic64_set(&hotblk_mirror(vol)->tenure_ns, HOTBLK_FOR_EVER);
	spin_lock_init(&hotblk_mirror(vol)->wait_lock);
	INIT_LIST_HEAD(&hotblk_mirror(vol)->waiters);
	hotblk_bypass_init(&hotblk_mirror(vol)->bypass, vol);
	hotblk_misses_init(&hotblk_mirror(vol)->misses, vol, filled);
}

static void mirror_destroy(struct hotblk_volume *vol)
{
	u32 i;

	if (hotblk_mirror(vol)->journal)
		hotblk_journal_free(hotblk_mirror(vol)->journal);
	for (i = 1; i < vol->nr_devices; i++) {
		if (!vol->devices[i].lease)
			continue;
		hotblk_volumes_lock();
		hotblk_share_fence_journal(&vol->devices[i]);
		hotblk_volumes_unlock();
		hotblk_lease_put(vol->devices[i].lease);
	}
	for (i = 0; i < hotblk_mirror(vol)->nr_below; i++)
		dm_put_device(vol->ti, hotblk_mirror(vol)->below[i]);
	hotblk_bypass_destroy(&hotblk_mirror(vol)->bypass);
	hotblk_pieces_destroy(&vol->map);
}

const struct hotblk_volume_ops hotblk_mirror_ops = {
	.name = "mirror",
	.volume_bytes = sizeof(struct hotblk_mirror),
	.has_origin = true,
	.change_ops = BIT(HOTBLK_OP_BEGIN) | BIT(HOTBLK_OP_COMMIT) | BIT(HOTBLK_OP_DROP) |
		      BIT(HOTBLK_OP_WATCH) | BIT(HOTBLK_OP_UNWATCH) | BIT(HOTBLK_OP_LOAD) |
		      BIT(HOTBLK_OP_VOUCH),
	.change_flags = HOTBLK_CHANGE_F_UNCHANGED | HOTBLK_CHANGE_F_READS |
			HOTBLK_CHANGE_F_MISMATCH | HOTBLK_CHANGE_F_FILL,
	.init = mirror_init,
	.destroy = mirror_destroy,
	.retry_all = mirror_retry_all,
	.inherit = mirror_inherit,
	.change = mirror_change,
};
