// SPDX-License-Identifier: GPL-2.0
/* What the planner makes of single proposals for pieces. planner.c has the random ones. */
#include "rig.h"

#define NR_SLOTS 4

static struct action next; /* it is proposed once, if it has a device */

static void *script_create(const struct view *view)
{
	return xcalloc(1, 1);
}

static bool script_access(void *policy, const struct access *access)
{
	return true;
}

static bool script_propose(void *policy, struct action *action)
{
	*action = next;
	next.device = HOTBLK_ORIGIN;
	return action->device;
}

static void script_piece_begun(void *policy, struct piece *piece, uint32_t reads)
{
}

static const struct policy_ops script_policy = {
	.name = "script",
	.create = script_create,
	.destroy = free,
	.access = script_access,
	.propose = script_propose,
	.piece_begun = script_piece_begun,
};

static int set_up(void **state)
{
	rig_open(&script_policy, 256 * KIB, 1, NR_SLOTS);
	rig_allow_pieces(0);
	return 0;
}

static int tear_down(void **state)
{
	rig_close();
	return 0;
}

/* Returns the slot that the job has, or NO_SLOT. With no parts it is a whole copy. */
static uint32_t begin(uint32_t extent, uint8_t first, uint8_t nr, uint32_t victim)
{
	const struct cache_job *job;

	rig_access(extent, 1, 0);
	next = (struct action){ ACTION_COPY, extent, FAST, victim, .piece = { first, nr } };
	job = rig_start();
	return job ? job->items[0].slot : NO_SLOT;
}

static uint32_t copy(uint32_t extent, uint8_t first, uint8_t nr, uint32_t victim)
{
	uint32_t slot = begin(extent, first, nr, victim);

	rig_settle();
	return slot;
}

static void a_full_slot_gives_up_one_piece_for_its_like_and_all_for_another_size(void **state)
{
	uint32_t slot = NO_SLOT;

	for (uint32_t extent = 0; extent < 5; extent++)
		slot = copy(extent, 3, 9 + extent, slot);
	assert_int_equal(rig.map.nr_used, 1);
	assert_memory_equal(rig.nr_pieces, ((uint32_t[]){ 0, 1, 1, 1, 1 }), 5 * sizeof(uint32_t));
	assert_int_equal(copy(9, 0, 1, slot), slot);
	assert_int_equal(parts_count(rig.splits[slot].taken), 1);
}

static void an_extent_gets_no_more_pieces_than_the_kernel_takes(void **state)
{
	uint32_t slot = copy(7, 0, 1, NO_SLOT);

	for (uint32_t part = 1; part < HOTBLK_MAX_PARTS; part++)
		assert_int_equal(copy(7, part, 1, slot), part < HOTBLK_MAX_PIECES ? slot : NO_SLOT);
	assert_int_equal(planner_access(&rig.planner, &(struct access){ 7, .reads = 1 }),
			 ALL_PARTS << HOTBLK_MAX_PIECES);
}

static void no_slot_is_split_beyond_the_memory(void **state)
{
	rig_allow_pieces(12 * KIB);
	assert_in_range(view_max_pieces(&rig.view), 64 + 4, 2 * 64 - 1);
	assert_int_not_equal(copy(1, 0, 1, NO_SLOT), NO_SLOT);
	assert_int_equal(copy(2, 0, 1, NO_SLOT), NO_SLOT);
	assert_int_not_equal(copy(2, 0, 16, NO_SLOT), NO_SLOT);
}

static void a_split_slot_has_one_tenant_and_counts_against_its_limit(void **state)
{
	uint32_t slot;

	rig.view.shares = (struct shares){ .nr_tenants = 2,
					   .tenants = { { 100, UINT32_MAX, 0 }, { 100, 1, 0 } },
					   .tenant_of = { 0, 1 } };
	rig.reader = 2;
	slot = copy(1000, 0, 2, NO_SLOT);
	assert_int_equal(rig.map.nr_owned[1], 1);
	assert_int_equal(copy(1100, 0, 2, NO_SLOT), NO_SLOT);
	assert_int_equal(copy(1100, 0, 2, slot), slot);
	rig.reader = 1;
	assert_int_equal(copy(0, 0, 2, slot), NO_SLOT);
	pieces_clear_slot(&rig.planner.pieces, slot);
	assert_int_equal(rig.map.nr_owned[1], 0);
}

static void pins_displace_split_slots_and_pieces_do_not_displace_pins(void **state)
{
	for (uint32_t extent = 0; extent < NR_SLOTS; extent++)
		assert_int_not_equal(begin(extent, 0, 2, NO_SLOT), NO_SLOT);
	rig_pin(100, NR_SLOTS, true);
	rig_settle();
	assert_int_equal(rig_live(FAST, 100, NR_SLOTS), NR_SLOTS);
	for (uint32_t slot = 0; slot < NR_SLOTS; slot++)
		assert_int_equal(copy(0, 0, 2, slot), NO_SLOT);
}

static void a_slot_is_not_taken_while_a_piece_is_written_to_it(void **state)
{
	uint32_t slot = begin(1, 0, 2, NO_SLOT);

	assert_int_equal(begin(2, 0, 0, slot), NO_SLOT);
	assert_int_equal(begin(2, 0, 8, slot), NO_SLOT);
	rig_settle();
	assert_int_equal(copy(2, 0, 0, slot), slot);
	assert_int_equal(rig.nr_pieces[1], 0);
}

static void a_whole_copy_drops_its_pieces_whichever_ends_first(void **state)
{
	uint32_t slot = copy(0, 0, 2, NO_SLOT), whole = NO_SLOT;

	for (uint32_t extent = 1; extent < 20; extent++) {
		assert_int_equal(copy(extent, 0, 2, slot), slot);
		assert_int_equal(begin(extent, 8, 2, slot), slot);
		whole = copy(extent, 0, 0, whole);
		assert_int_equal(rig_live(FAST, extent, 1), 1);
		assert_int_equal(rig.nr_pieces[extent], 0);
	}
	assert_int_equal(rig.nr_pieces[0], 1);
}

static void a_piece_that_fails_or_ends_on_a_draining_store_frees_its_slot(void **state)
{
	rig.error_percent = 100;
	assert_int_not_equal(copy(1, 0, 2, NO_SLOT), NO_SLOT);
	assert_int_equal(rig.nr_pieces[1], 0);
	rig.error_percent = 0;
	assert_int_not_equal(begin(1, 0, 2, NO_SLOT), NO_SLOT);
	rig.view.devices[FAST].writable = false;
	rig_settle();
	assert_int_equal(rig.nr_pieces[1], 0);
	assert_int_equal(rig.map.nr_used, 0);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		FIXTURE_TEST(a_full_slot_gives_up_one_piece_for_its_like_and_all_for_another_size),
		FIXTURE_TEST(an_extent_gets_no_more_pieces_than_the_kernel_takes),
		FIXTURE_TEST(no_slot_is_split_beyond_the_memory),
		FIXTURE_TEST(a_split_slot_has_one_tenant_and_counts_against_its_limit),
		FIXTURE_TEST(pins_displace_split_slots_and_pieces_do_not_displace_pins),
		FIXTURE_TEST(a_slot_is_not_taken_while_a_piece_is_written_to_it),
		FIXTURE_TEST(a_whole_copy_drops_its_pieces_whichever_ends_first),
		FIXTURE_TEST(a_piece_that_fails_or_ends_on_a_draining_store_frees_its_slot),
	};

	return RUN_TESTS(tests);
}
