// SPDX-License-Identifier: GPL-2.0
/*
 * A change counts once a block has reached each member that it names. If one fails, the
 * next block names fewer, and has the same changes again.
 */
#include "pool/copies.h"
#include "util/log.h"

#define CHUNK_BLOCKS 256
#define GATHERING_NS (20 * MS_NS) /* of changes that no I/O waits for */
#define FIRST_RENEWAL_NS (4 * SECOND_NS)
#define LAST_RENEWAL_NS (3600 * SECOND_NS)
#define USUAL_COMMITS 1024 /* between snapshots, unless a snapshot is longer than that */

static void write_ended(struct pool_transfer *io, int err)
{
	if (err && !io->pool->err)
		presence_fail(io->pool, io->device);
	io->pool->journal.nr_pending--;
}

static void write_blocks(struct pool *pool, uint64_t stores, uint64_t places, uint32_t first,
			 uint32_t nr)
{
	struct journal *self = &pool->journal;

	for_each_device(device, stores & self->members) {
		if (first + nr > log_room(&pool->geometry.stores[device])) {
			presence_fail(pool, device);
			continue;
		}
		self->nr_pending++;
		self->transfers[device].done = write_ended;
		pool_submit(pool, &self->transfers[device], device,
			    (struct loop_transfer){
				    .write = true,
				    .data = self->buffer,
				    .bytes = nr * LOG_BLOCK_BYTES,
				    .offset = log_offset(&pool->geometry.stores[device],
							 places >> device & 1, first) });
	}
}

static void add_membership(struct log_block *block, const struct table *table,
			   struct log_entry entry, uint32_t slot)
{
	const struct stripe *stripe = stripe_at(table, slot);
	uint32_t position = stripe_position(stripe, slot);

	entry.kind = ENTRY_MEMBER;
	entry.nr = position | stripe->code.k << LOG_FIELD_BITS |
		   stripe->code.m << 2 * LOG_FIELD_BITS;
	entry.extent = stripe->number;
	block->entries[block->nr_entries++] = entry;
	block->entries[block->nr_entries++] =
		(struct log_entry){ entry.device, ENTRY_SUM, table_is(table, slot, IS_CORRUPT),
				    entry.slot, stripe->sums[position] };
}

static inline enum entry_kind entry_kind(const struct table *table, uint32_t slot)
{
	if (!table_is(table, slot, ANY_LOGGED))
		return ENTRY_FREE;
	return table_is(table, slot, IS_UNSYNCED) ? ENTRY_UNSYNCED : ENTRY_COPY;
}

static inline bool has_room(const struct log_block *block)
{
	return block->nr_entries + LOG_SLOT_ENTRIES <= LOG_BLOCK_ENTRIES;
}

static inline void add_entries(struct log_block *block, const struct table *table, uint32_t slot)
{
	enum entry_kind kind = entry_kind(table, slot);
	struct log_entry entry = { table_device(table, slot), kind, 1,
				   map_store_slot(&table->map, slot),
				   kind == ENTRY_FREE ? 0 : table_extent(table, slot) };
	struct log_entry *last = &block->entries[MAX(block->nr_entries, 1) - 1];

	if (block->nr_entries && last->device == entry.device && last->kind == entry.kind &&
	    last->nr < LOG_MAX_RUN && last->slot + last->nr == entry.slot &&
	    (kind == ENTRY_FREE || last->extent + last->nr == entry.extent))
		last->nr++;
	else
		block->entries[block->nr_entries++] = entry;
	if (table_is(table, slot, ANY_MEMBER))
		add_membership(block, table, entry, slot);
}

/* Slots may change meanwhile. They are queued then, and each such change is safe without the others. */
static void write_snapshot(struct pool *pool, uint32_t nr_in_buffer)
{
	struct journal *self = &pool->journal;
	const struct map *map = &pool->table.map;
	uint32_t first = self->next_block;

	for (self->next_block += nr_in_buffer; self->next_block - first < CHUNK_BLOCKS;
	     self->next_block++) {
		struct log_block block = { .state = self->next };

		for (; self->cursor < map->nr_slots && has_room(&block); self->cursor++) {
			if (table_is(&pool->table, self->cursor, ANY_LOGGED | ANY_MEMBER))
				add_entries(&block, &pool->table, self->cursor);
		}
		if (!block.nr_entries)
			break;
		log_encode_block(&block, self->head.log_id, self->next_block,
				 self->buffer + (self->next_block - first) * LOG_BLOCK_BYTES);
	}
	if (self->next_block > first)
		write_blocks(pool, UINT64_MAX, self->places, first, self->next_block - first);
}

/* The head goes first without a length. It takes up the generation, even if the rest never comes. */
static void begin_snapshot(struct pool *pool, uint64_t seen)
{
	struct journal *self = &pool->journal;

	self->phase = JOURNAL_SNAPSHOTTING;
	self->places = ~self->places;
	self->next = (struct log_state){ seen + GENERATION_LEAP, self->members, false };
	self->roll.agreed = self->state.members;
	self->head.log_id = random_next(&pool->random);
	self->head.state = self->next;
	self->head.nr_blocks = self->next_block = self->cursor = 0;
	log_encode_head(&self->head, pool->geometry.id, self->buffer);
	log_encode_members(&self->roll, self->head.log_id, self->buffer + LOG_BLOCK_BYTES);
	write_snapshot(pool, LOG_FIRST_BLOCK);
}

static void name_members(struct journal *self)
{
	self->next.members = self->members;
	for_each_device(device, self->members)
		self->roll.last_generation[device] = self->next.generation;
}

static void seal(struct pool *pool)
{
	struct journal *self = &pool->journal;

	name_members(self);
	self->head.state = self->next;
	self->head.nr_blocks = self->next_block;
	self->named |= self->members;
	self->end_block = self->next_block + MAX(self->next_block, USUAL_COMMITS);
	for_each_device(device, self->members)
		self->end_block = MIN(self->end_block, log_room(&pool->geometry.stores[device]));
	log_encode_head(&self->head, pool->geometry.id, self->buffer);
	write_blocks(pool, self->elders, self->places, 0, 1);
}

static uint32_t *queued(struct pool *pool, uint32_t index)
{
	return &pool->journal
			.queue[(pool->journal.first_queued + index) % pool->table.map.nr_slots];
}

static void commit(struct pool *pool)
{
	struct journal *self = &pool->journal;
	struct log_block block = {};

	for (; self->nr_queued && self->nr_in_flight < LOG_BLOCK_ENTRIES && has_room(&block);
	     self->nr_queued--) {
		uint32_t slot = *queued(pool, 0);

		self->first_queued = (self->first_queued + 1) % pool->table.map.nr_slots;
		self->in_flight[self->nr_in_flight++] = slot;
		self->is_queued[slot] = false;
		add_entries(&block, &pool->table, slot);
	}
	self->phase = JOURNAL_COMMITTING;
	self->next.generation++;
	self->next.clean = self->clean_wanted && !self->nr_queued;
	name_members(self);
	block.state = self->next;
	log_encode_block(&block, self->head.log_id, self->next_block, self->buffer);
	write_blocks(pool, UINT64_MAX, self->places, self->next_block++, 1);
}

static void acknowledge(struct pool *pool)
{
	struct journal *self = &pool->journal;
	bool whole = self->next.members == self->members;

	self->phase = JOURNAL_IDLE;
	if (whole) {
		self->agreed = self->state.members;
		self->state = self->next;
		self->named = self->elders = self->state.members;
		pool->kernel.generation = self->state.generation;
		pool_tell_state(pool, KEEP_MODE);
	}
	for (uint32_t i = 0; i < self->nr_in_flight; i++) {
		uint32_t slot = self->in_flight[i];

		if (!whole)
			journal_note(pool, slot);
		else if (!self->is_queued[slot])
			copies_recorded(pool, slot);
	}
	self->nr_in_flight = 0;
	pool->again_ns = 0;
}

/* From now on no later controller may go on from a map before the last that was written. */
static bool bar_older_maps(struct pool *pool)
{
	pool->kernel.generation = pool->journal.next.generation;
	pool_tell_state(pool, KEEP_MODE);
	return !pool->err;
}

/*
 * A write that failed on a networked store may land later, on the log that has taken its place.
 * Each return of a store brings a new controller, which renews the log at growing intervals.
 */
static bool take_renewal(struct pool *pool)
{
	struct journal *self = &pool->journal;

	if (pool->goal != POOL_RUN || !pool_due(pool, self->renew_ns))
		return false;
	self->renew_ns = self->renew_pause_ns < LAST_RENEWAL_NS ?
				 pool_now(pool) + (self->renew_pause_ns *= 4) :
				 UINT64_MAX;
	return true;
}

/* Returns false if it has nothing to do now. */
static bool advance(struct pool *pool)
{
	struct journal *self = &pool->journal;
	bool behind = self->next.generation != self->state.generation ||
		      self->members != self->state.members || self->members != self->agreed ||
		      self->clean_wanted != self->state.clean;

	switch (self->phase) {
	case JOURNAL_SNAPSHOTTING:
		if (self->cursor < pool->table.map.nr_slots) {
			write_snapshot(pool, 0);
			return true;
		}
		seal(pool);
		break;
	case JOURNAL_SEALING_OLD:
		if (!bar_older_maps(pool))
			return false;
		write_blocks(pool, ~self->elders, self->places, 0, 1);
		break;
	case JOURNAL_SEALING_NEW:
		memset(self->buffer, 0, LOG_BLOCK_BYTES);
		write_blocks(pool, UINT64_MAX, ~self->places, 0, 1);
		break;
	case JOURNAL_IDLE:
		if (!behind && take_renewal(pool)) {
			begin_snapshot(pool, self->next.generation);
			return true;
		}
		if (!behind && self->nr_queued < LOG_BLOCK_ENTRIES / LOG_SLOT_ENTRIES &&
		    (!self->nr_queued || !pool_due(pool, self->due_ns)))
			return false;
		/* Two blocks ahead, they would seem to have run apart from a controller that went on without them. */
		if (self->next.generation != self->state.generation && !bar_older_maps(pool))
			return false;
		if (self->next_block < self->end_block)
			commit(pool);
		else
			begin_snapshot(pool, self->next.generation);
		return true;
	default:
		acknowledge(pool);
		return true;
	}
	self->phase++;
	return true;
}

static bool may_go_on(const struct pool *pool)
{
	const struct journal *self = &pool->journal;

	return geometry_may_go_on(&pool->geometry, self->state.members, self->members) &&
	       geometry_may_go_on(&pool->geometry, self->elders, self->members) &&
	       geometry_may_go_on(&pool->geometry, self->named, self->members);
}

void journal_step(struct pool *pool)
{
	struct journal *self = &pool->journal;

	while (self->phase != JOURNAL_STALLED && !self->nr_pending && !pool->err) {
		if (!may_go_on(pool)) {
			log_error(
				"too few stores are left to change the map; first writes wait until more are back");
			self->phase = JOURNAL_STALLED;
		} else if (!advance(pool)) {
			break;
		}
	}
}

void journal_note(struct pool *pool, uint32_t slot)
{
	struct journal *self = &pool->journal;

	if (self->is_queued[slot] || self->phase == JOURNAL_STALLED)
		return;
	if (!self->nr_queued)
		self->due_ns = pool_now(pool) + (pool->goal >= POOL_LEAVE ? 0 : GATHERING_NS);
	self->is_queued[slot] = true;
	*queued(pool, self->nr_queued++) = slot;
}

void journal_hurry(struct journal *journal)
{
	journal->due_ns = 0;
}

void journal_open(struct pool *pool, const struct log_scan *logs, uint64_t members)
{
	struct journal *self = &pool->journal;

	self->queue = xcalloc(pool->table.map.nr_slots, sizeof(*self->queue));
	self->is_queued = xcalloc(pool->table.map.nr_slots, sizeof(*self->is_queued));
	self->buffer = xaligned(CHUNK_BLOCKS * LOG_BLOCK_BYTES);
	self->members = members;
	self->state.members = logs->agreed;
	self->named = self->elders = logs->members;
	/* Consent to start without a quorum makes those online the whole pool. */
	if (!logs->activation && !may_go_on(pool))
		self->state.members = self->named = self->elders = members;
	self->renew_pause_ns = FIRST_RENEWAL_NS;
	self->renew_ns = pool->networked ? pool_now(pool) + FIRST_RENEWAL_NS : UINT64_MAX;
	self->head.activation = logs->activation ?: random_next(&pool->random) | 1;
	self->roll.geometry = pool->geometry;
	for_each_device(device, geometry_all(&pool->geometry)) {
		self->roll.last_generation[device] = log_scan_last_generation(logs, device);
		self->places |= (uint64_t)logs->stores[device].place << device;
	}
	begin_snapshot(pool, logs->seen);
}

void journal_close(struct journal *journal)
{
	free(journal->queue);
	free(journal->is_queued);
	free(journal->buffer);
}
