// SPDX-License-Identifier: GPL-2.0
/* Stands in for kmod/pool_bio.c, function by function, with requests to the disks in place of bios. */
#include "module.h"

#define MAX_REQUESTS 16

struct part {
	struct io *io;
	struct hotblk_slot *slot;
};

static struct io {
	struct request *request; /* NULL if it is unused */
	bool requeued;
	struct hotblk_pool_io rules;
	struct work_struct work;
	uint32_t nr_pending;
	struct part parts[HOTBLK_MAX_COPIES];
	uint64_t nr_written[MAX_DISKS]; /* before a flush */
} ios[MAX_REQUESTS];

static void end(struct io *io, int err)
{
	struct request *request = io->request;

	io->request = NULL;
	request->done(request, err);
}

static void go_on_slowly(struct io *io, void (*function)(struct work_struct *work))
{
	INIT_WORK(&io->work, function);
	queue_work(module->vol.slow_wq, &io->work);
}

static struct disk_io aim(struct io *io, struct hotblk_slot *slot, uint32_t sectors)
{
	sector_t sector = (sector_t)io->request->block * BLOCK_SECTORS;

	return (struct disk_io){ .device = hotblk_slot_device(slot),
				 .data = io->request->data,
				 .stride = sizeof(*io->request->data),
				 .offset = hotblk_store_sector(&module->vol, slot, sector) *
					   SECTOR_BYTES,
				 .bytes = sectors * SECTOR_BYTES };
}

/* The disks would seldom show it, as the new copy is usually written later. */
static void check_not_reused(const struct io *io, const struct hotblk_slot *slot)
{
	if (slot->extent != io->request->block / EXTENT_BLOCKS)
		broken_promise("extent %u gets a slot that still has I/O in flight", slot->extent);
}

static void start_read(struct io *io);

static void read_again(struct work_struct *work)
{
	start_read(container_of(work, struct io, work));
}

static void read_ended(void *context, uint32_t device, int err)
{
	struct io *io = context;

	check_not_reused(io, io->rules.slot);
	if (err)
		hotblk_pool_read_failed(&io->rules, err);
	else
		hotblk_route_count(&module->vol, &module->vol.devices[device]);
	hotblk_route_put(&module->vol, io->rules.slot);
	if (err)
		go_on_slowly(io, read_again);
	else
		end(io, 0);
}

/* The application excuses what an unsynced copy gives, so that must have been the last resort. */
static void check_choice(const struct hotblk_pool_io *rules)
{
	uint32_t extent = rules->slot->extent;
	uint64_t synced = module_holders(extent, 0) &
			  ~module_holders(extent, HOTBLK_MARK_UNSYNCED) &
			  ~module_holders(extent, HOTBLK_MARK_CORRUPT);

	if (hotblk_slot_has(rules->slot, HOTBLK_SLOT_CORRUPT))
		broken_promise("a copy of extent %u is read after it has failed its checksum",
			       extent);
	if (hotblk_slot_has(rules->slot, HOTBLK_SLOT_UNSYNCED) &&
	    synced & ~module_absent() & ~rules->tried)
		broken_promise("an unsynced copy of extent %u is read before a synced one", extent);
}

static void start_read(struct io *io)
{
	struct hotblk_pool_io *rules = &io->rules;
	struct disk_io read;

	/* The controller sets the stores' costs by their load, so any synced copy may be read. */
	hotblk_device_set_cost(&module->vol.devices[any_of(geometry_all(&world.geometry))],
			       1 + below(100));
	if (!hotblk_pool_read_start(rules))
		return;
	memset(io->request->data, 0, sizeof(io->request->data));
	io->request->unsynced = rules->slot && hotblk_slot_has(rules->slot, HOTBLK_SLOT_UNSYNCED);
	if (!rules->slot) {
		end(io, rules->err);
		return;
	}
	check_choice(rules);
	read = aim(io, rules->slot, rules->slot_sectors);
	read.done = read_ended;
	read.context = io;
	disks_submit(read);
}

static void put_write(struct io *io)
{
	struct io *next;
	LIST_HEAD(done);

	if (--io->nr_pending)
		return;
	hotblk_pool_write_end(&io->rules, &done);
	list_for_each_entry_safe(io, next, &done, rules.link)
		end(io, 0);
}

static bool is_fua(const struct io *io, uint32_t device)
{
	return io->request->fua || module->vol.devices[device].fua;
}

static void write_ended(void *context, uint32_t device, int err)
{
	struct part *part = context;

	check_not_reused(part->io, part->slot);
	hotblk_pool_written(&part->io->rules, part->slot, err, !is_fua(part->io, device));
	put_write(part->io);
}

/* As in kmod/request.c, nothing is written to a store that has failed. */
static void start_request(struct disk_io write)
{
	write.write = true;
	if (hotblk_device_failed(&module->vol.devices[write.device]))
		write.done(write.context, write.device, -EIO);
	else
		disks_submit(write);
}

static void submit(struct work_struct *work)
{
	struct io *io = container_of(work, struct io, work);

	io->nr_pending = io->rules.nr_slots + 1;
	for (uint32_t i = 0; i < io->rules.nr_slots; i++) {
		struct disk_io write = aim(io, io->rules.slots[i], io->rules.sectors);

		io->parts[i] = (struct part){ io, io->rules.slots[i] };
		write.fua = is_fua(io, write.device);
		write.done = write_ended;
		write.context = &io->parts[i];
		start_request(write);
	}
	put_write(io);
}

static void write_granted(struct work_struct *work)
{
	struct io *io = container_of(work, struct io, work);
	bool short_of_memory = chance(5);

	if (hotblk_pool_write_start(&io->rules, io->request->fua, false) != HOTBLK_ADMITTED)
		return;
	if (short_of_memory)
		go_on_slowly(io, submit);
	else
		submit(work);
}

static void start_write(struct io *io)
{
	INIT_WORK(&io->work, write_granted);
	if (hotblk_order_claim(&module->vol.order, &io->rules.range,
			       (sector_t)io->request->block * BLOCK_SECTORS, io->rules.sectors,
			       &io->work))
		write_granted(&io->work);
}

static void put_flush(struct io *io)
{
	if (!--io->nr_pending && hotblk_pool_flush_end(&io->rules))
		end(io, io->rules.err);
}

static void flush_ended(void *context, uint32_t device, int err)
{
	struct io *io = context;

	hotblk_pool_flushed(&module->vol.devices[device], io->nr_written[device], err);
	put_flush(io);
}

static void start_flush(struct io *io)
{
	if (!hotblk_pool_flush_start(&io->rules))
		return;
	io->nr_pending = 1;
	for_each_device(device, geometry_all(&world.geometry)) {
		struct hotblk_device *store = &module->vol.devices[device];

		if (!hotblk_store_present(store) || !hotblk_cache_dirty(&store->cache))
			continue;
		io->nr_written[device] = atomic64_read(&store->cache.nr_written);
		io->nr_pending++;
		start_request(
			(struct disk_io){ .device = device, .done = flush_ended, .context = io });
	}
	put_flush(io);
}

static void start(struct io *io)
{
	if (io->request->kind == READ)
		start_read(io);
	else if (io->request->kind == WRITE)
		start_write(io);
	else if (io->request->kind == FLUSH)
		start_flush(io);
	else if (hotblk_pool_discard(&io->rules))
		end(io, 0);
}

void module_resume_io(struct hotblk_deferral *deferral, int verdict)
{
	struct io *io = container_of(deferral, struct io, rules.deferral);

	if (verdict == -EAGAIN)
		io->requeued = true;
	else if (verdict)
		end(io, verdict);
	else
		start(io);
}

static void map(struct io *io)
{
	static const enum hotblk_deferred_kind kinds[] = { [READ] = HOTBLK_DEFERRED_READ,
							   [WRITE] = HOTBLK_DEFERRED_WRITE,
							   [DISCARD] = HOTBLK_DEFERRED_DISCARD,
							   [FLUSH] = HOTBLK_DEFERRED_FLUSH };
	const struct request *request = io->request;

	io->requeued = module->vol.ti->suspending;
	hotblk_pool_io_init(&io->rules, module, kinds[request->kind],
			    (sector_t)request->block * BLOCK_SECTORS,
			    request->nr_blocks * BLOCK_SECTORS);
	if (!io->requeued)
		start(io);
}

void module_submit(struct request *request)
{
	struct io *io = ios;

	while (io->request)
		io++;
	io->request = request;
	map(io);
}

void module_restart_io(void)
{
	for (struct io *io = ios; io < ios + MAX_REQUESTS; io++) {
		if (io->request && io->requeued)
			map(io);
	}
}

void module_forget_io(void)
{
	memset(ios, 0, sizeof(ios));
}

bool module_suspended(void)
{
	for (const struct io *io = ios; io < ios + MAX_REQUESTS; io++) {
		if (io->request && !io->requeued)
			return false;
	}
	return true;
}

bool module_has_failed_write(void)
{
	for (const struct io *io = ios; io < ios + MAX_REQUESTS; io++) {
		if (io->request && io->request->kind == WRITE && io->rules.deferral.info.device)
			return true;
	}
	return false;
}
