// SPDX-License-Identifier: GPL-2.0
/* Stands in for device-mapper, the block layer and kmod/request.c, between requests and the disks. */
#include "module.h"

#define MAX_REQUESTS 16

static struct io {
	struct hotblk_pool_io per_bio_data;
	struct bio bio;
	struct request *request; /* NULL if it is unused */
	bool requeued;
} ios[MAX_REQUESTS];

/* The module's own bios. A power cut leaves some in use, so they are not allocated. */
static struct clone {
	struct bio bio;
	struct hotblk_outcome outcome;
	const struct hotblk_slot *slot; /* NULL for a flush */
	uint32_t extent;
	bool used;
} clones[(MAX_REQUESTS + 2) * (MAX_DISKS + 1)];

struct bio *bio_create(struct block_device *bdev, struct bio model)
{
	struct clone *clone = clones;

	while (clone->used)
		clone++;
	*clone = (struct clone){ .bio = model, .used = true };
	clone->bio.bi_bdev = bdev;
	return &clone->bio;
}

void bio_put(struct bio *bio)
{
	container_of(bio, struct clone, bio)->used = false;
}

void bio_endio(struct bio *bio)
{
	struct io *io = container_of(bio, struct io, bio);
	struct request *request = io->request;

	io->requeued = bio->bi_status == BLK_STS_DM_REQUEUE;
	if (io->requeued)
		return;
	io->request = NULL;
	request->done(request, -bio->bi_status);
}

void zero_fill_bio(struct bio *bio)
{
	struct request *request = container_of(bio, struct io, bio)->request;

	memset(request->data, 0, sizeof(request->data));
	request->unsynced = false;
}

static void disk_done(void *context, uint32_t device, int err)
{
	struct clone *clone = container_of(context, struct clone, bio);
	struct bio *bio = context;

	/* The disks would seldom show it, as the new copy is usually written later. */
	if (clone->slot && clone->slot->extent != clone->extent)
		broken_promise("extent %u gets a slot that still has I/O in flight",
			       clone->slot->extent);
	bio->bi_status = -err;
	bio->bi_end_io(bio);
}

void submit_bio_noacct(struct bio *bio)
{
	disks_submit((struct disk_io){ .device = bio->bi_bdev->device,
				       .write = bio_op(bio) == REQ_OP_WRITE,
				       .fua = bio->bi_opf & REQ_FUA,
				       .data = bio->data,
				       .stride = in_map(bio->bi_iter.bi_sector * SECTOR_BYTES) ?
							 BLOCK_BYTES :
							 sizeof(*bio->data),
				       .offset = bio->bi_iter.bi_sector * SECTOR_BYTES,
				       .bytes = bio->bi_iter.bi_size,
				       .done = disk_done,
				       .context = bio });
}

/* The application excuses what an unsynced copy gives, so that must have been the last resort. */
static void check_choice(const struct hotblk_pool_io *read)
{
	uint32_t extent = read->slot->extent;
	uint64_t synced = module_holders(extent, 0) &
			  ~module_holders(extent, HOTBLK_MARK_UNSYNCED) &
			  ~module_holders(extent, HOTBLK_MARK_CORRUPT);

	if (hotblk_slot_has(read->slot, HOTBLK_SLOT_CORRUPT))
		broken_promise("a copy of extent %u is read after it has failed its checksum",
			       extent);
	if (hotblk_slot_has(read->slot, HOTBLK_SLOT_UNSYNCED) &&
	    synced & ~module_absent() & ~read->tried)
		broken_promise("an unsynced copy of extent %u is read before a synced one", extent);
}

void dm_submit_bio_remap(struct bio *bio, struct bio *sent)
{
	struct clone *clone = container_of(sent, struct clone, bio);
	struct io *io = container_of(bio, struct io, bio);

	clone->extent = io->request->block / EXTENT_BLOCKS;
	clone->slot = clone->outcome.slot;
	if (bio_op(bio) == REQ_OP_READ) {
		clone->slot = io->per_bio_data.slot;
		io->request->unsynced = hotblk_slot_has(clone->slot, HOTBLK_SLOT_UNSYNCED);
		check_choice(&io->per_bio_data);
	}
	submit_bio_noacct(sent);
}

struct hotblk_bios *hotblk_bios_alloc(bool reserved)
{
	return xcalloc(1, sizeof(struct hotblk_bios));
}

void hotblk_bios_put(struct hotblk_bios *bios)
{
	free(bios);
}

/* Now and then memory is short. */
struct bio *hotblk_bounce_alloc(struct hotblk_bios *bios, struct bio *bio, bool wait)
{
	return !wait && chance(5) ? NULL : bio_create(NULL, *bio);
}

void hotblk_bounce_put(struct bio *bounce)
{
	bio_put(bounce);
}

/* A disk ends its I/O within a second of its failure, which is before the module abandons any. */
void hotblk_requests_fail(struct hotblk_requests *requests)
{
}

void hotblk_requests_free(struct hotblk_requests *requests)
{
}

static void end_request(struct bio *bio)
{
	struct hotblk_outcome outcome = container_of(bio, struct clone, bio)->outcome;
	blk_status_t status = bio->bi_status;

	bio_put(bio);
	outcome.done(&outcome, status);
}

/* Nothing is written to a store that has failed. */
bool hotblk_request_start(struct hotblk_requests *requests, struct bio *bio, struct bio *bounce,
			  const struct hotblk_outcome *outcome)
{
	container_of(bio, struct clone, bio)->outcome = *outcome;
	bio->bi_end_io = end_request;
	if (!hotblk_device_failed(outcome->store))
		return true;
	disk_done(bio, 0, -EIO);
	return false;
}

/* A disk takes the data when the write ends, and the block stays as it is until then. */
void hotblk_request_write(struct hotblk_requests *requests, sector_t sector, const void *data,
			  u32 bytes, struct hotblk_outcome outcome)
{
	struct bio *bio = bio_create(outcome.store->bdev,
				     (struct bio){ .bi_opf = REQ_OP_WRITE | REQ_FUA,
						   .bi_iter = { sector, bytes },
						   .data = (uint64_t *)data });

	outcome.bounce = bio_create(NULL, *bio);
	if (hotblk_request_start(requests, bio, NULL, &outcome))
		submit_bio_noacct(bio);
}

bool hotblk_bio_poisoned(struct bio *bio)
{
	for (uint32_t i = 0; i < bio->bi_iter.bi_size / BLOCK_BYTES; i++) {
		if (!memcmp(&bio->data[i], HOTBLK_POISON, sizeof(*bio->data)))
			return true;
	}
	return false;
}

static void map(struct io *io)
{
	static const uint32_t ops[] = { [READ] = REQ_OP_READ,
					[WRITE] = REQ_OP_WRITE,
					[DISCARD] = REQ_OP_DISCARD,
					[FLUSH] = REQ_OP_WRITE | REQ_PREFLUSH };
	struct request *request = io->request;

	io->bio = (struct bio){ .bi_opf = ops[request->kind] | (request->fua ? REQ_FUA : 0),
				.data = request->data };
	io->bio.bi_iter.bi_sector = (sector_t)request->block * BLOCK_SECTORS;
	io->bio.bi_iter.bi_size = request->kind == FLUSH ? 0 : request->nr_blocks * BLOCK_BYTES;
	/* The controller sets the stores' costs by their load, so any synced copy may be read. */
	module->vol.devices[any_of(geometry_all(&world.geometry))].cost_ns = 1 + below(100);
	io->requeued = module->vol.ti->suspending;
	if (!io->requeued)
		hotblk_pool_map(module, &io->bio);
}

void module_submit(struct request *request)
{
	struct io *io = ios;

	while (io->request)
		io++;
	io->request = request;
	map(io);
}

bool module_is_yet_to_see(const struct request *request)
{
	for (const struct io *io = ios; io < ios + MAX_REQUESTS; io++) {
		if (io->request == request)
			return io->requeued;
	}
	return false;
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
	memset(clones, 0, sizeof(clones));
}

bool module_suspended(void)
{
	for (const struct io *io = ios; io < ios + MAX_REQUESTS; io++) {
		if (io->request && !io->requeued)
			return false;
	}
	hotblk_intent_suspend(&module->intent, true);
	return module->intent.suspended;
}

bool module_has_failed_write(void)
{
	for (const struct io *io = ios; io < ios + MAX_REQUESTS; io++) {
		if (io->request && io->request->kind == WRITE && !io->requeued &&
		    io->per_bio_data.deferral.info.device)
			return true;
	}
	return false;
}
