// SPDX-License-Identifier: GPL-2.0
#include <unistd.h>

#include "daemon/timeline.h"
#include "kernel/sysfs.h"
#include "util/file.h"

#define TIMELINE_PATH RUN_FOLDER "/%s.timeline"

static void add_reads(dev_t devno, uint64_t *reads, uint64_t *read_ms)
{
	struct disk_counters counters = {};

	if (devno)
		sysfs_counters(devno, &counters);
	*reads += counters.reads;
	*read_ms += counters.read_ms;
}

struct timeline_sample timeline_sample_now(dev_t devno, const struct kernel_volume *kernel)
{
	struct timeline_sample sample = { .time_ns = clock_now_ns(),
					  .parts = kernel->reads,
					  .parts_from_stores = kernel->reads_from_stores };

	add_reads(devno, &sample.reads, &sample.read_ms);
	add_reads(kernel->devices[HOTBLK_ORIGIN].devno, &sample.origin_reads,
		  &sample.origin_read_ms);
	for (uint32_t i = 1; i < kernel->nr_devices; i++)
		add_reads(kernel->devices[i].devno, &sample.store_reads, &sample.store_read_ms);
	return sample;
}

/* The newest is always the latest, so it gives way until it is far enough from the one before. */
static void push(struct timeline_sample *list, size_t nr, const struct timeline_sample *sample,
		 uint64_t step_ns)
{
	if (!list[1].time_ns || list[0].time_ns - list[1].time_ns >= step_ns ||
	    sample->time_ns - list[0].time_ns >= step_ns)
		memmove(list + 1, list, (nr - 1) * sizeof(*list));
	*list = *sample;
}

void timeline_add(struct timeline *timeline, const struct timeline_sample *sample)
{
	push(timeline->steps, ARRAY_SIZE(timeline->steps), sample, TIMELINE_STEP_NS);
	push(timeline->minutes, ARRAY_SIZE(timeline->minutes), sample, TIMELINE_MINUTE_NS);
}

const struct timeline_sample *timeline_find(const struct timeline *timeline,
					    const struct timeline_sample *now, uint64_t age_ns)
{
	const struct timeline_sample *last = NULL, *first = NULL;
	size_t nr_steps = ARRAY_SIZE(timeline->steps);

	for (size_t i = 0; i < nr_steps + ARRAY_SIZE(timeline->minutes); i++) {
		const struct timeline_sample *sample = i < nr_steps ?
							       &timeline->steps[i] :
							       &timeline->minutes[i - nr_steps];

		if (!sample->time_ns || sample->time_ns > now->time_ns ||
		    sample->parts > now->parts)
			continue;
		if (!first || sample->time_ns < first->time_ns)
			first = sample;
		if (sample->time_ns + age_ns <= now->time_ns &&
		    (!last || sample->time_ns > last->time_ns))
			last = sample;
	}
	return last ?: first;
}

void timeline_load(struct timeline *timeline, const char *name, dev_t devno)
{
	AUTO_FREE char *path = xasprintf(TIMELINE_PATH, name);
	uint64_t diskseq = sysfs_number(devno, "diskseq");

	if (file_read(path, timeline, sizeof(*timeline)) != sizeof(*timeline) ||
	    timeline->diskseq != diskseq)
		*timeline = (struct timeline){ .diskseq = diskseq };
}

void timeline_update(const char *name, struct netlink *link)
{
	AUTO_FREE char *path = xasprintf(TIMELINE_PATH, name);
	struct timeline_sample sample;
	struct kernel_volume kernel;
	struct timeline timeline;

	timeline_load(&timeline, name, link->volume);
	if ((timeline.steps->time_ns &&
	     timeline.steps->reads == sysfs_number(link->volume, "stat")) ||
	    netlink_get(link, &kernel))
		return;
	sample = timeline_sample_now(link->volume, &kernel);
	if (sample.parts < timeline.steps->parts)
		timeline = (struct timeline){ .diskseq = timeline.diskseq };
	timeline_add(&timeline, &sample);
	file_replace(path, &timeline, sizeof(timeline), false);
}

void timeline_remove(const char *name)
{
	AUTO_FREE char *path = xasprintf(TIMELINE_PATH, name);

	unlink(path);
}
