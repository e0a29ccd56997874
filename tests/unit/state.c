// SPDX-License-Identifier: GPL-2.0
#include "replica/map.h"
#include "unit.h"

#define NR_SLOTS 8
#define NR_GROUPS 13
#define FREE_SLOT (IS_FREE | USUAL_STATES)

static void check_counts(const struct map *map)
{
	uint32_t nr_free = 0, nr_going = 0, nr_at_risk = 0, nr_copies = 0;

	for (uint32_t slot = 0; slot < NR_SLOTS; slot++) {
		state_set states = map_states(map, slot);

		assert_int_equal(__builtin_popcountll(states), NR_GROUPS);
		assert_int_equal(map->slots[slot].state == SLOT_LIVE, !!(states & ANY_LIVE));
		nr_free += !!(states & IS_FREE);
		nr_going += !!(states & ANY_GOING);
		nr_at_risk += !!(states & ANY_AT_RISK);
		nr_copies += !(states & (IS_FREE | IS_RETIRED));
	}
	assert_int_equal(map->stores[1].nr_free, nr_free);
	assert_int_equal(map->stores[1].nr_going, nr_going);
	assert_int_equal(map->stores[1].nr_at_risk, nr_at_risk);
	assert_int_equal(map_count(map, 0), nr_copies);
}

/* Only loading a map may undo what protects a slot's contents. */
static void check_safety(state_set before, enum slot_event event, state_set after)
{
	if (event == EV_CLEAR || event == EV_LOAD)
		return;
	if (before & (IS_FENCED | ANY_MEMBER) && !(before & IS_FREE))
		assert_false(after & IS_FREE);
	if (before & (IS_RECORDED | ANY_LEAVING | ANY_PROVISIONING))
		assert_false(after & IS_COPYING);
	if (before & IS_PROVISIONING)
		assert_false(after & ANY_RECORDED);
	if (before & ANY_DOOMED && event != EV_DROP)
		assert_true(after & ANY_DOOMED);
	if (before & IS_UNSEALING)
		assert_false(after & IS_SEALED);
	if (before & IS_UNSYNCED && event != EV_SYNC && event != EV_DROP)
		assert_true(after & IS_UNSYNCED);
}

static void random_events_keep_the_rules_and_the_counts(void **state)
{
	uint64_t random = test_seed();
	state_set reached = 0;
	struct map map;

	map_init(&map, (uint32_t[]){ 0, NR_SLOTS }, 2);
	map_track_states(&map);
	for (uint32_t i = 0; i < 200000; i++) {
		uint32_t slot = random_below(&random, NR_SLOTS);
		enum slot_event event = random_below(&random, NR_SLOT_EVENTS);
		state_set before = map_states(&map, slot);
		bool applied = map_assign(&map, slot, 0, event);

		assert_int_equal(applied, event == EV_LOAD || map_states(&map, slot) != before);
		check_safety(before, event, map_states(&map, slot));
		check_counts(&map);
		reached |= map_states(&map, slot);
	}
	assert_int_equal(reached, 2 * IS_BEHIND - 1);
	map_destroy(&map);
}

static state_set after_all(const enum slot_event *events)
{
	state_set states = FREE_SLOT;

	for (; *events != EV_CLEAR; events++)
		states = states_after(states, *events);
	return states;
}

#define AFTER(...) after_all((const enum slot_event[]){ __VA_ARGS__, EV_CLEAR })

static void each_way_through_a_life_ends_in_a_free_slot(void **state)
{
	assert_int_equal(AFTER(EV_RESERVE, EV_COMMIT, EV_RECORD), IS_RECORDED | USUAL_STATES);
	assert_int_equal(AFTER(EV_PROVISION, EV_ZERO, EV_RECORD, EV_FINISH),
			 IS_RECORDED | USUAL_STATES);
	assert_int_equal(AFTER(EV_LOAD, EV_UNSYNC, EV_REPLACE, EV_FORGET, EV_DROP), FREE_SLOT);
	assert_int_equal(AFTER(EV_LOAD, EV_CODE, EV_JOIN_STRIPE, EV_BAD_SUM, EV_DROP,
			       EV_LEAVE_STRIPE, EV_REPLACE, EV_DROP),
			 FREE_SLOT);
}

static void a_dead_member_stays_known_as_corrupt(void **state)
{
	assert_true(AFTER(EV_LOAD, EV_JOIN_STRIPE, EV_BAD_SUM, EV_READ_ERROR, EV_DROP) &
		    IS_CORRUPT);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(random_events_keep_the_rules_and_the_counts),
		cmocka_unit_test(each_way_through_a_life_ends_in_a_free_slot),
		cmocka_unit_test(a_dead_member_stays_known_as_corrupt),
	};

	return RUN_TESTS(tests);
}
