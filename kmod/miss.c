// SPDX-License-Identifier: GPL-2.0
/*
 * A copy that is filled from the miss that asked for it costs the origin nothing. The reader may
 * change its own pages, so the miss is read into private ones, which are kept for a moment.
 *
 * The data is older than the transaction, and so it needs one more proof. A write that is in
 * flight at BEGIN, or comes later, spoils the transaction. One that ends between the start of
 * the read and BEGIN moves a counter of its extent, and then the fill is refused.
 */
#include "miss.h"
#include "route.h"

#define LIFETIME HZ
#define MAX_CHARGED_SECTORS (SZ_32M >> SECTOR_SHIFT)
#define MIN_CHARGE_SECTORS (MAX_CHARGED_SECTORS / 1024) /* so that no walk of the list is long */
#define MAX_INTERRUPT_BYTES SZ_64K /* a worker copies more than this */
#define PATIENCE (10 * HZ) /* of a suspension with a store's fills */

struct hotblk_miss {
	struct hotblk_misses *misses;
	sector_t first, end;
	u64 started; /* in jiffies */
	u32 nr_writes; /* that had ended by then */
	struct bio *reader;
	struct bio *bounce; /* has the pages; NULL if there were none */
	struct work_struct work;

	/* Under the lock. */
	struct list_head link;
	struct list_head fills; /* that wait for the read */
	u32 nr_users; /* the read, and each fill */
	bool ended, failed;

	struct bio read;
};

struct hotblk_fill {
	struct list_head link;
	struct hotblk_miss *miss;
	struct hotblk_slot *slot; /* referenced */
	sector_t first, end;
};

/* The counters only grow, so their sum stands for all. */
static u32 count_writes(const struct hotblk_miss *miss)
{
	struct hotblk_volume *vol = miss->misses->vol;
	u32 extent, last = hotblk_extent(vol, miss->end - 1), sum = 0;

	for (extent = hotblk_extent(vol, miss->first); extent <= last; extent++)
		sum += atomic_read_acquire(hotblk_order_ended(&vol->order, extent));
	return sum;
}

static u32 charge(const struct hotblk_miss *miss)
{
	return max_t(u32, miss->end - miss->first, MIN_CHARGE_SECTORS);
}

static struct hotblk_miss *take_oldest(struct hotblk_misses *misses, u64 min_age)
{
	struct hotblk_miss *miss;

	guard(spinlock_irq)(&misses->lock);
	list_for_each_entry(miss, &misses->list, link) {
		if (get_jiffies_64() - miss->started < min_age)
			break;
		if (miss->nr_users)
			continue;
		list_del(&miss->link);
		misses->charged_sectors -= charge(miss);
		return miss;
	}
	return NULL;
}

/* Frees the oldest miss that is not in use, if there is one of that age. */
static bool forget_one(struct hotblk_misses *misses, u64 min_age)
{
	struct hotblk_miss *miss = take_oldest(misses, min_age);

	if (!miss)
		return false;
	if (miss->bounce)
		hotblk_bounce_put(miss->bounce);
	kfree(miss);
	return true;
}

/* Frees all such misses, and says whether none at all is left. */
static bool forget(struct hotblk_misses *misses, u64 min_age)
{
	while (forget_one(misses, min_age))
		;
	guard(spinlock_irq)(&misses->lock);
	return list_empty(&misses->list);
}

static void expire(struct work_struct *work)
{
	struct hotblk_misses *misses = container_of(work, struct hotblk_misses, expiry_work.work);

	if (forget(misses, LIFETIME))
		hotblk_bios_shrink(misses->vol->bios);
	else
		queue_delayed_work(misses->vol->wq, &misses->expiry_work, LIFETIME / 4);
}

/* Once the lock is released, the miss may go, and the volume too. */
static void put_miss(struct hotblk_miss *miss)
{
	lockdep_assert_held(&miss->misses->lock);
	if (!--miss->nr_users && miss->misses->draining)
		wake_up(&miss->misses->drained);
}

static void end_fill(struct hotblk_fill *fill, bool written)
{
	struct hotblk_miss *miss = fill->miss;
	struct hotblk_misses *misses = miss->misses;
	u32 device = hotblk_slot_device(fill->slot);

	misses->filled(misses->vol, fill->slot, written);
	hotblk_slot_put(fill->slot);
	kfree(fill);
	guard(spinlock_irqsave)(&misses->lock);
	misses->nr_fills[device]--;
	put_miss(miss);
}

static void fill_done(const struct hotblk_outcome *outcome, blk_status_t status)
{
	struct hotblk_fill *fill = outcome->io;

	hotblk_route_written(fill->miss->misses->vol, fill->slot, status);
	end_fill(fill, !status);
}

static void start_fill(struct hotblk_volume *vol, struct hotblk_fill *fill)
{
	struct hotblk_device *store = hotblk_store(vol, fill->slot);
	struct hotblk_outcome outcome = { fill_done, fill, store, .slot = fill->slot };
	struct hotblk_miss *miss = fill->miss;
	struct bio *clone = NULL;

	if (!miss->failed && hotblk_slot_state(fill->slot) == HOTBLK_SLOT_OPEN &&
	    hotblk_device_in(store, HOTBLK_ANSWERING))
		clone = bio_alloc_clone(store->bdev, miss->bounce, HOTBLK_GFP_BIO,
					&vol->bios->writes);
	if (!clone) {
		end_fill(fill, false);
		return;
	}
	bio_trim(clone, fill->first - miss->first, fill->end - fill->first);
	/* Like a direct write, or it would be throttled as writeback is. */
	clone->bi_opf |= REQ_SYNC | REQ_IDLE | hotblk_store_fua(store);
	hotblk_route_write(vol, NULL, clone, miss->bounce, &outcome);
}

static struct hotblk_fill *take_ready(struct hotblk_misses *misses)
{
	struct hotblk_fill *fill;

	guard(spinlock_irq)(&misses->lock);
	fill = list_first_entry_or_null(&misses->ready_fills, struct hotblk_fill, link);
	if (fill)
		list_del(&fill->link);
	return fill;
}

/* One worker does this, so that a store whose queue is full holds up nothing but fills. */
static void start_fills(struct work_struct *work)
{
	struct hotblk_misses *misses = container_of(work, struct hotblk_misses, fill_work);
	struct hotblk_fill *fill;
	struct blk_plug plug;

	blk_start_plug(&plug);
	while ((fill = take_ready(misses))) {
		start_fill(misses->vol, fill);
		cond_resched();
	}
	blk_finish_plug(&plug);
}

static void release_fills(struct hotblk_misses *misses, struct hotblk_miss *miss)
{
	lockdep_assert_held(&misses->lock);
	if (!miss->ended || list_empty(&miss->fills))
		return;
	list_splice_tail_init(&miss->fills, &misses->ready_fills);
	queue_work(misses->vol->slow_wq, &misses->fill_work);
}

static struct hotblk_miss *find(struct hotblk_misses *misses, sector_t first, sector_t end,
				u64 not_before)
{
	struct hotblk_miss *miss;

	list_for_each_entry_reverse(miss, &misses->list, link) {
		if (miss->first <= first && miss->end >= end && !miss->failed &&
		    time_after_eq64(miss->started, not_before) &&
		    count_writes(miss) == miss->nr_writes)
			return miss;
	}
	return NULL;
}

/*
 * Has the sectors from @first up to @end written to an open @slot, from a read that did not
 * begin before @not_before, or returns -ENODATA. It runs under hotblk_volumes_lock().
 */
int hotblk_miss_fill(struct hotblk_misses *misses, struct hotblk_slot *slot, sector_t first,
		     sector_t end, u64 not_before)
{
	struct hotblk_fill *fill = kmalloc(sizeof(*fill), HOTBLK_GFP_BIO);
	struct hotblk_miss *miss;

	guard(spinlock_irq)(&misses->lock);
	miss = fill && !misses->draining ? find(misses, first, end, not_before) : NULL;
	if (!miss) {
		kfree(fill);
		return -ENODATA;
	}
	*fill = (struct hotblk_fill){ .miss = miss, .slot = slot, .first = first, .end = end };
	atomic_add(HOTBLK_SLOT_REF, &slot->word);
	misses->nr_fills[hotblk_slot_device(slot)]++;
	miss->nr_users++;
	list_add_tail(&fill->link, &miss->fills);
	release_fills(misses, miss);
	return 0;
}

static void end_miss(struct hotblk_miss *miss, bool failed)
{
	guard(spinlock_irqsave)(&miss->misses->lock);
	miss->ended = true;
	miss->failed = failed;
	release_fills(miss->misses, miss);
	put_miss(miss);
}

static void deliver(struct work_struct *work)
{
	struct hotblk_miss *miss = container_of(work, struct hotblk_miss, work);
	struct bio *reader = miss->reader, *read = &miss->read;

	/* The error may be in sectors that the reader has not asked for, so it tries alone. */
	reader->bi_status = read->bi_status ? BLK_STS_AGAIN : BLK_STS_OK;
	if (!read->bi_status) {
		read->bi_iter = miss->bounce->bi_iter;
		bio_advance_iter(read, &read->bi_iter,
				 to_bytes(reader->bi_iter.bi_sector - miss->first));
		bio_copy_data(reader, read);
	}
	bio_uninit(read);
	end_miss(miss, read->bi_status);
	bio_endio(reader);
}

static void start_read(struct hotblk_miss *miss);

static void read_patiently(struct work_struct *work)
{
	struct hotblk_miss *miss = container_of(work, struct hotblk_miss, work);

	miss->reader->bi_opf &= ~REQ_NOWAIT;
	bio_uninit(&miss->read);
	start_read(miss);
}

static void read_end_io(struct bio *read)
{
	struct hotblk_miss *miss = container_of(read, struct hotblk_miss, read);

	if (read->bi_status == BLK_STS_AGAIN && miss->reader->bi_opf & REQ_NOWAIT) {
		INIT_WORK(&miss->work, read_patiently);
		queue_work(miss->misses->vol->slow_wq, &miss->work);
	} else if (miss->reader->bi_iter.bi_size > MAX_INTERRUPT_BYTES) {
		INIT_WORK(&miss->work, deliver);
		queue_work(miss->misses->vol->wq, &miss->work);
	} else {
		deliver(&miss->work);
	}
}

static void start_read(struct hotblk_miss *miss)
{
	struct bio *reader = miss->reader, *read = &miss->read;

	bio_init(read, reader->bi_bdev, miss->bounce->bi_io_vec, 0, reader->bi_opf);
	bio_set_flag(read, BIO_CLONED);
	bio_clone_blkg_association(read, reader);
	read->bi_ioprio = reader->bi_ioprio;
	read->bi_iter = miss->bounce->bi_iter;
	read->bi_end_io = read_end_io;
	dm_submit_bio_remap(reader, read);
}

static bool admit(struct hotblk_misses *misses, struct hotblk_miss *miss)
{
	guard(spinlock_irq)(&misses->lock);
	if (misses->charged_sectors + charge(miss) > MAX_CHARGED_SECTORS)
		return false;
	if (list_empty(&misses->list))
		queue_delayed_work(misses->vol->wq, &misses->expiry_work, LIFETIME);
	misses->charged_sectors += charge(miss);
	miss->started = get_jiffies_64();
	list_add_tail(&miss->link, &misses->list);
	return true;
}

/*
 * Takes over a read that is aimed at the origin, or returns false. It ends @bio with
 * BLK_STS_AGAIN if that is to be sent to the origin after all.
 */
bool hotblk_miss_keep(struct hotblk_misses *misses, struct bio *bio)
{
	struct hotblk_volume *vol = misses->vol;
	sector_t part_sectors = BIT(vol->part_shift);
	sector_t first = round_down(bio->bi_iter.bi_sector, part_sectors);
	sector_t end = min(round_up(bio_end_sector(bio), part_sectors), vol->sectors);
	struct hotblk_miss *miss;

	if (bio_sectors(bio) > READ_ONCE(misses->keep_sectors) ||
	    end - first > HOTBLK_BOUNCE_SECTORS)
		return false;
	miss = kmalloc(sizeof(*miss), HOTBLK_GFP_BIO | __GFP_NOMEMALLOC);
	if (!miss)
		return false;
	miss->misses = misses;
	miss->first = first;
	miss->end = end;
	miss->nr_writes = count_writes(miss);
	miss->reader = bio;
	INIT_LIST_HEAD(&miss->fills);
	miss->nr_users = 1;
	miss->ended = false;
	miss->failed = false;

	/* The controller has heard of it by now, so it is listed before it gets its pages. */
	while (!admit(misses, miss)) {
		if (!forget_one(misses, 0)) {
			kfree(miss);
			return false;
		}
	}
	miss->bounce = hotblk_bounce_blank(vol->bios, to_bytes(end - first));
	if (!miss->bounce) {
		end_miss(miss, true);
		return false;
	}
	miss->bounce->bi_iter.bi_sector = first;
	bio_clear_polled(bio); /* nobody polls for the read that stands in for it */
	start_read(miss);
	return true;
}

/*
 * For a volume that has no I/O. A fill is no bio of the volume, but it must not outlast the
 * table, or the next one could give its slot to another copy.
 */
void hotblk_misses_drain(struct hotblk_misses *misses)
{
	struct hotblk_fill *fill;
	u32 i;

	spin_lock_irq(&misses->lock);
	misses->draining = true;
	spin_unlock_irq(&misses->lock);
	while (!wait_event_timeout(misses->drained, forget(misses, 0), PATIENCE)) {
		/* The worker may be stuck in a store's queue, and never get to these. */
		while ((fill = take_ready(misses)))
			end_fill(fill, false);
		for (i = 1; i < misses->vol->nr_devices; i++) {
			if (READ_ONCE(misses->nr_fills[i]))
				hotblk_device_set_state(&misses->vol->devices[i],
							HOTBLK_STATE_FAILED);
		}
	}
	cancel_delayed_work_sync(&misses->expiry_work);
	hotblk_bios_shrink(misses->vol->bios);
	guard(spinlock_irq)(&misses->lock);
	misses->draining = false;
}

void hotblk_misses_init(struct hotblk_misses *misses, struct hotblk_volume *vol,
			hotblk_filled_fn *filled)
{
	misses->vol = vol;
	misses->filled = filled;
	INIT_WORK(&misses->fill_work, start_fills);
	INIT_DELAYED_WORK(&misses->expiry_work, expire);
	init_waitqueue_head(&misses->drained);
	spin_lock_init(&misses->lock);
	INIT_LIST_HEAD(&misses->list);
	INIT_LIST_HEAD(&misses->ready_fills);
}
