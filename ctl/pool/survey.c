// SPDX-License-Identifier: GPL-2.0
#include "pool/stripes.h"
#include "pool/survey.h"

#define MAX_GAP_BLOCKS 64 /* a longer one is taken for the end of the log */
#define WINDOW_BLOCKS 496 /* of a map that is being loaded, in one read */

struct window {
	const struct survey *survey;
	uint32_t device;
	uint32_t most, end; /* blocks at a time, and the first not to read */
	uint32_t first, nr;
	bool whole; /* it was read in one go; if not, it is read block by block */
	uint8_t *data;
};

static void window_close(struct window *window)
{
	free(window->data);
}

#define AUTO_WINDOW CLEANUP(window_close)

static struct window window_open(const struct survey *survey, uint32_t device, uint32_t most,
				 uint32_t end)
{
	return (struct window){ survey, device, most, end,
				.data = xaligned(MIN(most, end) * LOG_BLOCK_BYTES) };
}

static int read_blocks(const struct survey *survey, uint32_t device, uint32_t place, uint32_t first,
		       uint32_t nr, void *data)
{
	const struct shape_store *store = &survey->shape->stores[device];

	if (first >= log_room(store))
		return -ENODATA;
	return survey->read(survey->context, device, data, nr * LOG_BLOCK_BYTES,
			    log_offset(store, place, first));
}

/* NULL if it cannot be read. It must lie before the window's end. */
static const void *window_block(struct window *self, uint32_t number)
{
	uint32_t place = self->survey->stores[self->device].place;

	if (number - self->first >= self->nr) {
		self->first = number;
		self->nr = MIN(self->most, self->end - number);
		self->whole = !read_blocks(self->survey, self->device, place, number, self->nr,
					   self->data);
	}
	if (self->whole)
		return self->data + (number - self->first) * LOG_BLOCK_BYTES;
	return read_blocks(self->survey, self->device, place, number, 1, self->data) ? NULL :
										       self->data;
}

static int read_heads(struct survey *survey, uint32_t device)
{
	struct testimony *store = &survey->stores[device];
	AUTO_FREE void *data = xaligned(LOG_BLOCK_BYTES);
	int worst = -ENODATA;

	for (uint32_t place = 0; place < 2; place++) {
		struct log_head head;
		int err = read_blocks(survey, device, place, 0, 1, data) ?
				  -EIO :
				  log_decode_head(data, survey->shape->id, &head);

		if (err == -EPROTO)
			return err;
		worst = err == -EIO ? err : worst;
		if (err)
			continue;
		if (head.state.generation > store->seen) {
			store->seen = head.state.generation;
			store->unsealed_id = head.nr_blocks ? 0 : head.log_id;
			store->seen_place = place;
		}
		if (head.nr_blocks && head.nr_blocks <= log_room(&survey->shape->stores[device]) &&
		    head.state.generation > store->head.state.generation) {
			store->head = head;
			store->place = place;
		}
	}
	return store->head.nr_blocks ? 0 : worst;
}

/* The stores that have the same log have the same blocks, so any of them will do. */
static bool read_any(const struct survey *survey, uint64_t log_id, uint32_t number, void *result)
{
	AUTO_FREE void *data = xaligned(LOG_BLOCK_BYTES);

	for_each_device(device, survey->at_hand) {
		const struct testimony *store = &survey->stores[device];

		if (store->head.nr_blocks && store->head.log_id == log_id &&
		    !read_blocks(survey, device, store->place, number, 1, data) &&
		    (number == LOG_MEMBERS_BLOCK ? log_decode_members(data, log_id, result) :
						   log_decode_block(data, log_id, number, result)))
			return true;
	}
	return false;
}

static void take_state(struct testimony *store, struct log_state state)
{
	state.members &= shape_all(&store->members.shape);
	/* A block names the same members as the one before only if that has reached them all. */
	if (state.members == store->state.members || !store->members.agreed)
		store->members.agreed = state.members;
	store->state = state;
	store->seen = MAX(store->seen, state.generation);
	for_each_device(device, state.members)
		store->members.last_generation[device] = state.generation;
}

/* It looks beyond a bad block, because a later one shows that it is damage and not the end. */
static int follow_log(struct survey *survey, uint32_t device)
{
	struct testimony *store = &survey->stores[device];
	const struct shape *shape = &store->members.shape;
	AUTO_WINDOW struct window window = window_open(survey, device, MAX_GAP_BLOCKS,
						       log_room(&survey->shape->stores[device]));
	struct log_block block;
	bool unread = false;

	if (!read_any(survey, store->head.log_id, LOG_MEMBERS_BLOCK, &store->members) ||
	    shape->extent_sectors != survey->shape->extent_sectors)
		return -EIO;
	if (!shape_find(shape, survey->shape->stores[device].id))
		return -ENODATA;
	take_state(store, store->head.state);
	store->nr_blocks = store->head.nr_blocks;
	for (uint32_t number = store->nr_blocks;
	     number < MIN(store->nr_blocks + MAX_GAP_BLOCKS, window.end); number++) {
		const void *data = window_block(&window, number);

		unread |= !data && number == store->nr_blocks;
		if (!data || !log_decode_block(data, store->head.log_id, number, &block))
			continue;
		take_state(store, block.state);
		store->nr_blocks = number + 1;
		unread = false;
	}
	return unread ? -EIO : 0;
}

static uint64_t last_generation_in(const struct testimony *store, const uuid_t id)
{
	return store->members.last_generation[shape_find(&store->members.shape, id)];
}

/* Each has gone on from where the other last knew it, and no store was with both. */
static bool ran_apart(const struct survey *survey, const struct testimony *a,
		      const struct testimony *b)
{
	const struct shape_store *stores = survey->shape->stores;

	return !(shape_translate(&a->members.shape, a->state.members, &b->members.shape) &
		 b->state.members) &&
	       a->state.generation > last_generation_in(b, stores[a - survey->stores].id) + 1 &&
	       b->state.generation > last_generation_in(a, stores[b - survey->stores].id) + 1;
}

/*
 * A log that is unfinished here may have been sealed elsewhere, by a controller that missed the
 * repeat of the last change of members. Those that it took for agreed may then have a quorum.
 */
static void heed_unsealed_logs(struct survey *survey)
{
	AUTO_FREE struct log_members *members = xcalloc(1, sizeof(*members));
	AUTO_FREE void *data = xaligned(LOG_BLOCK_BYTES);

	for_each_device(device, survey->witnesses & survey->members) {
		const struct testimony *store = &survey->stores[device];

		if (survey->agreed != survey->members || !store->unsealed_id ||
		    store->seen <= survey->newest->state.generation)
			continue;
		if (read_blocks(survey, device, store->seen_place, LOG_MEMBERS_BLOCK, 1, data))
			survey->agreed = shape_all(survey->shape);
		else if (log_decode_members(data, store->unsealed_id, members))
			survey->agreed =
				shape_translate(&members->shape, members->agreed, survey->shape) ?:
					survey->members;
	}
}

static void judge(struct survey *survey)
{
	const struct testimony *newest = survey->newest;

	survey->members = shape_translate(&newest->members.shape, newest->state.members,
					  survey->shape);
	survey->agreed =
		shape_translate(&newest->members.shape, newest->members.agreed, survey->shape) ?:
			survey->members;
	for_each_device(device, survey->at_hand) {
		const struct testimony *store = &survey->stores[device];

		survey->seen = MAX(survey->seen, store->seen);
		if (store->err)
			continue;
		survey->witnesses |= DEVICE_BIT(device);
		if (ran_apart(survey, newest, store) ||
		    store->state.generation > newest->state.generation)
			survey->diverged |= DEVICE_BIT(device);
		else if (store->seen + 1 < survey_last_generation(survey, device))
			survey->rolled_back |= DEVICE_BIT(device);
		else if (store->state.generation == newest->state.generation)
			survey->current |= DEVICE_BIT(device);
	}
}

int survey_take(struct survey *survey)
{
	for_each_device(device, survey->at_hand) {
		survey->stores[device].err = read_heads(survey, device);
		if (survey->stores[device].err == -EPROTO)
			return -EPROTO;
	}
	for_each_device(device, survey->at_hand) {
		struct testimony *store = &survey->stores[device];

		store->err = store->err ?: follow_log(survey, device);
		if (store->state.members &&
		    (!survey->activation || store->head.activation == survey->activation) &&
		    (!survey->newest || store->state.generation > survey->newest->state.generation))
			survey->newest = store;
	}
	if (!survey->newest)
		return -ENODATA;
	judge(survey);
	heed_unsealed_logs(survey);
	return 0;
}

uint64_t survey_last_generation(const struct survey *survey, uint32_t device)
{
	return last_generation_in(survey->newest, survey->shape->stores[device].id);
}

/*
 * A member that the newest log never reached has no say: it may have been about to join. If the
 * last change of members did not reach them all, those from before may have a quorum of their own.
 * One that has been rolled back may have forgotten that it went on with those that are absent.
 */
bool survey_has_quorum(const struct survey *survey)
{
	uint64_t voters = survey->members, witnesses = survey->witnesses;

	if ((survey->members | survey->agreed) & ~witnesses)
		witnesses &= ~survey->rolled_back;
	for_each_device(device, witnesses) {
		if (survey->stores[device].head.log_id != survey->newest->head.log_id)
			voters &= ~DEVICE_BIT(device);
	}
	return shape_has_quorum(survey->shape, voters, witnesses) &&
	       (survey->agreed == survey->members ||
		shape_has_quorum(survey->shape, survey->agreed, witnesses));
}

bool survey_is_clean(const struct survey *survey)
{
	return survey->newest->state.clean &&
	       !(survey->members & survey->witnesses & survey_usable(survey) & ~survey->current);
}

static bool apply_run(struct table *table, uint32_t device, const struct log_entry *entry)
{
	struct map *map = &table->map;

	if ((uint64_t)entry->slot + entry->nr > map->stores[device].nr_slots ||
	    (entry->kind != ENTRY_FREE &&
	     (uint64_t)entry->extent + entry->nr > shape_nr_extents(table->shape)))
		return false;
	for (uint32_t i = 0; i < entry->nr; i++) {
		uint32_t slot = map_slot(map, device, entry->slot + i);

		if (table->marks[slot] & MARK_MEMBER)
			stripes_leave(table, slot);
		table->marks[slot] = entry->kind == ENTRY_UNSYNCED ? MARK_UNSYNCED : 0;
		if (entry->kind == ENTRY_FREE) {
			map_clear(map, slot);
			continue;
		}
		map_set(map, slot, entry->extent + i, SLOT_LIVE);
		if (map_count(map, entry->extent + i) > HOTBLK_MAX_COPIES)
			return false;
	}
	return true;
}

/* A later slot for a position takes the place of an earlier one. */
static bool apply_member(struct table *table, uint32_t device, const struct log_entry *entry)
{
	uint32_t mask = (1U << LOG_FIELD_BITS) - 1, position = entry->nr & mask, slot, before;
	struct code code = { entry->nr >> LOG_FIELD_BITS & mask, entry->nr >> 2 * LOG_FIELD_BITS };
	const struct stripe *stripe = stripe_find(table, entry->extent);

	if (entry->slot >= table->map.stores[device].nr_slots || entry[1].kind != ENTRY_SUM ||
	    !code_valid(code) || position >= code.k + code.m ||
	    (stripe && (stripe->code.k != code.k || stripe->code.m != code.m)))
		return false;
	slot = map_slot(&table->map, device, entry->slot);
	if (table->marks[slot] & MARK_MEMBER ||
	    (position >= code.k && table->map.slots[slot].state == SLOT_LIVE))
		return false;
	before = stripes_join(table, slot, entry->extent, code, position, entry[1].extent);
	if (before != NO_SLOT) {
		table->marks[before] = 0;
		map_clear(&table->map, before);
	}
	table->marks[slot] |= entry[1].nr ? MARK_DAMAGED | MARK_CORRUPT : 0;
	return true;
}

/* An active pool's table may have lost a store that the log still names. */
static bool apply(const struct survey *survey, struct table *table, const uint32_t *devices,
		  const struct log_block *block)
{
	for (const struct log_entry *entry = block->entries, *end = entry + block->nr_entries;
	     entry < end; entry++) {
		uint32_t device = entry->device < HOTBLK_MAX_DEVICES ? devices[entry->device] : 0;

		if (!device && survey->activation)
			continue;
		if (!device || entry->kind > ENTRY_MEMBER)
			return false;
		if (entry->kind == ENTRY_MEMBER ?
			    entry + 1 == end || !apply_member(table, device, entry++) :
			    !apply_run(table, device, entry))
			return false;
	}
	return true;
}

/* The copies of a coded extent have had no write, and so are all alike. */
static void mark_coded(struct table *table)
{
	for (uint32_t slot = 0, other; table->stripes.nr && slot < table->map.nr_slots; slot++) {
		if (!(table->marks[slot] & MARK_MEMBER) ||
		    table->map.slots[slot].state != SLOT_LIVE)
			continue;
		table->marks[slot] |= MARK_CODED;
		for_each_live(other, table, table_extent(table, slot))
			table->marks[other] &= ~MARK_UNSYNCED;
	}
}

/* Writes that were in flight or unflushed may have reached some copies and not others. */
static void choose_references(const struct survey *survey, uint64_t usable, struct table *table)
{
	for (uint32_t slot = 0; slot < table->map.nr_slots; slot++) {
		uint32_t extent = table_extent(table, slot), reference, other;

		if (!table_is_first(table, slot))
			continue;
		reference = table_reference(table, extent, usable & survey->current);
		if (reference == NO_SLOT || table->marks[reference] & MARK_UNSYNCED)
			reference = table_reference(table, extent, usable);
		if (reference == NO_SLOT)
			reference = table_reference(table, extent, UINT64_MAX);
		for_each_live(other, table, extent)
			table->marks[other] = (table->marks[other] & ~MARK_UNSYNCED) |
					      (other == reference ? 0 : MARK_UNSYNCED);
	}
}

int survey_load(const struct survey *survey, uint64_t usable, struct table *table)
{
	const struct testimony *newest = survey->newest;
	AUTO_WINDOW struct window window = window_open(survey, newest - survey->stores,
						       WINDOW_BLOCKS, newest->nr_blocks);
	uint32_t devices[HOTBLK_MAX_DEVICES] = {};
	struct log_block block;

	for_each_device(device, shape_all(&newest->members.shape))
		devices[device] = shape_find(table->shape, newest->members.shape.stores[device].id);
	for (uint32_t number = LOG_FIRST_BLOCK; number < newest->nr_blocks; number++) {
		const void *data = window_block(&window, number);

		if (!(data && log_decode_block(data, newest->head.log_id, number, &block)) &&
		    !read_any(survey, newest->head.log_id, number, &block))
			return -EBADMSG;
		if (!apply(survey, table, devices, &block))
			return -EBADMSG;
	}
	if (!survey->activation && !survey_is_clean(survey))
		choose_references(survey, usable, table);
	mark_coded(table);
	return 0;
}

int survey_load_stripes(const struct survey *survey, struct table *table)
{
	CLEANUP(table_destroy) struct table durable = {};
	int err;

	table_init(&durable, table->shape);
	err = survey_load(survey, 0, &durable);
	for (uint32_t i = 0; !err && i < durable.stripes.nr; i++) {
		const struct stripe *stripe = index_at(&durable.stripes, i);

		for_each_member(position, stripe) {
			uint32_t slot = stripe->slots[position];

			if (table->map.slots[slot].state != SLOT_FREE &&
			    !(table->marks[slot] & MARK_CODED))
				continue;
			stripes_join(table, slot, stripe->number, stripe->code, position,
				     stripe->sums[position]);
			table->marks[slot] |= durable.marks[slot] & (MARK_DAMAGED | MARK_CORRUPT);
		}
	}
	return err;
}
