// SPDX-License-Identifier: GPL-2.0
/*
 * The kernel lists each deferred bio once. Whatever is done for it here ends in a change that
 * wakes it, or else it is postponed, and asked for again.
 */
#include "plan/pool/planners.h"
#include "pool/copies.h"
#include "pool/jobs.h"

#define AGAIN_NS (100 * MS_NS)

/* The extent has no copy that works. */
static void wait_or_refuse(struct deferred *self, uint32_t extent)
{
	struct pool *pool = self->pool;

	if (presence_hopeful(&pool->stores,
			     table_stores(&pool->table, extent) & ~pool->stores.present))
		self->postponed = true;
	else
		link_tell(&pool->link, HOTBLK_OP_REFUSE, extent);
}

/* -EAGAIN postpones the bio, and any other error refuses it. */
static void answer(struct deferred *self, uint32_t extent, int err)
{
	struct pool *pool = self->pool;

	if (err == -ENOSPC && pool->nr_trimming)
		err = -EAGAIN;
	if (err == -ENOSPC && !pool->squeezed)
		provision_finish_all(self->provision, true);
	if (err == -EAGAIN || (err == -ENOSPC && pool_squeeze(pool)))
		self->postponed = true;
	else if (err)
		link_tell(&pool->link, HOTBLK_OP_REFUSE, extent)->flags =
			err == -ENOSPC ? HOTBLK_CHANGE_F_NO_SPACE : 0;
}

/* The rest of the extent stays lost, but what is written to it from now on can be read. */
static int poison(struct pool *pool, uint32_t extent)
{
	struct wish wish = { .among = UINT64_MAX, .liked = ~pool->fast, .urgent = true };
	uint32_t room = HOTBLK_MAX_COPIES - map_count(&pool->table.map, extent);

	if (!pool_is_tracked(pool))
		return -EIO;
	if (pool_has_job(pool, extent) || !copy_jobs_have_room(pool, false))
		return -EAGAIN;
	if (!place_several(pool, &wish, MIN(pool->geometry.copies, room)))
		return -ENOSPC;
	seal_break(pool, extent);
	journal_hurry(&pool->journal);
	if (!table_any(&pool->table, extent, ANY_SUMMED))
		copy_jobs_poison(pool, extent, wish.beside);
	return -EAGAIN;
}

static bool is_all_corrupt(const struct pool *pool, uint32_t extent)
{
	return !table_holders(&pool->table, extent, ANY_LIVE, IS_CORRUPT);
}

/* Returns false if there is nothing to vote on. */
static bool await_vote(struct deferred *self, uint32_t extent)
{
	struct pool *pool = self->pool;

	if (!copies_undecided(pool, extent))
		return false;
	check_jobs_start(pool, (struct check_plan){ table_any_copy(&pool->table, extent),
						    .awaited = true });
	self->postponed = self->voting = true;
	return true;
}

/* The copies in its way are those that are away or corrupt, and one whose medium has refused it. */
static void serve_write(struct deferred *self, const struct hotblk_deferred *bio)
{
	struct pool *pool = self->pool;
	struct table *table = &pool->table;
	uint64_t working = pool->stores.present & ~DEVICE_BIT(bio->device);
	state_set unfit = table_unfit(table, bio->extent);
	uint32_t slot;

	if (await_vote(self, bio->extent))
		return;
	if (!table_any(table, bio->extent, IS_SYNCED))
		copies_tidy(pool, bio->extent);
	if (!(table_stores(table, bio->extent) & ~working) &&
	    !table_any(table, bio->extent, IS_CORRUPT)) {
		if (!table_any(table, bio->extent, ANY_FROZEN))
			link_tell(&pool->link, HOTBLK_OP_RETRY, bio->extent);
		return;
	}
	if (!(table_holders(table, bio->extent, ANY_RECORDED, unfit) & working)) {
		if (table_holders(table, bio->extent, ANY_LIVE, unfit) & working ||
		    table_any(table, bio->extent, ANY_FROZEN))
			self->postponed = true;
		else if (is_all_corrupt(pool, bio->extent))
			answer(self, bio->extent, poison(pool, bio->extent));
		else
			wait_or_refuse(self, bio->extent);
		journal_hurry(&pool->journal);
		return;
	}
	for_each_live(slot, table, bio->extent) {
		if (table_device(table, slot) == bio->device)
			table_apply(table, slot, EV_FENCE);
		if (!table_on(table, slot, working) || table_is(table, slot, IS_CORRUPT))
			copies_doom(pool, slot);
	}
}

static int serve_coded_write(struct pool *pool, uint32_t extent)
{
	int err = thaw_extent(pool, extent, true);
	uint32_t member = stripes_member(&pool->table, extent);

	if (err != -EIO || !is_all_corrupt(pool, extent) ||
	    stripe_stores(&pool->table, stripe_at(&pool->table, member)) & ~pool->stores.present)
		return err;
	return poison(pool, extent);
}

static void serve_discard(struct deferred *self, uint32_t extent)
{
	struct pool *pool = self->pool;
	struct table *table = &pool->table;
	uint32_t slot;

	if (map_first(&table->map, extent) == NO_SLOT || table_any(table, extent, ANY_FROZEN))
		return;
	if (provision_finish(self->provision, extent) || pool_has_job(pool, extent) ||
	    stripe_jobs_yield(pool, extent)) {
		self->postponed = true;
		return;
	}
	link_tell(&pool->link, HOTBLK_OP_FREEZE, extent);
	if (link_ask(&pool->link))
		return;
	for_each_live(slot, table, extent) {
		table_apply(table, slot, EV_FREEZE);
		copies_doom(pool, slot);
	}
}

static void serve_read(struct deferred *self, const struct hotblk_deferred *bio)
{
	struct pool *pool = self->pool;
	uint64_t holders = table_stores(&pool->table, bio->extent);
	uint32_t reference = table_reference(&pool->table, bio->extent, pool->stores.present);
	bool writable = pool->journal.phase != JOURNAL_STALLED;

	/* The kernel may know of a lost store or an unsynced copy that this has not heard of. */
	if (writable && reference != NO_SLOT && table_is(&pool->table, reference, IS_SYNCED) &&
	    copies_confirm(pool, reference))
		reference = table_reference(&pool->table, bio->extent, pool->stores.present);
	if (writable && await_vote(self, bio->extent))
		return;
	if (writable && reference != NO_SLOT && table_is(&pool->table, reference, IS_UNSYNCED))
		copies_promote(pool, reference);
	else if (table_any(&pool->table, bio->extent, ANY_CODED))
		answer(self, bio->extent, thaw_degraded_read(pool, bio->extent, bio->device));
	else if (holders & ~pool->stores.present)
		wait_or_refuse(self, bio->extent);
	else if (!pool_is_tracked(pool) && table_any(&pool->table, bio->extent, IS_CORRUPT))
		link_tell(&pool->link, HOTBLK_OP_REFUSE, bio->extent);
	else
		link_tell(&pool->link, HOTBLK_OP_RETRY, bio->extent);
}

static void serve(struct deferred *self, const struct hotblk_deferred *bio)
{
	struct pool *pool = self->pool;
	bool writable = pool->journal.phase != JOURNAL_STALLED &&
			pool->journal.kernel.mode == HOTBLK_MODE_RUNNING;

	if (bio->kind == HOTBLK_DEFERRED_READ) {
		serve_read(self, bio);
	} else if (bio->kind == HOTBLK_DEFERRED_PROVISIONING) {
		provision_progress(self->provision, bio->extent, bio->amount);
	} else if (bio->kind == HOTBLK_DEFERRED_FLUSH) {
		if (bio->device)
			presence_reexamine(&pool->stores, bio->device);
		provision_finish_all(self->provision, false);
	} else if (!writable || pool->goal >= POOL_LEAVE) {
		return;
	} else if (bio->kind == HOTBLK_DEFERRED_DISCARD) {
		for (uint32_t i = 0; i < bio->amount; i++)
			serve_discard(self, bio->extent + i);
	} else if (map_first(&pool->table.map, bio->extent) == NO_SLOT) {
		answer(self, bio->extent,
		       provision_begin(self->provision, bio->extent, !bio->amount));
	} else if (table_any(&pool->table, bio->extent, ANY_CODED)) {
		answer(self, bio->extent, serve_coded_write(pool, bio->extent));
	} else if (!provision_finish(self->provision, bio->extent)) {
		serve_write(self, bio);
	}
}

static void serve_list(struct deferred *self, bool again)
{
	struct pool *pool = self->pool;
	uint32_t nr = link_get_deferred(&pool->link, again, self->list);

	/* A write that has failed a store may be listed before that is reported. */
	for (uint32_t i = 0; i < nr; i++) {
		if (self->list[i].device) {
			presence_notice_failures(&pool->stores);
			break;
		}
	}
	provision_next_round(self->provision);
	for (uint32_t i = 0; i < nr && !pool->link.err; i++)
		serve(self, &self->list[i]);
	self->news = nr == HOTBLK_MAX_DEFERRED;
}

void deferred_init(struct deferred *self, struct provision *provision)
{
	*self = (struct deferred){ provision->pool, provision, .postponed = true };
}

void deferred_step(struct deferred *self)
{
	struct pool *pool = self->pool;

	if (link_take_progress(&pool->link))
		self->again_ns = 0;
	if (self->postponed && link_due(&pool->link, self->again_ns)) {
		self->postponed = self->voting = false;
		self->again_ns = pool_now(pool) + AGAIN_NS;
		serve_list(self, true);
	}
	while (self->news)
		serve_list(self, false);
	provision_next_round(self->provision);
	self->postponed &= pool->goal < POOL_LEAVE || self->voting;
	if (self->postponed)
		link_due(&pool->link, self->again_ns);
}
