// SPDX-License-Identifier: GPL-2.0
/*
 * The kernel lists each held I/O once. Whatever is done for it here ends in a change that
 * wakes it, or else it is deferred, and asked for again.
 */
#include "pool/copies.h"
#include "pool/needs.h"

#define AGAIN_NS (100 * MS_NS)

/* The extent has no copy that works. */
static void wait_or_refuse(struct pool *pool, uint32_t extent)
{
	if (presence_hopeful(pool,
			     table_holders(&pool->table, extent, ANY_LIVE, 0) & ~pool->present))
		pool->deferred = true;
	else
		tell_extent(pool, HOTBLK_OP_REFUSE, extent);
}

/* -EAGAIN defers the need, and any other error refuses it. */
static void answer(struct pool *pool, uint32_t extent, int err)
{
	if (err == -EAGAIN || (err == -ENOSPC && chores_squeeze(pool)))
		pool->deferred = true;
	else if (err)
		tell_extent(pool, HOTBLK_OP_REFUSE, extent)->flags =
			err == -ENOSPC ? HOTBLK_CHANGE_F_NO_SPACE : 0;
}

/* The copies in its way are those that are away, and one whose medium has refused it. */
static void meet_write(struct pool *pool, const struct hotblk_need *need)
{
	struct table *table = &pool->table;
	uint64_t working = pool->present & ~DEVICE_BIT(need->device),
		 holders = table_holders(table, need->extent, ANY_LIVE, 0);
	uint32_t slot;

	if (!(holders & ~working)) {
		if (!table_holders(table, need->extent, ANY_FROZEN, 0))
			tell_extent(pool, HOTBLK_OP_RETRY, need->extent);
		return;
	}
	if (!(table_holders(table, need->extent, ANY_RECORDED, 0) & working)) {
		if (holders & working)
			pool->deferred = true;
		else
			wait_or_refuse(pool, need->extent);
		journal_hurry(&pool->journal);
		return;
	}
	for_each_live(slot, table, need->extent) {
		if (table_device(table, slot) == need->device)
			table_apply(table, slot, EV_FENCE);
		if (!table_on(table, slot, working))
			copies_doom(pool, slot);
	}
}

static void meet_discard(struct pool *pool, uint32_t extent)
{
	struct table *table = &pool->table;
	uint32_t slot;

	if (map_first(&table->map, extent) == NO_SLOT ||
	    table_holders(table, extent, ANY_FROZEN, 0))
		return;
	if (firsts_finish(pool, extent) || copier_has(&pool->copier, extent) ||
	    weaver_call_off(pool, extent)) {
		pool->deferred = true;
		return;
	}
	tell_extent(pool, HOTBLK_OP_FREEZE, extent);
	if (pool_ask(pool))
		return;
	for_each_live(slot, table, extent) {
		table_apply(table, slot, EV_FREEZE);
		copies_doom(pool, slot);
	}
}

static void meet_read(struct pool *pool, const struct hotblk_need *need)
{
	uint64_t holders = table_holders(&pool->table, need->extent, ANY_LIVE, 0);

	if (table_holders(&pool->table, need->extent, ANY_CODED, 0))
		answer(pool, need->extent, cold_serve(pool, need->extent, need->device));
	else if (holders & ~pool->present)
		wait_or_refuse(pool, need->extent);
	else
		tell_extent(pool, HOTBLK_OP_RETRY, need->extent);
}

static void meet(struct pool *pool, const struct hotblk_need *need)
{
	bool writable = pool->journal.phase != JOURNAL_STALLED &&
			pool->kernel.mode == HOTBLK_MODE_RUNNING;

	if (need->kind == HOTBLK_NEED_READ) {
		meet_read(pool, need);
	} else if (need->kind == HOTBLK_NEED_FRESH) {
		firsts_progress(pool, need->extent, need->amount);
	} else if (need->kind == HOTBLK_NEED_FLUSH) {
		if (need->device && !(pool->present >> need->device & 1))
			pool->presence.unexamined |= DEVICE_BIT(need->device) &
						     ~pool->presence.unsettled;
		firsts_finish_all(pool, false);
	} else if (!writable || pool->goal >= POOL_LEAVE) {
		return;
	} else if (need->kind == HOTBLK_NEED_DISCARD) {
		for (uint32_t i = 0; i < need->amount; i++)
			meet_discard(pool, need->extent + i);
	} else if (map_first(&pool->table.map, need->extent) == NO_SLOT) {
		answer(pool, need->extent, firsts_begin(pool, need->extent, !need->amount));
	} else if (table_holders(&pool->table, need->extent, ANY_CODED, 0)) {
		answer(pool, need->extent, cold_thaw(pool, need->extent, true));
	} else if (!firsts_finish(pool, need->extent)) {
		meet_write(pool, need);
	}
}

void needs_step(struct pool *pool)
{
	bool again = pool->deferred && pool_due(pool, pool->again_ns);
	uint32_t nr = 0;

	if (again) {
		pool->deferred = false;
		pool->again_ns = pool_now(pool) + AGAIN_NS;
	}
	while ((again || pool->news) && !pool->err) {
		pool_ask(pool);
		pool->err = pool->err ?: pool->ops->get_needs(pool->host, again, pool->needs, &nr);
		/* A write that has failed a store may be listed before that is reported. */
		for (uint32_t i = 0; i < nr && !pool->err; i++) {
			if (pool->needs[i].device) {
				pool_notice_failures(pool);
				break;
			}
		}
		pool->firsts.round++;
		for (uint32_t i = 0; i < nr && !pool->err; i++)
			meet(pool, &pool->needs[i]);
		pool->news = nr == HOTBLK_MAX_NEEDS;
		again = false;
	}
	pool->firsts.round++;
	if (pool->deferred)
		pool->wake_ns = MIN(pool->wake_ns, MAX(pool->again_ns, pool_now(pool)));
}
