// SPDX-License-Identifier: GPL-2.0
/* policy and explain */
#include "cli/command.h"
#include "cli/kind/kind.h"
#include "daemon/report.h"
#include "policy/policy.h"
#include "util/units.h"

#define SWITCH_TIMEOUT_NS (30 * SECOND_NS)

static int await_switch(struct volume *volume)
{
	uint64_t deadline_ns = clock_now_ns() + SWITCH_TIMEOUT_NS;

	volume_unlock(volume);
	while (!volume_refresh(volume) && volume->kernel.controller_pid) {
		AUTO_JSON struct json_object *report = report_read(volume->name);

		if (!strcmp(json_get_text(report, "policy"), volume->record.policy))
			break;
		if (clock_now_ns() > deadline_ns)
			return fail(
				-ETIMEDOUT,
				"the policy is recorded, but not yet in use: the controller or a device does not answer");
		clock_sleep(20 * MS_NS);
	}
	return 0;
}

static int run_policy(const struct arguments *args)
{
	AUTO_VOLUME struct volume volume = VOLUME_CLOSED;
	AUTO_JSON struct json_object *report = NULL;
	const struct policy_ops *policy = NULL;
	int err = arg_policy(arg_operand(args, 1), &policy);

	err = err ?: volume_open(&volume, arg_operand(args, 0), policy ? VOLUME_LOCKED : 0);
	if (err)
		return err;
	report = volume.kernel.controller_pid ? report_read(volume.name) : NULL;
	if (!policy) {
		const char *recorded = volume.has_record ? volume.record.policy : POLICY_DEFAULT;

		puts(report ? json_get_text(report, "policy") : recorded);
		return 0;
	}
	if (json_get_bool(report, "policy_is_set") &&
	    strcmp(json_get_text(report, "policy"), policy->name) != 0)
		return fail(
			-EBUSY,
			"the controller's settings or its --policy fix the policy as %s; restart it without that",
			json_get_text(report, "policy"));
	record_set_policy(&volume.record, policy->name);
	err = volume_check_changeable(&volume) ?: volume_publish_record(&volume);
	return err || !volume.active ? err : await_switch(&volume);
}

const struct command policy_command = {
	.name = "policy",
	.operands = "NAME [POLICY]",
	.summary = "Show a volume's policy, or change it while the volume is in use",
	.details = "The policies are adaptive, ecs, wdrm, crs, lrm and rpcc. The copies stay.\n",
	.examples = "  hotblkctl policy data wdrm\n",
	.run = run_policy,
};

struct places {
	const struct volume *volume;
	uint32_t extent, nr_pieces;
	struct json_object *list;
};

static void note_copy(void *context, const struct hotblk_copy *copy)
{
	struct places *places = context;

	if (copy->extent == places->extent && copy->device < places->volume->kernel.nr_devices)
		json_object_array_add(places->list,
				      json_text(volume_device_name(places->volume, copy->device)
							.text));
}

static void note_piece(void *context, const struct hotblk_copy *piece)
{
	struct places *places = context;

	places->nr_pieces += piece->extent == places->extent;
}

static void print_explanation(struct json_object *root, const struct kind_ops *kind)
{
	AUTO_FREE char *offset = output_exact_size(json_get_u64(root, "offset"));
	struct json_object *copies = json_get(root, "copies");
	size_t nr = json_length(copies);

	printf("The extent at %s is on %s", offset, nr ? kind->home ?: "" : kind->no_copies);
	for (size_t i = 0; i < nr; i++) {
		if (i || kind->home)
			fputs(i + 1 == nr ? " and " : ", ", stdout);
		fputs(json_object_get_string(json_object_array_get_idx(copies, i)), stdout);
	}
	if (json_get_u64(root, "pieces"))
		printf(", apart from the pieces of it that the stores have");
	printf(".\n%s: %s\n", json_get_text(root, "policy"), json_get_text(root, "reason"));
	json_object_object_foreach(json_get(root, "facts"), key, value)
		printf("  %-20s %g\n", key, json_object_get_double(value));
}

static int run_explain(const struct arguments *args)
{
	AUTO_VOLUME struct volume volume = VOLUME_CLOSED;
	AUTO_JSON struct json_object *root = NULL;
	struct places places = { .volume = &volume };
	uint64_t offset = 0;
	bool consistent;
	int err = arg_size("OFFSET", arg_operand(args, 1), &offset);

	err = err ?: volume_open(&volume, arg_operand(args, 0), VOLUME_ACTIVE);
	if (err)
		return err;
	if (offset >= volume.kernel.sectors * SECTOR_BYTES)
		return fail(-EINVAL, "the offset is beyond the end of %s, which has %s",
			    volume.name, format_size(volume.kernel.sectors * SECTOR_BYTES).text);
	if (!volume.kernel.controller_pid)
		return fail(-ESRCH,
			    "only a controller knows why; start one with 'hotblkctl run %s'",
			    volume.name);
	places.extent = offset / kernel_extent_bytes(&volume.kernel);
	err = questions_ask(volume.name, places.extent, &root);
	if (err)
		return err;
	json_add_u64(root, "extent", places.extent);
	json_add_u64(root, "offset", places.extent * kernel_extent_bytes(&volume.kernel));
	places.list = json_add_array(root, "copies");
	err = netlink_dump(&volume.link, note_copy, &places, &consistent);
	if (!err && volume.kernel.takes_pieces)
		err = netlink_dump_pieces(&volume.link, note_piece, &places);
	json_add_u64(root, "pieces", places.nr_pieces);
	if (!err && arg_flag(args, "json"))
		json_print(root);
	else if (!err)
		print_explanation(root, kind_of(&volume));
	return err;
}

const struct command explain_command = {
	.name = "explain",
	.operands = "NAME OFFSET",
	.summary = "Say why an extent is where it is, in its policy's terms",
	.examples = "  hotblkctl explain data 1.5G\n",
	.options = { OPTION_JSON },
	.run = run_explain,
};
