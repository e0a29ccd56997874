// SPDX-License-Identifier: GPL-2.0
#include <stdarg.h>

#include "cli/status/health.h"
#include "util/text.h"
#include "util/units.h"

const char *condition_name(enum condition condition)
{
	static const char *const names[] = { "healthy", "degraded", "at risk", "unknown" };

	return names[condition];
}

enum condition condition_worse(enum condition one, enum condition other)
{
	static const uint8_t ranks[] = { 0, 2, 3, 1 };

	return ranks[one] > ranks[other] ? one : other;
}

static void set(struct json_object *status, enum condition condition)
{
	json_add_text(status, "condition", condition_name(condition));
	json_add_u64(status, "condition_code", condition);
}

static PRINTF(3, 4) void blame(struct json_object *status, enum condition condition,
			       const char *format, ...)
{
	char reason[1024];
	va_list args;

	va_start(args, format);
	vsnprintf(reason, sizeof(reason), format, args);
	va_end(args);
	text_make_printable(reason);
	json_object_array_add(json_get(status, "reasons"), json_text(reason));
	set(status, condition_worse(json_get_u64(status, "condition_code"), condition));
}

/* A status that lacks these keys passes. */
static void judge_redundancy(struct json_object *status)
{
	const char *health = json_get_text(status, "health");
	uint64_t lost = json_get_u64(status, "lost_bytes");

	if (!strcmp(health, "loading")) {
		blame(status, CONDITION_UNKNOWN, "its map is not loaded");
		return;
	}
	if (lost)
		blame(status, CONDITION_AT_RISK, "%s is on no online store",
		      format_size(lost).text);
	if (!strcmp(health, "no quorum"))
		blame(status, CONDITION_AT_RISK, "too few stores are left for a quorum");
	if (!lost && json_get_u64(status, "redundancy") < json_get_u64(status, "copies_wanted"))
		blame(status, CONDITION_DEGRADED, "its redundancy is %" PRIu64 " of %" PRIu64,
		      json_get_u64(status, "redundancy"), json_get_u64(status, "copies_wanted"));
	if (json_get_bool(status, "low_space"))
		blame(status, CONDITION_DEGRADED, "it has room for only %s more",
		      format_size(json_get_u64(status, "free_bytes")).text);
}

static void judge_device(struct json_object *status, struct json_object *device)
{
	const char *path = json_get_text(device, "path"), *state = json_get_text(device, "state");
	bool origin = !strcmp(json_get_text(device, "role"), "origin");

	if (text_has_word("missing failed suspect joining", state))
		blame(status, origin ? CONDITION_AT_RISK : CONDITION_DEGRADED, "%s is %s", path,
		      state);
	else if (json_get_bool(device, "overwritten"))
		blame(status, CONDITION_AT_RISK,
		      "%s has been written over, and has the only copies of some data", path);
	else if (origin && json_get(device, "problem"))
		blame(status, CONDITION_AT_RISK, "the origin %s does not answer", path);
	if (json_get_bool(device, "shares_disk") &&
	    json_get_u64(status, "redundancy") < json_get_u64(status, "copies_wanted"))
		blame(status, CONDITION_DEGRADED, "%s shares a disk with another store", path);
}

void condition_judge(struct json_object *status)
{
	static const struct {
		const char *key;
		enum condition condition;
		const char *reason; /* it follows the count, if the value is one */
	} signs[] = {
		{ "verify_unresolved", CONDITION_AT_RISK,
		  "copies differed or were unreadable at the last verify, and were not repaired" },
		{ "verify_dropped", CONDITION_DEGRADED,
		  "bad copies were dropped by the last verify" },
		{ "unverified_bypasses", CONDITION_DEGRADED,
		  "writes to the origin have bypassed it since the last verify" },
		{ "without_heat", CONDITION_DEGRADED, "its controller has no heat" },
		{ "settings_refused", CONDITION_DEGRADED, "its settings file is not in force" },
	};
	struct json_object *devices = json_get(status, "devices");

	set(status, CONDITION_HEALTHY);
	json_add_array(status, "reasons");
	for (size_t i = 0; i < ARRAY_SIZE(signs); i++) {
		struct json_object *value = json_get(status, signs[i].key);

		if (json_object_is_type(value, json_type_int) && json_object_get_boolean(value))
			blame(status, signs[i].condition, "%s %s", json_object_get_string(value),
			      signs[i].reason);
		else if (json_object_get_boolean(value))
			blame(status, signs[i].condition, "%s", signs[i].reason);
	}
	judge_redundancy(status);
	for (size_t i = 0; i < json_length(devices); i++)
		judge_device(status, json_object_array_get_idx(devices, i));
	if (!json_get_u64(status, "controller_pid") && !json_get_bool(status, "read_only"))
		blame(status, CONDITION_DEGRADED, "it has no controller");
}

void condition_set_unknown(struct json_object *status, const char *reason)
{
	set(status, CONDITION_HEALTHY);
	json_add_array(status, "reasons");
	blame(status, CONDITION_UNKNOWN, "%s", reason);
}
