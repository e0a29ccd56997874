// SPDX-License-Identifier: GPL-2.0
/* A check for Nagios, Icinga and their like. */
#include "cli/command.h"
#include "cli/status/health.h"
#include "cli/status/overview.h"
#include "util/text.h"

static const char *const prefixes[] = { "OK", "WARNING", "CRITICAL", "UNKNOWN" };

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

static void add_row(struct json_object *rows, struct json_object *status)
{
	static const char *const keys[] = { "name", "condition", "condition_code", "reasons" };

	json_copy_keys(json_append_object(rows), status, keys, ARRAY_SIZE(keys));
}

static int run_health(const struct arguments *args)
{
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
		worst = health_level_worse(worst, json_get_u64(status, "condition_code"));
		add_row(rows, status);
	}
	json_add_text(root, "condition", health_level_name(worst));
	json_add_u64(root, "condition_code", worst);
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
	.options = (const struct command_option[]){ OPTION_JSON, {} },
	.run = run_health,
	.failure_status = LEVEL_UNKNOWN,
};
