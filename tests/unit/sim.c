// SPDX-License-Identifier: GPL-2.0
/* The simulator against arithmetic and against plain models of its baselines. */
#include <math.h>

#include "sim/sim.h"
#include "unit.h"

#define EXTENT (256 * KIB)
#define NR 3000

static struct spool spool;
static struct sim_result result;
static struct sim_options options;

static int set_up(void **state)
{
	options = sim_defaults;
	return spool_open(&spool, SECOND_NS);
}

static int tear_down(void **state)
{
	spool_close(&spool);
	return 0;
}

static void add(uint64_t time_ns, enum request_op op, uint64_t offset, uint32_t bytes)
{
	assert_int_equal(spool_add(&spool, &(struct request){ .time_ns = time_ns,
							      .offset = offset,
							      .bytes = bytes,
							      .op = op }),
			 0);
}

static uint64_t run(const char *policy, uint64_t store_bytes)
{
	options.policy = policy;
	options.store_bytes = store_bytes;
	if (!spool.bases)
		assert_int_equal(spool_finish(&spool), 0);
	assert_int_equal(sim_run(&spool, &options, &result), 0);
	return result.parts_from_stores;
}

static void depth_bounds_small_reads(void **state)
{
	for (uint32_t i = 0; i < NR; i++)
		add(0, OP_READ, i * MIB, 512);
	run("none", MIB);
	assert_float_equal((double)result.duration_ns / MS_NS, NR, 20);
	assert_float_equal(histogram_mean_us(&result.reads), 32000, 400);
}

static void bandwidth_bounds_large_reads_and_idle_gaps_are_cut(void **state)
{
	for (uint32_t i = 0; i < 300; i++)
		add(0, OP_READ, i * MIB, MIB);
	add(86400 * SECOND_NS, OP_READ, 0, 512);
	run("none", MIB);
	assert_float_equal((double)result.duration_ns / MS_NS, 2000, 10);
}

/* The reads are all over a few extents, so that those are copied whole. */
static void a_read_waits_for_its_copy_which_loads_the_origin(void **state)
{
	uint64_t random = test_seed();
	double bare_us;

	options.origin.depth = 1;
	for (uint32_t i = 0; i < 2000; i++)
		add(5 * MS_NS * i, OP_READ, 4 * KIB * random_below(&random, 16 * 64), 4 * KIB);
	run("none", MIB);
	bare_us = histogram_percentile_us(&result.reads, 100);
	assert_in_range(run("adaptive", 64 * EXTENT), 1000, 1999);
	assert_true(histogram_percentile_us(&result.reads, 100) > bare_us + 1000);
	assert_in_range(result.copied_bytes, EXTENT, result.store_write_bytes);
}

static void lru_hits_as_a_plain_list_does(void **state)
{
	uint64_t random = test_seed(), nr_hits = 0;
	uint32_t last_use[200] = {};

	for (uint32_t i = 1; i <= NR; i++) {
		uint32_t block = random_below(&random, 1 + random_below(&random, 200)),
			 nr_newer = 0;

		add(i * SECOND_NS, OP_READ, 4 * KIB * block, 4 * KIB);
		for (size_t other = 0; other < ARRAY_SIZE(last_use); other++)
			nr_newer += last_use[other] > last_use[block];
		nr_hits += last_use[block] && nr_newer < 64;
		last_use[block] = i;
	}
	assert_int_equal(run("lru", 4 * KIB * 64), nr_hits);
}

/* The extents lie far apart and are read whole, so that this is Belady's rule and no more. */
static void offline_hits_as_a_search_of_the_future_does(void **state)
{
	uint32_t extents[NR], next_use[40] = {}, nr_copies = 0;
	uint64_t random = test_seed(), nr_hits = 0;

	for (uint32_t i = 0; i < NR; i++) {
		extents[i] = random_below(&random, 1 + random_below(&random, 40));
		add(i * SECOND_NS, OP_READ, extents[i] * GIB, EXTENT);
	}
	for (uint32_t i = 0; i < NR; i++) {
		uint32_t next = i + 1, furthest = 0;

		while (next < NR && extents[next] != extents[i])
			next++;
		nr_hits += next_use[extents[i]] != 0;
		nr_copies += !next_use[extents[i]];
		next_use[extents[i]] = next;
		for (uint32_t extent = 0; extent < ARRAY_SIZE(next_use); extent++)
			furthest = next_use[extent] > next_use[furthest] ? extent : furthest;
		if (nr_copies > 8) {
			next_use[furthest] = 0;
			nr_copies--;
		}
	}
	assert_int_equal(run("offline", 8 * EXTENT), nr_hits);
	assert_in_range(run("adaptive", 8 * EXTENT), 1, nr_hits);
}

/* The hot set keeps moving, and in the second case it is written too. */
static void check_budget(uint32_t write_percent)
{
	uint64_t random = test_seed();

	for (uint64_t second = 0; second < 86400; second++)
		add(second * SECOND_NS, random_chance(&random, write_percent) ? OP_WRITE : OP_READ,
		    (second / 300 * 8 + random_below(&random, 8)) * MIB, 64 * KIB);
	run("adaptive", 64 * EXTENT);
	assert_true(result.store_write_bytes > 400 * MIB);
	options.write_budget_bytes = 200 * MIB;
	assert_int_not_equal(run("adaptive", 64 * EXTENT), 0);
	assert_in_range(result.store_write_bytes, 150 * MIB, 201 * MIB);
}

static void copies_stay_within_a_write_budget(void **state)
{
	check_budget(0);
}

static void writes_to_copies_stay_within_a_write_budget(void **state)
{
	check_budget(50);
}

/* Reads of 4 KiB: @hot_percent go to 400 extents from @hot on, and the rest anywhere in 20,000. */
static void add_skewed(uint64_t *random, uint32_t nr, uint32_t hot_percent, uint32_t hot)
{
	while (nr--)
		add(spool.nr * 2 * MS_NS, OP_READ,
		    EXTENT * (random_chance(random, hot_percent) ? hot + random_below(random, 400) :
								   random_below(random, 20000)),
		    4 * KIB);
}

static void a_full_store_follows_a_hot_set_that_moves(void **state)
{
	uint64_t random = test_seed();

	for (uint32_t phase = 0; phase < 4; phase++)
		add_skewed(&random, 20000, 100, 5000 * phase);
	assert_in_range(run("adaptive", 500 * EXTENT), 72000, 80000);
}

static void reads_without_reuse_write_little_more_than_the_store_holds(void **state)
{
	add_skewed(&(uint64_t){ test_seed() }, 100000, 0, 0);
	run("adaptive", 1000 * EXTENT);
	assert_in_range(result.copied_bytes, 0, 1000 * EXTENT + spool.stats.total.read_bytes / 20);
}

static void a_sweep_is_not_copied_and_leaves_the_hot_set(void **state)
{
	uint64_t random = test_seed();

	add_skewed(&random, 10000, 100, 0);
	for (uint32_t i = 0; i < 80000; i++) {
		add(spool.nr * 2 * MS_NS, OP_READ, GIB + 64 * KIB * i, 64 * KIB);
		add_skewed(&random, i % 8 == 0, 100, 0);
	}
	assert_in_range(run("adaptive", 500 * EXTENT), 18000, 22000);
	assert_in_range(result.copied_bytes, 0, 400 * EXTENT + spool.stats.total.read_bytes / 20);
}

static void short_runs_of_small_reads_are_copied_ahead(void **state)
{
	for (uint32_t i = 0; i < 20000; i++)
		add(2 * MS_NS * i, OP_READ, i / 512 * GIB + i % 512 * (16 * KIB), 16 * KIB);
	assert_in_range(run("adaptive", 500 * EXTENT), 17500, 20000);
}

static void start_anew(void)
{
	spool_close(&spool);
	assert_int_equal(spool_open(&spool, SECOND_NS), 0);
}

static uint64_t scatter(uint64_t number, uint64_t nr)
{
	number += test_seed() << 40;
	return random_next(&number) % nr;
}

/* Pages of 8 KiB that lie anywhere, and are read by Zipf's law, as in a database's index. */
static void scattered_pages_hit_as_with_lru_for_as_few_writes(void **state)
{
	const uint64_t nr_pages = 2 * GIB / (8 * KIB);
	uint64_t random = test_seed(), lru_hits, lru_bytes;

	options.origin = origin_models[MODEL_HDD];
	for (uint64_t i = 0; i < 75000; i++) {
		double rank = pow((double)nr_pages, random_below(&random, 1 << 30) / 0x1p30);

		add(i * SECOND_NS / 300, OP_READ, 8 * KIB * scatter((uint64_t)rank, nr_pages),
		    8 * KIB);
	}
	lru_hits = run("lru", 2 * GIB / 20);
	lru_bytes = result.store_write_bytes;
	assert_in_range(run("adaptive", 2 * GIB / 20), lru_hits * 99 / 100, 75000);
	assert_in_range(result.store_write_bytes, 0, lru_bytes * 115 / 100);
}

/* 90% of the reads go to 4% of the extents, and to another 4% in each of six phases. */
static double hit_ratio_in_phases(uint64_t bytes)
{
	uint64_t random = test_seed(), nr_extents = bytes / EXTENT, nr = 20 * bytes / MIB;

	start_anew();
	for (uint64_t i = 0; i < nr; i++) {
		uint64_t hot = random_below(&random, nr_extents / 25) + i * 6 / nr * nr_extents;
		uint64_t extent = random_chance(&random, 90) ? scatter(hot, nr_extents) :
							       random_below(&random, nr_extents);

		add(i * 2 * MS_NS, OP_READ, extent * EXTENT + 4 * KIB * random_below(&random, 64),
		    4 * KIB);
	}
	return (double)run("adaptive", bytes / 20) / (double)nr;
}

static void a_moving_hot_set_hits_alike_at_sizes_far_apart(void **state)
{
	double small = hit_ratio_in_phases(GIB), large = hit_ratio_in_phases(16 * GIB);

	assert_float_equal(small, large, 0.05);
	assert_true(large >= 0.7);
}

/* The hot set is read all along, and at the end @nr_probes of its extents are read once each. */
static uint64_t hits_with_backup(uint32_t nr_files, uint32_t nr_probes)
{
	uint64_t random = test_seed();

	start_anew();
	add_skewed(&random, 10000, 100, 0);
	for (uint32_t i = 0; i < 32 * nr_files; i++) {
		add(spool.nr * 2 * MS_NS, OP_READ,
		    GIB + 4 * MIB * scatter(i / 32, 1 << 20) + 64 * KIB * (i % 32), 64 * KIB);
		add_skewed(&random, i % 8 == 0, 100, 0);
	}
	for (uint32_t i = 0; i < nr_probes; i++)
		add(spool.nr * 2 * MS_NS, OP_READ, EXTENT * i, 4 * KIB);
	return run("adaptive", 500 * EXTENT);
}

/* The backup has hits of its own, so the hot set's are the difference between two runs. */
static void a_backup_of_small_files_leaves_the_hot_set(void **state)
{
	for (uint32_t nr_files = 100; nr_files <= 1600; nr_files *= 4)
		assert_in_range(hits_with_backup(nr_files, 400) - hits_with_backup(nr_files, 0),
				361, 400);
}

static void any_mix_gives_the_same_result_twice(void **state)
{
	static const char *const names[] = { "none", "lru", "adaptive", "offline" };
	uint64_t random = test_seed(), now_ns = 0;
	static struct sim_result first;

	options.nr_stores = 3;
	for (uint32_t i = 0; i < 10 * NR; i++) {
		now_ns += random_below(&random, 8 * MS_NS);
		add(now_ns, random_chance(&random, 80) ? OP_READ : OP_WRITE,
		    random_next(&random) >> random_between(&random, 34, 42),
		    1 + (random_next(&random) >> random_between(&random, 43, 56)));
	}
	for (size_t i = 0; i < ARRAY_SIZE(names); i++) {
		run(names[i], 30 * EXTENT);
		first = result;
		assert_int_equal(!run(names[i], 30 * EXTENT), !i);
		assert_memory_equal(&first, &result, sizeof(result));
		assert_int_equal(result.reads.nr + result.writes.nr, 10 * NR);
	}
}

static void a_journal_takes_any_mix_and_writes_back_all_but_a_ring(void **state)
{
	uint64_t random = test_seed();

	options.nr_stores = options.dirty_copies = 2;
	options.journal_bytes = MIB;
	options.origin = origin_models[MODEL_HDD];
	for (uint64_t i = 0; i < NR; i++)
		add(i * 100 * US_NS, random_chance(&random, 70) ? OP_WRITE : OP_READ,
		    random_below(&random, 1 << 16) * SECTOR_BYTES,
		    SECTOR_BYTES << random_below(&random, 13));
	run(POLICY_DEFAULT, 16 * MIB);
	assert_int_equal(result.reads.nr + result.writes.nr, NR);
	assert_true(result.journal_waits > 0);
	assert_in_range(result.journal_in - result.journal_out, 0, MIB / (4 * KIB));
	assert_true(result.store_write_bytes >= 2 * spool.stats.total.write_bytes * 9 / 10);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		FIXTURE_TEST(depth_bounds_small_reads),
		FIXTURE_TEST(bandwidth_bounds_large_reads_and_idle_gaps_are_cut),
		FIXTURE_TEST(a_read_waits_for_its_copy_which_loads_the_origin),
		FIXTURE_TEST(lru_hits_as_a_plain_list_does),
		FIXTURE_TEST(offline_hits_as_a_search_of_the_future_does),
		FIXTURE_TEST(copies_stay_within_a_write_budget),
		FIXTURE_TEST(writes_to_copies_stay_within_a_write_budget),
		FIXTURE_TEST(a_full_store_follows_a_hot_set_that_moves),
		FIXTURE_TEST(reads_without_reuse_write_little_more_than_the_store_holds),
		FIXTURE_TEST(a_sweep_is_not_copied_and_leaves_the_hot_set),
		FIXTURE_TEST(short_runs_of_small_reads_are_copied_ahead),
		FIXTURE_TEST(scattered_pages_hit_as_with_lru_for_as_few_writes),
		FIXTURE_TEST(a_moving_hot_set_hits_alike_at_sizes_far_apart),
		FIXTURE_TEST(a_backup_of_small_files_leaves_the_hot_set),
		FIXTURE_TEST(any_mix_gives_the_same_result_twice),
		FIXTURE_TEST(a_journal_takes_any_mix_and_writes_back_all_but_a_ring),
	};

	return RUN_TESTS(tests);
}
