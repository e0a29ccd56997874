// SPDX-License-Identifier: GPL-2.0
#include <fcntl.h>
#include <sys/mman.h>
#include <unistd.h>

#include "load/load.h"
#include "meta/record.h"
#include "util/text.h"

#define SMALL_PROBE_BYTES (4 * KIB)
#define LARGE_PROBE_BYTES (256 * KIB)
#define NR_FIRST_PROBES 8 /* every fourth is large */
#define PROBE_INTERVAL_NS (5 * SECOND_NS)
#define MAX_PROBE_INTERVAL_NS (60 * SECOND_NS)
#define SEEKS_PER_PROBE 16384
#define LABEL_CHECK_NS (5 * SECOND_NS)
#define HEARTBEAT_NS SECOND_NS
#define SMALL_READ_BYTES (8 * KIB)
#define MIN_READS_TO_JUDGE 16
#define MAX_FULLNESS_LOAD 0.75
#define MAX_BYTES_PER_SECOND (64 * GIB)
#define MIN_READ_LIMIT 2 /* one read may lie across two extents */
#define MAX_READ_LIMIT 1024
#define NEARLY 0.75
#define JIFFY_MS 10 /* at most; the statistics may count in these */

void load_update(struct device_load *result, const struct disk_counters *before,
		 const struct disk_counters *after, uint64_t elapsed_ns)
{
	uint64_t reads = after->reads - before->reads;
	double read_bytes = (double)((after->read_sectors - before->read_sectors) * SECTOR_BYTES);
	double write_bytes =
		(double)((after->write_sectors - before->write_sectors) * SECTOR_BYTES);
	/* The kernel shows these sums in 32 bits. */
	double queued_ns = (double)(uint32_t)(after->queue_ms - before->queue_ms) * MS_NS;
	double taken_ns = (double)(uint32_t)(after->read_ms - before->read_ms) * MS_NS;
	double needed_ns = (double)reads * result->idle_latency_ns, load = 0;

	if (result->bytes_per_second)
		needed_ns += read_bytes * SECOND_NS / (double)result->bytes_per_second;
	if (reads >= MIN_READS_TO_JUDGE && result->idle_latency_ns && taken_ns > needed_ns)
		load = 1 - needed_ns / taken_ns;
	/* The wait for room in a full queue is in no statistic, so fullness is load too. */
	if (result->queue_depth)
		load = MAX(load,
			   MAX_FULLNESS_LOAD *
				   MIN(queued_ns / (double)elapsed_ns / result->queue_depth, 1));
	result->load = (result->load + (float)MIN(load, 0.99)) / 2;
	result->latency_ns = MIN(result->idle_latency_ns / (1.0 - result->load), UINT32_MAX);
	result->written_bytes += (after->write_sectors - before->write_sectors) * SECTOR_BYTES;
	result->used_bytes_per_second = (read_bytes + write_bytes) * SECOND_NS / (double)elapsed_ns;
}

/*
 * By Little's law it is the store's rate times the origin's latency. The rate is what the store
 * can do only while it is the bottleneck: its queue is full or at the limit, or its reads wait
 * until they are as slow as the origin's. Otherwise a limit would only send bursts astray.
 */
uint32_t load_read_limit(const struct device_load *store, const struct device_load *origin,
			 const struct disk_counters *before, const struct disk_counters *after,
			 uint32_t limit)
{
	uint64_t reads = after->reads - before->reads;
	uint64_t bytes = (after->read_sectors - before->read_sectors) * SECTOR_BYTES;
	double busy_ns = (double)(uint32_t)(after->busy_ms - before->busy_ms) * MS_NS;
	double queued_ns = (double)(uint32_t)(after->queue_ms - before->queue_ms) * MS_NS;
	double taken_ns = (double)(uint32_t)(after->read_ms - before->read_ms) * MS_NS;
	double room = MIN(limit ?: UINT32_MAX, store->queue_depth ?: UINT32_MAX), origin_ns, best;

	if (reads < MIN_READS_TO_JUDGE || !busy_ns || !origin->latency_ns)
		return 0;
	origin_ns =
		(double)(origin->latency_ns + transfer_ns(bytes / reads, origin->bytes_per_second));
	if (queued_ns < NEARLY * room * busy_ns &&
	    (taken_ns < (double)reads * origin_ns || store->load < 1 - NEARLY))
		return 0;
	best = MAX((double)reads / busy_ns * origin_ns + 0.5, MIN_READ_LIMIT);
	if (best > MAX_READ_LIMIT)
		return 0;
	return best > NEARLY * limit && NEARLY * best < limit ? limit : (uint32_t)best;
}

uint64_t load_served_ns(const struct disk_counters *before, const struct disk_counters *after)
{
	uint64_t reads = after->reads - before->reads;
	uint64_t ms = (uint32_t)(after->read_ms - before->read_ms);

	return reads < MIN_READS_TO_JUDGE ? UINT64_MAX : (ms + JIFFY_MS) * MS_NS / reads;
}

static bool reread(int fd, char *text, size_t bytes)
{
	ssize_t length = pread(fd, text, bytes - 1, 0);

	text[MAX(length, 0)] = '\0';
	return length > 0;
}

static bool read_counters(const struct load_device *device, struct disk_counters *counters)
{
	char text[256];

	return reread(device->stat_fd, text, sizeof(text)) && sysfs_parse_counters(text, counters);
}

/* The policy prices the origin's queue itself, so only a quiet origin can get slower. */
static void take_probe(struct load_device *device)
{
	uint64_t taken_ns = CLAMP(device->probe.taken_ns, 1, UINT32_MAX);
	bool origin = device == &device->load->devices[HOTBLK_ORIGIN];
	struct estimate *estimate = &device->estimate;
	uint64_t idle_ns = estimate->probed_ns;

	if (device->transfer.bytes > SMALL_PROBE_BYTES) {
		uint64_t moving_ns = MAX(taken_ns - MIN(idle_ns, taken_ns), taken_ns / 16) + 1;

		/* One that is far quicker than a small one has read a hole. */
		if (!origin || taken_ns > idle_ns / 4)
			estimate->probed_bytes_per_second =
				CLAMP(device->transfer.bytes * SECOND_NS / moving_ns,
				      estimate->probed_bytes_per_second, MAX_BYTES_PER_SECOND);
		return;
	}
	device->seen_idle_ns = health_take_probe(&device->health, &device->probe,
						 device->seen_idle_ns);
	if (!idle_ns || taken_ns < idle_ns)
		estimate->probed_ns = taken_ns;
	else if (!origin)
		estimate->probed_ns = device->seen_idle_ns;
	else if (!device->probe.in_flight)
		estimate->probed_ns += (MIN(taken_ns, 4 * idle_ns) - idle_ns) / 8;
}

static void start_probe(struct load_device *device);

static void probe_ended(struct loop_transfer *transfer, int err)
{
	struct load_device *device = container_of(transfer, struct load_device, transfer);

	device->probing = false;
	device->probe.taken_ns = device->load->loop->now_ns - device->probe_start_ns;
	if (device->transfer.bytes == SMALL_PROBE_BYTES && device->served_ns)
		device->probe.taken_ns = MIN(device->probe.taken_ns, device->served_ns);
	health_count(&device->health, err);
	if (!err)
		take_probe(device);
	estimate_apply(&device->estimate, device->result);
	if (++device->nr_probes < NR_FIRST_PROBES && !device->given_up && !device->load->stopping)
		start_probe(device);
	/* Only the first probes are large, and nobody looks at what a probe has read. */
	if (device->nr_probes == NR_FIRST_PROBES)
		madvise(device->load->buffer, LARGE_PROBE_BYTES, MADV_DONTNEED);
}

static void start_probe(struct load_device *device)
{
	struct load *load = device->load;
	bool large = device->nr_probes < NR_FIRST_PROBES && device->nr_probes % 4 == 3;
	uint64_t bytes = MIN(large ? LARGE_PROBE_BYTES : SMALL_PROBE_BYTES, device->device->bytes);
	uint64_t depth = device->result->queue_depth ?: UINT64_MAX;

	device->transfer = (struct loop_transfer){
		.done = probe_ended,
		.fd = device->device->fd,
		.may_block = device_may_block(device->device),
		.data = load->buffer,
		.bytes = bytes,
		.offset = random_next(&load->random) % (device->device->bytes / bytes) * bytes,
	};
	device->probe = (struct probe){ .in_flight = device->counters.in_flight,
					.weight = MAX(device->weight, 1),
					.queue_full = device->counters.in_flight >= depth };
	device->probing = true;
	device->nr_own_reads++;
	device->nr_ticks_probing = 0;
	device->used = false;
	device->probe_start_ns = clock_now_ns();
	loop_transfer(load->loop, &device->transfer);
}

static void sample_cpu(struct load *load)
{
	uint64_t field[8], ticks = 0, idle_ticks;
	char text[256];

	if (!reread(load->cpu_fd, text, sizeof(text)) ||
	    !text_numbers(text + strcspn(text, " "), field, ARRAY_SIZE(field)))
		return;
	for (size_t i = 0; i < ARRAY_SIZE(field); i++)
		ticks += field[i];
	idle_ticks = field[3] + field[4]; /* idle and iowait */
	if (ticks > load->cpu_ticks && idle_ticks >= load->cpu_idle_ticks)
		view_set_cpu_load(load->view, 1 - MIN((float)(idle_ticks - load->cpu_idle_ticks) /
							      (float)(ticks - load->cpu_ticks),
						      1));
	load->cpu_ticks = ticks;
	load->cpu_idle_ticks = idle_ticks;
}

static void sample_device(struct load_device *device, uint64_t elapsed_ns)
{
	const struct disk_counters *before = &device->counters;
	struct disk_counters now;
	uint64_t sectors;
	bool used;

	if (!read_counters(device, &now))
		return;
	if (device == &device->load->devices[HOTBLK_ORIGIN]) {
		estimate_count(&device->estimate, device->result, before, &now);
		estimate_apply(&device->estimate, device->result);
		load_note_in_flight(device->result, &now);
	}
	load_update(device->result, before, &now, elapsed_ns);
	if (device != &device->load->devices[HOTBLK_ORIGIN]) {
		device->served_ns = load_served_ns(before, &now);
		device->read_limit = load_read_limit(device->result,
						     &device->load->view->devices[HOTBLK_ORIGIN],
						     before, &now, device->read_limit);
	}
	sectors = now.read_sectors - before->read_sectors + now.write_sectors -
		  before->write_sectors;
	device->weight = (float)(sectors * SECTOR_BYTES) / SMALL_READ_BYTES /
			 (float)(now.reads - before->reads + 1);
	device->busy +=
		((float)(uint32_t)(now.busy_ms - before->busy_ms) * MS_NS / (float)elapsed_ns -
		 device->busy) /
		8;
	/* A probe is one of the reads, and must not be the reason for the next. */
	used = now.reads > before->reads + device->nr_own_reads ||
	       now.write_sectors != before->write_sectors;
	device->used |= used;
	device->unchecked_use |= used;
	device->nr_own_reads = device->probing + !!device->label_check.done;
	device->stuck = now.in_flight && before->in_flight && !sectors;
	device->counters = now;
}

static void keepalive_ended(struct loop_transfer *keepalive, int err)
{
	keepalive->done = NULL;
}

/* An NBD server that stops in the middle of a reply is found out only by a further request. */
static void send_keepalive(struct load_device *device)
{
	if (!device->stuck || device->keepalive.done || !device_may_block(device->device))
		return;
	device->keepalive = (struct loop_transfer){ .done = keepalive_ended,
						    .fd = device->device->fd,
						    .may_block = true,
						    .data = device->load->buffer,
						    .bytes = SMALL_PROBE_BYTES };
	loop_transfer(device->load->loop, &device->keepalive);
}

static void label_check_ended(struct loop_transfer *check, int err)
{
	struct load_device *device = container_of(check, struct load_device, label_check);

	check->done = NULL;
	if (err)
		health_count(&device->health, true);
	else if (device->store_id)
		device->overwritten |= !record_begins_label_of(check->data, device->store_id);
}

/* Whatever has wiped a label has probably reached the slots too. The two take turns. */
static void check_label(struct load_device *device, uint32_t index)
{
	const struct load *load = device->load;
	uint64_t rest_ns = load->loop->now_ns - device->label_check_ns;

	if (!device->store_id || device->label_check.done || load->stopping ||
	    !((device->unchecked_use && rest_ns > LABEL_CHECK_NS) ||
	      (load->idle_check_ns && rest_ns > load->idle_check_ns)))
		return;
	device->label_check_ns = load->loop->now_ns;
	device->unchecked_use = false;
	device->nr_own_reads++;
	device->label_check = (struct loop_transfer){
		.done = label_check_ended,
		.fd = device->device->fd,
		.may_block = device_may_block(device->device),
		.data = (uint8_t *)load->buffer + LARGE_PROBE_BYTES + index * SMALL_PROBE_BYTES,
		.bytes = SMALL_PROBE_BYTES,
		.offset = device->nr_label_checks++ % NR_LABELS * LABEL_SPACING_BYTES,
	};
	loop_transfer(load->loop, &device->label_check);
}

static bool in_doubt(const struct load_device *device)
{
	return device->device && !device->given_up &&
	       (device->stuck || health_in_doubt(&device->health, device->seen_idle_ns));
}

/*
 * A starved machine makes every device seem slow, so a store is compared with the origin as
 * that is now. But an idle origin is woken only for a store that may be about to lose its reads.
 */
static bool needs_origin(const struct load_device *store, const struct load_device *origin)
{
	uint64_t origin_ns = origin->device ?
				     MAX(origin->result->idle_latency_ns, origin->seen_idle_ns) :
				     0;

	return in_doubt(store) &&
	       (origin->used || !health_store_is_useful(health_recent_ns(&store->health), origin_ns,
							store->watched, true));
}

/* A probe takes a disk's head away from a stream of reads, which needs many seeks' time to catch up. */
static uint64_t probe_interval_ns(const struct load_device *device, bool origin)
{
	if (!origin || !device->result->seeks || device->health.nr_good < HEALTH_PROBES)
		return PROBE_INTERVAL_NS;
	return CLAMP((uint64_t)device->result->idle_latency_ns * SEEKS_PER_PROBE, PROBE_INTERVAL_NS,
		     MAX_PROBE_INTERVAL_NS);
}

/* An idle local device is not probed, so that it may sleep. */
static bool probe_is_due(const struct load_device *device, bool some_store_in_doubt)
{
	uint64_t rest_ns = device->load->loop->now_ns - device->probe_start_ns;
	bool origin = device == &device->load->devices[HOTBLK_ORIGIN];

	if (origin ? some_store_in_doubt : in_doubt(device) || (device->watched && device->used))
		return true;
	return (device->watched && rest_ns > HEARTBEAT_NS) ||
	       (device->used && rest_ns > probe_interval_ns(device, origin));
}

void load_sample(struct load *load)
{
	uint64_t now_ns = load->loop->now_ns, elapsed_ns = MAX(now_ns - load->sample_ns, 1);
	bool some_store_in_doubt = false;

	if (!load->buffer)
		return;
	load->sample_ns = now_ns;
	sample_cpu(load);
	for (uint32_t i = 0; i < load->nr_devices; i++) {
		struct load_device *device = &load->devices[i];

		if (!device->device)
			continue;
		sample_device(device, elapsed_ns);
		send_keepalive(device);
		device->used |= load->devices[HOTBLK_ORIGIN].used;
		some_store_in_doubt |= i != HOTBLK_ORIGIN &&
				       needs_origin(device, &load->devices[HOTBLK_ORIGIN]);
	}
	for (uint32_t i = 0; i < load->nr_devices; i++) {
		struct load_device *device = &load->devices[i];

		if (!device->device || device->given_up)
			continue;
		check_label(device, i);
		/* By ticks and not by the clock: the controller itself may have been held up. */
		if (device->probing &&
		    ++device->nr_ticks_probing * PLANNER_TICK_NS >= HEALTH_STALL_NS)
			health_stall(&device->health);
		else if (!device->probing &&
			 (!load->stopping ||
			  (i == HOTBLK_ORIGIN && device->watched && !device->health.nr_errors)) &&
			 probe_is_due(device, some_store_in_doubt))
			start_probe(device);
	}
}

/* A miss is not worth even this much on an origin that is nearly as fast as the stores. */
void load_look_at_origin(struct load *load)
{
	struct load_device *origin = &load->devices[HOTBLK_ORIGIN];
	struct disk_counters now;

	if (origin->device && !view_can_wait(load->view) && read_counters(origin, &now))
		load_note_in_flight(origin->result, &now);
}

void load_start(struct load *load, const struct device *devices, uint32_t nr_devices)
{
	load->buffer = xaligned(LARGE_PROBE_BYTES + nr_devices * SMALL_PROBE_BYTES);
	load->sample_ns = load->loop->now_ns;
	load->random = load->sample_ns;
	load->cpu_fd = open("/proc/stat", O_RDONLY | O_CLOEXEC);
	load->nr_devices = nr_devices;
	sample_cpu(load);
	for (uint32_t i = 0; i < nr_devices; i++) {
		AUTO_FREE char *stat_path = sysfs_queue_path(devices[i].devno, "stat");
		struct load_device *device = &load->devices[i];

		device->load = load;
		device->stat_fd = -1;
		device->label_check_ns = load->sample_ns;
		if (devices[i].fd < 0 || !devices[i].bytes)
			continue;
		device->device = &devices[i];
		device->result = &load->view->devices[i];
		device->result->queue_depth = sysfs_queue_number(devices[i].devno,
								 "queue/nr_requests");
		device->result->request_bytes =
			sysfs_queue_number(devices[i].devno, "queue/max_sectors_kb") * KIB;
		device->result->seeks = sysfs_queue_number(devices[i].devno, "queue/rotational");
		device->discards = sysfs_queue_number(devices[i].devno, "queue/discard_max_bytes");
		device->stat_fd = open(stat_path, O_RDONLY | O_CLOEXEC);
		read_counters(device, &device->counters);
		start_probe(device);
	}
}

void load_destroy(struct load *load)
{
	if (!load->buffer)
		return;
	for (uint32_t i = 0; i < load->nr_devices; i++)
		close_at(&load->devices[i].stat_fd);
	close_at(&load->cpu_fd);
	free(load->buffer);
}

bool load_measured(const struct load *load, uint32_t device)
{
	return !load->devices[device].device || load->devices[device].nr_probes >= NR_FIRST_PROBES;
}
