// SPDX-License-Identifier: GPL-2.0
/* Is the volume helping now? Its reads of the last minute and hour, beside the origin's. */
#include "cli/status/status.h"
#include "daemon/timeline.h"

#define MIN_READS_TO_JUDGE 16
#define MAX_READS_PER_MISS 2
#define MIN_MISS_SHARE 0.25 /* from which the misses' time can be told from the hits' */

const struct period recent_periods[] = {
	{ "last_minute", "minute", "1m", TIMELINE_MINUTE_NS },
	{ "last_hour", "hour", "1h", TIMELINE_HOUR_NS },
	{},
};

/* The lowest latency that the controller's probes have found, of the devices in that role. */
static double probed_us(struct json_object *status, const char *role)
{
	double least = 0;

	json_for_each(device, json_get(status, "devices")) {
		double us = json_get_real(device, "latency_us");

		if (us && !strcmp(json_get_text(device, "role"), role) && (!least || us < least))
			least = us;
	}
	return least;
}

/* The kernel shows these sums in 32 bits. */
static double mean_us(uint32_t ms, uint64_t nr)
{
	return ms * 1e3 / (double)nr;
}

/*
 * The origin's statistics leave out the wait for room in its queue, which the volume's have. If many
 * reads miss, what they took says more.
 */
static double origin_us(struct json_object *status, const struct timeline_sample *from,
			const struct timeline_sample *to, double read_us, double hits)
{
	double us = probed_us(status, "origin"), hit_us = probed_us(status, "store");
	uint64_t misses = to->parts - from->parts -
			  (to->parts_from_stores - from->parts_from_stores);

	/* The controller's copies are reads too, and far larger ones. */
	if (to->origin_reads >= from->origin_reads + MIN_READS_TO_JUDGE &&
	    to->origin_reads - from->origin_reads <= MAX_READS_PER_MISS * misses)
		us = mean_us(to->origin_read_ms - from->origin_read_ms, to->origin_reads - from->origin_reads) ?:
			     us;
	if (to->store_reads >= from->store_reads + MIN_READS_TO_JUDGE)
		hit_us = MAX(hit_us, mean_us(to->store_read_ms - from->store_read_ms,
					     to->store_reads - from->store_reads));
	if (1 - hits >= MIN_MISS_SHARE)
		us = MAX(us, (read_us - hits * hit_us) / (1 - hits));
	return us;
}

static void add_period(struct json_object *status, const struct period *period,
		       const struct timeline_sample *from, const struct timeline_sample *to,
		       bool has_origin)
{
	struct json_object *object = json_add_object(status, period->key);
	uint64_t reads = to->reads - from->reads;
	double read_us, bare_us, hits;

	json_add_text(object, "period", period->name);
	json_add_real(object, "seconds",
		      (double)MIN(to->time_ns - from->time_ns, period->ns) / SECOND_NS);
	json_add_u64(object, "reads", reads);
	if (!reads)
		return;
	hits = (double)(to->parts_from_stores - from->parts_from_stores) /
	       (double)MAX(to->parts - from->parts, 1);
	/* Device-mapper counts in jiffies, in which a few quick reads may take no time. */
	read_us = mean_us(to->read_ms - from->read_ms, reads) ?: probed_us(status, "store");
	json_add_real(object, "read_us", read_us);
	if (!has_origin)
		return;
	bare_us = origin_us(status, from, to, read_us, hits);
	json_add_real(object, "hit_ratio", hits);
	json_add_real(object, "origin_read_us", bare_us);
	if (read_us && bare_us)
		json_add_real(object, "speed_up", bare_us / read_us);
}

void recent_describe(struct json_object *status, const struct volume *volume)
{
	struct timeline_sample now = timeline_sample_now(volume->link.volume, &volume->kernel);
	struct timeline timeline;

	timeline_load(&timeline, volume->name, volume->link.volume);
	for (const struct period *period = recent_periods; period->key; period++) {
		const struct timeline_sample *from = timeline_find(&timeline, &now, period->ns);

		if (from && volume->kernel.controller_pid)
			add_period(status, period, from, &now,
				   volume->kernel.devices[HOTBLK_ORIGIN].devno);
		else
			json_add_text(status, period->key, NULL);
	}
}

void recent_print(struct json_object *status)
{
	bool has_origin = !strcmp(json_get_text(status, "kind"), "mirror");
	const struct column columns[] = {
		{ "LAST", "period", COLUMN_TEXT },
		{ "READS", "reads", COLUMN_COUNT },
		{ "MEAN READ", "read_us", COLUMN_MICROSECONDS },
		{ "ORIGIN'S", has_origin ? "origin_read_us" : NULL, COLUMN_MICROSECONDS },
		{ "SPEED-UP", "speed_up", COLUMN_FACTOR },
		{ "FROM STORES", "hit_ratio", COLUMN_RATIO },
		{},
	};
	AUTO_JSON struct json_object *rows = must(json_object_new_array());

	for (const struct period *period = recent_periods; period->key; period++) {
		if (json_get(status, period->key))
			json_object_array_add(rows, json_object_get(json_get(status, period->key)));
	}
	if (!json_length(rows))
		return;
	putchar('\n');
	output_even_table(stdout, rows, columns);
}
