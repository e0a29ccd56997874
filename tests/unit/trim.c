// SPDX-License-Identifier: GPL-2.0
#include "plan/trim.h"
#include "unit.h"

#define NR_SLOTS 100
#define STORE 1
#define PERIOD_NS (15 * SECOND_NS)

static struct map map;
static struct view view;
static struct link kernel;
static struct trim trim;
static uint32_t busy_slot;
static bool is_open[NR_SLOTS];

static int change(void *context, struct hotblk_change *changes, uint32_t nr)
{
	for (struct hotblk_change *at = changes; at < changes + nr; at++) {
		assert_int_equal(map_count(&map, at->copy.extent), 0);
		if (at->copy.slot == busy_slot)
			at->result = -EBUSY;
		else
			is_open[at->copy.slot] = at->op == HOTBLK_OP_BEGIN;
	}
	return 0;
}

static void changing(void *context, uint32_t slot, enum slot_state state)
{
	trim_note(&trim, slot, state);
}

static uint32_t nr_rounds; /* of saving the map */
static bool saving;

static uint32_t begin_after(uint32_t nr_periods)
{
	while (nr_periods--) {
		view.now_ns += PERIOD_NS;
		nr_rounds += saving;
		trim_age(&trim, nr_rounds, nr_rounds);
		trim_begin(&trim, nr_periods ? 0 : DEVICE_BIT(STORE));
	}
	return trim.nr;
}

/* The store is full, and then its first @nr slots are freed. */
static void open_with_freed(uint32_t nr)
{
	static const struct link_ops ops = { .change = change };

	map_init(&map, (uint32_t[]){ 0, NR_SLOTS }, 2);
	view = (struct view){ .map = &map, .extent_bytes = 256 * KIB, .nr_extents = NR_SLOTS };
	kernel = (struct link){ .ops = &ops, .view = &view };
	busy_slot = NO_SLOT;
	saving = true;
	trim_init(&trim, &kernel, &map, PERIOD_NS);
	map_listen(&map, changing, NULL);
	for (uint32_t slot = 0; slot < NR_SLOTS; slot++)
		map_assign(&map, slot, slot, EV_LOAD);
	for (uint32_t slot = 0; slot < nr; slot++)
		map_apply(&map, slot, EV_DROP);
}

static void close_all(void)
{
	trim_destroy(&trim);
	map_destroy(&map);
}

static void slots_that_stay_free_are_trimmed_once_and_in_batches(void **state)
{
	open_with_freed(71);
	assert_int_equal(begin_after(1), 0);
	map_assign(&map, 5, 5, EV_RESERVE);
	assert_int_equal(begin_after(1), TRIM_MAX_SLOTS);
	assert_false(is_open[5]);
	trim_end(&trim, false);
	assert_int_equal(begin_after(1), 70 - TRIM_MAX_SLOTS);
	trim_end(&trim, false);
	assert_int_equal(begin_after(3), 0);
	assert_int_equal(map.stores[STORE].nr_free, 70);
	close_all();
}

static void a_slot_is_not_reused_while_a_discard_may_land(void **state)
{
	open_with_freed(3);
	assert_int_equal(begin_after(2), 3);
	assert_true(is_open[0]);
	assert_int_equal(map_free_slot(&map, STORE), NO_SLOT);
	trim_end(&trim, true);
	assert_false(is_open[0]);
	assert_int_equal(map_free_slot(&map, STORE), NO_SLOT);
	close_all();
}

static void a_slot_with_io_in_flight_is_trimmed_later(void **state)
{
	open_with_freed(3);
	busy_slot = 1;
	assert_int_equal(begin_after(2), 2);
	assert_int_equal(trim.batch[1].slot, 2);
	trim_end(&trim, false);
	busy_slot = NO_SLOT;
	assert_int_equal(begin_after(2), 1);
	assert_int_equal(trim.batch[0].slot, 1);
	trim_end(&trim, false);
	close_all();
}

static void a_slot_is_not_trimmed_while_the_saved_map_may_name_it(void **state)
{
	open_with_freed(3);
	assert_int_equal(begin_after(1), 0);
	saving = false;
	assert_int_equal(begin_after(5), 0);
	saving = true;
	assert_int_equal(begin_after(1), 3);
	close_all();
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(slots_that_stay_free_are_trimmed_once_and_in_batches),
		cmocka_unit_test(a_slot_is_not_reused_while_a_discard_may_land),
		cmocka_unit_test(a_slot_with_io_in_flight_is_trimmed_later),
		cmocka_unit_test(a_slot_is_not_trimmed_while_the_saved_map_may_name_it),
	};

	return RUN_TESTS(tests);
}
