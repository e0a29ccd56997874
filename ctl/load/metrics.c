// SPDX-License-Identifier: GPL-2.0
#include <math.h>
#include <xxhash.h>

#include "load/metrics.h"
#include "util/text.h"

enum counter {
	DISK_SECONDS,
	RECEIVED_BYTES,
	SENT_BYTES,
	LINK_BYTES_PER_SECOND,
	NR_COUNTERS
};

static const char *const names[NR_COUNTERS] = {
	"node_disk_io_time_seconds_total",
	"node_network_receive_bytes_total",
	"node_network_transmit_bytes_total",
	"node_network_speed_bytes",
};

/* Ends the quoted value at @at. Returns what follows it, or NULL. */
static char *cut_value(char *at)
{
	for (; *at && *at != '"'; at++)
		at += at[0] == '\\' && at[1];
	if (!*at)
		return NULL;
	*at = '\0';
	return at + 1;
}

/* For what follows the '{': gives the label @key and the sample's value. */
static bool parse_sample(char *at, const char *key, const char **label, double *value)
{
	char *end;

	*label = NULL;
	while (at && *(at += strspn(at, ", ")) != '}') {
		char *equals = strchr(at, '=');

		if (!equals || equals[1] != '"')
			return false;
		*equals = '\0';
		if (!strcmp(at, key))
			*label = equals + 2;
		at = cut_value(equals + 2);
	}
	if (!at || !*label)
		return false;
	*value = strtod(at + 1, &end);
	return end != at + 1 && *value >= 0 && *value < 0x1p64;
}

static void parse_line(struct metrics *metrics, char *line, const char *disks)
{
	const char *name = strsep(&line, "{"), *label;
	double value, *counters;

	if (line && !strcmp(name, "node_cpu_seconds_total") &&
	    parse_sample(line, "mode", &label, &value)) {
		metrics->cpu_seconds += value;
		if (!strcmp(label, "idle") || !strcmp(label, "iowait"))
			metrics->idle_seconds += value;
	}
	for (uint32_t i = 0; line && i < NR_COUNTERS; i++) {
		if (strcmp(name, names[i]) != 0 || !parse_sample(line, "device", &label, &value) ||
		    (i == DISK_SECONDS && disks[0] && !text_has_word(disks, label)))
			continue;
		counters = index_entry(&metrics->devices, XXH3_64bits(label, strlen(label)));
		counters[i] = value;
	}
}

bool metrics_parse(struct metrics *metrics, char *text, const char *disks)
{
	*metrics = (struct metrics){ .devices.entry_bytes = NR_COUNTERS * sizeof(double) };
	while (text)
		parse_line(metrics, strsep(&text, "\n"), disks);
	return metrics->cpu_seconds > 0;
}

void metrics_clear(struct metrics *metrics)
{
	index_clear(&metrics->devices);
	*metrics = (struct metrics){};
}

static float share(double part, double whole)
{
	return whole > 0 ? (float)CLAMP(part / whole, 0, 1) : 0;
}

bool metrics_load(const struct metrics *before, const struct metrics *after, struct node_load *load)
{
	double seconds = (double)(after->time_ns - before->time_ns) / SECOND_NS;
	double cpu_seconds = after->cpu_seconds - before->cpu_seconds;

	if (!before->cpu_seconds || cpu_seconds <= 0)
		return false;
	*load = (struct node_load){ .cpu = 1 - share(after->idle_seconds - before->idle_seconds,
						     cpu_seconds) };
	for (uint32_t i = 0; i < after->devices.nr; i++) {
		uint32_t earlier = index_find(&before->devices, after->devices.keys[i]);
		const double *new = index_at(&after->devices, i), *old;
		float network;

		if (earlier == INDEX_NONE)
			continue;
		old = index_at(&before->devices, earlier);
		load->disk = MAX(load->disk, share(new[DISK_SECONDS] - old[DISK_SECONDS], seconds));
		network = share(fmax(new[RECEIVED_BYTES] - old[RECEIVED_BYTES],
				     new[SENT_BYTES] - old[SENT_BYTES]),
				seconds * new[LINK_BYTES_PER_SECOND]);
		if (network > load->network) {
			load->network = network;
			load->link_bytes_per_second = new[LINK_BYTES_PER_SECOND];
		}
	}
	return true;
}
