// SPDX-License-Identifier: GPL-2.0
/* Decides how far each copy that the durable map names can be trusted. */
#include "meta/log_scan.h"
#include "replica/stripes.h"

/* The sets have a bit for each store. */
struct trust {
	const struct log_scan *logs;
	struct table *table;
	bool unclean;
	uint64_t usable;
	uint64_t behind; /* they have been rolled back, or failed without the log's knowing */
	uint64_t informed; /* their intent blocks have each region that they were written in */
	uint64_t latest; /* they have the highest stamp */
};

uint64_t log_scan_top_stamp(const struct log_scan *logs)
{
	uint64_t top = 0;

	for_each_device(device, log_scan_usable(logs))
		top = MAX(top, logs->stores[device].stamp);
	return top;
}

uint64_t log_scan_behind(const struct log_scan *logs, const struct ledger *ledger)
{
	uint64_t stores = 0;

	for_each_device(device, logs->online)
		stores |= logs->stores[device].stamp < ledger->stamps[device] ? DEVICE_BIT(device) :
										0;
	return stores;
}

/* A block goes out only when all members have the one before. One that is away may have had the last. */
static void weigh_stamps(struct trust *self)
{
	const struct log_scan *logs = self->logs;
	struct ledger *ledger = &self->table->ledger;
	uint64_t top = log_scan_top_stamp(logs);

	for_each_device(device, top ? logs->members : 0)
		ledger->stamps[device] = MAX(ledger->stamps[device],
					     top - (logs->online >> device & 1));
	self->behind = log_scan_behind(logs, ledger);
	for_each_device(device, self->usable) {
		if (logs->stores[device].stamp && !(self->behind >> device & 1))
			self->informed |= DEVICE_BIT(device);
		if (logs->stores[device].stamp < top || self->behind >> device & 1)
			self->latest &= ~DEVICE_BIT(device);
	}
	if (self->behind & self->usable)
		ledger->scrub_cursor = 1;
}

static bool is_open(const struct trust *self, uint32_t extent)
{
	if (!(table_stores(self->table, extent) & self->informed))
		return true;
	for_each_device(device, self->informed) {
		if (intent_is_open(&self->logs->stores[device].intent, extent))
			return true;
	}
	return false;
}

static uint32_t choose_reference(const struct trust *self, uint32_t extent, uint64_t doubted)
{
	const struct table *table = self->table;
	uint64_t latest = self->latest & ~doubted;
	uint32_t slot = table_reference(table, extent, latest & self->logs->current), sum;

	if (slot == NO_SLOT || table_is(table, slot, IS_UNSYNCED))
		slot = table_reference(table, extent, latest);
	if (slot == NO_SLOT || table_is(table, slot, IS_UNSYNCED))
		slot = table_reference(table, extent, self->usable & ~doubted);
	if (slot == NO_SLOT && table_stores(table, extent) & self->behind)
		slot = table_reference(table, extent, ~self->behind);
	/* A checksum will show whether one that is in doubt may be read. */
	if (slot != NO_SLOT ||
	    (table_stores(table, extent) & doubted && extent_sum(table, extent, &sum)))
		return slot;
	slot = table_reference(table, extent, self->latest);
	if (slot == NO_SLOT)
		slot = table_reference(table, extent, self->usable);
	return slot == NO_SLOT ? table_reference(table, extent, UINT64_MAX) : slot;
}

/* They can if there is no reason to prefer any. A checksum from before the crash has a vote too. */
static bool can_vote(const struct trust *self, uint32_t extent, uint64_t doubted)
{
	uint64_t voters = table_holders(self->table, extent, ANY_LIVE, IS_CORRUPT) & self->usable;

	return __builtin_popcountll(voters) + table_any(self->table, extent, IS_STALE) >= 3 &&
	       !(voters & (doubted | ~self->latest)) &&
	       !(table_holders(self->table, extent, IS_SYNCED, IS_CORRUPT) & self->usable &&
		 table_holders(self->table, extent, IS_UNSYNCED, IS_CORRUPT) & self->usable);
}

static void pass_over_if_late(const struct trust *self, uint32_t slot)
{
	if (table_on(self->table, slot, self->usable & ~self->latest))
		table_apply(self->table, slot, EV_PASS_OVER);
}

static void doubt_copies(const struct trust *self, uint32_t extent, uint64_t doubted)
{
	struct table *table = self->table;
	uint32_t slot, reference = NO_SLOT;

	for_each_live(slot, table, extent)
		pass_over_if_late(self, slot);
	if (!can_vote(self, extent, doubted)) {
		reference = choose_reference(self, extent, doubted);
		if (table_any(table, extent, IS_STALE))
			table_apply_to_copies(table, extent, EV_VOID);
	}
	for_each_live(slot, table, extent) {
		table_apply(table, slot, slot == reference ? EV_SYNC : EV_UNSYNC);
		pass_over_if_late(self, slot);
		if (table_on(table, slot, self->behind))
			table_apply(table, slot, EV_ROLL_BACK);
	}
}

/* A commit may have ended between the slots of an extent. */
static void share_states(struct table *table, uint32_t extent)
{
	uint32_t sum = 0, slot;
	bool sealed = table_sum(table, extent, IS_SEALED, &sum);

	if (table_any(table, extent, IS_DISPUTED))
		table_apply_to_copies(table, extent, EV_DISPUTE);
	for_each_live(slot, table, extent) {
		if (sealed && table_is(table, slot, IS_STALE))
			table_apply(table, slot, EV_VOID);
		if (sealed)
			table_seal(table, slot, sum);
		if (table_is(table, slot, ANY_DAMAGED) && !table_is(table, slot, ANY_CODED))
			table_apply(table, slot, EV_REPLACE);
	}
}

/*
 * Writes that were in flight or unflushed may have reached some copies and not others. A store that
 * lacks the last commit may be an image from before that commit's copies were made.
 */
static void weigh_extent(const struct trust *self, uint32_t extent)
{
	struct table *table = self->table;
	bool written = self->unclean && stripes_member(table, extent) == NO_SLOT &&
		       is_open(self, extent);
	uint64_t doubted = (table_stores(table, extent) & self->behind) |
			   table_holders(table, extent, IS_SUSPECT | IS_BEHIND, 0);

	if (written)
		table_apply_to_copies(table, extent, EV_OUTDATE);
	share_states(table, extent);
	if (written || doubted)
		doubt_copies(self, extent, doubted);
}

int log_scan_load(const struct log_scan *logs, uint64_t usable, struct table *table)
{
	struct trust self = { logs, table, .usable = usable, .latest = usable };
	int err = log_scan_replay(logs, table);

	if (err)
		return err;
	self.unclean = !logs->activation && !log_scan_is_clean(logs);
	if (!logs->activation && logs->newest->head.tracked)
		weigh_stamps(&self);
	for (uint32_t slot = 0; slot < table->map.nr_slots; slot++) {
		if (table_is_first(table, slot))
			weigh_extent(&self, table_extent(table, slot));
	}
	return 0;
}

static void take_stripes(struct table *table, const struct table *durable)
{
	for (uint32_t i = 0; i < durable->stripes.nr; i++) {
		const struct stripe *stripe = index_at(&durable->stripes, i);

		for_each_member(position, stripe) {
			uint32_t slot = stripe->slots[position];

			if (table->map.slots[slot].state != SLOT_FREE &&
			    !table_is(table, slot, ANY_CODED))
				continue;
			stripes_join(table, slot, stripe->number, stripe->code, position,
				     stripe->sums[position]);
			if (table_is(durable, slot, IS_CORRUPT))
				table_apply(table, slot, EV_BAD_SUM);
		}
	}
}

/* The kernel's mark of a write is cleared only once the log has lost the checksum from before it. */
static void take_extent(struct table *table, const struct table *durable, uint32_t extent)
{
	bool written = table_any(table, extent, IS_OPEN);
	uint32_t slot;

	table_apply_to_copies(table, extent, EV_VOID);
	for_each_live(slot, table, extent) {
		if (table_extent(durable, slot) != extent)
			continue;
		if (table_is(durable, slot, IS_STALE | (written ? 0 : IS_SEALED)))
			table_seal(table, slot, durable->sums[slot]);
		if (table_is(durable, slot, IS_STALE))
			table_apply(table, slot, EV_OUTDATE);
		if (table_is(durable, slot, IS_DISPUTED))
			table_apply(table, slot, EV_DISPUTE);
		if (table_is(durable, slot, IS_UNREADABLE))
			table_apply(table, slot, EV_READ_ERROR);
		if (table_is(durable, slot, IS_PASSED_OVER))
			table_apply(table, slot, EV_PASS_OVER);
		if (table_is(durable, slot, IS_BEHIND))
			table_apply(table, slot, EV_ROLL_BACK);
	}
	share_states(table, extent);
}

int log_scan_complete(const struct log_scan *logs, struct table *table)
{
	CLEANUP(table_destroy) struct table durable = {};
	int err;

	table_init(&durable, table->geometry);
	err = log_scan_replay(logs, &durable);
	if (err)
		return err;
	table->ledger = durable.ledger;
	take_stripes(table, &durable);
	for (uint32_t slot = 0; slot < table->map.nr_slots; slot++) {
		if (table_is_first(table, slot))
			take_extent(table, &durable, table_extent(table, slot));
	}
	return 0;
}
