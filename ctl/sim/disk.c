// SPDX-License-Identifier: GPL-2.0
#include <math.h>

#include "sim/disk.h"

/* A disk of 7,200 rpm. */
#define TURN_NS UINT64_C(8333333)
#define SETTLE_NS (700 * US_NS)
#define STROKE_NS (14 * MS_NS) /* a seek grows with the root of its distance, up to this */
#define STROKE_BYTES (4096 * GIB)
#define COMMAND_NS (20 * US_NS)
#define MAX_WAIT_NS SECOND_NS /* of a request that is always passed over */

#define CLOUD_BURST_NS (50 * MS_NS)

struct disk_request {
	struct engine_event end;
	TAILQ_ENTRY(disk_request) link;
	struct disk *disk;
	struct disk_wait *wait; /* or NULL */
	uint64_t offset, bytes, start_ns;
	bool write;
};

void disk_init(struct disk *self, struct engine *engine, uint32_t device,
	       const struct device_model *model)
{
	*self = (struct disk){ engine, model, .queue = &engine->devices[device] };
	TAILQ_INIT(&self->waiting);
	self->queue->slower_writes = model->slower_writes;
}

static void count_time(struct disk *self)
{
	uint64_t ns = self->engine->view.now_ns - self->change_ns;

	self->change_ns += ns;
	self->counters.busy_ms += self->counters.in_flight ? ns : 0;
}

struct disk_counters disk_count(struct disk *self)
{
	struct disk_counters counters;

	count_time(self);
	counters = self->counters;
	counters.queue_ms = (counters.read_ms + counters.write_ms) / MS_NS;
	counters.read_ms /= MS_NS;
	counters.write_ms /= MS_NS;
	counters.busy_ms /= MS_NS;
	return counters;
}

static uint64_t seek_ns_for(uint64_t distance)
{
	return SETTLE_NS + (uint64_t)(STROKE_NS * sqrt((double)distance / STROKE_BYTES));
}

uint64_t disk_access_ns(uint64_t span_bytes)
{
	return seek_ns_for(span_bytes / 3) + TURN_NS / 2;
}

/* Of the usual time for the way to the data. */
static double share_of_usual(const struct disk *self, const struct disk_request *request)
{
	return (1 + self->model->slower_seeks) *
	       (1 + (request->write ? self->model->slower_writes : 0));
}

static uint64_t positioning_ns(const struct disk *self, uint64_t offset)
{
	uint64_t track_bytes = self->model->bytes_per_second * TURN_NS / SECOND_NS, seek_ns = 0;
	uint64_t distance = MAX(offset, self->head_offset) - MIN(offset, self->head_offset);
	uint64_t angle_ns = offset % track_bytes * TURN_NS / track_bytes;

	if (!distance)
		return 0;
	if (distance >= track_bytes)
		seek_ns = seek_ns_for(distance);
	return seek_ns +
	       (angle_ns + TURN_NS - (self->engine->view.now_ns + seek_ns) % TURN_NS) % TURN_NS;
}

static void seek_nearest(struct disk *self)
{
	uint64_t now_ns = self->engine->view.now_ns, lowest_ns = UINT64_MAX, nr = 0;
	struct disk_request *best = NULL;

	for (struct disk_request *each = TAILQ_FIRST(&self->waiting);
	     each && nr++ < self->model->depth; each = TAILQ_NEXT(each, link)) {
		uint64_t ns = (double)positioning_ns(self, each->offset) *
			      share_of_usual(self, each);

		if (ns < lowest_ns) {
			lowest_ns = ns;
			best = each;
		}
		if (now_ns - each->start_ns > MAX_WAIT_NS)
			break;
	}
	self->seeking = best;
	if (!best)
		return;
	TAILQ_REMOVE(&self->waiting, best, link);
	self->head_offset = best->offset + best->bytes;
	engine_schedule(self->engine, &best->end,
			now_ns + lowest_ns + COMMAND_NS +
				transfer_ns(best->bytes, self->model->bytes_per_second));
}

static void request_ended(struct engine_event *event)
{
	struct disk_request *request = container_of(event, struct disk_request, end);
	struct disk *self = request->disk;
	struct disk_counters *counters = &self->counters;
	struct disk_wait *wait = request->wait;

	count_time(self);
	counters->in_flight--;
	*(request->write ? &counters->writes : &counters->reads) += 1;
	*(request->write ? &counters->write_sectors :
			   &counters->read_sectors) += howmany(request->bytes, SECTOR_BYTES);
	*(request->write ? &counters->write_ms : &counters->read_ms) += self->change_ns -
									request->start_ns;
	free(request);
	if (self->model->kind == MODEL_HDD)
		seek_nearest(self);
	if (wait)
		disk_wait_release(wait);
}

static uint64_t cloud_end_ns(struct disk *self, const struct disk_request *request)
{
	uint64_t now_ns = self->engine->view.now_ns, bytes = request->bytes;

	self->credit_ns = MAX(self->credit_ns, now_ns - MIN(now_ns, CLOUD_BURST_NS)) +
			  MAX(SECOND_NS / self->model->requests_per_second,
			      transfer_ns(bytes, self->model->bytes_per_second));
	return MAX(self->credit_ns, now_ns) +
	       (uint64_t)((double)self->model->latency_ns * share_of_usual(self, request)) +
	       transfer_ns(bytes, CLOUD_BURST_BYTES_PER_SECOND);
}

static void start(struct disk *self, struct disk_request *request)
{
	uint64_t now_ns = self->engine->view.now_ns;

	count_time(self);
	self->counters.in_flight++;
	if (self->model->kind == MODEL_HDD) {
		TAILQ_INSERT_TAIL(&self->waiting, request, link);
		if (!self->seeking)
			seek_nearest(self);
	} else if (self->model->kind == MODEL_CLOUD) {
		engine_schedule(self->engine, &request->end, cloud_end_ns(self, request));
	} else {
		/* The wait for a tag is in no statistic. */
		request->start_ns = MAX(now_ns, self->queue->tag_free_ns[self->queue->next_tag]);
		engine_schedule(self->engine, &request->end,
				sim_device_submit(self->queue, now_ns, request->bytes,
						  request->write));
	}
}

void disk_submit(struct disk *self, struct disk_wait *wait, uint64_t offset, uint64_t bytes,
		 bool write)
{
	for (uint64_t end = offset + bytes; offset < end; offset += self->model->request_bytes) {
		struct disk_request *request = xcalloc(1, sizeof(*request));

		*request = (struct disk_request){ .end.run = request_ended,
						  .disk = self,
						  .wait = wait,
						  .offset = offset,
						  .bytes = MIN(end - offset,
							       self->model->request_bytes),
						  .start_ns = self->engine->view.now_ns,
						  .write = write };
		if (wait)
			disk_wait_hold(wait);
		start(self, request);
	}
}
