// SPDX-License-Identifier: GPL-2.0
#include <sys/mman.h>
#include <unistd.h>

#include "settings/settings.h"
#include "encode.h"

#define EVERY_SETTING              \
	"policy = adaptive\n"      \
	"max_copies = 3\n"         \
	"copies_in_flight = 7\n"   \
	"hold_time = 250 ms\n"     \
	"write_budget = 1.5 TB\n"  \
	"store_timeout = 45 s\n"   \
	"idle_check = 1 h\n"       \
	"warm_restart = compare\n" \
	"weight = 250\n"           \
	"dirty_age = 5 min\n"      \
	"dirty_limit = 1G\n"       \
	"floor = 2G\n"             \
	"limit = 3G\n"             \
	"save_interval = 2 min\n"

static struct settings every_setting = {
	.policy = &adaptive_policy,
	.max_copies = 3,
	.copies_in_flight = 7,
	.hold_time_ns = 250 * MS_NS,
	.save_interval_ns = 120 * SECOND_NS,
	.heal_delay_ns = 30 * SECOND_NS,
	.code_after_ns = 86400 * SECOND_NS,
	.write_budget_bytes = 1536 * GIB,
	.store_timeout_ns = 45 * SECOND_NS,
	.idle_check_ns = 3600 * SECOND_NS,
	.trim_after_ns = 15 * SECOND_NS,
	.seal_after_ns = 5 * SECOND_NS,
	.scrub_every_ns = SECOND_NS * 30 * 86400,
	.drain_after_errors = 100,
	.warm_restart = WARM_COMPARE,
	.dirty_age_ns = 300 * SECOND_NS,
	.dirty_limit_bytes = GIB,
	.weight = 250,
	.floor_bytes = 2 * GIB,
	.limit_bytes = 3 * GIB,
};
static const struct settings former = {
	NULL, 5, 5, 5 * MS_NS, 5 * SECOND_NS, .write_budget_bytes = 5 * GIB
};

static struct settings settings;
static char message[4096];

/* Each failure must leave the settings alone and say one line; success says nothing. */
static int checked(int err, struct capture capture)
{
	capture_end(capture);
	if (err) {
		assert_memory_equal(&settings, &former, sizeof(settings));
		assert_ptr_equal(strchr(message, '\n'), message + strlen(message) - 1);
	} else {
		assert_string_equal(message, "");
	}
	return err;
}

static int parse(const void *data, size_t bytes)
{
	AUTO_FREE void *copy = exact_copy(data, bytes);
	struct capture capture = capture_begin(&stderr, message, sizeof(message));

	settings = former;
	return checked(settings_parse(&settings, "db.conf", copy, bytes), capture);
}

static int load(const char *path)
{
	struct capture capture = capture_begin(&stderr, message, sizeof(message));

	settings = former;
	return checked(settings_load(&settings, "no.such.volume", path), capture);
}

static void takes(const char *text)
{
	if (parse(text, strlen(text)))
		fail_msg("%s", message);
}

static void refuses(const char *text, const char *reason)
{
	assert_int_equal(parse(text, strlen(text)), -EINVAL);
	assert_contains(message, reason);
}

static void each_setting_reaches_its_field(void **state)
{
	takes(EVERY_SETTING);
	assert_memory_equal(&settings, &every_setting, sizeof(settings));
}

static void what_a_file_leaves_out_goes_back_to_its_default(void **state)
{
	struct settings expected;

	settings_defaults(&expected);
	takes("");
	assert_memory_equal(&settings, &expected, sizeof(settings));
	takes("max_copies = 1");
	expected.max_copies = 1;
	assert_memory_equal(&settings, &expected, sizeof(settings));
}

static void printed_settings_can_be_read_back(void **state)
{
	char text[2048];
	struct capture capture = capture_begin(&stdout, text, sizeof(text));

	settings_print(&every_setting);
	capture_end(capture);
	takes(text);
	assert_memory_equal(&settings, &every_setting, sizeof(settings));
}

static void limits_are_taken_and_a_step_beyond_is_not(void **state)
{
	takes("max_copies = 1\ncopies_in_flight = 1\nhold_time = 1ms\nsave_interval = 1s");
	takes("max_copies = 8\ncopies_in_flight = 32\nhold_time = 5s\nsave_interval = 1d");
	refuses("max_copies = 0", "from 1 to 8");
	refuses("max_copies = 9", "from 1 to 8");
	refuses("max_copies = 4294967297", "from 1 to 8");
	refuses("copies_in_flight = 0", "from 1 to 32");
	refuses("copies_in_flight = 33", "from 1 to 32");
	refuses("hold_time = 999us", "from 1 ms to 5 s");
	refuses("hold_time = 5001ms", "from 1 ms to 5 s");
	takes("Start-Degraded = Yes\nscrub_every = 0\ndrain_after_errors = 0\nseal_after = 100ms");
	assert_true(settings.start_degraded);
	takes("start_degraded = off");
	assert_false(settings.start_degraded);
	refuses("start_degraded = perhaps", "yes or no");
	refuses("seal_after = 99ms", "from 100 ms to 1 d");
	takes("write_budget = None");
	refuses("write_budget = 0", "none, or a size from 1 MiB");
	refuses("save_interval = 999ms", "from 1 s to 1 d");
	refuses("save_interval = 86401", "from 1 s to 1 d");
}

static void a_tree_and_its_bounds_are_described(void **state)
{
	takes("policy = RPCC\n[policy]\ntime_slot = 1 min\necs_threshold = 0.5\n[node a]\nparent = origin\n"
	      "[node b]\nparent = A\nworkload = 9\n[cgroup db]\nnode = b\nlatency_bound = 2ms");
	assert_ptr_equal(settings.policy, &rpcc_policy);
	assert_int_equal(settings.constants.time_slot_ns, 60 * SECOND_NS);
	assert_float_equal(settings.constants.ecs_threshold, 0.5, 0);
	assert_int_equal(settings.nodes[1].workload, 9);
	assert_int_equal(settings.cgroups[1].latency_bound_ns, 2 * MS_NS);

	refuses("[node a]\nparent = b\n[node b]\nparent = a", "cycle");
	refuses("[node a]\nparent = b", "'b'");
	refuses("[cgroup db]\nnode = b", "'b'");
	refuses("[policy]\nlatency_bound = 0", "latency_bound");
	refuses("time_slot = 5s", "goes under [policy]");
}

static void nodes_are_described_and_their_passwords_never_shown(void **state)
{
	struct capture capture;
	char text[2048];

	takes("copy_bandwidth = 50 MB/s\n[Node: A]\nrack = r1\nfailure-probability = 2,5 %\n[node b]\n"
	      "rack = r2\n[node a]\nexporter = https://me:sesame@a:9100/metrics\ndevices = 10.0.0.5, /dev/sdc");
	assert_int_equal(settings.copy_bytes_per_second, 50 * MIB);
	assert_int_equal(settings.nr_nodes, 2);
	assert_string_equal(settings.nodes[1].rack, "r2");
	assert_string_equal(settings.nodes[0].devices, "10.0.0.5, /dev/sdc");
	assert_float_equal(settings.nodes[0].failure_probability, 0.025, 1e-9);
	capture = capture_begin(&stdout, text, sizeof(text));
	settings_print(&settings);
	capture_end(capture);
	assert_contains(text, "exporter = https://me@a:9100/metrics\n");
	takes(text);

	refuses("rack = a", "rack goes under [node NAME]");
	refuses("[node]", "name the node");
	refuses("[node a]\nfailure_probability = 2", "from 0 to 1");
	refuses("[node a]\nfailure_probability = nan", "from 0 to 1");
	refuses("[node a]\nexporter = file:///etc/hostname", "must be a URL");
	refuses("[node a]\nexporter = me:sesame@a", "must be a URL");
	assert_null(strstr(message, "sesame"));
	refuses("copy_bandwidth = 1", "from 64 KiB up");
}

static void cgroups_are_named_as_people_know_them_and_print_back(void **state)
{
	struct settings first;
	struct capture capture;
	char text[1024];

	takes("[cgroup /a/b]\nweight = 5\n[volume]\nmax_copies = 3\n"
	      "[CGroup: \"/sys/fs/cgroup/machine.slice/machine-qemu\\x2d1\\x2dwith-a-long-name.scope/\"]\n"
	      "limit = 0\n[cgroup a]\nlimit = none\n[cgroup /]\nweight = 7\n[cgroup a/b/]\nlimit = 2M");
	assert_int_equal(settings.cgroups[0].limit_bytes, UINT64_MAX);
	assert_int_equal(settings.cgroups[2].limit_bytes, 0);
	assert_int_equal(settings.cgroups[3].limit_bytes, UINT64_MAX);
	assert_int_equal(settings.nr_cgroups, 4);
	assert_int_equal(settings.cgroups[0].weight, 7);
	assert_memory_equal(&settings.cgroups[1],
			    (&(struct cgroup_settings){ "/a/b", 5, .limit_bytes = 2 * MIB }),
			    sizeof(settings.cgroups[1]));
	assert_int_equal(
		settings_find_cgroup(
			&settings,
			"/machine.slice/machine-qemu\\x2d1\\x2dwith-a-long-name.scope/vcpu0"),
		2);
	assert_int_equal(settings_find_cgroup(&settings, "/a/b/c"), 1);
	assert_int_equal(settings_find_cgroup(&settings, "/a/bc"), 3);
	assert_int_equal(settings_find_cgroup(&settings, "/ab"), 0);

	first = settings;
	capture = capture_begin(&stdout, text, sizeof(text));
	settings_print(&first);
	capture_end(capture);
	takes(text);
	assert_memory_equal(&settings, &first, sizeof(settings));
}

static void bad_cgroup_sections_are_refused(void **state)
{
	char text[1024];
	size_t length = 0;

	refuses("node = a", "node goes under [cgroup PATH]");
	refuses("[cgroup a]\nmax_copies = 5", "max_copies goes under [volume]");
	refuses("[cgroup]\nweight = 5", "name the cgroup");
	refuses("[cgroup a]\nweight = 0", "from 1 to 10000");
	refuses("[cgroup a]\nlimit = 1G\n[cgroup /a]\nlimit = 2G", "already set on line 2");
	sprintf(text, "[cgroup /%0255d]", 0);
	refuses(text, "can have 255 bytes");
	for (uint32_t i = 0; i < MAP_MAX_TENANTS; i++) {
		takes(i ? text : "");
		length += sprintf(text + length, "[cgroup %u]\n", i);
	}
	refuses(text, "31 cgroups");
}

static void spelling_spacing_quotes_and_comments_are_free(void **state)
{
	takes("# a comment\n"
	      "[ Volume ] ; another\n"
	      "Policy='Adaptive'\n"
	      "\tmax-copies : 3 # indented, yet no continuation\n"
	      "\n"
	      "[hotblk]\n"
	      "  CopiesInFlight\u00a0=\u00a0\"7\"\n"
	      "hold time = 0.25;\n"
	      "write-budget = 1536 GiB\n"
	      "Store-Timeout = 45\n"
	      "idle check = 60 min\n"
	      "Warm Restart = COMPARE\nweight: 250\nFloor = 2 GiB\nlimit = '3072M'\n"
	      "Dirty-Age = 300\nDIRTY LIMIT: 1024 MiB\n"
	      "SAVE_INTERVAL = 120");
	assert_memory_equal(&settings, &every_setting, sizeof(settings));
}

static void each_encoding_and_line_end_reads_the_same(void **state)
{
	for (size_t i = 0; i < ARRAY_SIZE(encodings); i++) {
		size_t bytes;
		AUTO_FREE void *data =
			encode(BOM
			       "policy = adaptive\r\nmax_copies = 3\r"
			       "copies_in_flight = 7 # \u65e5\u672c\n"
			       "Write Budget=1536g\r\n"
			       "warm_restart = compare\r\nweight = 250\rfloor = 2G\nlimit = 3G\r\n"
			       "dirty_age = 5m\rdirty_limit = 1G\r\n"
			       "store_timeout = 45s\ridle_check = 1h\r\n"
			       "hold_time = 250000\u00b5s\r\nsave_interval = 2m",
			       encodings[i], &bytes);

		assert_int_equal(parse(data, bytes), 0);
		assert_memory_equal(&settings, &every_setting, sizeof(settings));
	}
	takes("# caf\xe9, in Latin-1\n");
}

static void errors_name_the_line_and_the_way_out(void **state)
{
	refuses("\n\nmax_copies = many", "db.conf, line 3: max_copies is 'many'");
	refuses("#\r\n\r\nmax_copies =\r\n", "line 3: max_copies is ''");
	refuses("#\rpolicy = lru", "line 2: unknown policy 'lru'; choose from: adaptive");
	refuses("max_copie = 2", "line 1: unknown setting 'max_copie'; did you mean max_copies?");
	refuses("Hael Delay = 2", "did you mean heal_delay?");
	refuses("brightness = 2", "line 1: unknown setting 'brightness'; there are: policy");
	refuses("\nboot = yes", "line 2: boot is 'yes', but must be auto, local");
	refuses("\nwarm_restart = yes", "line 2: warm_restart is 'yes', but must be auto, trust");
	refuses("limit = 1G\nfloor = 2G\nweight = 3", "line 2: the floor is above the limit");
	refuses("[node a]\n[node b]\nparent = c\n\n", "line 3: the parent of b is 'c'");
	refuses("[cgroup a]\nnode = b\nweight = 2", "line 2: the node of /a is 'b'");
	refuses("[store]\nmax_copies = 2", "unknown section [store]; settings go under [volume]");
	refuses("max_copies = 2\n\nMax-Copies = 3", "line 3: max_copies is already set on line 1");
	refuses("\nmax_copies\n\n", "line 2: expected 'key = value'");
	refuses("[volume\n", "line 1: expected");
}

static void nothing_after_a_bad_value_is_reported(void **state)
{
	refuses("max_copies = 0\nhold_time = 0", "line 1:");
	refuses("max_copies = 0\nnonsense", "line 1:");
}

static void only_comments_may_be_of_any_length(void **state)
{
	for (int length = 1; length < 1000; length++) {
		AUTO_FREE char *comment = xasprintf("#%0*d\nmax_copies = 0", length, 0);
		AUTO_FREE char *value = xasprintf("\nmax_copies = %0*d\nhold_time = 2s", length, 3);

		refuses(comment, "line 2: max_copies");
		if (parse(value, strlen(value))) {
			assert_contains(message, "line 2: longer than");
		} else {
			assert_int_equal(settings.max_copies, 3);
			assert_int_equal(settings.hold_time_ns, 2 * SECOND_NS);
		}
	}
}

static void errors_pass_on_no_control_characters(void **state)
{
	refuses("policy = \033[2J\xff", "unknown policy '?[2J?'");
	assert_int_equal(parse("\177ELF\2\1\1\0", 8), -EINVAL);
	assert_contains(message, "db.conf is not a text file");
}

static void only_the_usual_file_may_be_missing(void **state)
{
	assert_int_equal(load(NULL), 0);
	assert_int_equal(load("/dev/null/db.conf"), -ENOTDIR);
	assert_int_equal(load("tests/unit/missing.conf"), -ENOENT);
	assert_contains(message, "cannot read tests/unit/missing.conf");
}

static void a_file_is_read_whole_or_refused_as_too_large(void **state)
{
	AUTO_CLOSE int fd = memfd_create("settings", MFD_CLOEXEC);
	AUTO_FREE char *path = xasprintf("/proc/self/fd/%d", fd);

	assert_int_equal(dprintf(fd, "%*s", (int)(64 * KIB), EVERY_SETTING), 64 * KIB);
	assert_int_equal(load(path), 0);
	assert_memory_equal(&settings, &every_setting, sizeof(settings));
	assert_int_equal(write(fd, "\n", 1), 1);
	assert_int_equal(load(path), -EFBIG);
}

static void random_damage_gives_an_error_or_settings_within_limits(void **state)
{
	static const char syntax[] = "0123456789=:[]#;' \"\n\r";
	uint64_t random = test_seed();

	for (uint32_t round = 0; round < 10000; round++) {
		char text[] = "[volume]\n" EVERY_SETTING;

		for (uint32_t i = random_between(&random, 1, round % 8 ? 3 : 300); i--;)
			text[random_below(&random, sizeof(text))] =
				round % 2 ? syntax[random_below(&random, sizeof(syntax) - 1)] :
					    (char)random_next(&random);
		if (parse(text, random_below(&random, sizeof(text)))) {
			assert_contains(message, "db.conf");
			continue;
		}
		assert_in_range(settings.max_copies, 1, HOTBLK_MAX_COPIES);
		assert_in_range(settings.copies_in_flight, 1, 32);
		assert_in_range(settings.hold_time_ns, MS_NS, HOTBLK_MAX_HOLD_MS * MS_NS);
		assert_in_range(settings.save_interval_ns, SECOND_NS, 86400 * SECOND_NS);
	}
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(a_tree_and_its_bounds_are_described),
		cmocka_unit_test(nodes_are_described_and_their_passwords_never_shown),
		cmocka_unit_test(each_setting_reaches_its_field),
		cmocka_unit_test(what_a_file_leaves_out_goes_back_to_its_default),
		cmocka_unit_test(printed_settings_can_be_read_back),
		cmocka_unit_test(limits_are_taken_and_a_step_beyond_is_not),
		cmocka_unit_test(cgroups_are_named_as_people_know_them_and_print_back),
		cmocka_unit_test(bad_cgroup_sections_are_refused),
		cmocka_unit_test(spelling_spacing_quotes_and_comments_are_free),
		cmocka_unit_test(each_encoding_and_line_end_reads_the_same),
		cmocka_unit_test(errors_name_the_line_and_the_way_out),
		cmocka_unit_test(nothing_after_a_bad_value_is_reported),
		cmocka_unit_test(only_comments_may_be_of_any_length),
		cmocka_unit_test(errors_pass_on_no_control_characters),
		cmocka_unit_test(only_the_usual_file_may_be_missing),
		cmocka_unit_test(a_file_is_read_whole_or_refused_as_too_large),
		cmocka_unit_test(random_damage_gives_an_error_or_settings_within_limits),
	};

	config_defaults(policy_constant_keys, &every_setting.constants);
	return RUN_TESTS(tests);
}
