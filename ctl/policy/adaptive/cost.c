// SPDX-License-Identifier: GPL-2.0
#include "policy/adaptive/cost.h"

#define WEAR_BYTES (256 * KIB) /* written to a store, that one hit pays for */
#define MIN_SEEK_NS MS_NS
/* Any hard disk moves so much. A few probes cannot tell its transfers from its seeks. */
#define MIN_BYTES_IN_A_SEEK (1536 * KIB)
#define MIN_SAVING 0.25f

/*
 * A device without a head serves several requests at once, which share its bandwidth. So many bytes
 * cost it as much as a request. A cap does not show in a probe, and its queue may be far too deep.
 */
#define MIN_BYTES_PER_REQUEST (8 * KIB)
#define MAX_BYTES_PER_REQUEST (192 * KIB)
#define MAX_PARALLEL 24U

#define TURN 0.5f /* of a disk, to get back to what it has just passed, in seeks */
#define SEEK_SHARE 0.5f /* of a probe's seek, which goes anywhere, that a real one takes */

#define IDLE_PRICE 0.2f /* of one request to the origin, while no other copy is under way */
#define PRICE_OF_LOAD 0.4f

bool cost_has_head(const struct device_load *device)
{
	return device->seeks && device->idle_latency_ns >= MIN_SEEK_NS;
}

/* In small reads. On a disk, the head moves @seeks of its usual way first. */
static float work_of_read(const struct device_load *origin, uint64_t bytes, float seeks)
{
	float bytes_in_a_seek = (float)origin->bytes_per_second * (float)origin->idle_latency_ns /
				SECOND_NS;

	if (!bytes)
		return 0;
	if (!bytes_in_a_seek)
		bytes_in_a_seek = MAX_BYTES_PER_REQUEST;
	if (cost_has_head(origin))
		return seeks +
		       (float)bytes / (MAX(bytes_in_a_seek, MIN_BYTES_IN_A_SEEK) * SEEK_SHARE);
	bytes_in_a_seek /= (float)CLAMP(origin->queue_depth, 1, MAX_PARALLEL);
	return MAX((float)howmany(bytes, origin->request_bytes ?: bytes),
		   (float)bytes /
			   CLAMP(bytes_in_a_seek, MIN_BYTES_PER_REQUEST, MAX_BYTES_PER_REQUEST));
}

/* The share of a read's time that the fastest store saves. */
static float saving(const struct view *view)
{
	float origin_ns = (float)MAX(view->devices[HOTBLK_ORIGIN].idle_latency_ns, 1),
	      most = MIN_SAVING;

	for (uint32_t device = 1; device < view->map->nr_devices; device++) {
		if (view_in_service(view, device))
			most = MAX(most,
				   1 - (float)view->devices[device].idle_latency_ns / origin_ns);
	}
	return most;
}

static float total(const struct view *view, float priced_work, uint64_t written_bytes)
{
	return (priced_work + (float)written_bytes / WEAR_BYTES) / saving(view);
}

static float price(const struct view *view, float work, uint64_t written_bytes)
{
	float rate = (IDLE_PRICE + PRICE_OF_LOAD * view_origin_load(view)) *
		     (float)(1 + view->nr_copying);

	return total(view, work * rate, written_bytes);
}

float cost_of_extent(const struct view *view, bool shared)
{
	const struct device_load *origin = &view->devices[HOTBLK_ORIGIN];

	return price(view, work_of_read(origin, view->extent_bytes, !shared), view->extent_bytes);
}

float cost_when_idle(const struct view *view)
{
	return total(view,
		     IDLE_PRICE *
			     work_of_read(&view->devices[HOTBLK_ORIGIN], view->extent_bytes, 1),
		     view->extent_bytes);
}

/* A disk reads on from the miss without a seek, and what lies before it costs part of a turn. */
float cost_around_miss(const struct view *view, struct part_run miss)
{
	const struct device_load *origin = &view->devices[HOTBLK_ORIGIN];
	uint64_t before = (uint64_t)miss.first * part_bytes(view->extent_bytes);
	uint64_t after = view->extent_bytes - before -
			 (uint64_t)miss.nr * part_bytes(view->extent_bytes);

	return price(view, work_of_read(origin, before, TURN) + work_of_read(origin, after, 0),
		     view->extent_bytes);
}

float cost_of_piece(const struct view *view, struct part_run run, bool kept)
{
	uint64_t bytes = (uint64_t)run.nr * part_bytes(view->extent_bytes);

	return price(view, kept ? 0 : work_of_read(&view->devices[HOTBLK_ORIGIN], bytes, 1), bytes);
}
