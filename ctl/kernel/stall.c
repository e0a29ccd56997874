// SPDX-License-Identifier: GPL-2.0
#include "kernel/sysfs.h"
#include "util/file.h"
#include "util/text.h"

struct progress_sample stall_sample(dev_t devno)
{
	AUTO_FREE char *path = sysfs_queue_path(devno, "inflight");
	struct progress_sample sample = {};
	struct disk_counters counters;
	char line[64];

	if (!file_read_line(path, line, sizeof(line)) || !text_numbers(line, sample.in_flight, 2) ||
	    !sysfs_counters(devno, &counters))
		return (struct progress_sample){};
	sample.ended[0] = counters.reads;
	sample.taken_ms[0] = counters.read_ms;
	/* A discard in flight counts as a write. */
	sample.ended[1] = counters.writes + counters.discards;
	sample.taken_ms[1] = counters.write_ms + counters.discard_ms;
	return sample;
}

/* The kernel shows the sum in 32 bits. */
static uint64_t mean_latency_ns(const struct progress_sample *before,
				const struct progress_sample *after, uint32_t kind)
{
	uint64_t nr = after->ended[kind] - before->ended[kind];

	return nr ? (uint32_t)(after->taken_ms[kind] - before->taken_ms[kind]) * MS_NS / nr : 0;
}

/* A read may be waiting behind a queue of writes, or the reverse. Those then take about as long. */
uint64_t stall_update(struct stall *stall, const struct progress_sample *sample,
		      uint64_t elapsed_ns)
{
	const struct progress_sample *last = &stall->last;

	for (uint32_t kind = 0; kind < 2; kind++) {
		stall->ns[kind] += elapsed_ns;
		if (!(sample->in_flight[kind] || sample->oldest[kind]) ||
		    sample->ended[kind] != last->ended[kind] ||
		    (last->oldest[kind] && sample->oldest[kind] != last->oldest[kind]) ||
		    mean_latency_ns(last, sample, !kind) >= stall->ns[kind] / 2)
			stall->ns[kind] = 0;
	}
	stall->last = *sample;
	return MAX(stall->ns[0], stall->ns[1]);
}
