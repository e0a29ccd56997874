// SPDX-License-Identifier: GPL-2.0
#include "meta/log_entries.h"
#include "unit.h"

#define NR_SLOTS 700
#define LOGGED_STATES (IS_UNSYNCED | IS_PASSED_OVER | IS_BEHIND | ANY_FLAWED | IS_SEALED | IS_STALE)

static const struct geometry geometry = { .sectors = 64ULL * NR_SLOTS,
					  64,
					  2,
					  3,
					  { [1].nr_slots = NR_SLOTS, [2].nr_slots = NR_SLOTS } };
static const uint32_t devices[HOTBLK_MAX_DEVICES] = { 0, 1, 2 };

/* With long runs and short ones, by the @percent of the slots that break one. */
static void fill(struct table *table, uint64_t *random, uint32_t percent)
{
	static const enum slot_event events[] = { EV_CLEAR,	 EV_VOID,    EV_UNSYNC,
						  EV_BAD_SUM,	 EV_POISON,  EV_DISPUTE,
						  EV_READ_ERROR, EV_OUTDATE, EV_ROLL_BACK,
						  EV_PASS_OVER };

	for (uint32_t slot = 0; slot < table->map.nr_slots; slot++) {
		map_assign(&table->map, slot, slot % NR_SLOTS, EV_LOAD);
		table_seal(table, slot, random_next(random));
		while (random_chance(random, percent) && table_is(table, slot, ANY_LIVE))
			table_apply(table, slot, events[random_below(random, ARRAY_SIZE(events))]);
	}
	table->ledger =
		(struct ledger){ { 0, random_next(random), 5 }, { 0, 7, UINT32_MAX }, 9, 11 };
}

static void copy_through_blocks(const struct table *from, struct table *to)
{
	for (uint32_t slot = 0; slot < from->map.nr_slots;) {
		struct log_draft draft = { .tracked = true };

		if (!slot)
			log_add_ledger(&draft, from);
		for (; slot < from->map.nr_slots && log_has_room(&draft); slot++)
			log_add_slot(&draft, from, slot);
		assert_true(draft.block.nr_entries <= LOG_BLOCK_ENTRIES);
		assert_true(log_apply_block(to, devices, false, 0, &draft.block));
	}
}

static void checksums_marks_and_the_ledger_come_back_as_they_were(void **state)
{
	uint64_t random = test_seed();

	for (uint32_t round = 0; round < 60; round++) {
		CLEANUP(table_destroy) struct table from = {}, to = {};

		table_init(&from, &geometry);
		table_init(&to, &geometry);
		fill(&from, &random, round);
		copy_through_blocks(&from, &to);
		assert_memory_equal(&from.ledger, &to.ledger, sizeof(from.ledger));
		for (uint32_t slot = 0; slot < from.map.nr_slots; slot++) {
			assert_int_equal(table_is(&from, slot, ANY_LIVE),
					 table_is(&to, slot, ANY_LIVE));
			if (table_is(&from, slot, ANY_LIVE))
				assert_int_equal(table_extent(&from, slot),
						 table_extent(&to, slot));
			assert_int_equal(from.map.states[slot] & LOGGED_STATES,
					 to.map.states[slot] & LOGGED_STATES);
			if (table_is(&from, slot, IS_SEALED | IS_STALE))
				assert_int_equal(from.sums[slot], to.sums[slot]);
		}
	}
}

static void a_run_whose_checksums_are_cut_off_is_refused(void **state)
{
	struct log_block block = { .nr_entries = 2,
				   { { 1, ENTRY_SEALED, 3, 0, 0 }, { 1, ENTRY_SUMS, 0, 0, 0 } } };
	CLEANUP(table_destroy) struct table table = {};

	table_init(&table, &geometry);
	assert_false(log_apply_block(&table, devices, false, 0, &block));
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(checksums_marks_and_the_ledger_come_back_as_they_were),
		cmocka_unit_test(a_run_whose_checksums_are_cut_off_is_refused),
	};

	return RUN_TESTS(tests);
}
