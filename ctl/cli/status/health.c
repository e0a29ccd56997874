// SPDX-License-Identifier: GPL-2.0
#include <stdarg.h>

#include "cli/status/health.h"
#include "util/text.h"
#include "util/units.h"

const char *health_level_name(enum health_level level)
{
	static const char *const names[] = { "healthy", "degraded", "at risk", "unknown" };

	return names[level];
}

enum health_level health_level_worse(enum health_level one, enum health_level other)
{
	static const uint8_t ranks[] = { 0, 2, 3, 1 };

	return ranks[one] > ranks[other] ? one : other;
}

static void set(struct json_object *status, enum health_level level)
{
	json_add_text(status, "condition", health_level_name(level));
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
	set(status, health_level_worse(json_get_u64(status, "condition_code"), level));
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
	if (lost)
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

	set(status, LEVEL_HEALTHY);
	json_add_array(status, "reasons");
	for (size_t i = 0; i < ARRAY_SIZE(signs); i++) {
		struct json_object *value = json_get(status, signs[i].key);

		if (json_object_is_type(value, json_type_int) && json_object_get_boolean(value))
			add_reason(status, signs[i].level, "%s %s", json_object_get_string(value),
				   signs[i].reason);
		else if (json_object_get_boolean(value))
			add_reason(status, signs[i].level, "%s", signs[i].reason);
	}
	assess_redundancy(status);
	json_for_each(device, json_get(status, "devices"))
		assess_device(status, device);
	if (!json_get_u64(status, "controller_pid") && !json_get_bool(status, "read_only"))
		add_reason(status, LEVEL_DEGRADED, "it has no controller");
}

void health_set_unknown(struct json_object *status, const char *reason)
{
	set(status, LEVEL_HEALTHY);
	json_add_array(status, "reasons");
	add_reason(status, LEVEL_UNKNOWN, "%s", reason);
}
