// SPDX-License-Identifier: GPL-2.0
#include "daemon/stores.h"
#include "device/local.h"
#include "util/log.h"
#include "util/units.h"
#include "volume/fence.h"

#define LOCK_TIMEOUT_NS (2 * SECOND_NS)
#define MEASURE_TIMEOUT_NS (2 * SECOND_NS)
#define TICKS_PER_SAMPLE 4

/* I/O that outlives a controller keeps only the lock of the file that it went through. */
static bool open_layer(struct controller *self, uint32_t index, struct device *device, bool write)
{
	dev_t devno = self->volume->kernel.devices[index].layer_devno;
	struct device layer;

	if (!devno)
		return true;
	if (device_open(&layer, devno, DEVICE_QUIET | (write ? DEVICE_WRITE : 0)))
		return false;
	device->layer_fd = layer.fd;
	self->stores.awaiting_lock[index] |= !device_try_lock(&layer, write);
	return true;
}

static bool open_and_lock(struct controller *self, uint32_t index, struct device *device)
{
	const struct kernel_volume *kernel = &self->volume->kernel;
	bool write = index != HOTBLK_ORIGIN && !kernel->read_only;
	bool shared =
		kernel->devices[index].chunk_slots; /* and so written only through its lease */

	if (!device_open(device, kernel->devices[index].devno,
			 DEVICE_QUIET | (write && !shared ? DEVICE_WRITE : 0)))
		self->stores.awaiting_lock[index] = !shared && !device_try_lock(device, write);
	if ((device->fd >= 0 && !open_layer(self, index, device, write)) ||
	    self->stores.awaiting_lock[index])
		device_close(device);
	STRING_SET(device->path, volume_device_name(self->volume, index).text);
	return device->fd >= 0;
}

static void retire_fenced(struct controller *self, uint32_t device, const struct fence *fence)
{
	const struct kernel_volume *kernel = &self->volume->kernel;
	uint64_t start = kernel_slot_offset(kernel, device, 0), end = fence->offset + fence->bytes;

	for (uint64_t i = (MAX(fence->offset, start) - start) / kernel_extent_bytes(kernel);
	     i < kernel->devices[device].nr_slots && kernel_slot_offset(kernel, device, i) < end;
	     i++) {
		uint32_t slot = map_slot(self->map, device, i);
		bool was_free = self->map->slots[slot].state == SLOT_FREE;

		map_apply(self->map, slot, EV_FENCE);
		if (!was_free)
			continue;
		self->stores.nr_fenced[device]++;
		self->stores.fences_end_ns = MIN(self->stores.fences_end_ns, fence->until_ns);
	}
}

static void obey_fences(struct controller *self, uint32_t device)
{
	struct record_store store = {};
	AUTO_FREE struct fence *fences = NULL;
	uint32_t nr;

	uuid_copy(store.id, self->volume->kernel.devices[device].id);
	STRING_SET(store.path, self->devices[device].path);
	nr = fences_read(&store, &fences);
	for (uint32_t i = 0; i < nr; i++)
		retire_fenced(self, device, &fences[i]);
}

void stores_obey_fences(struct controller *self)
{
	self->stores.fences_end_ns = UINT64_MAX;
	for (uint32_t i = 1; i < self->volume->kernel.nr_devices; i++) {
		const struct kernel_device *store = &self->volume->kernel.devices[i];

		/* The kernel fences the chunks of a shared store itself. */
		if (store->state != HOTBLK_STATE_FAILED && !store->chunk_slots)
			obey_fences(self, i);
	}
}

void stores_describe(struct controller *self)
{
	const struct volume *volume = self->volume;

	nodes_place(self->nodes, volume, &self->view);
	for (uint32_t i = 0; i < volume->kernel.nr_devices; i++) {
		int index = record_find_store(&volume->record, volume->kernel.devices[i].id);

		STRING_SET(self->devices[i].path, volume_device_name(volume, i).text);
		view_set_draining(&self->view, i,
				  index >= 0 && volume->record.stores[index].draining);
		self->load.devices[i].watched = volume_device_uri(volume, i) ||
						self->view.devices[i].node != LOCAL_NODE;
		self->load.devices[i].store_id = index >= 0 ? volume->kernel.devices[i].id : NULL;
	}
}

int stores_open_origin(struct controller *self)
{
	if (open_and_lock(self, HOTBLK_ORIGIN, &self->devices[HOTBLK_ORIGIN]))
		return 0;
	return fail(-EIO, "cannot open the origin %s", self->devices[HOTBLK_ORIGIN].path);
}

int stores_open(struct controller *self)
{
	const struct kernel_volume *kernel = &self->volume->kernel;
	uint64_t deadline_ns = clock_now_ns() + LOCK_TIMEOUT_NS;
	int err = 0;

	for (uint32_t i = 1; !err && i < kernel->nr_devices; i++) {
		if (kernel->devices[i].state == HOTBLK_STATE_FAILED) {
			err = stores_fail(self, i);
			continue;
		}
		while (!open_and_lock(self, i, &self->devices[i]) &&
		       self->stores.awaiting_lock[i] && clock_now_ns() < deadline_ns)
			clock_sleep(10 * MS_NS);
		if (self->stores.awaiting_lock[i])
			log_warning(
				"%s is not written until an earlier controller's I/O to it has ended",
				self->devices[i].path);
		if (self->devices[i].fd < 0 &&
		    (!self->stores.awaiting_lock[i] || self->ops->defers_io))
			err = stores_fail(self, i);
	}
	return err;
}

int stores_mark_local(struct controller *self, uint64_t *stores)
{
	const struct kernel_volume *kernel = &self->volume->kernel;
	int err = 0;

	*stores = 0;
	for (uint32_t i = 1; !err && kernel->takes_pieces && i < kernel->nr_devices; i++) {
		bool local;

		if (kernel->devices[i].state == HOTBLK_STATE_FAILED)
			continue;
		local = !volume_device_uri(self->volume, i) &&
			device_is_local(kernel->devices[i].devno);
		*stores |= local ? DEVICE_BIT(i) : 0;
		err = volume_set_store(self->volume, i, HOTBLK_A_LOCAL, local);
	}
	return err;
}

bool stores_lock_freed(struct controller *self)
{
	for (uint32_t i = 1; i < self->volume->kernel.nr_devices; i++) {
		AUTO_DEVICE struct device device = DEVICE_CLOSED;

		if (self->stores.awaiting_lock[i] && open_and_lock(self, i, &device))
			return true;
	}
	return false;
}

static int set_state(struct controller *self, uint32_t index, enum hotblk_state state)
{
	static const char *const news[] = {
		[HOTBLK_STATE_HEALTHY] = "gets reads again",
		[HOTBLK_STATE_STANDBY] = "is slower than the origin, and gets no reads",
		[HOTBLK_STATE_SUSPECT] = "does not answer, and is passed by",
	};

	if (state == self->volume->kernel.devices[index].state)
		return 0;
	if (state == HOTBLK_STATE_FAILED)
		return stores_fail(self, index);
	(state == HOTBLK_STATE_HEALTHY ? log_info : log_warning)("%s %s", self->devices[index].path,
								 news[state]);
	return volume_set_store(self->volume, index, HOTBLK_A_STATE, state);
}

static int steer(struct controller *self, uint32_t index)
{
	const struct kernel_device *store = &self->volume->kernel.devices[index];
	const struct load_device *probed = &self->load.devices[index];
	uint32_t origin_ns = self->view.min_copies ?
				     0 :
				     MAX(self->view.devices[HOTBLK_ORIGIN].idle_latency_ns,
					 self->load.devices[HOTBLK_ORIGIN].seen_idle_ns);
	const struct device_load *load = &self->view.devices[index];
	uint32_t cost_ns = MIN(view_base_cost_ns(&self->view, index), INT32_MAX);
	bool useful = !origin_ns ||
		      health_store_is_useful(load->idle_latency_ns, origin_ns, probed->watched,
					     store->state != HOTBLK_STATE_STANDBY);
	enum hotblk_state state = health_judge(&probed->health, store->state, useful);
	bool answers = state < HOTBLK_STATE_FAILED, was_writable = load->writable;
	int err;

	if (probed->overwritten && !probed->given_up) {
		if (!(self->stores.overwritten & DEVICE_BIT(index)))
			log_error("%s has lost its label, so something else has written to it",
				  self->devices[index].path);
		self->stores.overwritten |= DEVICE_BIT(index);
		/* Without a label it could not come back, and what is left of the only copies would be out of reach. */
		if (volume_can_spare(self->volume, DEVICE_BIT(index)))
			return stores_fail(self, index);
	}
	if (!probed->device || store->state == HOTBLK_STATE_JOINING ||
	    (answers && (!cost_ns || !load_measured(&self->load, index))))
		return 0;
	view_set_service(&self->view, index, answers && !self->volume->kernel.read_only,
			 state == HOTBLK_STATE_HEALTHY);
	if (load->writable && !was_writable && self->stores.measured && self->ops->store_returned)
		self->ops->store_returned(self);
	err = set_state(self, index, state);
	if (!err && answers && cost_ns != store->cost_ns)
		err = volume_set_store(self->volume, index, HOTBLK_A_COST_NS, cost_ns);
	return err;
}

/* An origin that does not answer gets no more reads than it must. */
static int shed(struct controller *self, uint32_t index)
{
	const struct health *origin = &self->load.devices[HOTBLK_ORIGIN].health;
	const struct kernel_device *store = &self->volume->kernel.devices[index];
	uint32_t limit = self->load.devices[index].read_limit;

	if (origin->stalled || origin->nr_errors || self->load.devices[HOTBLK_ORIGIN].stuck)
		limit = 0;
	if (!self->volume->kernel.takes_pieces || store->state == HOTBLK_STATE_FAILED ||
	    limit == store->max_in_flight)
		return 0;
	return volume_set_store(self->volume, index, HOTBLK_A_MAX_IN_FLIGHT, limit);
}

int stores_steer(struct controller *self)
{
	int err = 0;

	for (uint32_t i = 1; !err && i < self->volume->kernel.nr_devices; i++)
		err = steer(self, i) ?: shed(self, i);
	return err;
}

bool stores_measured(struct controller *self)
{
	if (self->stores.measured || !self->load.buffer)
		return self->stores.measured;
	for (uint32_t i = 0; i < self->volume->kernel.nr_devices; i++) {
		if (!load_measured(&self->load, i) &&
		    self->loop.now_ns < self->start_ns + MEASURE_TIMEOUT_NS)
			return false;
	}
	self->stores.measured = true;
	controller_check(self, stores_steer(self));
	nodes_sample(self->nodes, &self->load, &self->view);
	return true;
}

int stores_fail(struct controller *self, uint32_t device)
{
	int err = volume_set_store(self->volume, device, HOTBLK_A_STATE, HOTBLK_STATE_FAILED);

	if (self->load.devices[device].given_up)
		return err;
	if (self->volume->kernel.devices[device].devno)
		log_warning("the store %s has failed", self->devices[device].path);
	self->load.devices[device].given_up = true;
	view_set_service(&self->view, device, false, false);
	return err ?: self->ops->store_failed(self, device);
}

/* A suspended device shows nothing in flight, so the controller's own transfers count too. */
static uint64_t measure_silence(struct controller *self, uint32_t index)
{
	const struct device *device = &self->devices[index];
	uint64_t oldest[2] = { loop_oldest(&self->loop, device->fd, false),
			       loop_oldest(&self->loop, device->fd, true) };
	struct progress_sample sample = {};

	for (uint32_t i = 0; device->layer_fd && i < 2; i++)
		oldest[i] = loop_oldest(&self->loop, device->layer_fd, i) ?: oldest[i];
	if (oldest[0] || oldest[1] || self->load.devices[index].counters.in_flight)
		sample = stall_sample(device->devno);
	memcpy(sample.oldest, oldest, sizeof(oldest));
	/* By ticks and not by the clock: the controller itself may have been held up. */
	return stall_update(&self->stores.stalls[index], &sample,
			    TICKS_PER_SAMPLE * PLANNER_TICK_NS);
}

/* Those that have been silent for half the time may be about to follow. */
static uint64_t find_hung(struct controller *self)
{
	uint64_t timeout_ns = self->options->settings.store_timeout_ns, hung = 0, doubted = 0;
	const struct kernel_volume *kernel = &self->volume->kernel;

	for (uint32_t i = 1; i < kernel->nr_devices; i++) {
		uint64_t silent_ns = self->devices[i].fd < 0 ? 0 : measure_silence(self, i);

		/* Its watchdog should come first, since that also ends the reads. */
		if (volume_device_uri(self->volume, i))
			silent_ns /= 2;
		hung |= silent_ns >= timeout_ns ? DEVICE_BIT(i) : 0;
		doubted |= silent_ns >= timeout_ns / 2 ? DEVICE_BIT(i) : 0;
	}
	return hung && volume_can_spare(self->volume, doubted) ? hung : 0;
}

int stores_give_up_hung(struct controller *self)
{
	uint64_t hung = ++self->stores.nr_ticks % TICKS_PER_SAMPLE ? 0 : find_hung(self);
	int err = 0;

	for_each_device(device, hung | self->stores.hung) {
		uint32_t nr_before = self->loop.nr_transfers;

		if (!self->load.devices[device].given_up) {
			log_error("%s has not answered for %s", self->devices[device].path,
				  format_duration(self->options->settings.store_timeout_ns).text);
			err = stores_fail(self, device) ?: err;
		}
		loop_abandon(&self->loop, self->devices[device].fd);
		if (self->devices[device].layer_fd)
			loop_abandon(&self->loop, self->devices[device].layer_fd);
		self->stores.hung |= self->loop.nr_transfers < nr_before ? DEVICE_BIT(device) : 0;
	}
	return err ?: self->stores.hung ? -ESTALE : 0;
}

int stores_count_write(struct controller *self, uint32_t device, int err)
{
	if (err == -ENOSPC && self->volume->kernel.devices[device].chunk_slots)
		return 0; /* another volume has taken the chunk */
	if (err)
		health_count(&self->load.devices[device].health, true);
	/* Unless the medium itself refused, the write may yet land in a reused slot. */
	return err && err != -ENODATA ? set_state(self, device, HOTBLK_STATE_FAILED) : 0;
}

int stores_get_failed(void *context, uint64_t *stores)
{
	struct netlink *link = &((struct controller *)context)->volume->link;
	struct kernel_volume now;
	int err = netlink_get(link, &now) ?: netlink_check(link);

	for (uint32_t i = 1; !err && i < now.nr_devices; i++)
		*stores |= now.devices[i].state == HOTBLK_STATE_FAILED ? DEVICE_BIT(i) : 0;
	return err;
}

/* An event's index may be that of an earlier table, so the kernel is asked. */
int stores_notice_failures(struct controller *self)
{
	uint64_t failed = 0;
	int err = stores_get_failed(self, &failed);

	for_each_device(device, failed) {
		if (!err && self->volume->kernel.devices[device].state != HOTBLK_STATE_FAILED)
			err = stores_fail(self, device);
	}
	return err;
}
