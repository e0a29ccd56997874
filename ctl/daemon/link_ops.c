// SPDX-License-Identifier: GPL-2.0
/* A link to the real kernel and the real devices. Its context is a struct controller. */
#include "daemon/stores.h"

static int read_store(void *context, uint32_t device, void *data, size_t bytes, uint64_t offset)
{
	return device_read(&((struct controller *)context)->devices[device], data, bytes, offset);
}

static void submit(void *context, uint32_t device, struct loop_transfer *transfer)
{
	struct controller *self = context;
	uint64_t start = self->volume->kernel.devices[device].start_sector * SECTOR_BYTES;
	bool of_slots = !transfer->bytes || transfer->offset >= start;

	transfer->fd = (of_slots ? self->devices[device].layer_fd : 0) ?: self->devices[device].fd;
	transfer->may_block = device_may_block(&self->devices[device]);
	loop_transfer(&self->loop, transfer);
}

static struct netlink *netlink_of(void *context)
{
	return &((struct controller *)context)->volume->link;
}

static int change(void *context, struct hotblk_change *changes, uint32_t nr)
{
	return netlink_change_or_watch(netlink_of(context), changes, nr);
}

static int get_deferred(void *context, bool again, struct hotblk_deferred *list, uint32_t *nr)
{
	return netlink_get_deferred(netlink_of(context), again, list, nr);
}

/* Anyone may ask for a dump, so a reload shows only in a check. */
static int dump(void *context, uint32_t device, marked_fn *each, void *each_context)
{
	return netlink_dump_marked(netlink_of(context), device, each, each_context) ?:
		       netlink_check(netlink_of(context));
}

static int set_state(void *context, uint32_t device, enum hotblk_state state)
{
	struct controller *self = context;

	if (state == HOTBLK_STATE_FAILED)
		return stores_fail(self, device);
	return volume_set_store(self->volume, device, HOTBLK_A_STATE, state);
}

static int set_pool(void *context, const struct pool_state *state)
{
	return netlink_set_pool(netlink_of(context), state);
}

static int get_stamps(void *context, uint64_t stamps[HOTBLK_MAX_DEVICES])
{
	AUTO_FREE struct kernel_volume *kernel = xcalloc(1, sizeof(*kernel));
	int err = netlink_get(netlink_of(context), kernel) ?: netlink_check(netlink_of(context));

	for (uint32_t i = 0; i < kernel->nr_devices; i++)
		stamps[i] = kernel->devices[i].stamp;
	return err;
}

const struct link_ops controller_link_ops = { read_store,   submit,   change,
					      get_deferred, dump,     stores_get_failed,
					      set_state,    set_pool, get_stamps };
