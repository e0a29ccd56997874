// SPDX-License-Identifier: GPL-2.0
#include <poll.h>

#include "cli/command.h"
#include "util/json.h"
#include "util/wall_clock.h"
#include "volume/volume.h"

static const char *const event_names[] = {
	[HOTBLK_EVENT_UNSPEC] = "lost",		[HOTBLK_EVENT_INVALIDATED] = "invalidated",
	[HOTBLK_EVENT_STATE] = "state",		[HOTBLK_EVENT_ATTACHED] = "attached",
	[HOTBLK_EVENT_DETACHED] = "detached",	[HOTBLK_EVENT_RELOADED] = "reloaded",
	[HOTBLK_EVENT_REMOVED] = "removed",	[HOTBLK_EVENT_RECONFIGURE] = "reconfigure",
	[HOTBLK_EVENT_STOPPING] = "stopping",	[HOTBLK_EVENT_UNSYNCED] = "unsynced",
	[HOTBLK_EVENT_LOW_SPACE] = "low-space", [HOTBLK_EVENT_BYPASSED] = "bypassed",
	[HOTBLK_EVENT_MISMATCH] = "mismatch",	[HOTBLK_EVENT_SHRUNK] = "shrunk",
	[HOTBLK_EVENT_JOURNAL] = "journal",
};

static const char *const change_names[] = {
	[HOTBLK_OP_COMMIT] = "copied",
	[HOTBLK_OP_DROP] = "dropped",
	[HOTBLK_OP_PROVIDE] = "allocated",
};

struct watch {
	struct volume volume;
	struct device_path paths[HOTBLK_MAX_DEVICES];
	bool json;
	bool ended;
	uint64_t nr_left;
};

static void name_devices(struct watch *watch)
{
	for (uint32_t i = 0; i < watch->volume.kernel.nr_devices; i++)
		watch->paths[i] = volume_device_name(&watch->volume, i);
}

static void print_event(struct watch *watch, const char *name, const struct kernel_event *event,
			bool filling)
{
	uint64_t extent_bytes = kernel_extent_bytes(&watch->volume.kernel);
	AUTO_JSON struct json_object *line = json_new();
	uint64_t now_ns = clock_wall_ns();
	char seconds[32], stamp[48];

	if (watch->ended)
		return;
	watch->ended = !--watch->nr_left;
	strftime(seconds, sizeof(seconds), "%FT%T", gmtime(&(time_t){ now_ns / SECOND_NS }));
	snprintf(stamp, sizeof(stamp), "%s.%03uZ", seconds, (uint32_t)(now_ns / MS_NS % 1000));

	json_add_text(line, "time", stamp);
	json_add_text(line, "event", name);
	if (event->nr_extents) {
		json_add_u64(line, "offset", event->extent * extent_bytes);
		json_add_u64(line, "length", event->nr_extents * extent_bytes);
	}
	if (event->device != HOTBLK_ORIGIN && event->device < HOTBLK_MAX_DEVICES)
		json_add_text(line, "path", watch->paths[event->device].text);
	if (event->type == HOTBLK_EVENT_STATE)
		json_add_text(line, "state", kernel_state_name(event->state));
	if (filling)
		json_add_bool(line, "filling", true);

	if (watch->json) {
		puts(json_line(line));
		return;
	}
	printf("%s %-11s", stamp, name);
	json_object_object_foreach(line, key, value) {
		if (strcmp(key, "time") != 0 && strcmp(key, "event") != 0)
			printf(" %s=%s", key, json_object_get_string(value));
	}
	putchar('\n');
}

static void take_event(void *context, const struct kernel_event *event)
{
	struct watch *watch = context;

	for (uint32_t i = 0; i < event->nr_changes; i++) {
		const struct hotblk_change *change = &event->changes[i];

		if (!change->result && change->op < ARRAY_SIZE(change_names) &&
		    change_names[change->op])
			print_event(watch, change_names[change->op],
				    &(struct kernel_event){ .device = change->copy.device,
							    .extent = change->copy.extent,
							    .nr_extents = 1 },
				    change->op == HOTBLK_OP_COMMIT &&
					    change->flags & HOTBLK_CHANGE_F_FILL);
	}
	if (event->type < ARRAY_SIZE(event_names) && event_names[event->type])
		print_event(watch, event_names[event->type], event, false);
	if (event->type == HOTBLK_EVENT_RELOADED || event->type == HOTBLK_EVENT_UNSPEC ||
	    event->type == HOTBLK_EVENT_RECONFIGURE) {
		watch->ended |= netlink_get(&watch->volume.link, &watch->volume.kernel) != 0;
		volume_reread_record(&watch->volume);
		name_devices(watch);
	}
	watch->ended |= event->type == HOTBLK_EVENT_REMOVED;
}

static int run_events(const struct arguments *args)
{
	struct watch watch = { VOLUME_CLOSED, .json = arg_flag(args, "json"),
			       .nr_left = UINT64_MAX };
	CLEANUP(netlink_close) struct netlink events = {};
	uint64_t duration_ns = UINT64_MAX, start_ns = clock_now_ns(), elapsed_ns;
	int err = arg_duration("--duration", arg_value(args, "duration"), &duration_ns);

	err = err ?: arg_count("--count", arg_value(args, "count"), &watch.nr_left);
	err = err ?: volume_open(&watch.volume, arg_operand(args, 0), VOLUME_ACTIVE);
	err = err ?: netlink_open(&events, watch.volume.link.volume);
	err = err ?: netlink_listen(&events, HOTBLK_GROUP_EVENTS);
	err = err ?: netlink_listen(&events, HOTBLK_GROUP_CHANGES);
	name_devices(&watch);

	while (!err && !watch.ended && watch.nr_left && !fflush(stdout) &&
	       (elapsed_ns = clock_now_ns() - start_ns) < duration_ns) {
		struct pollfd ready = { .fd = netlink_fd(&events), .events = POLLIN };

		poll(&ready, 1, (int)MIN((duration_ns - elapsed_ns) / MS_NS + 1, INT32_MAX));
		netlink_read_events(&events, take_event, &watch);
	}
	volume_close(&watch.volume);
	return err;
}

const struct command events_command = {
	.name = "events",
	.operands = "NAME",
	.summary = "Follow what happens to a volume's copies, stores and controller",
	.details = "It ends when the volume is stopped. After 'lost', 'mismatch' or 'shrunk', ask\n"
"'map' and 'status'.\n"
		   "A copy that is 'filling' serves reads a moment later, unless it is invalidated.\n"
		   "The pieces that a controller makes and drops are not shown.\n",
	.examples = "  hotblkctl events data\n"
		    "  hotblkctl events data --json --duration 1min\n",
	.options = {
		{ "duration", "TIME", "end after this long" },
		{ "count", "N", "end after this many events" },
		{ "json", NULL, "print a JSON object on each line" },
	},
	.run = run_events,
};
