// SPDX-License-Identifier: GPL-2.0
#include "pool/copies.h"

int members_code(struct pool *pool, uint32_t slot)
{
	int err = link_ask_slot(&pool->link, HOTBLK_OP_CODE, slot);

	if (!err)
		table_apply(&pool->table, slot, EV_CODE);
	return err;
}

void members_uncode(struct pool *pool, uint32_t slot)
{
	if (!table_apply(&pool->table, slot, EV_UNCODE))
		return;
	link_tell_slot(&pool->link, HOTBLK_OP_UNCODE, slot);
	pool_note_extent(pool, table_extent(&pool->table, slot));
}

/* If its extent has a member, one was taking the other's place, and this may be the bad one. */
void members_clean_up(struct pool *pool, uint32_t slot)
{
	const struct table *table = &pool->table;
	uint32_t member = stripes_member(table, table_extent(table, slot));

	if (member != NO_SLOT &&
	    (table_is(table, slot, IS_CORRUPT) ||
	     stripe_protection(table, stripe_at(table, member), pool->stores.present)))
		copies_doom(pool, slot);
	else
		members_uncode(pool, slot);
}

static void release(struct pool *pool, uint32_t slot)
{
	table_apply(&pool->table, slot, EV_REPLACE);
	journal_note(&pool->journal, slot);
}

void members_join(struct pool *pool, const struct stripe *stripe, uint32_t position, uint32_t slot,
		  uint32_t sum)
{
	uint32_t before;

	if (table_is(&pool->table, slot, IS_COPYING))
		link_tell_slot(&pool->link, HOTBLK_OP_DROP, slot);
	before = stripes_join(&pool->table, slot, stripe->number, stripe->code, position, sum);
	journal_note(&pool->journal, slot);
	if (before != NO_SLOT && table_is(&pool->table, before, ANY_LIVE))
		copies_doom(pool, before);
	else if (before != NO_SLOT)
		release(pool, before);
}

void members_dismiss(struct pool *pool, uint32_t slot)
{
	stripes_leave(&pool->table, slot);
	release(pool, slot);
	if (table_on(&pool->table, slot, pool->stores.draining))
		sweep_note_progress(&pool->recovery);
}
