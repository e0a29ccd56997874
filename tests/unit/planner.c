// SPDX-License-Identifier: GPL-2.0
#include "rig.h"

#define BUSY_EXTENTS 200

static uint64_t piece_memory_bytes; /* 0 for a kernel that takes no pieces */

/* A policy that proposes anything at all. The planner has to keep the rules by itself. */
static void *reckless_create(const struct view *view)
{
	return xcalloc(1, sizeof(uint32_t));
}

static bool reckless_access(void *policy, const struct access *access)
{
	*(uint32_t *)policy = 4;
	return true;
}

static uint32_t reckless_victim(void)
{
	return random_chance(&rig.random, 40) ? NO_SLOT :
						random_below(&rig.random, rig.map.nr_slots + 2);
}

/* It may reach beyond the extent. */
static struct part_run random_run(void)
{
	uint32_t nr_parts = parts_in_extent(rig.view.extent_bytes);

	return (struct part_run){ random_below(&rig.random, nr_parts),
				  random_between(&rig.random, 1,
						 nr_parts >> random_below(&rig.random, 4)) };
}

static bool reckless_propose(void *policy, struct action *action)
{
	uint32_t *nr_left = policy;

	if (!*nr_left)
		return false;
	--*nr_left;
	action->kind = random_chance(&rig.random, 70) ? ACTION_COPY : ACTION_EVICT;
	action->extent = random_below(&rig.random, random_chance(&rig.random, 70) ? 8 : 220);
	action->device = random_below(&rig.random, rig.map.nr_devices + 1);
	action->victim = reckless_victim();
	action->hold = random_chance(&rig.random, 10);
	if (piece_memory_bytes && action->kind == ACTION_COPY && random_chance(&rig.random, 70)) {
		action->piece = random_run();
		action->victim_index = random_next(&rig.random);
	}
	return true;
}

static void reckless_piece_begun(void *policy, struct piece *piece, uint32_t reads)
{
}

static bool reckless_propose_neighbour(void *policy, struct action *action)
{
	action->victim = reckless_victim();
	action->hold = random_chance(&rig.random, 5);
	return true;
}

static const struct policy_ops reckless_policy = {
	.name = "reckless",
	.create = reckless_create,
	.destroy = free,
	.access = reckless_access,
	.propose = reckless_propose,
	.propose_neighbour = reckless_propose_neighbour,
	.piece_begun = reckless_piece_begun,
};

static void open_at_random(const struct policy_ops *ops, uint64_t seed)
{
	uint64_t extent_bytes = 32 * KIB << random_below(&seed, 7);
	uint32_t nr_stores = random_between(&seed, 1, HOTBLK_MAX_COPIES + 2);

	rig_open(ops, extent_bytes, nr_stores, random_between(&seed, 2, 200 / nr_stores));
	if (piece_memory_bytes)
		rig_allow_pieces(piece_memory_bytes);
	rig.random = seed;
	rig.view.nr_extents = BUSY_EXTENTS;
	rig.view.max_copies = random_between(&rig.random, 1, HOTBLK_MAX_COPIES);
	rig.refuse_percent = 20;
	rig.error_percent = 5;
	rig.bad_slot_permille = 5;
	for (uint32_t slot = 0; slot < rig.map.nr_slots; slot += 2) {
		uint32_t extent = random_below(&rig.random, BUSY_EXTENTS + 10);

		planner_add_saved(&rig.planner, slot, extent, random_next(&rig.random));
	}
}

static void access_at_random(void)
{
	uint32_t extent = random_below(&rig.random,
				       random_between(&rig.random, 1, BUSY_EXTENTS + 10));
	uint32_t count = random_between(&rig.random, 1, 1 << random_below(&rig.random, 8));

	if (piece_memory_bytes)
		rig.parts = parts_of((struct part_run){ extent % 5, 1 + extent % 3 })
			    << random_below(&rig.random, 2);
	if (random_chance(&rig.random, 80))
		rig_access(extent, count, 0);
	else
		rig_access(extent, 0, 8 * count);
}

static void change_a_store(void)
{
	uint32_t device = random_between(&rig.random, 1, rig.map.nr_devices - 1);
	uint32_t latency_ns = 100 * US_NS * random_between(&rig.random, 1, 8);

	rig_set_device(device, latency_ns, (float)random_below(&rig.random, 100) / 100);
	rig.view.devices[device].writable = random_chance(&rig.random, 90);
	rig.view.devices[device].readable = random_chance(&rig.random, 90);
}

static void change_the_pins(void)
{
	uint32_t first = random_below(&rig.random, BUSY_EXTENTS);
	uint32_t nr = random_between(&rig.random, 1, 10);

	rig_pin(first, nr, random_chance(&rig.random, 50));
}

/* As after a discard or a failed write. */
static void invalidate_a_copy(void)
{
	uint32_t slot = random_below(&rig.random, rig.map.nr_slots);

	if (rig.kernel[slot].state == SLOT_LIVE) {
		rig.kernel[slot].state = SLOT_FREE;
		map_apply(&rig.map, slot, EV_CLEAR);
	}
}

/* The rig checks each job. Returns their digest. */
static uint64_t run_at_random(const struct policy_ops *ops, uint64_t seed)
{
	open_at_random(ops, seed);
	for (uint32_t step = 0; step < 4000; step++) {
		uint32_t dice = random_below(&rig.random, 200);

		if (dice == 0)
			change_the_pins();
		else if (dice < 4)
			change_a_store();
		else if (dice < 8)
			invalidate_a_copy();
		else if (dice < 70)
			access_at_random();
		else if (dice < 140)
			rig_start();
		else if (rig.nr_jobs)
			rig_end_one();
		if (step % 16 == 0)
			rig_check_map();
	}
	rig_settle();
	assert_true(rig.planner.pins.sweep.settled);
	assert_int_equal(rig.map.nr_saved, 0);
	rig_close();
	return rig.digest;
}

static void keeps_the_rules(const struct policy_ops *ops)
{
	uint32_t nr_evicted = 0, nr_verified = 0, nr_pieces = 0;
	uint64_t random = test_seed();

	for (uint32_t round = 0; round < 40; round++) {
		run_at_random(ops, random_next(&random));
		nr_evicted += rig.nr_evicted;
		nr_verified += rig.nr_verified;
		nr_pieces += rig.nr_pieces_begun;
	}
	assert_true(nr_evicted && nr_verified);
	assert_int_equal(!nr_pieces, !piece_memory_bytes);
}

static void each_policy_keeps_the_rules_amid_random_failures(void **state)
{
	for (const struct policy_ops *const *ops = policies; *ops; ops++)
		keeps_the_rules(*ops);
}

static void a_reckless_policy_cannot_break_the_rules(void **state)
{
	keeps_the_rules(&reckless_policy);
}

static int forbid_pieces(void **state)
{
	piece_memory_bytes = 0;
	return 0;
}

static void pieces_keep_the_rules_whoever_proposes_them(void **state)
{
	piece_memory_bytes = MIB;
	keeps_the_rules(&adaptive_policy);
	keeps_the_rules(&reckless_policy);
	piece_memory_bytes = 16 * KIB;
	keeps_the_rules(&reckless_policy);
}

static void the_same_seed_gives_the_same_jobs(void **state)
{
	for (const struct policy_ops *const *ops = policies; *ops; ops++) {
		uint64_t digest = run_at_random(*ops, test_seed());

		assert_int_not_equal(run_at_random(*ops, test_seed() + 1), digest);
		assert_int_equal(run_at_random(*ops, test_seed()), digest);
	}
}

static void no_extent_gets_more_copies_than_the_kernel_takes(void **state)
{
	rig_open(&reckless_policy, JOB_MAX_BYTES, 4 * HOTBLK_MAX_COPIES, 1);
	rig.view.nr_extents = 1;
	for (uint32_t i = 0; i < 5000; i++)
		rig_work(0, 1, 1, 0, 1);
	assert_true(rig.nr_copies > HOTBLK_MAX_COPIES);
	assert_in_range(map_count(&rig.map, 0), 0, HOTBLK_MAX_COPIES);
	rig_close();
}

static void an_access_beyond_the_end_is_ignored(void **state)
{
	rig_open(&reckless_policy, 256 * KIB, 1, 8);
	assert_false(planner_access(&rig.planner, &(struct access){ RIG_EXTENTS, .reads = 1 }));
	assert_true(planner_access(&rig.planner, &(struct access){ RIG_EXTENTS - 1, .reads = 1 }));
	rig_close();
}

static void a_volume_without_stores_has_no_jobs(void **state)
{
	rig_open(&adaptive_policy, 256 * KIB, 0, 0);
	rig_pin(0, 4, true);
	rig_work(0, 16, 100, 0, 4);
	assert_int_equal(rig.nr_copies, 0);
	assert_int_equal(rig.planner.pins.sweep.nr_left, 4);
	rig_close();
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(each_policy_keeps_the_rules_amid_random_failures),
		cmocka_unit_test(a_reckless_policy_cannot_break_the_rules),
		cmocka_unit_test_teardown(pieces_keep_the_rules_whoever_proposes_them,
					  forbid_pieces),
		cmocka_unit_test(the_same_seed_gives_the_same_jobs),
		cmocka_unit_test(no_extent_gets_more_copies_than_the_kernel_takes),
		cmocka_unit_test(an_access_beyond_the_end_is_ignored),
		cmocka_unit_test(a_volume_without_stores_has_no_jobs),
	};

	return RUN_TESTS(tests);
}
