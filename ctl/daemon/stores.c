// SPDX-License-Identifier: GPL-2.0
#include "daemon/stores.h"
#include "util/log.h"

#define ERRORS_TO_FAIL 8
#define LOCK_TIMEOUT_NS (2 * SECOND_NS)

struct drops {
	uint32_t nr;
	struct hotblk_change changes[HOTBLK_MAX_CHANGES];
};

static int fail_store(struct controller *self, uint32_t device);

static bool open_and_lock(struct controller *self, uint32_t index, struct device *device)
{
	const struct kernel_volume *kernel = &self->volume->kernel;
	bool write = index != HOTBLK_ORIGIN && !kernel->read_only;

	if (!device_open(device, kernel->devices[index].devno,
			 DEVICE_QUIET | (write ? DEVICE_WRITE : 0)))
		self->health[index].awaiting_lock = !device_try_lock(device, write);
	if (self->health[index].awaiting_lock)
		device_close(device);
	return device->fd >= 0;
}

int stores_open(struct controller *self)
{
	struct kernel_volume *kernel = &self->volume->kernel;
	uint64_t deadline_ns = clock_now_ns() + LOCK_TIMEOUT_NS;
	int err = 0;

	if (!open_and_lock(self, HOTBLK_ORIGIN, &self->devices[HOTBLK_ORIGIN]))
		return fail(-EIO, "cannot open the origin %s", self->devices[HOTBLK_ORIGIN].path);
	for (uint32_t i = 1; !err && i < kernel->nr_devices; i++) {
		STRING_SET(self->devices[i].path, sysfs_path(kernel->devices[i].devno).text);
		if (kernel->devices[i].state == HOTBLK_STATE_FAILED) {
			err = fail_store(self, i);
			continue;
		}
		while (!open_and_lock(self, i, &self->devices[i]) &&
		       self->health[i].awaiting_lock && clock_now_ns() < deadline_ns)
			clock_sleep(10 * MS_NS);
		if (self->health[i].awaiting_lock)
			log_warning(
				"%s takes no copies until an earlier controller's I/O to it has ended",
				self->devices[i].path);
		else if (self->devices[i].fd < 0)
			err = fail_store(self, i);
	}
	return err;
}

bool stores_lock_freed(struct controller *self)
{
	for (uint32_t i = 1; i < self->volume->kernel.nr_devices; i++) {
		AUTO_DEVICE struct device device = DEVICE_CLOSED;

		if (self->health[i].awaiting_lock && open_and_lock(self, i, &device))
			return true;
	}
	return false;
}

static int steer(struct controller *self, uint32_t index)
{
	struct kernel_device *store = &self->volume->kernel.devices[index];
	uint32_t origin_ns = self->view.devices[HOTBLK_ORIGIN].idle_latency_ns;
	struct device_load *load = &self->view.devices[index];
	uint32_t cost_ns = load->idle_latency_ns, state;
	int err = 0;

	if (store->state == HOTBLK_STATE_FAILED || !cost_ns || !load_measured(&self->load, index))
		return 0;
	load->writable = !self->volume->kernel.read_only;
	load->readable = !origin_ns || load_store_is_useful(cost_ns, origin_ns);
	state = load->readable ? HOTBLK_STATE_HEALTHY : HOTBLK_STATE_STANDBY;
	if (state != store->state) {
		if (!load->readable)
			log_warning("%s is slower than the origin, and gets no reads",
				    self->devices[index].path);
		store->state = state;
		err = netlink_set_state(&self->volume->link, index, state);
	}
	if (!err && cost_ns != store->cost_ns) {
		store->cost_ns = cost_ns;
		err = netlink_set_cost(&self->volume->link, index, cost_ns);
	}
	return err;
}

int stores_steer(struct controller *self)
{
	int err = 0;

	for (uint32_t i = 1; !err && i < self->volume->kernel.nr_devices; i++)
		err = steer(self, i);
	return err;
}

static int send_drops(struct controller *self, struct drops *drops)
{
	uint32_t nr = drops->nr;

	drops->nr = 0;
	return netlink_change(&self->volume->link, drops->changes, nr);
}

/* The kernel is told even of a copy that it dropped itself, as a newer one may be there now. */
static int drop(struct controller *self, struct drops *drops, uint32_t slot)
{
	const struct slot *entry = &self->map.slots[slot];

	drops->changes[drops->nr++] = (struct hotblk_change){
		.copy = { entry->extent, entry->device, map_store_slot(&self->map, slot) },
		.op = HOTBLK_OP_DROP,
	};
	if (ranges_contain(&self->view.pins, entry->extent))
		self->pins_ns = 0;
	map_clear(&self->map, slot);
	return drops->nr == ARRAY_SIZE(drops->changes) ? send_drops(self, drops) : 0;
}

int stores_drop(struct controller *self, uint32_t device, uint32_t extent, uint32_t nr_extents)
{
	struct drops drops = {};
	int err = 0;

	for (uint32_t i = 0; !err && i < nr_extents; i++) {
		for (uint32_t slot = map_first(&self->map, extent + i), next;
		     !err && slot != NO_SLOT; slot = next) {
			next = map_next(&self->map, slot);
			if (self->map.slots[slot].state == SLOT_LIVE &&
			    (device == HOTBLK_ORIGIN || device == self->map.slots[slot].device))
				err = drop(self, &drops, slot);
		}
	}
	return err ?: send_drops(self, &drops);
}

static int fail_store(struct controller *self, uint32_t device)
{
	const struct map_store *store = &self->map.stores[device];
	int err = netlink_set_state(&self->volume->link, device, HOTBLK_STATE_FAILED);
	struct drops drops = {};

	log_warning("the store %s has failed; replace it with 'hotblkctl store remove' and 'add'",
		    self->devices[device].path);
	self->volume->kernel.devices[device].state = HOTBLK_STATE_FAILED;
	self->view.devices[device].writable = false;
	self->view.devices[device].readable = false;
	saver_forget_store(&self->saver, device);
	for (uint32_t slot = store->first_slot; !err && slot < store->first_slot + store->nr_slots;
	     slot++) {
		if (self->map.slots[slot].state == SLOT_LIVE ||
		    self->map.slots[slot].state == SLOT_SAVED)
			err = drop(self, &drops, slot);
	}
	return err ?: send_drops(self, &drops);
}

int stores_count_io(struct controller *self, uint32_t device, bool write, int err)
{
	struct store_health *health = &self->health[device];
	/* Unless the medium itself refused, the write may yet land in a reused slot. */
	bool unfenced = write && err && err != -ENODATA;

	health->errors_in_a_row = err ? health->errors_in_a_row + 1 : 0;
	if (device == HOTBLK_ORIGIN || (!unfenced && health->errors_in_a_row < ERRORS_TO_FAIL) ||
	    self->volume->kernel.devices[device].state == HOTBLK_STATE_FAILED)
		return 0;
	return fail_store(self, device);
}

/* An event's index may be that of an earlier table, so the kernel is asked. */
int stores_notice_failures(struct controller *self)
{
	struct kernel_volume now;
	int err = netlink_get(&self->volume->link, &now) ?: netlink_check(&self->volume->link);

	for (uint32_t i = 1; !err && i < now.nr_devices; i++) {
		if (now.devices[i].state == HOTBLK_STATE_FAILED &&
		    self->volume->kernel.devices[i].state != HOTBLK_STATE_FAILED)
			err = fail_store(self, i);
	}
	return err;
}
