// SPDX-License-Identifier: GPL-2.0
/* The model's data path. */
#include "module.h"

#define HOLD_NS (30 * SECOND_NS)

static void start(void *context, uint64_t number);

static void announce(void)
{
	if (!module.announced)
		process_event(HOTBLK_EVENT_NEEDS, 0, 0);
	module.announced = true;
}

static void finish(void *context, uint64_t err)
{
	for (uint32_t i = 0; i < MAX_REQUESTS; i++)
		module.requests[i] = module.requests[i] == context ? NULL : module.requests[i];
	((struct request *)context)->done(context, -(int)err);
}

static void expire(void *context, uint64_t deadline_ns)
{
	struct request *request = context;

	if (request->held && request->deadline_ns == deadline_ns)
		module_wake(request, -ETIMEDOUT);
}

static void hold(struct request *request)
{
	request->deadline_ns = request->deadline_ns ?: world.now_ns + HOLD_NS;
	request->held = true;
	request->listed = false;
	say("held: kind %u, extent %u, device %u", request->kind, request->need.extent,
	    request->need.device);
	after(request->deadline_ns - MIN(request->deadline_ns, world.now_ns), expire, request,
	      request->deadline_ns);
	announce();
}

void module_wake(struct request *request, int err)
{
	request->held = false;
	request->need.device = request->tried = 0;
	after((20 + request->need.amount) * US_NS, err ? finish : start, request, -err);
}

bool module_concerns(const struct request *request, uint32_t extent)
{
	return request->kind != FLUSH &&
	       extent - request->need.extent <
		       (request->kind == DISCARD ? request->need.amount : 1);
}

static struct request *first_append(uint32_t extent)
{
	struct request *first = NULL;

	for (uint32_t i = 0; i < MAX_REQUESTS; i++) {
		struct request *request = module.requests[i];

		if (request && request->appending && request->need.extent == extent &&
		    (!first || request->block < first->block))
			first = request;
	}
	return first;
}

bool module_appending(uint32_t extent)
{
	return first_append(extent);
}

static void demote(struct model_slot *slot)
{
	bool spare = false;

	for_each_slot(other, slot->extent)
		spare |= other != slot && other->state == LIVE &&
			 !(other->marks & HOTBLK_MARK_UNSYNCED);
	if (spare && !(slot->marks & HOTBLK_MARK_UNSYNCED)) {
		slot->marks |= HOTBLK_MARK_UNSYNCED;
		slot->watched = false;
		process_event(HOTBLK_EVENT_UNSYNCED, slot->device, slot->extent);
	}
}

struct part {
	struct request *request;
	struct model_slot *slot;
};

static struct part parts[MAX_REQUESTS][HOTBLK_MAX_COPIES];

static void send_to(struct request *request, struct model_slot *slot, uint32_t nr_blocks,
		    void (*done)(void *, uint32_t, int))
{
	uint32_t index = 0;
	struct part *part;

	while (module.requests[index] != request)
		index++;
	part = &parts[index][request->nr_pending++];
	*part = (struct part){ request, slot };
	slot->nr_users++;
	module.nr_flying++;
	disks_submit((struct disk_io){
		slot->device, request->kind == WRITE,
		request->fua || world.networked >> slot->device & 1, request->data,
		sizeof(uint64_t),
		world.geometry.stores[slot->device].start_sector * SECTOR_BYTES +
			(slot->number * EXTENT_BLOCKS + request->block % EXTENT_BLOCKS) *
				BLOCK_BYTES,
		nr_blocks * BLOCK_BYTES, done, part });
}

static struct request *part_ended(struct part *part)
{
	part->slot->nr_users--;
	part->request->nr_pending--;
	module.nr_flying--;
	return part->request;
}

static void read_ended(void *context, uint32_t device, int err)
{
	struct request *request = part_ended(context);

	if (err) {
		request->tried |= DEVICE_BIT(device);
		request->need.device = device;
		demote(((struct part *)context)->slot);
		/* This stands for the run of errors that fails a store. */
		if (err != ERR_MEDIUM && chance(25))
			module_fail(device);
	}
	(err ? start : finish)(request, 0);
}

static void start_read(struct request *request)
{
	const struct model_extent *extent = &module.extents[request->need.extent];
	uint32_t offset = request->block % EXTENT_BLOCKS, nr = request->nr_blocks,
		 lowest = UINT32_MAX;
	bool awaited = module.state.mode == HOTBLK_MODE_LOADING;
	struct model_slot *best = NULL;

	memset(request->data, 0, sizeof(request->data));
	if (extent->fresh)
		nr = MIN(nr, MAX(extent->filled, offset) - offset);
	for_each_slot(slot, request->need.extent) {
		uint32_t rank = slot->marks & HOTBLK_MARK_UNSYNCED ? 100 + slot->device :
								     below(100);

		if (!nr || slot->state != LIVE || module.state.mode == HOTBLK_MODE_LOADING)
			continue;
		awaited |= !present(slot->device) || slot->marks & HOTBLK_MARK_CODED;
		if (present(slot->device) && slot->marks & HOTBLK_MARK_CORRUPT) {
			awaited = true;
			request->need.device = request->need.device ?: slot->device;
		} else if (present(slot->device) && !(request->tried >> slot->device & 1) &&
			   rank < lowest) {
			lowest = rank;
			best = slot;
		}
	}
	request->unsynced = best && best->marks & HOTBLK_MARK_UNSYNCED;
	if (best)
		send_to(request, best, nr, read_ended);
	else if (awaited)
		hold(request);
	else
		finish(request, request->tried ? EIO : 0);
}

static void conclude_appends(uint32_t number)
{
	struct model_extent *extent = &module.extents[number];
	struct request *request;

	while ((request = first_append(number)) && request->ended) {
		request->appending = false;
		extent->broken |= request->need.device != 0;
		extent->sealed |= extent->broken;
		if (extent->broken) {
			hold(request);
			continue;
		}
		extent->filled += request->nr_blocks;
		if (!extent->ticket) {
			extent->ticket = ++module.last_ticket;
			announce();
		}
		finish(request, 0);
	}
}

static void write_ended(void *context, uint32_t device, int err)
{
	struct model_slot *slot = ((struct part *)context)->slot;
	struct request *request = part_ended(context);
	struct model_store *store = &module.stores[device];

	if (err && err != ERR_MEDIUM) {
		slot->marks |= HOTBLK_MARK_DOUBTFUL;
		module_fail(device);
	}
	if (err || !present(device)) {
		request->need.device = device;
		demote(slot);
	} else if (!request->fua && !(world.networked >> device & 1)) {
		store->nr_written++;
		slot->written[store->age] = true;
	}
	if (request->nr_pending)
		return;
	module.extents[request->need.extent].nr_writing--;
	request->ended = true;
	if (request->appending)
		conclude_appends(request->need.extent);
	else if (request->need.device)
		hold(request);
	else
		finish(request, 0);
}

static bool admit(struct request *request)
{
	struct model_extent *extent = &module.extents[request->need.extent];
	uint32_t offset = request->block % EXTENT_BLOCKS, nr = 0;

	for_each_slot(slot, request->need.extent) {
		if (slot->state == LIVE &&
		    (slot->marks & (HOTBLK_MARK_FROZEN | HOTBLK_MARK_CODED) ||
		     !present(slot->device)))
			return false;
		nr += slot->state == LIVE;
	}
	if (!nr || module.state.mode != HOTBLK_MODE_RUNNING || (extent->fresh && request->fua))
		return false;
	if (!extent->fresh || offset + request->nr_blocks <= extent->filled)
		return true;
	request->appending = !extent->sealed && offset == extent->started;
	extent->started += request->appending ? request->nr_blocks : 0;
	return request->appending;
}

static void start_write(struct request *request)
{
	struct model_extent *extent = &module.extents[request->need.extent];

	request->ended = false;
	if (extent->hold_until_ns > world.now_ns) {
		after(2 * MS_NS, start, request, 0);
		return;
	}
	if (!admit(request)) {
		hold(request);
		return;
	}
	extent->nr_writing++;
	for_each_slot(slot, request->need.extent) {
		slot->watched = false;
		if (slot->state == LIVE)
			send_to(request, slot, request->nr_blocks, write_ended);
		else
			slot->state = SPOILED;
	}
}

static void start_discard(struct request *request)
{
	struct hotblk_need *need = &request->need;

	for (; module.state.mode == HOTBLK_MODE_RUNNING && need->amount &&
	       !module.extents[need->extent].slots[0];
	     need->amount--)
		need->extent++;
	if (need->amount)
		hold(request);
	else
		finish(request, 0);
}

static bool hold_flush(struct request *request)
{
	bool waits = false;

	for_each_device(device, geometry_all(&world.geometry)) {
		if (!present(device) && dirty(device))
			request->need.device = device;
	}
	for (const struct model_extent *extent = module.extents;
	     extent < module.extents + NR_EXTENTS; extent++)
		waits |= extent->fresh && extent->ticket && extent->ticket <= request->ticket;
	if (waits || request->need.device)
		hold(request);
	return request->held;
}

static void flush_ended(void *context, uint32_t device, int err)
{
	struct request *request = context;

	if (err)
		module_fail(device);
	else if (device && present(device))
		module.stores[device].nr_flushed = MAX(module.stores[device].nr_flushed,
						       request->nr_written[device]);
	module.nr_flying--;
	if (--request->nr_pending || hold_flush(request))
		return;
	if (request->nr_losses != module.nr_losses)
		module.nr_losses_told = module.nr_losses;
	finish(request, request->nr_losses != module.nr_losses ? EIO : 0);
}

static void start_flush(struct request *request)
{
	if (hold_flush(request))
		return;
	request->nr_pending = 1;
	for_each_device(device, geometry_all(&world.geometry)) {
		if (!present(device) || !dirty(device))
			continue;
		request->nr_written[device] = module.stores[device].nr_written;
		request->nr_pending++;
		disks_submit((struct disk_io){ .device = device,
					       .write = true,
					       .done = flush_ended,
					       .context = request });
	}
	module.nr_flying += request->nr_pending;
	flush_ended(request, 0, 0);
}

static void start(void *context, uint64_t number)
{
	static void (*const starts[])(struct request *) = { start_read, start_write, start_discard,
							    start_flush };

	starts[((struct request *)context)->kind](context);
}

void module_submit(struct request *request)
{
	uint32_t index = 0;

	while (module.requests[index])
		index++;
	module.requests[index] = request;
	request->need =
		(struct hotblk_need){ request->kind, request->block / EXTENT_BLOCKS,
				      request->kind == DISCARD ?
					      request->nr_blocks / EXTENT_BLOCKS :
					      request->block % EXTENT_BLOCKS * BLOCK_SECTORS,
				      0 };
	request->ticket = module.last_ticket;
	request->nr_losses = module.nr_losses_told;
	start(request, 0);
}
