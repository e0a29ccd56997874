// SPDX-License-Identifier: GPL-2.0
#include "load/load.h"
#include "unit.h"

#define IDLE_NS MS_NS

static const struct device_load measured = { .idle_latency_ns = IDLE_NS };

/* The device's state after the same second has come many times. */
static struct device_load steady(struct device_load result, struct disk_counters second)
{
	for (uint32_t i = 0; i < 64; i++)
		load_update(&result, &(struct disk_counters){}, &second, SECOND_NS);
	return result;
}

static void the_right_fields_of_a_stat_file_are_taken(void **state)
{
	const struct disk_counters expected = { .reads = 1,
						.read_sectors = UINT64_MAX,
						.read_ms = 4,
						.writes = 5,
						.write_sectors = 7,
						.write_ms = 8,
						.in_flight = 9,
						.busy_ms = 10,
						.queue_ms = 11,
						.discards = 12,
						.discard_ms = 15,
						.discard_sectors = 14 };
	struct disk_counters counters;

	assert_true(sysfs_parse_counters(
		"   1  2 18446744073709551615  4 5 6 7 8 9 10 11 12 13 14 15 16 17\n", &counters));
	assert_memory_equal(&counters, &expected, sizeof(counters));
}

static void a_short_or_garbled_stat_file_is_refused(void **state)
{
	struct disk_counters counters;

	assert_false(sysfs_parse_counters("", &counters));
	assert_false(sysfs_parse_counters("1 2 3 4 5 6 7 8\n", &counters));
	assert_false(sysfs_parse_counters("1 2 3 x 5 6 7 8 9 10 11 12 13 14 15\n", &counters));
}

static void reads_at_the_idle_latency_are_no_load(void **state)
{
	struct device_load result = steady(measured,
					   (struct disk_counters){ 1000, .read_ms = 1000 });

	assert_float_equal(result.load, 0, 0.001);
	assert_int_equal(result.latency_ns, IDLE_NS);
}

static void load_is_the_share_of_time_spent_waiting(void **state)
{
	struct device_load result = steady(measured,
					   (struct disk_counters){ 1000, .read_ms = 4000 });

	assert_float_equal(result.load, 0.75, 0.001);
	assert_in_range(result.latency_ns, 4 * IDLE_NS - US_NS, 4 * IDLE_NS + US_NS);
	assert_float_equal(steady(result, (struct disk_counters){}).load, 0, 0.001);
}

static void the_time_to_move_large_reads_is_no_load(void **state)
{
	struct device_load device = { .idle_latency_ns = IDLE_NS, .bytes_per_second = 100 * MIB };
	struct disk_counters second = { 50, 50 * MIB / SECTOR_BYTES, .read_ms = 50 + 500 };

	assert_float_equal(steady(device, second).load, 0, 0.001);
}

static void one_slow_read_or_an_unmeasured_device_is_not_judged(void **state)
{
	struct disk_counters one = { 1, .read_ms = 900 }, many = { 1000, .read_ms = 9000 };

	assert_float_equal(steady(measured, one).load, 0, 0.001);
	assert_float_equal(steady((struct device_load){}, many).load, 0, 0.001);
}

static void a_full_queue_is_load_even_if_no_read_seems_to_wait(void **state)
{
	struct disk_counters full = { 4000, .read_ms = 4000, .queue_ms = 4000 };
	struct device_load shallow = measured, deep = measured;

	shallow.queue_depth = 4;
	deep.queue_depth = 256;
	assert_true(steady(shallow, full).load > 0.7);
	assert_true(steady(deep, full).load < 0.02);
}

static void throughput_counts_reads_and_writes_per_second(void **state)
{
	struct disk_counters before = { .read_sectors = 5000, .write_sectors = 7000 };
	struct disk_counters after = { .read_sectors = 5000 + 2048, .write_sectors = 7000 + 4096 };
	struct device_load result = measured;

	load_update(&result, &before, &after, SECOND_NS / 4);
	assert_int_equal(result.used_bytes_per_second, 12 * MIB);
}

static void the_sum_of_read_times_may_wrap_at_32_bits(void **state)
{
	struct device_load plain = measured, wrapped = measured;

	load_update(&plain, &(struct disk_counters){},
		    &(struct disk_counters){ 1000, .read_ms = 4000 }, SECOND_NS);
	load_update(&wrapped, &(struct disk_counters){ .read_ms = UINT32_MAX - 999 },
		    &(struct disk_counters){ 1000, .read_ms = 3000 }, SECOND_NS);
	assert_true(plain.load > 0);
	assert_float_equal(wrapped.load, plain.load, 0.001);
}

static void any_counters_give_a_load_below_one_and_no_less_than_the_idle_latency(void **state)
{
	uint64_t random = test_seed();
	struct device_load result = {};

	for (uint32_t round = 0; round < 50000; round++) {
		uint64_t numbers[6];

		for (size_t i = 0; i < ARRAY_SIZE(numbers); i++)
			numbers[i] = random_next(&random) >> random_between(&random, 32, 63);
		result.idle_latency_ns = numbers[0];
		result.bytes_per_second = numbers[1];
		load_update(&result, &(struct disk_counters){},
			    &(struct disk_counters){ numbers[2], numbers[3],
						     .read_ms = numbers[4] },
			    MS_NS + numbers[5]);
		assert_true(result.load >= 0 && result.load < 1);
		assert_true(result.latency_ns >= result.idle_latency_ns);
	}
}

static struct device_load estimated(struct estimate *estimate, uint32_t nr_ticks,
				    struct disk_counters tick)
{
	struct device_load device = { .seeks = true };

	while (nr_ticks--)
		estimate_count(estimate, &device, &(struct disk_counters){}, &tick);
	estimate_apply(estimate, &device);
	return device;
}

static void real_reads_overrule_probes_of_holes_while_they_are_slow(void **state)
{
	struct estimate thin = { 10 * US_NS, .probed_bytes_per_second = 20 * GIB };
	struct disk_counters slow = { 40, 320, 248, .busy_ms = 252, .queue_ms = 248 };
	struct disk_counters fast = { 5000, 40000, 48, .busy_ms = 250, .queue_ms = 48 };

	assert_int_equal(estimated(&thin, 1, slow).idle_latency_ns, 10 * US_NS);
	assert_in_range(estimated(&thin, 1, slow).idle_latency_ns, 5 * MS_NS, 7 * MS_NS);
	assert_in_range(estimated(&thin, 1, slow).bytes_per_second, 100 * MIB, 250 * MIB);
	assert_int_equal(estimated(&thin, 1, fast).idle_latency_ns, 10 * US_NS);
	assert_int_equal(estimated(&thin, 1, fast).bytes_per_second, 20 * GIB);
}

static void queues_writes_and_large_reads_do_not_overrule_probes(void **state)
{
	static const struct disk_counters ticks[] = {
		{ 40, 320, 8000, .busy_ms = 250, .queue_ms = 8000 },
		{ 1, 8, 250, .write_ms = 7750, .busy_ms = 250, .queue_ms = 8000 },
		{ 4, 65536, 250, .busy_ms = 250, .queue_ms = 250 },
	};

	for (size_t i = 0; i < ARRAY_SIZE(ticks); i++) {
		struct estimate disk = { 3 * MS_NS, .probed_bytes_per_second = 150 * MIB };

		assert_int_equal(estimated(&disk, 200, ticks[i]).idle_latency_ns, 3 * MS_NS);
		assert_int_equal(estimated(&disk, 1, ticks[i]).bytes_per_second, 150 * MIB);
	}
}

/* The store takes IDLE_NS when idle. For a second it has had @depth reads in flight. */
static uint32_t limit_for(uint32_t tags, uint32_t depth, uint32_t reads, uint32_t origin_ns,
			  uint32_t limit)
{
	struct disk_counters second = { reads, .read_ms = depth * UINT64_C(1000), .busy_ms = 1000,
					.queue_ms = depth * UINT64_C(1000) };
	struct device_load store = { .idle_latency_ns = IDLE_NS, .queue_depth = tags };

	store = steady(store, second);
	return load_read_limit(&store, &(struct device_load){ .latency_ns = origin_ns },
			       &(struct disk_counters){}, &second, limit);
}

static void a_store_is_limited_only_while_it_is_the_bottleneck(void **state)
{
	assert_int_equal(limit_for(256, 1, 1000, 2 * IDLE_NS, 0), 0);
	assert_int_equal(limit_for(256, 1, 1000, IDLE_NS / 2, 0), 0);
	assert_int_equal(limit_for(256, 64, 8000, 20 * IDLE_NS, 0), 0);
	assert_int_equal(limit_for(256, 64, 8000, 2 * IDLE_NS, 0), 16);
	assert_int_equal(limit_for(256, 16, 8000, 2 * IDLE_NS, 15), 15);
	assert_int_equal(limit_for(256, 16, 8000, 4 * IDLE_NS, 16), 32);
	assert_int_equal(limit_for(256, 2, 2000, 2 * IDLE_NS, 16), 0);
	assert_int_equal(limit_for(4, 4, 4000, IDLE_NS, 0), 4);
	assert_int_equal(limit_for(1, 1, 1000, IDLE_NS / 2, 0), 2);
	assert_int_equal(limit_for(4, 4, 4000, 1000 * IDLE_NS, 0), 0);
}

static void a_stores_own_statistics_bound_its_probes(void **state)
{
	struct disk_counters none = {}, busy = { 2000, .read_ms = 160 }, few = { 3, .read_ms = 0 };

	assert_in_range(load_served_ns(&none, &busy), 80 * US_NS, 90 * US_NS);
	assert_int_equal(load_served_ns(&none, &few), UINT64_MAX);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(the_right_fields_of_a_stat_file_are_taken),
		cmocka_unit_test(a_short_or_garbled_stat_file_is_refused),
		cmocka_unit_test(reads_at_the_idle_latency_are_no_load),
		cmocka_unit_test(load_is_the_share_of_time_spent_waiting),
		cmocka_unit_test(the_time_to_move_large_reads_is_no_load),
		cmocka_unit_test(one_slow_read_or_an_unmeasured_device_is_not_judged),
		cmocka_unit_test(a_full_queue_is_load_even_if_no_read_seems_to_wait),
		cmocka_unit_test(throughput_counts_reads_and_writes_per_second),
		cmocka_unit_test(the_sum_of_read_times_may_wrap_at_32_bits),
		cmocka_unit_test(
			any_counters_give_a_load_below_one_and_no_less_than_the_idle_latency),
		cmocka_unit_test(real_reads_overrule_probes_of_holes_while_they_are_slow),
		cmocka_unit_test(queues_writes_and_large_reads_do_not_overrule_probes),
		cmocka_unit_test(a_store_is_limited_only_while_it_is_the_bottleneck),
		cmocka_unit_test(a_stores_own_statistics_bound_its_probes),
	};

	return RUN_TESTS(tests);
}
