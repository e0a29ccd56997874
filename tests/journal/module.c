// SPDX-License-Identifier: GPL-2.0
#include "module.h"
#include "../../kmod/journal_io.h"
#include "../../kmod/journal_life.h"

#define GRACE_NS SECOND_NS

struct table {
	struct hotblk_volume vol;
	struct hotblk_device devices[1 + MAX_COPIES];
	struct dm_dev dm[1 + MAX_COPIES];
	struct hotblk_counters counters;
	struct hotblk_bios bios;
	struct workqueue_struct wq;
};

struct hotblk_requests {
	struct list_head list;
	bool failed;
};

struct request {
	struct list_head link;
	struct hotblk_outcome outcome;
	struct bio *bio;
	struct disk_io *io;
};

struct bounce {
	struct bio bio;
	uint8_t data[];
};

struct whole {
	uint32_t nr_parts;
	blk_status_t status;
};

struct part {
	struct hotblk_journal_io per_bio_data;
	struct bio bio;
};

struct layout layout;
struct hotblk_journal *journal;
static struct block_device bdevs[] = { { 0 }, { 1 }, { 2 }, { 3 } };
static struct hotblk_requests stores[1 + MAX_COPIES];
static uint32_t nr_in_flight;
static bool suspended = true;

struct bio *bio_clone(struct block_device *bdev, const struct bio *model)
{
	struct bio *bio = kernel_alloc(sizeof(*bio));

	*bio = (struct bio){ bdev, model->bi_opf, .bi_iter = model->bi_iter, .data = model->data };
	return bio;
}

void bio_trim(struct bio *bio, sector_t offset, sector_t sectors)
{
	assert(offset + sectors <= bio_sectors(bio));
	bio->data += offset * SECTOR_BYTES;
	bio->bi_iter = (struct bvec_iter){ bio->bi_iter.bi_sector + offset,
					   sectors * SECTOR_BYTES };
}

static void bio_done(void *context, blk_status_t status)
{
	((struct bio *)context)->bi_status = status;
	bio_endio((struct bio *)context);
}

static void request_done(void *context, blk_status_t status)
{
	struct request request = *(struct request *)context;

	list_del(&((struct request *)context)->link);
	kernel_free(context);
	bio_put(request.bio);
	request.outcome.done(&request.outcome, status);
}

void submit_bio_noacct(struct bio *bio)
{
	struct request *request = bio->bi_private;

	if (bio->bi_end_io)
		disks_submit(bio, bio_done, bio);
	else
		request->io = disks_submit(bio, request_done, request);
}

static void wake_submitter(struct bio *bio)
{
	complete((struct completion *)bio->bi_private);
}

void submit_bio_wait(struct bio *bio)
{
	struct completion ended = {};

	bio->bi_end_io = wake_submitter;
	bio->bi_private = &ended;
	submit_bio_noacct(bio);
	wait_for_completion_io(&ended);
}

int blkdev_issue_flush(struct block_device *bdev)
{
	struct bio bio = { .bi_bdev = bdev, .bi_opf = REQ_OP_WRITE | REQ_PREFLUSH };

	submit_bio_wait(&bio);
	return -bio.bi_status;
}

bool hotblk_request_start(struct hotblk_requests *requests, struct bio *bio, struct bio *bounce,
			  const struct hotblk_outcome *outcome)
{
	struct request *request = kernel_alloc(sizeof(*request));

	*request = (struct request){ .outcome = *outcome, .bio = bio };
	list_add_tail(&request->link, &requests->list);
	bio->bi_private = request;
	if (!requests->failed)
		return true;
	request_done(request, BLK_STS_IOERR);
	return false;
}

static void abandon(void *context)
{
	struct hotblk_requests *requests = context;

	while (requests->failed && !list_empty(&requests->list)) {
		struct request *request = list_first_entry(&requests->list, struct request, link);

		disks_abandon(request->io);
		request_done(request, BLK_STS_IOERR);
	}
}

void hotblk_requests_fail(struct hotblk_requests *requests)
{
	requests->failed = true;
	after(GRACE_NS, abandon, requests);
}

struct bio *hotblk_bounce_get(struct hotblk_bios *bios, u32 bytes)
{
	struct bounce *bounce = kernel_alloc(sizeof(*bounce) + bytes);

	assert(bytes / SECTOR_BYTES <= (u32)HOTBLK_BOUNCE_SECTORS);
	bounce->bio = (struct bio){ .bi_iter.bi_size = bytes, .data = bounce->data };
	return &bounce->bio;
}

struct bio *hotblk_bounce_blank(struct hotblk_bios *bios, u32 bytes)
{
	struct bio *bio = chance(layout.short_of_memory_percent) ? NULL :
								   hotblk_bounce_get(bios, bytes);

	if (bio)
		memset(bio->data, 0xee, bytes);
	return bio;
}

void hotblk_bounce_put(struct bio *bounce)
{
	kernel_free(bounce);
}

void *hotblk_bounce_at(struct bio *bounce, u32 offset)
{
	return container_of(bounce, struct bounce, bio)->data + offset;
}

void hotblk_bounce_take(struct bio *bounce, u32 offset, struct bio *bio)
{
	memcpy(hotblk_bounce_at(bounce, offset), bio->data, bio->bi_iter.bi_size);
}

void hotblk_bounce_give(struct bio *bounce, u32 offset, struct bio *bio, u32 bio_offset, u32 bytes)
{
	assert(bio_offset + bytes <= bio->bi_iter.bi_size);
	memcpy(bio->data + bio_offset, hotblk_bounce_at(bounce, offset), bytes);
}

int hotblk_bios_reserve(struct hotblk_bios *bios)
{
	return 0;
}

void hotblk_event(struct hotblk_events *events, enum hotblk_event event)
{
}

void hotblk_event_state(struct hotblk_events *events, u32 index, u32 state)
{
}

/* The mirror has no copies, since they have just what the origin has. */
int hotblk_mirror_map(struct hotblk_volume *vol, struct bio *bio)
{
	bio_set_dev(bio, &bdevs[HOTBLK_ORIGIN]);
	return DM_MAPIO_REMAPPED;
}

int hotblk_mirror_end_io(struct bio *bio, blk_status_t status)
{
	return DM_ENDIO_DONE;
}

blk_status_t hotblk_mirror_write(struct hotblk_volume *vol, struct bio *bounce)
{
	submit_bio_wait(bounce);
	return bounce->bi_status;
}

static void end_part(struct bio *bio)
{
	struct whole *whole = bio->bi_private;

	hotblk_journal_end_io(bio, bio->bi_status);
	whole->status = whole->status ?: bio->bi_status;
	whole->nr_parts--;
	wake_up(whole);
}

blk_status_t module_do(blk_opf_t opf, uint32_t first, uint32_t sectors, uint8_t *data)
{
	struct part **parts = vcalloc(sectors + 1, sizeof(struct part *));
	uint32_t done = 0, nr = 0;
	struct whole whole = {};

	(void)wait_until(&suspended, !suspended, FOREVER);
	nr_in_flight++;
	do {
		struct bio *bio = &(parts[nr++] = kernel_alloc(sizeof(struct part)))->bio;

		*bio = (struct bio){ .bi_opf = opf,
				     .bi_iter = { first + done, (sectors - done) * SECTOR_BYTES },
				     .bi_end_io = end_part,
				     .bi_private = &whole,
				     .data = data ? data + done * SECTOR_BYTES : NULL };
		whole.nr_parts++;
		if (hotblk_journal_map(journal, bio) == DM_MAPIO_REMAPPED)
			submit_bio_noacct(bio);
		done += bio_sectors(bio);
	} while (done < sectors);
	(void)wait_until(&whole, !whole.nr_parts, FOREVER);
	while (nr)
		kernel_free(parts[--nr]);
	kernel_free(parts);
	nr_in_flight--;
	wake_up(&nr_in_flight);
	return whole.status;
}

static struct hotblk_journal *parse_table(uint32_t without)
{
	struct table *table = kernel_alloc(sizeof(*table));
	struct hotblk_journal *new;

	table->vol = (struct hotblk_volume){ .sectors = layout.sectors,
					     .sector_bytes = layout.sector_bytes,
					     .devices = table->devices,
					     .slow_wq = &table->wq,
					     .bios = &table->bios,
					     .counters = &table->counters };
	new = hotblk_journal_alloc(&table->vol, VOLUME_TAG, layout.nr_blocks, layout.copies);
	new->may_open = true;
	for (uint32_t i = 0; i <= layout.copies; i++) {
		table->dm[i].bdev = &bdevs[i];
		table->devices[i] = (struct hotblk_device){
			&table->vol.events,  i,
			.bdev = &bdevs[i],   .requests = &stores[i],
			.id = { i },	     .journal_start = RING_START,
			.cost_ns = below(2), .local = !(layout.networked >> i & 1)
		};
		if (without >> i & 1)
			table->devices[i].state = HOTBLK_STATE_FAILED;
		else if (i)
			new->listed[new->nr_listed++] = (struct hotblk_member){ &table->devices[i],
										&table->dm[i] };
	}
	return new;
}

static void suspend(void)
{
	suspended = true;
	(void)wait_until(&nr_in_flight, !nr_in_flight, FOREVER);
	hotblk_journal_suspend(journal);
}

void module_load(uint32_t without)
{
	struct hotblk_journal *new = parse_table(without), *old = journal;

	if (hotblk_journal_check_reload(new, old))
		broken_promise("a reload is refused");
	if (old)
		suspend();
	for (uint32_t i = 1; i <= layout.copies; i++) {
		stores[i].failed = false;
		INIT_LIST_HEAD(&stores[i].list);
		disks_settle(i);
	}
	if (old)
		hotblk_journal_inherit(new, old);
	journal = new;
	if (hotblk_journal_resume(new))
		broken_promise("a table cannot be resumed");
	suspended = false;
	wake_up(&suspended);
	if (old)
		hotblk_journal_free(old);
}

void module_remove(void)
{
	struct hotblk_journal *old = journal;

	suspend();
	journal = NULL;
	hotblk_journal_free(old);
}

void module_fail_store(uint32_t disk)
{
	if (journal)
		hotblk_device_set_state(&journal->vol->devices[disk], HOTBLK_STATE_FAILED);
}

bool module_store_failed(uint32_t disk)
{
	return hotblk_device_failed(&journal->vol->devices[disk]);
}

void module_forget(void)
{
	journal = NULL;
	suspended = true;
	nr_in_flight = 0;
}
