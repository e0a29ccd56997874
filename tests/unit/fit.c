// SPDX-License-Identifier: GPL-2.0
/* A trace is played on a known model, and the fit has to find that again from the latencies. */
#include "sim/fit.h"
#include "trace/window.h"
#include "unit.h"

#define NR 4000

static struct spool made, seen;
static struct window window;
static struct sim_options options;
static struct timing timing;
static uint64_t clock_ns;

static int set_up(void **state)
{
	options = sim_defaults;
	options.policy = "none";
	window = (struct window){ .each = spool_add, .context = &seen };
	clock_ns = 0;
	return spool_open(&made, SECOND_NS) ?: spool_open(&seen, SECOND_NS);
}

static int tear_down(void **state)
{
	spool_close(&made);
	spool_close(&seen);
	window_destroy(&window);
	return 0;
}

static void observe(const struct sim_options *played, const struct request *request, uint64_t ns)
{
	struct request timed = *request;

	request_set_latency(&timed, ns);
	assert_int_equal(window_add(&window, &timed), 0);
}

/* Requests come at random, and seldom enough that none waits for room. */
static struct device_model fit_of(struct device_model origin, uint32_t mean_gap_us)
{
	AUTO_FREE struct sim_result *result = xcalloc(1, sizeof(*result));
	uint64_t random = test_seed();

	for (uint32_t i = 0; i < NR; i++) {
		clock_ns += random_below(&random, 2 * mean_gap_us) * US_NS;
		spool_add(&made, &(struct request){
					 .time_ns = clock_ns,
					 .offset = random_below(&random, 1 << 24) * (4 * KIB),
					 .bytes = random_chance(&random, 80) ? 4 * KIB : 128 * KIB,
					 .op = random_chance(&random, 70) ? OP_READ : OP_WRITE });
	}
	options.origin = origin;
	options.scored = observe;
	assert_int_equal(spool_finish(&made) ?: sim_run(&made, &options, result), 0);
	assert_int_equal(window_flush(&window) ?: spool_finish(&seen), 0);
	assert_true(timing_measure(&timing, &seen));
	assert_false(timing.closed);
	assert_int_equal(sim_fit_origin(&seen, &(struct device_hints){}, &options), 0);
	return options.origin;
}

static void a_flat_device_is_found_with_its_slow_writes(void **state)
{
	struct device_model model =
		fit_of((struct device_model){ 200 * US_NS, 32, 500 * MIB, MIB, .slower_writes = 2 },
		       2000);

	assert_int_equal(model.kind, MODEL_FLAT);
	assert_in_range(model.latency_ns, 180 * US_NS, 220 * US_NS);
	assert_in_range(model.bytes_per_second, 400 * MIB, 600 * MIB);
	assert_float_equal(model.slower_writes, 2, 0.3);
}

static void a_slow_hard_disk_is_found(void **state)
{
	struct device_model slow = origin_models[MODEL_HDD], model;

	slow.slower_seeks = 0.5;
	model = fit_of(slow, 20000);
	assert_int_equal(model.kind, MODEL_HDD);
	assert_float_equal(model.slower_seeks, 0.5, 0.15);
}

static void add(enum request_op op, uint64_t time_us, uint64_t offset, uint32_t bytes)
{
	assert_int_equal(window_add(&window, &(struct request){ .time_ns = time_us * US_NS,
								.offset = offset,
								.bytes = bytes,
								.op = op }),
			 0);
}

static void requesters_that_wait_are_a_closed_load(void **state)
{
	window.has_completions = true;
	for (uint64_t i = 0; i < NR; i++) {
		add(OP_READ, i * 1000, i * MIB, 4 * KIB);
		if (i >= 3)
			add(OP_COMPLETION, i * 1000 + 900, (i - 3) * MIB, 4 * KIB);
	}
	assert_int_equal(window_flush(&window) ?: spool_finish(&seen), 0);
	assert_true(timing_measure(&timing, &seen) && timing.closed);
	assert_int_equal(timing.depth, 4);
	assert_in_range(timing.think_ns, 95 * US_NS, 105 * US_NS);
}

static void merges_splits_refusals_and_flushes_are_matched(void **state)
{
	static const uint32_t latencies_us[] = { 50, 49, 70, 300 };
	struct spool_cursor cursor = { .spool = &seen };

	window.has_completions = true;
	add(OP_READ, 0, 0, 4 * KIB);
	add(OP_READ, 1, 4 * KIB, 4 * KIB);
	add(OP_READ, 2, MIB, 8 * KIB);
	add(OP_REFUSAL, 3, MIB, 8 * KIB);
	add(OP_READ, 10, MIB, 8 * KIB);
	add(OP_COMPLETION, 50, 0, 8 * KIB);
	add(OP_COMPLETION, 60, MIB, 4 * KIB);
	add(OP_COMPLETION, 80, MIB + 4 * KIB, 4 * KIB);
	add(OP_WRITE, 100, 0, 4 * KIB);
	add(OP_COMPLETION, 110, 0, 4 * KIB);
	add(OP_OTHER, 120, 0, 0);
	add(OP_COMPLETION, 400, 0, 0);
	assert_int_equal(window_flush(&window) ?: spool_finish(&seen), 0);
	assert_int_equal(seen.nr, ARRAY_SIZE(latencies_us));
	for (size_t i = 0; i < ARRAY_SIZE(latencies_us); i++)
		assert_int_equal(spool_next(&cursor)->latency_ns, latencies_us[i] * US_NS);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		FIXTURE_TEST(a_flat_device_is_found_with_its_slow_writes),
		FIXTURE_TEST(a_slow_hard_disk_is_found),
		FIXTURE_TEST(requesters_that_wait_are_a_closed_load),
		FIXTURE_TEST(merges_splits_refusals_and_flushes_are_matched),
	};

	return RUN_TESTS(tests);
}
