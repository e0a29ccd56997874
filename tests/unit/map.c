// SPDX-License-Identifier: GPL-2.0
#include "replica/map.h"
#include "unit.h"

#define MODEL_SLOTS 512
#define MODEL_EXTENTS 48

struct model {
	uint32_t nr_slots;
	struct slot slots[MODEL_SLOTS];
	uint32_t extents[MODEL_EXTENTS];
};

static uint32_t model_find(const struct model *model, uint32_t extent, uint32_t device)
{
	for (uint32_t slot = 0; slot < model->nr_slots; slot++) {
		const struct slot *entry = &model->slots[slot];

		if (slot_has_extent(entry) && entry->extent == extent && entry->device == device)
			return slot;
	}
	return NO_SLOT;
}

static uint32_t model_count(const struct model *model, uint32_t device, enum slot_state state)
{
	uint32_t nr = 0;

	for (uint32_t slot = 0; slot < model->nr_slots; slot++)
		nr += model->slots[slot].device == device && model->slots[slot].state == state;
	return nr;
}

static void compare(struct map *map, const struct model *model, uint32_t extent)
{
	uint32_t nr_copies = 0, nr_saved = 0;

	for (uint32_t device = 0; device < map->nr_devices; device++) {
		uint32_t slot = model_find(model, extent, device);
		uint32_t nr_free = model_count(model, device, SLOT_FREE);

		assert_int_equal(map_find(map, extent, device), slot);
		nr_copies += slot != NO_SLOT;
		nr_saved += model_count(model, device, SLOT_SAVED);

		assert_int_equal(map->stores[device].nr_free, nr_free);
		slot = map_free_slot(map, device);
		assert_int_equal(slot == NO_SLOT, !nr_free);
		if (nr_free) {
			assert_int_equal(model->slots[slot].device, device);
			assert_int_equal(model->slots[slot].state, SLOT_FREE);
		}
	}
	assert_int_equal(map_count(map, extent), nr_copies);
	assert_int_equal(map->nr_saved, nr_saved);
}

static void change_at_random(struct map *map, struct model *model, uint64_t *random)
{
	static const enum slot_event events[] = { EV_CLEAR, EV_FENCE, EV_RECALL, EV_RESERVE,
						  EV_LOAD };
	uint32_t slot = random_below(random, model->nr_slots);
	uint32_t extent = model->extents[random_below(random, MODEL_EXTENTS)];
	enum slot_state state = random_between(random, SLOT_FREE, SLOT_LIVE);
	struct slot *entry = &model->slots[slot];
	uint32_t former = entry->extent, twin = model_find(model, extent, entry->device);

	if (twin != NO_SLOT && twin != slot)
		state = SLOT_RETIRED;
	entry->state = state;
	entry->extent = slot_has_extent(entry) ? extent : NO_EXTENT;
	if (state != SLOT_LIVE)
		map_apply(map, slot, EV_CLEAR);
	map_assign(map, slot, entry->extent, events[state]);
	compare(map, model, extent);
	compare(map, model, former);
}

static void random_changes_agree_with_a_plain_array(void **state)
{
	uint64_t random = test_seed();

	for (uint32_t round = 0; round < 30; round++) {
		uint32_t nr_slots[5] = {}, nr_devices = random_between(&random, 2, 5);
		struct model model = {};
		struct map map;

		for (uint32_t device = 1; device < nr_devices; device++) {
			nr_slots[device] = random_between(&random, 1, round % 2 ? 128 : 4);
			for (uint32_t i = 0; i < nr_slots[device]; i++)
				model.slots[model.nr_slots++].device = device;
		}
		for (uint32_t i = 0; i < MODEL_EXTENTS; i++)
			model.extents[i] = i % 2 ? random_below(&random, NO_EXTENT) : i;
		map_init(&map, nr_slots, nr_devices);
		for (uint32_t step = 0; step < 600; step++)
			change_at_random(&map, &model, &random);
		map_destroy(&map);
	}
}

static void a_map_without_stores_has_nothing(void **state)
{
	struct map map;

	map_init(&map, (uint32_t[]){ 0 }, 1);
	assert_int_equal(map_first(&map, 0), NO_SLOT);
	assert_int_equal(map_count(&map, NO_EXTENT - 1), 0);
	assert_int_equal(map_free_slot(&map, HOTBLK_ORIGIN), NO_SLOT);
	map_destroy(&map);
}

static void free_slots_come_in_a_row_until_the_store_is_full(void **state)
{
	struct map map;

	map_init(&map, (uint32_t[]){ 0, 3, 130, 3 }, 4);
	for (uint32_t i = 0; i < 130; i++) {
		uint32_t slot = map_free_slot(&map, 2);

		assert_int_equal(slot, map_slot(&map, 2, i));
		assert_int_equal(map_store_slot(&map, slot), i);
		map_assign(&map, slot, i, EV_LOAD);
	}
	assert_int_equal(map_free_slot(&map, 2), NO_SLOT);

	map_apply(&map, map_slot(&map, 2, 0), EV_CLEAR);
	assert_int_equal(map_free_slot(&map, 2), map_slot(&map, 2, 0));
	map_destroy(&map);
}

static void a_retired_slot_is_not_offered_again(void **state)
{
	struct map map;

	map_init(&map, (uint32_t[]){ 0, 1 }, 2);
	map_assign(&map, 0, 7, EV_RESERVE);
	map_apply(&map, 0, EV_DROP);
	map_apply(&map, 0, EV_FENCE);
	assert_int_equal(map_free_slot(&map, 1), NO_SLOT);
	assert_int_equal(map_first(&map, 7), NO_SLOT);
	map_destroy(&map);
}

static void the_last_extent_can_be_on_each_of_the_most_stores(void **state)
{
	uint32_t nr_slots[HOTBLK_MAX_DEVICES] = {}, extent = HOTBLK_MAX_EXTENTS - 1, slot;
	uint64_t devices = 0;
	struct map map;

	for (uint32_t device = 1; device < HOTBLK_MAX_DEVICES; device++)
		nr_slots[device] = device;
	map_init(&map, nr_slots, HOTBLK_MAX_DEVICES);
	for (uint32_t device = 1; device < HOTBLK_MAX_DEVICES; device++)
		map_assign(&map, map_free_slot(&map, device), extent, EV_LOAD);
	for_each_copy(slot, &map, extent)
		devices ^= UINT64_C(1) << map.slots[slot].device;
	assert_int_equal(devices, UINT64_MAX - 1);
	map_destroy(&map);
}

static void expect_change(void *map, uint32_t slot, enum slot_state state)
{
	uint32_t old_extent = ((struct map *)map)->slots[slot].extent;

	check_expected(old_extent);
	check_expected(state);
}

static void the_listener_hears_of_a_change_before_it_is_made(void **state)
{
	struct map map;

	map_init(&map, (uint32_t[]){ 0, 4 }, 2);
	map_assign(&map, 2, 7, EV_LOAD);
	map.changing = expect_change;
	map.listener = &map;
	expect_value(expect_change, old_extent, 7);
	expect_value(expect_change, state, SLOT_COPYING);
	map_assign(&map, 2, 8, EV_RESERVE);
	map_destroy(&map);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(random_changes_agree_with_a_plain_array),
		cmocka_unit_test(a_map_without_stores_has_nothing),
		cmocka_unit_test(free_slots_come_in_a_row_until_the_store_is_full),
		cmocka_unit_test(a_retired_slot_is_not_offered_again),
		cmocka_unit_test(the_last_extent_can_be_on_each_of_the_most_stores),
		cmocka_unit_test(the_listener_hears_of_a_change_before_it_is_made),
	};

	return RUN_TESTS(tests);
}
