// SPDX-License-Identifier: GPL-2.0
/* Assesses a volume's health, and gives it as a check for Nagios, Icinga and their like. */
#include <stdarg.h>

#include "cli/command.h"
#include "cli/status/status.h"
#include "util/text.h"
#include "util/units.h"

/* The exit codes of a monitoring plugin. */
enum health_level {
	LEVEL_HEALTHY,
	LEVEL_DEGRADED,
	LEVEL_AT_RISK,
	LEVEL_UNKNOWN,
};

static const char *const conditions[] = { "healthy", "degraded", "at risk", "unknown" };
static const char *const prefixes[] = { "OK", "WARNING", "CRITICAL", "UNKNOWN" };

/* A known fault is worse than not knowing. */
static enum health_level worse_of(enum health_level one, enum health_level other)
{
	static const uint8_t ranks[] = { 0, 2, 3, 1 };

	return ranks[one] > ranks[other] ? one : other;
}

static void set_condition(struct json_object *status, enum health_level level)
{
	json_add_text(status, "condition", conditions[level]);
	json_add_u64(status, "condition_code", level);
}

static PRINTF(3, 4) void add_reason(struct json_object *status, enum health_level level,
				    const char *format, ...)
{
	char reason[1024];
	va_list args;

	va_start(args, format);
	vsnprintf(reason, sizeof(reason), format, args);
	va_end(args);
	text_make_printable(reason);
	json_object_array_add(json_get(status, "reasons"), json_text(reason));
	set_condition(status, worse_of(json_get_u64(status, "condition_code"), level));
}

static uint64_t first_offset(struct json_object *status, const char *key)
{
	return json_get_u64(json_object_array_get_idx(json_get(status, key), 0), "offset");
}

/* A status that lacks these keys passes. */
static void assess_redundancy(struct json_object *status)
{
	const char *health = json_get_text(status, "health");
	uint64_t lost = json_get_u64(status, "lost_bytes");

	if (!strcmp(health, "loading")) {
		add_reason(status, LEVEL_UNKNOWN, "its map is not loaded");
		return;
	}
	if (json_get_u64(status, "damaged_bytes"))
		add_reason(status, LEVEL_AT_RISK,
			   "%s is damaged beyond repair, first at offset %" PRIu64,
			   format_size(json_get_u64(status, "damaged_bytes")).text,
			   first_offset(status, "damaged"));
	if (json_get_u64(status, "disputed_bytes"))
		add_reason(status, LEVEL_AT_RISK,
			   "%s has copies that differ, first at offset %" PRIu64,
			   format_size(json_get_u64(status, "disputed_bytes")).text,
			   first_offset(status, "disputed"));
	if (lost > json_get_u64(status, "damaged_bytes"))
		add_reason(status, LEVEL_AT_RISK, "%s is on no online store",
			   format_size(lost).text);
	if (!strcmp(health, "no quorum"))
		add_reason(status, LEVEL_AT_RISK, "too few stores are left for a quorum");
	if (!lost && json_get_u64(status, "redundancy") < json_get_u64(status, "copies_wanted"))
		add_reason(status, LEVEL_DEGRADED, "its redundancy is %" PRIu64 " of %" PRIu64,
			   json_get_u64(status, "redundancy"),
			   json_get_u64(status, "copies_wanted"));
	if (json_get_bool(status, "low_space"))
		add_reason(status, LEVEL_DEGRADED, "it has room for only %s more",
			   format_size(json_get_u64(status, "free_bytes")).text);
}

static void assess_mode(struct json_object *status)
{
	uint64_t dirty = json_get_u64(status, "dirty_bytes");

	if (json_get_bool(status, "write_back_stalled") ||
	    (dirty && !json_get_u64(status, "dirty_copies")))
		add_reason(status, LEVEL_AT_RISK, "%s of dirty data cannot be written back",
			   format_size(dirty).text);
	else if (strcmp(json_get_text(status, "mode"), json_get_text(status, "mode_wanted")) != 0 &&
		 !json_get_bool(status, "read_only"))
		add_reason(status, LEVEL_DEGRADED, "it runs %s for now, with %s dirty",
			   json_get_text(status, "mode"), format_size(dirty).text);
}

static void assess_device(struct json_object *status, struct json_object *device)
{
	const char *path = json_get_text(device, "path"), *state = json_get_text(device, "state");
	bool origin = !strcmp(json_get_text(device, "role"), "origin");

	if (text_has_word("missing failed suspect joining", state))
		add_reason(status, origin ? LEVEL_AT_RISK : LEVEL_DEGRADED, "%s is %s", path,
			   state);
	else if (json_get_bool(device, "overwritten"))
		add_reason(status, LEVEL_AT_RISK,
			   "%s has been written over, and has the only copies of some data", path);
	else if (json_get_bool(device, "failing"))
		add_reason(status, LEVEL_DEGRADED, "%s keeps returning bad data; replace it", path);
	else if (origin && json_get(device, "problem"))
		add_reason(status, LEVEL_AT_RISK, "the origin %s does not answer", path);
	if (json_get_bool(device, "shares_disk") &&
	    json_get_u64(status, "redundancy") < json_get_u64(status, "copies_wanted"))
		add_reason(status, LEVEL_DEGRADED, "%s shares a disk with another store", path);
}

void health_assess(struct json_object *status)
{
	static const struct {
		const char *key;
		enum health_level level;
		const char *reason; /* it follows the count, if the value is one */
	} signs[] = {
		{ "verify_unresolved", LEVEL_AT_RISK,
		  "copies differed or were unreadable at the last verify, and were not repaired" },
		{ "verify_dropped", LEVEL_DEGRADED, "bad copies were dropped by the last verify" },
		{ "unverified_bypasses", LEVEL_DEGRADED,
		  "writes to the origin have bypassed it since the last verify" },
		{ "without_heat", LEVEL_DEGRADED, "its controller has no heat" },
		{ "settings_refused", LEVEL_DEGRADED, "its settings file is not in force" },
	};

	set_condition(status, LEVEL_HEALTHY);
	json_add_array(status, "reasons");
	for (size_t i = 0; i < ARRAY_SIZE(signs); i++) {
		struct json_object *value = json_get(status, signs[i].key);

		if (json_object_is_type(value, json_type_int) && json_object_get_boolean(value))
			add_reason(status, signs[i].level, "%s %s", json_object_get_string(value),
				   signs[i].reason);
		else if (json_object_get_boolean(value))
			add_reason(status, signs[i].level, "%s", signs[i].reason);
	}
	if (json_get(status, "image_problem"))
		add_reason(status, LEVEL_DEGRADED, "it serves no copies: %s",
			   json_get_text(status, "image_problem"));
	assess_redundancy(status);
	assess_mode(status);
	json_for_each(device, json_get(status, "devices"))
		assess_device(status, device);
	if (!json_get_u64(status, "controller_pid") && !json_get_bool(status, "read_only"))
		add_reason(status, LEVEL_DEGRADED, "it has no controller");
}

void health_set_unknown(struct json_object *status, const char *reason)
{
	set_condition(status, LEVEL_HEALTHY);
	json_add_array(status, "reasons");
	add_reason(status, LEVEL_UNKNOWN, "%s", reason);
}

/* What follows a '|' would be taken for performance data. */
static void print_text(const char *text)
{
	for (; *text; text++)
		putchar(*text == '|' ? '?' : *text);
}

static void print_volume(struct json_object *status)
{
	struct json_object *reasons = json_get(status, "reasons");

	printf("%s is %s", json_get_text(status, "name"), json_get_text(status, "condition"));
	for (size_t i = 0; i < json_length(reasons); i++) {
		fputs(i ? "; " : " (", stdout);
		print_text(json_object_get_string(json_object_array_get_idx(reasons, i)));
	}
	if (json_length(reasons))
		putchar(')');
}

static void print_line(struct json_object *volumes, enum health_level worst)
{
	printf("%s: %s", prefixes[worst], json_length(volumes) ? "" : "there are no volumes");
	for (size_t i = 0; i < json_length(volumes); i++) {
		fputs(i ? ", " : "", stdout);
		print_volume(json_object_array_get_idx(volumes, i));
	}
	putchar('\n');
}

static int run_health(const struct arguments *args)
{
	static const char *const keys[] = { "name", "condition", "condition_code", "reasons" };
	AUTO_JSON struct json_object *volumes = must(json_object_new_array()), *root = json_new();
	struct json_object *rows = json_add_array(root, "volumes");
	AUTO_FREE char *name = arg_operand(args, 0) ? xasprintf("%s", arg_operand(args, 0)) : NULL;
	enum health_level worst = LEVEL_HEALTHY;

	overview_add(volumes, name);
	if (name && !json_length(volumes)) {
		struct json_object *status = json_append_object(volumes);

		text_make_printable(name);
		json_add_text(status, "name", name);
		health_set_unknown(status, "no volume has that name");
	}
	json_for_each(status, volumes) {
		if (!name && !json_get_bool(status, "active") &&
		    !json_get_bool(status, "starts_at_boot"))
			continue;
		worst = worse_of(worst, json_get_u64(status, "condition_code"));
		json_copy_keys(json_append_object(rows), status, keys, ARRAY_SIZE(keys));
	}
	set_condition(root, worst);
	if (arg_flag(args, "json"))
		json_print(root);
	else
		print_line(rows, worst);
	return worst;
}

const struct command health_command = {
	.name = "health",
	.operands = "[NAME]",
	.summary = "Say in one line whether a volume, or each one, is well",
	.details =
		"It exits as a monitoring plugin does: with 0 if all is fine, 1 if something is\n"
		"degraded, 2 if data is at risk or wrong, and 3 if it cannot tell. A stopped\n"
		"volume gives 3; without NAME, only if it is one that starts at boot.\n",
	.examples = "  hotblkctl health\n"
		    "  hotblkctl health tank --json\n",
	.options = { OPTION_JSON },
	.run = run_health,
	.failure_status = LEVEL_UNKNOWN,
};
