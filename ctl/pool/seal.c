// SPDX-License-Identifier: GPL-2.0
/*
 * An extent's checksum holds while the kernel has marked none of its copies as written. That mark
 * is cleared only when the log has no checksum from before it.
 */
#include "pool/copies.h"

static bool is_written(struct pool *pool, uint32_t extent, uint8_t flags)
{
	int marks;

	link_tell(&pool->link, HOTBLK_OP_TEST, extent)->flags = flags;
	marks = link_ask(&pool->link);
	return marks < 0 || marks & HOTBLK_MARK_WRITTEN;
}

void seal_break(struct pool *pool, uint32_t extent)
{
	uint32_t slot;

	for_each_live(slot, &pool->table, extent) {
		if (table_apply(&pool->table, slot, EV_UNSEAL) &&
		    table_is(&pool->table, slot, IS_UNSEALING))
			journal_note(&pool->journal, slot);
	}
}

bool seal_refresh(struct pool *pool, uint32_t extent, uint32_t *sum)
{
	if (table_any(&pool->table, extent, IS_SEALED | IS_CHECKED) && pool_is_tracked(pool) &&
	    is_written(pool, extent, 0))
		seal_break(pool, extent);
	return extent_sum(&pool->table, extent, sum);
}

bool seal_prepare(struct pool *pool, uint32_t extent)
{
	if (!pool_is_tracked(pool) || !is_written(pool, extent, 0))
		return false;
	seal_break(pool, extent);
	if (!table_any(&pool->table, extent, ANY_SUMMED))
		is_written(pool, extent, HOTBLK_CHANGE_F_CLEAR);
	return true;
}

void seal_set(struct pool *pool, uint32_t extent, uint32_t sum)
{
	uint32_t slot;

	if (!pool->sealing || table_any(&pool->table, extent, IS_UNSEALING))
		return;
	for_each_live(slot, &pool->table, extent) {
		if (table_seal(&pool->table, slot, sum) && table_is(&pool->table, slot, ANY_LOGGED))
			journal_note(&pool->journal, slot);
	}
}
