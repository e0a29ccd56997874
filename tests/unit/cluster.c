// SPDX-License-Identifier: GPL-2.0
#include "encode.h"
#include "sim/sim.h"

#define TREE                                                                                                    \
	"origin = root\nextent = 1M\n[workload]\nfiles = 200\njobs = 4000\nfiles_per_job = 1..3\nwrites = 5%\n" \
	"[policy]\ntime_slot = 5s\n[node root]\nlatency = 5ms\n[node middle]\nparent = root\ncount = 3\n"       \
	"capacity = 10M..30M\n[node leaf]\nparent = middle\ncount = 12\ncapacity = 5M\nclients = 1\n"           \
	"latency_bound = 100us..400us\nfailure_probability = 0.001..0.03\n"
#define FLAT \
	"extent = 1M\n[workload]\nfiles = 100\njobs = 4000\n[policy]\ntime_slot = 2s\n[node data]\ncount = 12\ncapacity = 40M\n"

static const char *const names[] = { "adaptive", "locality",   "ecs",	       "wdrm",
				     "crs",	 "lrm",	       "static",       "lalw",
				     "rpcc",	 "greedy-add", "greedy-remove" };
static char message[4096];
static double values[NR_METRICS];

static int parse(struct cluster_file *file, const void *data, size_t bytes)
{
	AUTO_FREE void *copy = exact_copy(data, bytes);
	struct capture capture = capture_begin(&stderr, message, sizeof(message));
	int err = cluster_file_parse(file, "lab.conf", copy, bytes);

	capture_end(capture);
	assert_int_equal(!err, !message[0]);
	return err;
}

static void simulate(const char *text, const char *policy, enum pattern pattern, uint64_t seed,
		     uint64_t store_bytes)
{
	CLEANUP(cluster_file_free) struct cluster_file file = {};

	if (parse(&file, text, strlen(text)))
		fail_msg("%s", message);
	file.workload.pattern = pattern;
	assert_int_equal(sim_run_cluster(&(struct cluster_run){ &file, NULL, sim_policy_ops(policy),
								seed, store_bytes },
					 values),
			 0);
}

static void refuses(const char *text, const char *reason)
{
	CLEANUP(cluster_file_free) struct cluster_file file = {};

	assert_int_not_equal(parse(&file, text, strlen(text)), 0);
	assert_contains(message, reason);
}

static void bad_files_are_refused_with_the_cause(void **state)
{
	refuses("", "no [node] with a capacity");
	refuses(FLAT "parent = data", "cycle");
	refuses(FLAT "parent = a\n[node a]\nparent = b\n[node b]\nparent = a", "cycle");
	refuses(FLAT "parent = nobody", "'nobody' is named as a parent");
	refuses("origin = data\n" FLAT "[node more]\ncapacity = 1G", "must be one node");
	refuses(FLAT "[node more]\ncount = 60000", "60012 nodes");
	refuses(FLAT "latency = 5ms..1ms", "latency");
	refuses(FLAT "failure_probability = 1.5", "from 0 to 1");
	refuses(FLAT "[workload]\npattern = pareto", "zipf, gaussian");
	refuses(FLAT "capcity = 1G", "capacity");
}

static void a_damaged_file_is_read_or_refused(void **state)
{
	uint64_t random = test_seed();
	uint32_t nr_refused = 0;

	for (uint32_t round = 0; round < 3000; round++) {
		CLEANUP(cluster_file_free) struct cluster_file file = {};
		char text[] = TREE;

		for (uint32_t i = random_between(&random, 1, 3); i--;)
			text[random_below(&random, sizeof(text) - 1)] =
				(char)(random_chance(&random, 50) ?
					       random_next(&random) :
					       (uint8_t)text[random_below(&random, sizeof(text))]);
		nr_refused += !!parse(&file, text, random_between(&random, 200, sizeof(text) - 1));
	}
	assert_in_range(nr_refused, 1500, 2999);
}

/* 1 MiB at 1 MiB/s from the disk, and again over the link. Jobs are far apart. */
static void a_read_takes_its_disk_and_its_links(void **state)
{
	simulate(
		"origin = root\nextent = 1M\n[workload]\nfiles = 1\njobs = 1\n[node root]\nlatency = 5ms\nbandwidth = 1M\n"
		"[node leaf]\nparent = root\ncapacity = 1M\nlink_delay = 2ms\nlink_bandwidth = 1M\nlatency_bound = 6ms",
		"rpcc", PATTERN_ZIPF, 1, 0);
	assert_float_equal(values[METRIC_RESPONSE], 2007000, 0);
	assert_float_equal(values[METRIC_NETWORK_BYTES], MIB, 0);
	assert_float_equal(values[METRIC_MESSAGES], 2, 0);
	assert_float_equal(values[METRIC_QOS_SATISFACTION], 0, 0);
	assert_float_equal(values[METRIC_AVAILABILITY], 0.99, 1e-6);
}

static void a_seed_fixes_the_result_of_each_policy_and_pattern(void **state)
{
	for (size_t i = 0; i < ARRAY_SIZE(names); i++) {
		enum pattern pattern = (i + test_seed()) % (PATTERN_GROUPED + 1);
		double first[NR_METRICS];

		simulate(TREE, names[i], pattern, test_seed(), 0);
		memcpy(first, values, sizeof(first));
		assert_true(values[METRIC_HIT_RATIO] > 0 && values[METRIC_HIT_RATIO] < 1);
		assert_true(values[METRIC_STORED_BYTES] <= 150 * MIB);
		simulate(TREE, names[i], pattern, test_seed(), 0);
		assert_memory_equal(first, values, sizeof(first));
		simulate(TREE, names[i], pattern, test_seed() + 1, 20 * MIB);
		assert_true(values[METRIC_RESPONSE] != first[METRIC_RESPONSE]);
		assert_true(values[METRIC_STORED_BYTES] <= 20 * MIB);
	}
}

/* A lost extent would be read from the origin's number, and count as a miss. */
static void without_an_origin_no_last_copy_goes(void **state)
{
	for (size_t i = 0; i < ARRAY_SIZE(names) && !sim_policy_ops(names[i])->needs_origin; i++) {
		simulate(FLAT, names[i], PATTERN_SHIFTING, test_seed(), 130 * MIB);
		assert_float_equal(values[METRIC_HIT_RATIO], 1, 0);
		assert_true(values[METRIC_AVAILABILITY] > 0.9899);
	}
}

/* A volume has at most 63 stores and extents of 32 KiB or more, but a cluster has no such limits. */
static void adaptive_is_the_live_policy_on_any_cluster(void **state)
{
	static const char wide[] =
		"origin = disk\nextent = 4K\n[workload]\nfiles = 20\nfile_size = 512K\njobs = 100\ninterval = 5s\n"
		"[node disk]\nlatency = 8ms\n[node ssd]\ncount = 150\ncapacity = 1M\nlatency = 50us..900us\n";
	double hit_ratio;

	assert_ptr_equal(sim_policy_ops("adaptive"), policy_find("adaptive"));
	assert_null(policy_find("locality"));
	simulate(wide, "locality", PATTERN_ZIPF, test_seed(), 0);
	hit_ratio = values[METRIC_HIT_RATIO];
	simulate(wide, "adaptive", PATTERN_ZIPF, test_seed(), 0);
	assert_true(values[METRIC_HIT_RATIO] > 0.5 && values[METRIC_HIT_RATIO] != hit_ratio);
}

static void locality_beats_static_where_each_node_has_a_reader(void **state)
{
	double static_us;

	simulate(FLAT, "static", PATTERN_ZIPF, test_seed(), 300 * MIB);
	static_us = values[METRIC_RESPONSE];
	simulate(FLAT, "locality", PATTERN_ZIPF, test_seed(), 300 * MIB);
	assert_true(values[METRIC_RESPONSE] < 0.9 * static_us);
}

static void wdrm_codes_cold_data_in_less_space_than_three_copies(void **state)
{
	simulate("first_copies = 3\n" FLAT, "static", PATTERN_ZIPF, test_seed(), 0);
	assert_float_equal(values[METRIC_COPIES], 3, 1e-9);
	simulate("first_copies = 3\n" FLAT, "wdrm", PATTERN_ZIPF, test_seed(), 0);
	assert_true(values[METRIC_COPIES] > 1.66 && values[METRIC_COPIES] < 2.5);
	assert_true(values[METRIC_AVAILABILITY] > 0.9999);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(bad_files_are_refused_with_the_cause),
		cmocka_unit_test(a_damaged_file_is_read_or_refused),
		cmocka_unit_test(a_read_takes_its_disk_and_its_links),
		cmocka_unit_test(a_seed_fixes_the_result_of_each_policy_and_pattern),
		cmocka_unit_test(without_an_origin_no_last_copy_goes),
		cmocka_unit_test(adaptive_is_the_live_policy_on_any_cluster),
		cmocka_unit_test(locality_beats_static_where_each_node_has_a_reader),
		cmocka_unit_test(wdrm_codes_cold_data_in_less_space_than_three_copies),
	};

	return RUN_TESTS(tests);
}
