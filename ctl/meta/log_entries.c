// SPDX-License-Identifier: GPL-2.0
#include "meta/log_entries.h"
#include "replica/stripes.h"

static const struct {
	uint16_t mark;
	state_set state;
	enum slot_event event;
} log_marks[] = {
	{ LOG_MARK_UNSYNCED, IS_UNSYNCED, EV_UNSYNC },
	{ LOG_MARK_CORRUPT, IS_CORRUPT, EV_BAD_SUM },
	{ LOG_MARK_UNREADABLE, IS_UNREADABLE, EV_READ_ERROR },
	{ LOG_MARK_STALE, IS_STALE, EV_OUTDATE },
	{ LOG_MARK_PASSED_OVER, IS_PASSED_OVER, EV_PASS_OVER },
	{ LOG_MARK_BEHIND, IS_BEHIND, EV_ROLL_BACK },
	{ LOG_MARK_DISPUTED, IS_DISPUTED, EV_DISPUTE },
	{ LOG_MARK_POISONED, IS_POISONED, EV_POISON },
};

static struct log_entry *add(struct log_draft *draft, struct log_entry entry)
{
	draft->block.entries[draft->block.nr_entries] = entry;
	return &draft->block.entries[draft->block.nr_entries++];
}

void log_add_ledger(struct log_draft *draft, const struct table *table)
{
	const struct ledger *ledger = &table->ledger;

	if (!draft->tracked)
		return;
	add(draft, (struct log_entry){ 0, ENTRY_SCRUB, table->geometry->nr_devices,
				       ledger->scrub_cursor, ledger->scrubbed_seconds });
	for_each_device(device, geometry_all(table->geometry)) {
		add(draft, (struct log_entry){ device, ENTRY_BAD, 0, ledger->nr_bad[device], 0 });
		add(draft, (struct log_entry){ device, ENTRY_STAMP, 0, ledger->stamps[device],
					       ledger->stamps[device] >> 32 });
	}
}

static void add_membership(struct log_draft *draft, const struct table *table,
			   struct log_entry entry, uint32_t slot)
{
	const struct stripe *stripe = stripe_at(table, slot);
	uint32_t position = stripe_position(stripe, slot);

	entry.kind = ENTRY_MEMBER;
	entry.nr = position | stripe->code.k << LOG_FIELD_BITS |
		   stripe->code.m << 2 * LOG_FIELD_BITS;
	entry.extent = stripe->number;
	add(draft, entry);
	add(draft, (struct log_entry){ entry.device, ENTRY_SUM, table_is(table, slot, IS_CORRUPT),
				       entry.slot, stripe->sums[position] });
	draft->run = NULL;
}

static void add_marks(struct log_draft *draft, struct log_entry entry, state_set states)
{
	entry.nr = 0;
	for (uint32_t i = 0; i < ARRAY_SIZE(log_marks); i++)
		entry.nr |= states & log_marks[i].state ? log_marks[i].mark : 0;
	if (entry.nr == (entry.kind == ENTRY_UNSYNCED ? LOG_MARK_UNSYNCED : 0))
		return;
	entry.kind = ENTRY_MARKS;
	add(draft, entry);
	draft->run = NULL;
}

/* A member has its checksum in its stripe. */
static enum entry_kind entry_kind(state_set states, bool tracked)
{
	if (!(states & ANY_LOGGED))
		return ENTRY_FREE;
	if (tracked && states & (IS_SEALED | IS_STALE) && !(states & ANY_MEMBER))
		return ENTRY_SEALED;
	if (!tracked && states & IS_CORRUPT && !(states & ANY_MEMBER))
		return ENTRY_UNSYNCED;
	return states & IS_UNSYNCED ? ENTRY_UNSYNCED : ENTRY_COPY;
}

static bool prolongs(const struct log_entry *run, struct log_entry entry)
{
	return run && run->device == entry.device && run->kind == entry.kind &&
	       run->nr < LOG_MAX_RUN && run->slot + run->nr == entry.slot &&
	       (entry.kind == ENTRY_FREE || run->extent + run->nr == entry.extent);
}

void log_add_slot(struct log_draft *draft, const struct table *table, uint32_t slot)
{
	state_set states = map_states(&table->map, slot);
	enum entry_kind kind = entry_kind(states, draft->tracked);
	struct log_entry entry = { table_device(table, slot), kind, 1,
				   map_store_slot(&table->map, slot),
				   kind == ENTRY_FREE ? 0 : table_extent(table, slot) };

	if (prolongs(draft->run, entry))
		draft->run->nr++;
	else
		draft->run = add(draft, entry);
	if (kind == ENTRY_SEALED && draft->run->nr % 2)
		add(draft, (struct log_entry){ entry.device, ENTRY_SUMS, 0, table->sums[slot], 0 });
	else if (kind == ENTRY_SEALED)
		draft->block.entries[draft->block.nr_entries - 1].extent = table->sums[slot];
	if (states & ANY_MEMBER)
		add_membership(draft, table, entry, slot);
	else if (kind != ENTRY_FREE && draft->tracked)
		add_marks(draft, entry, states);
}

static bool apply_run(struct table *table, uint32_t device, const struct log_entry *entry)
{
	struct map *map = &table->map;

	if ((uint64_t)entry->slot + entry->nr > map->stores[device].nr_slots ||
	    (entry->kind != ENTRY_FREE &&
	     (uint64_t)entry->extent + entry->nr > geometry_nr_extents(table->geometry)))
		return false;
	for (uint32_t i = 0; i < entry->nr; i++) {
		uint32_t slot = map_slot(map, device, entry->slot + i);

		if (table_is(table, slot, ANY_MEMBER))
			stripes_leave(table, slot);

		if (entry->kind == ENTRY_FREE) {
			map_apply(map, slot, EV_CLEAR);
			continue;
		}
		map_assign(map, slot, entry->extent + i, EV_LOAD);
		if (entry->kind == ENTRY_UNSYNCED)
			map_apply(map, slot, EV_UNSYNC);
		if (entry->kind == ENTRY_SEALED)
			table_seal(table, slot,
				   i % 2 ? entry[1 + i / 2].extent : entry[1 + i / 2].slot);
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
	if (table_is(table, slot, ANY_MEMBER) ||
	    (position >= code.k && table->map.slots[slot].state == SLOT_LIVE))
		return false;
	before = stripes_join(table, slot, entry->extent, code, position, entry[1].extent);
	if (before != NO_SLOT)
		table_apply(table, before, EV_CLEAR);
	if (entry[1].nr)
		table_apply(table, slot, EV_BAD_SUM);
	return true;
}

static bool apply_marks(struct table *table, uint32_t device, const struct log_entry *entry)
{
	uint32_t slot = map_slot(&table->map, device, entry->slot);

	if (entry->slot >= table->map.stores[device].nr_slots || !table_is(table, slot, ANY_LIVE))
		return false;
	for (uint32_t i = 0; i < ARRAY_SIZE(log_marks); i++) {
		if (entry->nr & log_marks[i].mark)
			table_apply(table, slot, log_marks[i].event);
	}
	return true;
}

/* When the stores have changed, the slots have other numbers, and a scrub begins again. */
static void apply_scrub(struct table *table, const struct log_entry *entry)
{
	table->ledger.scrubbed_seconds = entry->extent;
	table->ledger.scrub_cursor = entry->nr == table->geometry->nr_devices ? entry->slot :
										!!entry->slot;
}

static bool apply_entry(struct table *table, uint32_t device, const struct log_entry *entry)
{
	switch (entry->kind) {
	case ENTRY_FREE:
	case ENTRY_COPY:
	case ENTRY_UNSYNCED:
	case ENTRY_SEALED:
		return apply_run(table, device, entry);
	case ENTRY_MEMBER:
		return apply_member(table, device, entry);
	case ENTRY_MARKS:
		return apply_marks(table, device, entry);
	case ENTRY_STAMP:
		table->ledger.stamps[device] = (uint64_t)entry->extent << 32 | entry->slot;
		return true;
	case ENTRY_BAD:
		table->ledger.nr_bad[device] = entry->slot;
		return true;
	default:
		return false;
	}
}

static bool makes_copies(const struct log_entry *entry)
{
	return entry->kind == ENTRY_COPY || entry->kind == ENTRY_UNSYNCED ||
	       entry->kind == ENTRY_SEALED;
}

/* With those that follow and belong to it. */
static uint32_t entry_length(const struct log_entry *entry)
{
	return 1 +
	       (entry->kind == ENTRY_SEALED ? howmany(entry->nr, 2) : entry->kind == ENTRY_MEMBER);
}

bool log_apply_block(struct table *table, const uint32_t *devices, bool may_lack, uint64_t suspect,
		     const struct log_block *block)
{
	for (uint32_t i = 0; i < block->nr_entries; i += entry_length(&block->entries[i])) {
		const struct log_entry *entry = &block->entries[i];
		uint32_t device = entry->device < HOTBLK_MAX_DEVICES ? devices[entry->device] : 0;

		if (i + entry_length(entry) > block->nr_entries)
			return false;
		if (entry->kind == ENTRY_SCRUB)
			apply_scrub(table, entry);
		else if (device ? !apply_entry(table, device, entry) : !may_lack)
			return false;
		for (uint32_t j = 0; suspect >> device & 1 && makes_copies(entry) && j < entry->nr;
		     j++)
			table_apply(table, map_slot(&table->map, device, entry->slot + j),
				    EV_SUSPECT);
	}
	return true;
}
