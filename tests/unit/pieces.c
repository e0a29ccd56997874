// SPDX-License-Identifier: GPL-2.0
/* The map of pieces against a plain list. */
#include "replica/pieces.h"
#include "unit.h"

#define NR_DEVICES 3
#define STORE_SLOTS 6
#define NR_SLOTS (2 * STORE_SLOTS)
#define NR_EXTENTS 24
#define EXTENT_BYTES (256 * KIB)

static struct entry {
	uint32_t number, extent;
	struct part_run run;
	uint8_t tenant;
	bool live;
} list[NR_SLOTS * HOTBLK_MAX_PARTS];
static uint32_t nr_listed, nr_told;
static struct map map;
static struct pieces pieces;
static uint64_t seed;

static void count_leaving(void *listener, uint32_t piece)
{
	nr_told++;
}

static void open_map(struct map *its_map, struct pieces *self, uint64_t extent_bytes,
		     uint32_t max_entries)
{
	map_init(its_map, (uint32_t[]){ 0, STORE_SLOTS, STORE_SLOTS }, NR_DEVICES);
	pieces_init(self, its_map, extent_bytes, max_entries);
}

static void close_map(struct map *its_map, struct pieces *self)
{
	pieces_destroy(self);
	map_destroy(its_map);
}

static uint32_t device_of(const struct entry *entry)
{
	return 1 + piece_slot(entry->number) / STORE_SLOTS;
}

/* Returns how many pieces the slot has, and one of them. */
static uint32_t count_in(uint32_t slot, const struct entry **any)
{
	uint32_t nr = 0;

	for (uint32_t i = 0; i < nr_listed; i++) {
		if (piece_slot(list[i].number) == slot) {
			*any = &list[i];
			nr++;
		}
	}
	return nr;
}

static uint32_t capacity(const struct entry *entry)
{
	uint32_t nr = pieces.nr_parts;

	while (pieces.nr_parts / nr < entry->run.nr)
		nr /= 2;
	return nr;
}

static void add_one(void)
{
	struct entry entry = { .extent = random_below(&seed, NR_EXTENTS),
			       .tenant = random_below(&seed, 2) };
	uint32_t device = random_between(&seed, 1, 2), slot, nr_entries = 0;
	bool roomy[NR_SLOTS] = {}, any_roomy = false;

	entry.run.nr = random_between(&seed, 1, pieces.nr_parts >> random_below(&seed, 4));
	entry.run.first = random_between(&seed, 0, pieces.nr_parts - entry.run.nr);
	for (slot = 0; slot < NR_SLOTS; slot++) {
		const struct entry *other = NULL;
		uint32_t nr = count_in(slot, &other);

		nr_entries += nr ? capacity(other) : 0;
		roomy[slot] = nr && nr < capacity(other) && device_of(other) == device &&
			      other->tenant == entry.tenant && capacity(other) == capacity(&entry);
		any_roomy |= roomy[slot];
	}
	assert_int_equal(pieces_may_split(&pieces, parts_order(entry.run.nr)),
			 nr_entries + capacity(&entry) <= pieces.max_entries);
	slot = pieces_find_room(&pieces, device, entry.tenant, parts_order(entry.run.nr));
	assert_true(slot == NO_SLOT ? !any_roomy : roomy[slot]);
	if (slot == NO_SLOT && pieces_may_split(&pieces, parts_order(entry.run.nr)))
		slot = map_free_slot(&map, device);
	if (slot == NO_SLOT)
		return;
	entry.number = pieces_add(&pieces, slot, entry.tenant, entry.extent, entry.run);
	assert_int_equal(piece_slot(entry.number), slot);
	list[nr_listed++] = entry;
}

/* Clears a slot, an extent on some stores, or some stores. */
static void clear_some(void)
{
	uint32_t dice = random_below(&seed, 10), device = random_below(&seed, NR_DEVICES);
	uint32_t slot = random_below(&seed, NR_SLOTS), extent = random_below(&seed, NR_EXTENTS);
	uint32_t nr_before = nr_listed;

	nr_told = 0;
	if (dice < 3)
		pieces_clear_slot(&pieces, slot);
	else if (dice < 9)
		pieces_clear_extent(&pieces, extent, device);
	else
		pieces_clear_store(&pieces, device);
	for (uint32_t i = nr_listed; i--;) {
		bool on_store = !device || device_of(&list[i]) == device;
		bool named = dice < 3 ? piece_slot(list[i].number) == slot :
					on_store && (dice == 9 || list[i].extent == extent);

		if (named && list[i].live)
			list[i] = list[--nr_listed];
	}
	assert_int_equal(nr_told, nr_before - nr_listed);
}

static void compare(const struct pieces *self)
{
	part_set cover[NR_EXTENTS] = {}, taken[NR_SLOTS] = {};
	uint32_t counts[NR_EXTENTS] = {};

	for (const struct entry *entry = list; entry < list + nr_listed; entry++) {
		struct hotblk_copy name = pieces_name(self, entry->number);
		struct part_run place = { HOTBLK_PIECE_OFFSET(name.device), entry->run.nr };
		uint32_t slot = piece_slot(entry->number);

		assert_int_equal(name.extent, entry->extent);
		assert_int_equal(name.slot, slot % STORE_SLOTS);
		assert_int_equal(name.device, HOTBLK_PIECE(device_of(entry), place.first,
							   entry->run.first, entry->run.nr));
		assert_in_range(place.first + place.nr, 1, self->nr_parts);
		assert_false(taken[slot] & parts_of(place));
		taken[slot] |= parts_of(place);
		counts[entry->extent]++;
		cover[entry->extent] |= parts_of(entry->run);
	}
	for (uint32_t extent = 0; extent < NR_EXTENTS; extent++) {
		assert_int_equal(pieces_count(self, extent), counts[extent]);
		assert_int_equal(pieces_cover(self, extent), cover[extent]);
	}
	for (uint32_t slot = 0; slot < NR_SLOTS; slot++)
		assert_int_equal(self->map->slots[slot].state,
				 taken[slot] ? SLOT_RETIRED : SLOT_FREE);
}

/* As a new controller would. */
static void compare_when_loaded(uint64_t extent_bytes)
{
	struct pieces loaded;
	struct map its_map;

	open_map(&its_map, &loaded, extent_bytes, pieces.max_entries);
	for (uint32_t i = 0; i < nr_listed; i++) {
		struct hotblk_copy name = pieces_name(&pieces, list[i].number);

		assert_true(pieces_load(&loaded, &name));
	}
	compare(&loaded);
	close_map(&its_map, &loaded);
}

static void change_at_random(void)
{
	uint32_t dice = random_below(&seed, 100);
	struct entry *entry = &list[random_below(&seed, MAX(nr_listed, 1))];

	if (dice < 45 || !nr_listed) {
		add_one();
	} else if (dice < 85) {
		if (!entry->live)
			pieces_commit(&pieces, entry->number);
		entry->live = true;
	} else if (dice < 95) {
		pieces_remove(&pieces, entry->number);
		*entry = list[--nr_listed];
	} else {
		clear_some();
	}
}

static void random_changes_agree_with_a_plain_list(void **state)
{
	seed = test_seed();
	for (uint32_t round = 0; round < 20; round++) {
		uint64_t extent_bytes = 32 * KIB << round % 5;

		open_map(&map, &pieces, extent_bytes, random_between(&seed, 8, 200));
		pieces.leaving = count_leaving;
		nr_listed = 0;
		for (uint32_t step = 0; step < 2000; step++) {
			change_at_random();
			compare(&pieces);
			if (step % 100 == 0)
				compare_when_loaded(extent_bytes);
		}
		close_map(&map, &pieces);
	}
}

static bool load(uint32_t device, uint32_t slot, uint32_t offset, uint32_t nr_parts)
{
	return pieces_load(&pieces, &(struct hotblk_copy){
					    1, HOTBLK_PIECE(device, offset, 0, nr_parts), slot });
}

static void a_piece_that_does_not_fit_the_map_is_not_loaded(void **state)
{
	open_map(&map, &pieces, EXTENT_BYTES, 40);
	map_assign(&map, 1, 5, EV_LOAD);
	assert_true(load(1, 0, 2, 2));
	assert_false(load(1, 0, 2, 2)); /* its place is taken */
	assert_false(load(1, 0, 4, 4)); /* the slot has another size */
	assert_false(load(1, 0, HOTBLK_MAX_PARTS, 2));
	assert_false(load(1, 1, 0, 16)); /* the slot has a copy */
	assert_false(load(1, 2, 0, 2)); /* there is no memory */
	assert_false(load(1, STORE_SLOTS, 0, 16));
	assert_false(load(NR_DEVICES, 0, 0, 16));
	assert_int_equal(pieces_count(&pieces, 1), 1);
	assert_int_equal(map.nr_used, 2);
	close_map(&map, &pieces);
}

static void a_map_without_memory_has_no_pieces(void **state)
{
	open_map(&map, &pieces, EXTENT_BYTES, 0);
	assert_false(load(1, 0, 0, 2));
	pieces_clear_slot(&pieces, 0);
	pieces_clear_store(&pieces, HOTBLK_ORIGIN);
	pieces_clear_extent(&pieces, 1, HOTBLK_ORIGIN);
	assert_int_equal(pieces_cover(&pieces, 1), 0);
	close_map(&map, &pieces);
}

static void pieces_keep_their_order_when_the_table_grows(void **state)
{
	const uint32_t nr_slots = 512, nr_extents = 4096;

	map_init(&map, (uint32_t[]){ 0, nr_slots }, 2);
	pieces_init(&pieces, &map, EXTENT_BYTES, UINT32_MAX);
	for (uint32_t i = 0; i < nr_slots * pieces.nr_parts; i++)
		pieces_add(&pieces, i / pieces.nr_parts, NO_TENANT, i % nr_extents,
			   (struct part_run){ i / nr_extents, 1 });
	assert_int_equal(pieces.nr_made_buckets, pieces.nr_buckets);
	for (uint32_t extent = 0, piece; extent < nr_extents; extent++) {
		uint32_t part = nr_slots * pieces.nr_parts / nr_extents;

		for_each_piece(piece, &pieces, extent)
			assert_int_equal(pieces_at(&pieces, piece)->run.first, --part);
		assert_int_equal(part, 0);
	}
	close_map(&map, &pieces);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(random_changes_agree_with_a_plain_list),
		cmocka_unit_test(a_piece_that_does_not_fit_the_map_is_not_loaded),
		cmocka_unit_test(a_map_without_memory_has_no_pieces),
		cmocka_unit_test(pieces_keep_their_order_when_the_table_grows),
	};

	return RUN_TESTS(tests);
}
