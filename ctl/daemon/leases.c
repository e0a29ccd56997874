// SPDX-License-Identifier: GPL-2.0
/*
 * A new chunk still has its former volume's head, and that volume would trust the chunk again at a
 * warm restart. So the head is overwritten, durably, before any slot of the chunk is used.
 */
#include <math.h>

#include "daemon/leases.h"
#include "daemon/stores.h"
#include "policy/apportion.h"

#define MAX_SPARE_SLOTS 32
#define BID_NS SECOND_NS
#define BUSY_NS (10 * MS_NS) /* for the I/O to a chunk that has just been given up */

static struct kernel_device *store_of(const struct leases *self, uint32_t device)
{
	return &self->controller->volume->kernel.devices[device];
}

static uint32_t usable_chunks(const struct leases *self, uint32_t device)
{
	return self->controller->map->stores[device].nr_usable /
	       store_of(self, device)->chunk_slots;
}

static uint32_t chunks_for(const struct leases *self, uint32_t device, uint64_t nr_slots)
{
	const struct kernel_device *store = store_of(self, device);

	return howmany(MIN(nr_slots, store->nr_slots), store->chunk_slots);
}

static uint32_t limit_chunks(const struct leases *self, uint32_t device)
{
	const struct controller *controller = self->controller;
	const struct kernel_device *store = store_of(self, device);

	return MIN(controller->options->settings.limit_bytes / controller->view.extent_bytes,
		   store->nr_slots) /
	       store->chunk_slots;
}

static void set_usable(struct leases *self, uint32_t device, uint32_t nr_chunks)
{
	struct controller *controller = self->controller;
	const struct map_store *store = &controller->map->stores[device];
	uint32_t nr_slots = nr_chunks * store_of(self, device)->chunk_slots, had = store->nr_usable;

	map_limit_store(controller->map, device, nr_slots);
	saver_limit_store(self->saver, device, nr_chunks);
	for (uint32_t slot = store->first_slot + nr_slots; slot < store->first_slot + had; slot++) {
		pieces_clear_slot(&controller->planner.pieces, slot);
		if (map_states(controller->map, slot) & (ANY_LIVE | IS_SAVED))
			self->drop(controller, slot);
	}
}

/* A pinned range counts as a floor. */
static struct hotblk_bid make_bid(const struct leases *self, uint32_t device)
{
	const struct settings *settings = &self->controller->options->settings;
	const struct view *view = &self->controller->view;
	uint64_t floor_slots = settings->floor_bytes / view->extent_bytes +
			       !!(settings->floor_bytes % view->extent_bytes);

	return (struct hotblk_bid){
		settings->weight,
		chunks_for(self, device, MAX(floor_slots, ranges_total(&view->pins))),
		MIN(self->demand * 1000, INT32_MAX),
	};
}

static int send_request(struct leases *self, uint32_t device, struct lease_request request)
{
	struct volume *volume = self->controller->volume;
	uint32_t had = store_of(self, device)->nr_chunks;
	int err = netlink_lease(&volume->link, &volume->kernel, device, &request, &self->sharers);

	if (err == -EAGAIN) {
		request = (struct lease_request){ .wanted_chunks = had };
		err = netlink_lease(&volume->link, &volume->kernel, device, &request,
				    &self->sharers);
	}
	if (err || store_of(self, device)->nr_chunks >= had)
		return err;
	/* The chunks that it has lost must not be taken straight back. */
	self->rest_ns[device] = self->controller->loop.now_ns + PLANNER_TICK_NS;
	set_usable(self, device,
		   MIN(usable_chunks(self, device), store_of(self, device)->nr_chunks));
	return 0;
}

static int send_bids(struct leases *self)
{
	int err = 0;

	self->bid_ns = self->controller->loop.now_ns;
	for_each_device(device, self->stores) {
		struct hotblk_bid bid = make_bid(self, device);
		uint32_t wanted = MIN(store_of(self, device)->nr_chunks,
				      limit_chunks(self, device));

		err = err   ?:
			      send_request(self, device,
					   (struct lease_request){ wanted, .bid = &bid });
	}
	return err;
}

int leases_open(struct leases *self)
{
	struct controller *controller = self->controller;

	self->tick_ns = controller->loop.now_ns;
	for (uint32_t i = 1; i < controller->map->nr_devices; i++) {
		if (!store_of(self, i)->chunk_slots)
			continue;
		self->stores |= DEVICE_BIT(i);
		set_usable(self, i, self->saver->nr_blocks[i]);
	}
	self->block = xaligned(SAVED_BLOCK_BYTES);
	return send_bids(self);
}

void leases_close(struct leases *self)
{
	free(self->block);
}

void leases_access(struct leases *self, const struct access *access)
{
	const struct planner *planner = &self->controller->planner;

	if (!self->stores || !access->reads)
		return;
	self->nr_reads += access->reads;
	self->missed |= map_first(planner->map, access->extent) == NO_SLOT &&
			(access->latest ?: ALL_PARTS) &
				~pieces_cover(&planner->pieces, access->extent);
}

int leases_shrunk(struct leases *self)
{
	int err = 0;

	for_each_device(device, self->stores)
		err = err   ?:
			      send_request(self, device,
					   (struct lease_request){
						   .wanted_chunks =
							   store_of(self, device)->nr_chunks });
	return err;
}

/* A volume that is not read sends no bid, and the others let its last one fade in the same way. */
int leases_tick(struct leases *self)
{
	const struct controller *controller = self->controller;
	float elapsed_ns = (float)MAX(controller->loop.now_ns - self->tick_ns, 1);
	float kept = exp2f(-elapsed_ns / SECOND_NS / DEMAND_HALF_LIFE_SECONDS);
	float needed_ns = (float)self->nr_reads *
			  (float)controller->view.devices[HOTBLK_ORIGIN].idle_latency_ns;
	bool due = self->nr_reads && controller->loop.now_ns >= self->bid_ns + BID_NS;

	self->demand = kept * self->demand + (1 - kept) * needed_ns / elapsed_ns;
	self->tick_ns = controller->loop.now_ns;
	self->nr_reads = 0;
	return due ? send_bids(self) : 0;
}

/* No lease grows meanwhile, so the chunk is the same one if it is still leased. */
static void marked(struct loop_transfer *mark, int err)
{
	struct leases *self = container_of(mark, struct leases, mark);
	struct controller *controller = self->controller;
	uint32_t device = self->mark_device;

	mark->done = NULL;
	if (err) {
		self->rest_ns[device] = controller->loop.now_ns + PLANNER_TICK_NS;
		controller_check(controller, stores_count_write(controller, device, err));
	} else if (self->mark_chunk < store_of(self, device)->nr_chunks) {
		set_usable(self, device, self->mark_chunk + 1);
		if (controller->planner.pins.sweep.nr_left)
			controller->ops->store_returned(controller);
	}
}

static void start_mark(struct leases *self, uint32_t device)
{
	struct controller *controller = self->controller;
	const struct saved_map *map = &self->saver->maps[device];
	struct saved_block block;

	self->mark_device = device;
	self->mark_chunk = usable_chunks(self, device);
	saved_block_clear(&block);
	saved_block_encode(&block, map, self->mark_chunk, self->block);
	self->mark = (struct loop_transfer){
		.done = marked,
		.fd = controller->devices[device].layer_fd,
		.write = true,
		.may_block = device_may_block(&controller->devices[device]),
		.data = self->block,
		.bytes = SAVED_BLOCK_BYTES,
		.offset = saved_block_offset(map, self->mark_chunk),
	};
	loop_transfer(&controller->loop, &self->mark);
}

/* The slots that the pins and a drain are going to fill. */
static uint64_t count_needed(const struct controller *controller, uint32_t device)
{
	const struct map *map = controller->map;
	uint64_t nr = 0;

	for (uint32_t i = 1; !controller->planner.drain.sweep.settled && i < map->nr_devices; i++) {
		if (controller->view.devices[i].draining)
			nr += map->stores[i].nr_usable - map->stores[i].nr_free;
	}
	nr += nr ? map->stores[device].nr_usable - map->stores[device].nr_free : 0;
	return MAX(nr, ranges_total(&controller->view.pins));
}

/* It keeps a few slots free while there are misses, so that the policy need not evict. */
static uint32_t wanted_chunks(const struct leases *self, uint32_t device)
{
	const struct map_store *store = &self->controller->map->stores[device];
	uint64_t spare = CLAMP(store->nr_usable / 8, 1, MAX_SPARE_SLOTS);
	uint64_t nr = self->missed && store->nr_free < spare ? store->nr_usable + spare : 0;

	return MIN(chunks_for(self, device, MAX(nr, count_needed(self->controller, device))),
		   limit_chunks(self, device));
}

/* A job that began in a chunk which has been lost since must end before that place is leased again. */
static bool is_vacant(const struct leases *self, uint32_t device, uint32_t end_chunk)
{
	const struct planner *planner = &self->controller->planner;
	const struct map_store *store = &planner->map->stores[device];

	for (uint32_t i = store->nr_usable; i < end_chunk * store_of(self, device)->chunk_slots;
	     i++) {
		if (planner->map->slots[store->first_slot + i].state != SLOT_RETIRED ||
		    pieces_split(&planner->pieces, store->first_slot + i))
			return false;
	}
	return true;
}

static int grow(struct leases *self, uint32_t device, uint32_t wanted)
{
	const struct kernel_device *store = store_of(self, device);
	const struct sharers *sharers = &self->sharers;
	struct hotblk_bid bid = make_bid(self, device);
	uint32_t had = store->nr_chunks, own = 0;
	int err = send_request(self, device, (struct lease_request){ wanted, .bid = &bid });
	struct cession cession = {};

	self->missed = false;
	if (err || store->nr_chunks != had)
		return err;
	while (own < sharers->nr &&
	       sharers->at[own].volume != self->controller->volume->link.volume)
		own++;
	if (own < sharers->nr)
		cession = apportion(sharers->at, sharers->nr, own, wanted - had);
	if (cession.nr_chunks)
		err = send_request(self, device,
				   (struct lease_request){
					   had + cession.nr_chunks,
					   .donor = sharers->at[cession.donor].volume });
	if (store->nr_chunks == had)
		self->rest_ns[device] = self->controller->loop.now_ns +
					(cession.nr_chunks ? BUSY_NS : PLANNER_TICK_NS);
	return err;
}

int leases_step(struct leases *self, bool may_grow)
{
	struct controller *controller = self->controller;

	for_each_device(device, self->stores) {
		const struct kernel_device *store = store_of(self, device);
		uint32_t wanted = wanted_chunks(self, device);
		int err = 0;

		if (self->mark.done || controller->outcome != OUTCOME_RUNNING ||
		    !controller->view.devices[device].writable || !self->saver->dirty[device] ||
		    controller->loop.now_ns < self->rest_ns[device])
			continue;
		if (may_grow && usable_chunks(self, device) == store->nr_chunks &&
		    wanted > store->nr_chunks && is_vacant(self, device, wanted))
			err = grow(self, device, wanted);
		if (err)
			return err;
		if (usable_chunks(self, device) < store->nr_chunks)
			start_mark(self, device);
	}
	return self->mark.done &&
	       !(controller->planner.pins.sweep.settled && controller->planner.drain.sweep.settled);
}
