// SPDX-License-Identifier: GPL-2.0
#include "pool/copies.h"
#include "pool/place.h"

#define ZEROS_BYTES MIB
#define AHEAD_BYTES (16 * MIB)
#define MAX_AHEAD 64
#define KEPT_FOR_HELD_WRITES 64 /* of the kernel's places for fresh extents */
#define BULK_BYTES MIB /* a longer run goes to the slow stores, and changes stores this often */
#define FULL_BATCH 32

#define LOOK_NS (50 * MS_NS)
#define IDLE_NS (100 * MS_NS) /* until one with data is finished */
#define BLANK_IDLE_NS SECOND_NS
#define MAX_FILLING_NS (5 * SECOND_NS)
#define SEAL_RETRY_NS MS_NS

/* NOLINTBEGIN(bugprone-macro-parentheses): it declares its variable */
#define for_each_first(first, firsts)            \
	for (struct first *first = (firsts)->at; \
	     (firsts)->nr && first < (firsts)->at + HOTBLK_MAX_FRESH; first++)
/* NOLINTEND(bugprone-macro-parentheses) */

void firsts_open(struct firsts *firsts)
{
	firsts->at = xcalloc(HOTBLK_MAX_FRESH, sizeof(*firsts->at));
	firsts->zeros = xaligned(ZEROS_BYTES);
}

void firsts_close(struct firsts *firsts)
{
	free(firsts->at);
	free(firsts->zeros);
}

static struct first *find(struct pool *pool, uint32_t extent)
{
	if (!table_holders(&pool->table, extent, ANY_PROVISIONING, 0))
		return NULL;
	for (uint32_t i = 0; i < HOTBLK_MAX_FRESH; i++) {
		struct first *first = &pool->firsts.at[(extent + i) % HOTBLK_MAX_FRESH];

		if (first->phase && first->extent == extent)
			return first;
	}
	return NULL;
}

static struct first *add(struct pool *pool, uint32_t extent, enum first_phase phase)
{
	struct firsts *self = &pool->firsts;
	uint32_t at = extent;

	while (self->at[at % HOTBLK_MAX_FRESH].phase)
		at++;
	self->nr++;
	self->at[at % HOTBLK_MAX_FRESH] = (struct first){ .phase = phase,
							  .extent = extent,
							  .round = self->round,
							  .since_ns = pool_now(pool),
							  .changed_ns = pool_now(pool) };
	return &self->at[at % HOTBLK_MAX_FRESH];
}

static void end(struct pool *pool, struct first *first)
{
	first->phase = FIRST_UNUSED;
	pool->firsts.nr--;
	pool->again_ns = 0;
}

/* Drops its copies that are not recorded yet: all, or those that are not good. */
static void drop(struct pool *pool, struct first *first, bool all)
{
	for (uint32_t i = 0; i < first->nr_copies; i++) {
		if (first->copies[i].slot != NO_SLOT && (all || !first->copies[i].good)) {
			copies_drop(pool, first->copies[i].slot);
			first->copies[i].slot = NO_SLOT;
		}
	}
}

/* A copy that may have lost what was appended to it would show the store's old contents. */
static void conclude(struct pool *pool, struct first *first)
{
	uint64_t hopeful = 0;
	bool any_good = false;

	for (uint32_t i = 0; i < first->nr_copies; i++) {
		struct first_copy *copy = &first->copies[i];
		uint64_t store = DEVICE_BIT(table_device(&pool->table, copy->slot));

		copy->good &= (store & pool->present) != 0;
		any_good |= copy->good;
		if (store & ~pool->present && !table_is(&pool->table, copy->slot, IS_UNFLUSHED))
			hopeful |= store;
	}
	if (any_good) {
		drop(pool, first, false);
		first->phase = FIRST_RECORDING;
	} else if (first->filled_sectors && presence_hopeful(pool, hopeful)) {
		for (uint32_t i = 0; i < first->nr_copies; i++)
			first->copies[i].good = table_on(&pool->table, first->copies[i].slot,
							 hopeful);
		drop(pool, first, false);
		first->phase = FIRST_STRANDED;
	} else {
		if (first->filled_sectors)
			pool_report_loss(pool);
		drop(pool, first, true);
		end(pool, first);
	}
	for (uint32_t i = 0; first->phase && i < first->nr_copies; i++) {
		uint32_t slot = first->copies[i].slot;

		if (slot == NO_SLOT)
			continue;
		table_apply(&pool->table, slot, EV_RESOLVE);
		if (first->phase == FIRST_RECORDING) {
			table_apply(&pool->table, slot, EV_ZERO);
			journal_note(pool, slot);
		}
	}
	if (first->awaited)
		journal_hurry(&pool->journal);
}

static void go_on(struct pool *pool, struct first_copy *copy);

static void transfer_ended(struct pool_transfer *io, int err)
{
	struct first_copy *copy = container_of(io, struct first_copy, io);

	copy->first->nr_pending--;
	if (err == ERR_MEDIUM)
		table_apply(&io->pool->table, copy->slot, EV_FENCE);
	if (!err)
		go_on(io->pool, copy);
}

static void go_on(struct pool *pool, struct first_copy *copy)
{
	uint64_t left_bytes = geometry_extent_bytes(&pool->geometry) - copy->done_bytes;
	struct loop_transfer transfer = { .write = true,
					  .data = pool->firsts.zeros,
					  .bytes = MIN(left_bytes, ZEROS_BYTES),
					  .offset = table_offset(&pool->table, copy->slot) +
						    copy->done_bytes };

	copy->good = !left_bytes && copy->flushed;
	if (copy->good || !table_on(&pool->table, copy->slot, pool->present))
		return;
	copy->flushed |= !left_bytes;
	copy->done_bytes += transfer.bytes;
	copy->first->nr_pending++;
	copy->io.done = transfer_ended;
	pool_submit(pool, &copy->io, table_device(&pool->table, copy->slot), transfer);
}

static void list_copies(struct pool *pool, struct first *first)
{
	uint32_t slot;

	first->nr_copies = 0;
	for_each_live(slot, &pool->table, first->extent) {
		if (first->nr_copies < POOL_MAX_COPIES)
			first->copies[first->nr_copies++] = (struct first_copy){
				.first = first,
				.slot = slot,
				.done_bytes = first->filled_sectors * SECTOR_BYTES,
				.flushed = !first->filled_sectors
			};
	}
}

static void zero(struct pool *pool, struct first *first)
{
	first->phase = FIRST_ZEROING;
	list_copies(pool, first);
	for (uint32_t i = 0; i < first->nr_copies; i++)
		go_on(pool, &first->copies[i]);
}

/* One that nobody has written or waits for is given back. */
static void seal(struct pool *pool, struct first *first)
{
	int filled = (int)first->filled_sectors;

	if (first->filled_sectors < pool->geometry.extent_sectors) {
		tell_extent(pool, HOTBLK_OP_SEAL, first->extent)->flags =
			first->awaited ? 0 : HOTBLK_CHANGE_F_UNCHANGED;
		filled = pool_ask(pool);
	}
	first->phase = FIRST_SEALING;
	first->changed_ns = pool_now(pool);
	if (filled < 0)
		return;
	first->filled_sectors = filled;
	if (filled || first->awaited) {
		zero(pool, first);
		return;
	}
	list_copies(pool, first);
	drop(pool, first, true);
	end(pool, first);
}

static uint64_t choose_stores(const struct pool *pool, uint32_t extent, uint32_t run)
{
	uint64_t extent_bytes = geometry_extent_bytes(&pool->geometry);
	struct wish wish = { .among = UINT64_MAX, .liked = ~pool->tiers.fast };

	if (ranges_contain(&pool->view->pins, extent) || run * extent_bytes < BULK_BYTES)
		wish.liked = tiers_roomy(pool) ?: wish.liked;
	if (run && extent * extent_bytes % BULK_BYTES && !pool->low_on_space)
		wish.usual = table_holders(&pool->table, extent - 1, ANY_LIVE, 0);
	for (uint32_t i = 0; i < pool->geometry.copies; i++) {
		uint32_t device = place_choose(pool, &wish);

		if (!device)
			return i < place_least_copies(pool) ? 0 : wish.beside;
		wish.beside |= DEVICE_BIT(device);
	}
	return wish.beside;
}

/* The kernel refuses a slot that still has I/O to its last copy in flight. */
static int provide(struct pool *pool, uint32_t extent, uint64_t stores)
{
	struct map *map = &pool->table.map;
	uint32_t slots[POOL_MAX_COPIES], nr = 0;
	const struct hotblk_change *changes;
	int err = 0;

	if (pool->nr_changes + POOL_MAX_COPIES > HOTBLK_MAX_CHANGES)
		pool_ask(pool);
	for_each_device(device, stores) {
		slots[nr] = map_free_slot(map, device);
		map_assign(map, slots[nr], extent, EV_PROVISION);
		map_apply(map, slots[nr], EV_TOUCH);
		tell_slot(pool, HOTBLK_OP_PROVIDE, slots[nr++]);
	}
	changes = &pool->changes[pool->nr_changes - nr];
	pool_ask(pool);
	for (uint32_t i = 0; i < nr; i++)
		err = err ?: pool->err ?: changes[i].result;
	for (uint32_t i = 0; err && i < nr; i++) {
		copies_drop(pool, slots[i]);
		map->stores[table_device(&pool->table, slots[i])].cursor++;
	}
	return err ? -EAGAIN : 0;
}

static int begin(struct pool *pool, uint32_t extent, uint32_t run, bool fillable)
{
	uint64_t stores = choose_stores(pool, extent, run);
	struct first *first;

	if (pool->firsts.nr == HOTBLK_MAX_FRESH || !pool->present)
		return -EAGAIN;
	if (!stores || provide(pool, extent, stores))
		return stores ? -EAGAIN : -ENOSPC;
	first = add(pool, extent, FIRST_FILLING);
	first->run = run;
	first->awaited = !fillable;
	if (fillable)
		tell_extent(pool, HOTBLK_OP_UNSEAL, extent);
	else
		zero(pool, first);
	return 0;
}

/* The longer a writer has been sequential, the further ahead it finds slots. */
static void look_ahead(struct pool *pool, const struct first *first)
{
	uint32_t most = CLAMP(AHEAD_BYTES / geometry_extent_bytes(&pool->geometry), 2, MAX_AHEAD);

	for (uint32_t i = 1; i <= MIN(2 * first->run, most) && !pool->chores.squeezed; i++) {
		uint32_t extent = first->extent + i;

		if (extent < i || extent >= geometry_nr_extents(&pool->geometry) ||
		    pool->firsts.nr + KEPT_FOR_HELD_WRITES >= HOTBLK_MAX_FRESH ||
		    (map_first(&pool->table.map, extent) == NO_SLOT &&
		     begin(pool, extent, first->run + i, true)))
			break;
	}
}

int firsts_begin(struct pool *pool, uint32_t extent, bool at_start)
{
	const struct first *before = extent && at_start ? find(pool, extent - 1) : NULL;
	uint32_t run = before ? before->run + 1 :
				extent && at_start &&
					map_first(&pool->table.map, extent - 1) != NO_SLOT;
	int err = begin(pool, extent, run, at_start);

	if (!err)
		look_ahead(pool, find(pool, extent));
	return err;
}

/* One that it does not know is an earlier controller's. */
void firsts_progress(struct pool *pool, uint32_t extent, uint32_t filled_sectors)
{
	struct first *first = find(pool, extent);
	bool touched;

	if (!first && pool->firsts.nr < HOTBLK_MAX_FRESH &&
	    table_holders(&pool->table, extent, ANY_PROVISIONING, 0))
		add(pool, extent, FIRST_SEALING);
	if (!first || first->phase != FIRST_FILLING || first->filled_sectors == filled_sectors)
		return;
	touched = !first->filled_sectors;
	first->filled_sectors = filled_sectors;
	first->changed_ns = pool_now(pool);
	if (touched) {
		first->since_ns = pool_now(pool);
		if (pool->goal < POOL_LEAVE)
			look_ahead(pool, first);
	}
}

static void finish(struct pool *pool, struct first *first, bool awaited)
{
	first->awaited |= awaited;
	if (first->phase == FIRST_FILLING)
		seal(pool, first);
	if (first->phase == FIRST_RECORDING && awaited)
		journal_hurry(&pool->journal);
}

bool firsts_finish(struct pool *pool, uint32_t extent)
{
	struct first *first = find(pool, extent);

	/* What was held before it had slots has been woken already. */
	if (first && first->round != pool->firsts.round)
		finish(pool, first, true);
	return first;
}

void firsts_finish_all(struct pool *pool, bool blank)
{
	for_each_first(first, &pool->firsts) {
		if (first->phase && (blank || first->filled_sectors))
			finish(pool, first, first->filled_sectors);
	}
}

void firsts_recorded(struct pool *pool, uint32_t extent)
{
	struct first *first = find(pool, extent);

	if (!first || first->phase != FIRST_RECORDING ||
	    table_holders(&pool->table, extent, ANY_LIVE, ANY_RECORDED | ANY_LEAVING))
		return;
	tell_extent(pool, HOTBLK_OP_FINISH, extent);
	table_apply_to_copies(&pool->table, extent, EV_FINISH);
	end(pool, first);
}

static bool is_ripe(struct pool *pool, const struct first *first, bool batch)
{
	if (!first->filled_sectors)
		return pool_now(pool) >= first->changed_ns + BLANK_IDLE_NS;
	return (batch && first->filled_sectors == pool->geometry.extent_sectors) ||
	       pool_now(pool) >= MIN(first->changed_ns + IDLE_NS, first->since_ns + MAX_FILLING_NS);
}

/* Those that are full are finished together, to share their flushes and their commit. */
void firsts_step(struct pool *pool)
{
	struct firsts *self = &pool->firsts;
	uint32_t nr_full = 0;
	bool filling = false;

	for_each_first(first, self)
		nr_full += first->phase == FIRST_FILLING &&
			   first->filled_sectors == pool->geometry.extent_sectors;
	for_each_first(first, self) {
		uint64_t stores = first->phase ?
					  table_holders(&pool->table, first->extent, ANY_LIVE, 0) :
					  0;

		if (first->phase == FIRST_FILLING &&
		    (stores & ~place_writable(pool) || is_ripe(pool, first, nr_full >= FULL_BATCH)))
			seal(pool, first);
		if (first->phase == FIRST_SEALING &&
		    pool_due(pool, first->changed_ns + SEAL_RETRY_NS))
			seal(pool, first);
		if (first->phase == FIRST_STRANDED &&
		    (stores & pool->present || !presence_hopeful(pool, stores)))
			zero(pool, first);
		if (first->phase == FIRST_ZEROING && !first->nr_pending &&
		    !(stores & pool->presence.unexamined))
			conclude(pool, first);
		if (first->phase == FIRST_SEALING)
			pool_due(pool, first->changed_ns + SEAL_RETRY_NS);
		filling |= first->phase == FIRST_FILLING;
	}
	if (filling && pool_due(pool, self->look_ns)) {
		self->look_ns = pool_now(pool) + LOOK_NS;
		pool->news = true;
	}
}

bool firsts_idle(const struct firsts *firsts)
{
	for_each_first(first, firsts) {
		if (first->phase && first->phase != FIRST_STRANDED)
			return false;
	}
	return true;
}

uint32_t firsts_count_blank(const struct firsts *firsts)
{
	uint32_t nr = 0;

	for_each_first(first, firsts)
		nr += first->phase == FIRST_FILLING && !first->filled_sectors;
	return nr;
}
