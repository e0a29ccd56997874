// SPDX-License-Identifier: GPL-2.0
#include <fcntl.h>
#include <linux/fs.h>
#include <sys/ioctl.h>

#include "daemon/stores.h"
#include "daemon/trimmer.h"
#include "util/log.h"

#define POLL_NS (2 * MS_NS)

/* It may outlive its controller. Its file then keeps the store locked against the next one. */
struct discard {
	struct task task;
	bool started;
	int fd, err;
	uint32_t nr_runs;
	struct {
		uint64_t offset, bytes;
	} runs[TRIM_MAX_SLOTS];
};

static _Thread_local struct discard discard; /* each volume has a thread */

static void run_discard(struct task *task)
{
	struct discard *self = container_of(task, struct discard, task);

	self->err = 0;
	for (uint32_t i = 0; !self->err && i < self->nr_runs; i++)
		self->err = ioctl(self->fd, BLKDISCARD, &self->runs[i]) ? negative_errno() : 0;
	close_at(&self->fd);
}

void trimmer_wait(void)
{
	if (discard.started)
		task_end(&discard.task);
	discard.started = false;
}

static bool is_discarding(void)
{
	if (discard.task.done)
		trimmer_wait();
	return discard.started;
}

static void merge_runs(const struct kernel_volume *kernel, const struct trim *trim)
{
	discard.nr_runs = 0;
	for (const struct hotblk_copy *at = trim->batch; at < trim->batch + trim->nr; at++) {
		if (at == trim->batch || at->slot != at[-1].slot + 1) {
			discard.runs[discard.nr_runs].offset =
				kernel_slot_offset(kernel, at->device, at->slot);
			discard.runs[discard.nr_runs++].bytes = 0;
		}
		discard.runs[discard.nr_runs - 1].bytes += kernel_extent_bytes(kernel);
	}
}

/* A store that hangs ends the controller, and the next one would fail a store that a discard keeps locked. */
static uint64_t stores_to_trim(const struct controller *self)
{
	uint64_t stores = 0;

	for (uint32_t i = 1; i < self->map->nr_devices; i++) {
		const struct stall *stall = &self->stores.stalls[i];

		if (!self->load.devices[i].given_up && (stall->ns[0] || stall->ns[1]))
			return 0;
		if (self->load.devices[i].discards && view_in_service(&self->view, i))
			stores |= DEVICE_BIT(i);
	}
	return stores;
}

void trimmer_start(struct controller *self, struct trim *trim)
{
	uint64_t stores = stores_to_trim(self);
	const struct device *store;

	if (!stores || trim->nr || is_discarding() || !trim_begin(trim, stores))
		return;
	store = &self->devices[trim->batch->device];
	discard.fd = fcntl(self->volume->kernel.devices[trim->batch->device].chunk_slots ?
				   store->layer_fd :
				   store->fd,
			   F_DUPFD_CLOEXEC, 0);
	if (discard.fd < 0) {
		trim_end(trim, false);
		return;
	}
	merge_runs(&self->volume->kernel, trim);
	discard.task.run = run_discard;
	discard.started = true;
	task_start(&discard.task, true);
}

/* The block layer or the store has said no, so the discard will not land later. */
static bool was_refused(int err)
{
	return err == -EOPNOTSUPP || err == -EINVAL || err == -EBUSY || err == -EPERM ||
	       err == -EREMOTEIO;
}

void trimmer_collect(struct controller *self, struct trim *trim)
{
	uint32_t device = trim->batch->device;
	const struct kernel_device *store = &self->volume->kernel.devices[device];

	if (!trim->nr)
		return;
	if (store->state != HOTBLK_STATE_FAILED && is_discarding()) {
		link_due(trim->link, link_now(trim->link) + POLL_NS);
		return;
	}
	if (store->state != HOTBLK_STATE_FAILED && !was_refused(discard.err))
		controller_check(self, stores_count_write(self, device, discard.err));
	trim_end(trim, store->state == HOTBLK_STATE_FAILED);
	link_set_wake(trim->link, 0);
}
