// SPDX-License-Identifier: GPL-2.0
#include "job/link.h"

int link_ask(struct link *link)
{
	uint32_t nr = link->nr_changes;

	link->nr_changes = 0;
	if (nr && !link->err)
		link->err = link->ops->change(link->context, link->changes, nr);
	for (uint32_t i = 0; link->err && i < nr; i++)
		link->changes[i].result = link->err;
	return nr ? link->changes[nr - 1].result : link->err;
}

const struct hotblk_change *link_batch(struct link *link, uint32_t nr)
{
	if (link->nr_changes + nr > HOTBLK_MAX_CHANGES)
		link_ask(link);
	return &link->changes[link->nr_changes];
}

struct hotblk_change *link_tell(struct link *link, enum hotblk_op op, uint32_t extent)
{
	link_batch(link, 1);
	link->changes[link->nr_changes] = (struct hotblk_change){ .copy.extent = extent, .op = op };
	return &link->changes[link->nr_changes++];
}

struct hotblk_change *link_tell_slot(struct link *link, enum hotblk_op op, uint32_t slot)
{
	const struct map *map = link->view->map;
	struct hotblk_change *change = link_tell(link, op, map->slots[slot].extent);

	change->copy.device = map->slots[slot].device;
	change->copy.slot = map_store_slot(map, slot);
	return change;
}

struct hotblk_change *link_tell_store(struct link *link, enum hotblk_op op, uint32_t device)
{
	struct hotblk_change *change = link_tell(link, op, 0);

	change->copy.device = device;
	return change;
}

void link_set_state(struct link *link, uint32_t device, enum hotblk_state state)
{
	link->err = link->err ?: link->ops->set_state(link->context, device, state);
}

uint64_t link_get_failed(struct link *link)
{
	uint64_t stores = 0;

	link->err = link->err ?: link->ops->get_failed(link->context, &stores);
	return link->err ? 0 : stores & geometry_all(link->geometry);
}

void link_set_pool(struct link *link, struct pool_state state)
{
	link_ask(link);
	link->err = link->err ?: link->ops->set_pool(link->context, &state);
}

void link_raise_stamps(struct link *link, uint64_t stores, uint64_t stamps[HOTBLK_MAX_DEVICES])
{
	uint64_t written[HOTBLK_MAX_DEVICES] = {};

	link->err = link->err ?: link->ops->get_stamps(link->context, written);
	for_each_device(device, link->err ? 0 : stores)
		stamps[device] = MAX(stamps[device], written[device]);
}

void link_dump(struct link *link, uint32_t device, marked_fn *each, void *context)
{
	link_ask(link);
	link->err = link->err ?: link->ops->dump(link->context, device, each, context);
}

uint32_t link_get_deferred(struct link *link, bool again, struct hotblk_deferred *list)
{
	uint32_t nr = 0;

	link_ask(link);
	link->err = link->err ?: link->ops->get_deferred(link->context, again, list, &nr);
	return link->err ? 0 : nr;
}

static void transfer_ended(struct loop_transfer *transfer, int err)
{
	struct link_transfer *io = container_of(transfer, struct link_transfer, transfer);

	io->link->nr_transfers--;
	io->link->transfer_ended(io->link, io, err);
	io->done(io, err ?: io->link->err);
}

void link_submit(struct link *link, struct link_transfer *io, uint32_t device,
		 struct loop_transfer transfer)
{
	io->link = link;
	io->device = device;
	io->transfer = transfer;
	io->transfer.done = transfer_ended;
	link->nr_transfers++;
	link->ops->submit(link->context, device, &io->transfer);
}

bool link_due(struct link *link, uint64_t ns)
{
	if (ns > link_now(link))
		link->wake_ns = MIN(link->wake_ns, ns);
	return ns <= link_now(link);
}
