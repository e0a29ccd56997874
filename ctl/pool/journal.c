// SPDX-License-Identifier: GPL-2.0
/*
 * A change counts once a block has reached each member that it names. If one fails, the
 * next block names fewer, and has the same changes again.
 */
#include "meta/log_entries.h"
#include "pool/journal.h"
#include "util/log.h"

#define CHUNK_BLOCKS 256
#define GATHERING_NS (20 * MS_NS) /* of changes that no I/O waits for */
#define FIRST_RENEWAL_NS (4 * SECOND_NS)
#define LAST_RENEWAL_NS (3600 * SECOND_NS)
#define USUAL_COMMITS 1024 /* between snapshots, unless a snapshot is longer than that */

static void write_ended(struct link_transfer *io, int err)
{
	struct journal *self = container_of(io - io->device, struct journal, transfers[0]);

	if (err && !self->link->err)
		presence_fail(self->stores, io->device);
	self->nr_pending--;
}

static uint64_t members(const struct journal *self)
{
	return presence_members(self->stores);
}

static bool clean_wanted(const struct journal *self)
{
	return self->clean_members == members(self);
}

void journal_tell_mode(struct journal *self, uint32_t mode)
{
	link_set_pool(self->link,
		      (struct pool_state){ mode, self->kernel.generation, self->head.activation,
					   self->kernel.intent });
	if (mode != KEEP_MODE)
		self->kernel.mode = mode;
}

static void write_blocks(struct journal *self, uint64_t stores, uint64_t places, uint32_t first,
			 uint32_t nr)
{
	for_each_device(device, stores & members(self)) {
		if (first + nr > log_room(&self->table->geometry->stores[device])) {
			presence_fail(self->stores, device);
			continue;
		}
		self->nr_pending++;
		self->transfers[device].done = write_ended;
		link_submit(self->link, &self->transfers[device], device,
			    (struct loop_transfer){
				    .write = true,
				    .data = self->buffer,
				    .bytes = nr * LOG_BLOCK_BYTES,
				    .offset = log_offset(&self->table->geometry->stores[device],
							 places >> device & 1, first) });
	}
}

/* Slots may change meanwhile. They are queued then, and each such change is safe without the others. */
static void write_snapshot(struct journal *self, uint32_t nr_in_buffer)
{
	const struct map *map = &self->table->map;
	uint32_t first = self->next_block;

	for (self->next_block += nr_in_buffer; self->next_block - first < CHUNK_BLOCKS;
	     self->next_block++) {
		struct log_draft draft = { { .state = self->next }, .tracked = self->head.tracked };

		if (self->next_block == LOG_FIRST_BLOCK)
			log_add_ledger(&draft, self->table);
		for (; self->cursor < map->nr_slots && log_has_room(&draft); self->cursor++) {
			if (table_is(self->table, self->cursor, ANY_LOGGED | ANY_MEMBER))
				log_add_slot(&draft, self->table, self->cursor);
		}
		if (!draft.block.nr_entries)
			break;
		log_encode_block(&draft.block, self->head.log_id, self->next_block,
				 self->buffer + (self->next_block - first) * LOG_BLOCK_BYTES);
	}
	if (self->next_block > first)
		write_blocks(self, UINT64_MAX, self->places, first, self->next_block - first);
}

/* The head goes first without a length. It takes up the generation, even if the rest never comes. */
static void begin_snapshot(struct journal *self, uint64_t seen)
{
	self->phase = JOURNAL_SNAPSHOTTING;
	self->places = ~self->places;
	self->next = (struct log_state){ seen + GENERATION_LEAP, members(self), false };
	self->roll.agreed = self->state.members;
	self->head.log_id = random_next(&self->random);
	self->head.state = self->next;
	self->head.nr_blocks = self->next_block = self->cursor = 0;
	log_encode_head(&self->head, self->table->geometry->id, self->buffer);
	log_encode_members(&self->roll, self->head.log_id, self->buffer + LOG_BLOCK_BYTES);
	write_snapshot(self, LOG_FIRST_BLOCK);
}

static void name_members(struct journal *self)
{
	self->next.members = members(self);
	for_each_device(device, members(self))
		self->roll.last_generation[device] = self->next.generation;
}

static void seal(struct journal *self)
{
	name_members(self);
	self->head.state = self->next;
	self->head.nr_blocks = self->next_block;
	self->named |= members(self);
	self->end_block = self->next_block + MAX(self->next_block, USUAL_COMMITS);
	for_each_device(device, members(self))
		self->end_block = MIN(self->end_block,
				      log_room(&self->table->geometry->stores[device]));
	log_encode_head(&self->head, self->table->geometry->id, self->buffer);
	write_blocks(self, self->elders, self->places, 0, 1);
}

static uint32_t *queued(struct journal *self, uint32_t index)
{
	return &self->queue[(self->first_queued + index) % self->table->map.nr_slots];
}

static void commit(struct journal *self)
{
	struct log_draft draft = { .tracked = self->head.tracked };

	if (self->ledger_changed)
		log_add_ledger(&draft, self->table);
	self->ledger_changed = false;
	for (; self->nr_queued && self->nr_in_flight < LOG_BLOCK_ENTRIES && log_has_room(&draft);
	     self->nr_queued--) {
		uint32_t slot = *queued(self, 0);

		self->first_queued = (self->first_queued + 1) % self->table->map.nr_slots;
		self->in_flight[self->nr_in_flight++] = slot;
		self->is_queued[slot] = false;
		log_add_slot(&draft, self->table, slot);
	}
	self->phase = JOURNAL_COMMITTING;
	self->next.generation++;
	self->next.clean = clean_wanted(self) && !self->nr_queued;
	name_members(self);
	draft.block.state = self->next;
	log_encode_block(&draft.block, self->head.log_id, self->next_block, self->buffer);
	write_blocks(self, UINT64_MAX, self->places, self->next_block++, 1);
}

static void acknowledge(struct journal *self)
{
	bool whole = self->next.members == members(self);

	self->phase = JOURNAL_IDLE;
	if (whole) {
		self->agreed = self->state.members;
		self->state = self->next;
		self->named = self->elders = self->state.members;
		self->kernel.generation = self->state.generation;
		journal_tell_mode(self, KEEP_MODE);
	}
	for (uint32_t i = 0; i < self->nr_in_flight; i++) {
		uint32_t slot = self->in_flight[i];

		if (!whole)
			journal_note(self, slot);
		else if (!self->is_queued[slot])
			self->recorded(self, slot);
	}
	self->ledger_changed |= !whole;
	self->nr_recorded += self->nr_in_flight;
	self->nr_in_flight = 0;
	link_note_progress(self->link);
}

/* From now on no later controller may go on from a map before the last that was written. */
static bool bar_older_maps(struct journal *self)
{
	self->kernel.generation = self->next.generation;
	journal_tell_mode(self, KEEP_MODE);
	return !self->link->err;
}

/*
 * A write that failed on a networked store may land later, on the log that has taken its place.
 * Each return of a store brings a new controller, which renews the log at growing intervals.
 */
static bool take_renewal(struct journal *self)
{
	if (self->winding_down || !link_due(self->link, self->renew_ns))
		return false;
	self->renew_ns = self->renew_pause_ns < LAST_RENEWAL_NS ?
				 link_now(self->link) + (self->renew_pause_ns *= 4) :
				 UINT64_MAX;
	return true;
}

/* Returns false if it has nothing to do now. */
static bool advance(struct journal *self)
{
	bool behind = self->next.generation != self->state.generation ||
		      members(self) != self->state.members || members(self) != self->agreed ||
		      clean_wanted(self) != self->state.clean || self->ledger_changed;

	switch (self->phase) {
	case JOURNAL_SNAPSHOTTING:
		if (self->cursor < self->table->map.nr_slots) {
			write_snapshot(self, 0);
			return true;
		}
		seal(self);
		break;
	case JOURNAL_SEALING_OLD:
		if (!bar_older_maps(self))
			return false;
		write_blocks(self, ~self->elders, self->places, 0, 1);
		break;
	case JOURNAL_SEALING_NEW:
		memset(self->buffer, 0, LOG_BLOCK_BYTES);
		write_blocks(self, UINT64_MAX, ~self->places, 0, 1);
		break;
	case JOURNAL_IDLE:
		if (!behind && take_renewal(self)) {
			begin_snapshot(self, self->next.generation);
			return true;
		}
		if (!behind && self->nr_queued < LOG_BLOCK_ENTRIES / LOG_SLOT_ENTRIES &&
		    (!self->nr_queued || !link_due(self->link, self->due_ns)))
			return false;
		/* Two blocks ahead, they would seem to have run apart from a controller that went on without them. */
		if (self->next.generation != self->state.generation && !bar_older_maps(self))
			return false;
		if (self->next_block < self->end_block)
			commit(self);
		else
			begin_snapshot(self, self->next.generation);
		return true;
	default:
		acknowledge(self);
		return true;
	}
	self->phase++;
	return true;
}

static bool may_go_on(const struct journal *self)
{
	return geometry_may_go_on(self->table->geometry, self->state.members, members(self)) &&
	       geometry_may_go_on(self->table->geometry, self->elders, members(self)) &&
	       geometry_may_go_on(self->table->geometry, self->named, members(self));
}

void journal_step(struct journal *self)
{
	while (self->phase != JOURNAL_STALLED && !self->nr_pending && !self->link->err) {
		if (!may_go_on(self)) {
			log_error(
				"too few stores are left to change the map; first writes wait until more are back");
			self->phase = JOURNAL_STALLED;
		} else if (!advance(self)) {
			break;
		}
	}
}

void journal_note(struct journal *self, uint32_t slot)
{
	if (self->is_queued[slot] || self->phase == JOURNAL_STALLED)
		return;
	if (!self->nr_queued)
		self->due_ns = link_now(self->link) + (self->winding_down ? 0 : GATHERING_NS);
	self->is_queued[slot] = true;
	*queued(self, self->nr_queued++) = slot;
}

void journal_init(struct journal *self, struct table *table, struct presence *stores,
		  struct pool_state kernel)
{
	*self = (struct journal){ .table = table,
				  .stores = stores,
				  .link = stores->link,
				  .kernel = kernel };
}

void journal_track(struct journal *self, struct hotblk_intent_head intent)
{
	if (self->kernel.intent.tag)
		return;
	self->kernel.intent = intent;
	link_set_pool(self->link, (struct pool_state){ KEEP_MODE, self->kernel.generation,
						       self->kernel.activation, intent });
}

void journal_open(struct journal *self, const struct log_scan *logs, uint64_t seed, bool renew,
		  void (*recorded)(struct journal *self, uint32_t slot))
{
	self->queue = xcalloc(self->table->map.nr_slots, sizeof(*self->queue));
	self->is_queued = xcalloc(self->table->map.nr_slots, sizeof(*self->is_queued));
	self->buffer = xaligned(CHUNK_BLOCKS * LOG_BLOCK_BYTES);
	self->recorded = recorded;
	self->random = seed;
	self->state.members = logs->agreed;
	self->named = self->elders = logs->members;
	/* Consent to start without a quorum makes those online the whole pool. */
	if (!logs->activation && !may_go_on(self))
		self->state.members = self->named = self->elders = members(self);
	self->renew_pause_ns = FIRST_RENEWAL_NS;
	self->renew_ns = renew ? link_now(self->link) + FIRST_RENEWAL_NS : UINT64_MAX;
	self->head.activation = logs->activation ?: random_next(&self->random) | 1;
	self->head.tracked = self->kernel.intent.tag;
	self->roll.geometry = *self->table->geometry;
	for_each_device(device, geometry_all(self->table->geometry)) {
		self->roll.last_generation[device] = log_scan_last_generation(logs, device);
		self->places |= (uint64_t)logs->stores[device].place << device;
	}
	begin_snapshot(self, logs->seen);
}

void journal_destroy(struct journal *self)
{
	free(self->queue);
	free(self->is_queued);
	free(self->buffer);
}
