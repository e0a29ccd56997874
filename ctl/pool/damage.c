// SPDX-License-Identifier: GPL-2.0
#include "pool/copies.h"

void damage_suspect(struct pool *pool, uint32_t extent)
{
	table_apply_to_copies(&pool->table, extent, EV_SUSPECT);
	pool_note_extent(pool, extent);
}

static void note(struct pool *pool, uint32_t slot)
{
	if (table_is(&pool->table, slot, ANY_LOGGED | ANY_MEMBER))
		journal_note(&pool->journal, slot);
}

void damage_record(struct pool *pool, uint32_t extent, enum slot_event event)
{
	uint32_t slot;

	for_each_live(slot, &pool->table, extent) {
		if (table_apply(&pool->table, slot, event))
			note(pool, slot);
	}
}

/* An unsynced copy has each flushed write too, and so is better than one that cannot be read. */
static void find_readable_reference(struct pool *pool, uint32_t extent)
{
	const struct table *table = &pool->table;
	uint32_t slot;

	if (table_holders(table, extent, IS_SYNCED, ANY_DAMAGED) & pool->stores.present ||
	    copies_undecided(pool, extent))
		return;
	for_each_live(slot, table, extent) {
		if (table_on(table, slot, pool->stores.present) &&
		    !table_is(table, slot,
			      table_unfit(table, extent) | ANY_DAMAGED | ANY_LEAVING)) {
			copies_promote(pool, slot);
			return;
		}
	}
}

bool damage_condemn(struct pool *pool, uint32_t slot, int io_err)
{
	struct table *table = &pool->table;
	bool member = table_is(table, slot, ANY_MEMBER), live = table_is(table, slot, ANY_LIVE);
	bool counted = table_is(table, slot, ANY_DAMAGED);

	if (!(member || live) || !table_on(table, slot, pool->stores.present) ||
	    !table_apply(table, slot, io_err ? EV_READ_ERROR : EV_BAD_SUM))
		return false;
	if (io_err && io_err != ERR_INTEGRITY)
		table_apply(table, slot, EV_FENCE);
	if (!io_err && live)
		link_tell_slot(&pool->link, HOTBLK_OP_CODE, slot)->flags =
			HOTBLK_CHANGE_F_SET_CORRUPT;
	if (!io_err || !member)
		note(pool, slot);
	if (!counted && table->ledger.nr_bad[table_device(table, slot)] < UINT32_MAX)
		table->ledger.nr_bad[table_device(table, slot)]++;
	journal_note_ledger(&pool->journal);
	if (member) {
		pool_note_stripe(pool, table->stripe_of[slot]);
		return true;
	}
	table_apply(table, slot, EV_REPLACE);
	if (!table_any(table, table_extent(table, slot), ANY_CODED))
		find_readable_reference(pool, table_extent(table, slot));
	pool_note_extent(pool, table_extent(table, slot));
	return true;
}

void damage_acquit(struct pool *pool, uint32_t slot)
{
	if (table_is(&pool->table, slot, IS_CORRUPT) && !pool_is_tracked(pool))
		return;
	if (table_is(&pool->table, slot, IS_CORRUPT) && table_is(&pool->table, slot, ANY_LIVE))
		link_tell_slot(&pool->link, HOTBLK_OP_UNCODE, slot)->flags =
			HOTBLK_CHANGE_F_SET_CORRUPT;
	if (table_apply(&pool->table, slot, EV_GOOD_SUM))
		note(pool, slot);
}
