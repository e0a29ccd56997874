// SPDX-License-Identifier: GPL-2.0
/* Carries out a pool's reads, writes and flushes, by the rules in pool.c. */
#include "compat.h"
#include "io.h"
#include "pool_bio.h"

static struct bio *bio_of(struct hotblk_pool_bio *pb)
{
	return dm_bio_from_per_bio_data(pb, sizeof(*pb));
}

static struct hotblk_volume *volume_of(struct hotblk_pool_bio *pb)
{
	return &pb->io.pool->vol;
}

static void end(struct hotblk_pool_bio *pb, blk_status_t status)
{
	bio_of(pb)->bi_status = status;
	bio_endio(bio_of(pb));
}

static void go_on_slowly(struct hotblk_pool_bio *pb, work_func_t func)
{
	INIT_WORK(&pb->work, func);
	queue_work(volume_of(pb)->slow_wq, &pb->work);
}

static void start_read(struct hotblk_pool_bio *pb);

static void read_again(struct work_struct *work)
{
	struct hotblk_pool_bio *pb = container_of(work, struct hotblk_pool_bio, work);

	bio_of(pb)->bi_opf &= ~REQ_NOWAIT;
	start_read(pb);
}

static void read_end_io(struct bio *clone)
{
	bool would_block = clone->bi_status == BLK_STS_AGAIN && clone->bi_opf & REQ_NOWAIT;
	struct hotblk_pool_bio *pb = clone->bi_private;
	struct hotblk_volume *vol = volume_of(pb);
	blk_status_t status = clone->bi_status;

	bio_put(clone);
	if (likely(!status))
		hotblk_route_count(vol, hotblk_store(vol, pb->io.slot));
	else if (hotblk_callers_fault(status))
		this_cpu_inc(vol->counters->reads);
	else if (!would_block)
		hotblk_pool_read_failed(&pb->io, status == BLK_STS_MEDIUM ? -ENODATA : -EIO);
	hotblk_route_put(vol, pb->io.slot);
	if (likely(!status) || hotblk_callers_fault(status))
		end(pb, status);
	else
		go_on_slowly(pb, read_again);
}

static void start_read(struct hotblk_pool_bio *pb)
{
	struct hotblk_volume *vol = volume_of(pb);
	struct hotblk_pool_io *io = &pb->io;
	struct bio *bio = bio_of(pb), *clone;

	if (!hotblk_pool_read_start(io))
		return;
	if (!io->slot || io->slot_sectors < io->sectors)
		zero_fill_bio(bio);
	if (!io->slot) {
		this_cpu_inc(vol->counters->reads);
		end(pb, errno_to_blk_status(io->err));
		return;
	}
	clone = bio_alloc_clone(hotblk_store(vol, io->slot)->bdev, bio, GFP_NOIO,
				&vol->bios->singles);
	clone->bi_iter.bi_size = to_bytes(io->slot_sectors);
	clone->bi_opf &= ~REQ_FAILFAST_MASK;
	clone->bi_end_io = read_end_io;
	clone->bi_private = pb;
	hotblk_aim_read(vol, clone, io->slot);
	dm_submit_bio_remap(bio, clone);
}

static void put_write(struct hotblk_pool_bio *pb)
{
	struct hotblk_pool_bio *next;
	LIST_HEAD(done);

	if (!atomic_dec_and_test(&pb->nr_pending))
		return;
	hotblk_bounce_put(pb->bounce);
	hotblk_pool_write_end(&pb->io, &done);
	list_for_each_entry_safe(pb, next, &done, io.link)
		end(pb, BLK_STS_OK);
}

static void write_done(const struct hotblk_outcome *outcome)
{
	struct hotblk_pool_bio *pb = outcome->io;
	bool cached = !outcome->store->fua && !(bio_of(pb)->bi_opf & REQ_FUA) &&
		      bdev_write_cache(outcome->store->bdev);

	hotblk_pool_written(&pb->io, outcome->slot, outcome->err, cached);
	put_write(pb);
}

/* It takes all that it needs before it submits any, so that it cannot fail half way. */
static bool prepare(struct hotblk_pool_bio *pb, struct bio **clones, bool wait)
{
	struct hotblk_volume *vol = volume_of(pb);
	u32 nr;

	pb->bounce = hotblk_bounce_alloc(vol->bios, bio_of(pb), wait);
	for (nr = 0; pb->bounce && nr < pb->io.nr_slots; nr++) {
		clones[nr] = bio_alloc_clone(hotblk_store(vol, pb->io.slots[nr])->bdev, pb->bounce,
					     wait ? GFP_NOIO : HOTBLK_GFP_BIO, &vol->bios->writes);
		if (clones[nr])
			continue;
		while (nr--)
			bio_put(clones[nr]);
		hotblk_bounce_put(pb->bounce);
		return false;
	}
	return pb->bounce;
}

static void submit(struct hotblk_pool_bio *pb, struct bio **clones)
{
	struct hotblk_outcome outcome = { .done = write_done, .io = pb };
	u32 i;

	atomic_set(&pb->nr_pending, pb->io.nr_slots + 1);
	for (i = 0; i < pb->io.nr_slots; i++) {
		outcome.slot = pb->io.slots[i];
		outcome.store = hotblk_store(volume_of(pb), outcome.slot);
		clones[i]->bi_opf &= ~(REQ_NOWAIT | REQ_FAILFAST_MASK);
		if (outcome.store->fua)
			clones[i]->bi_opf |= REQ_FUA;
		hotblk_submit_copy(volume_of(pb), bio_of(pb), clones[i], pb->bounce, &outcome);
	}
	put_write(pb);
}

static void submit_patiently(struct work_struct *work)
{
	struct hotblk_pool_bio *pb = container_of(work, struct hotblk_pool_bio, work);
	struct bio *clones[HOTBLK_MAX_COPIES];

	if (!prepare(pb, clones, false)) {
		mutex_lock(&volume_of(pb)->bios->reserve_mutex);
		prepare(pb, clones, true);
		mutex_unlock(&volume_of(pb)->bios->reserve_mutex);
	}
	submit(pb, clones);
}

static void write_granted(struct work_struct *work)
{
	struct hotblk_pool_bio *pb = container_of(work, struct hotblk_pool_bio, work);
	struct bio *bio = bio_of(pb), *clones[HOTBLK_MAX_COPIES];
	enum hotblk_admission admission;

	admission = hotblk_pool_write_start(&pb->io, bio->bi_opf & REQ_FUA,
					    bio_op(bio) != REQ_OP_WRITE);
	if (admission == HOTBLK_NOTHING_TO_DO)
		end(pb, BLK_STS_OK);
	if (admission != HOTBLK_ADMITTED)
		return;
	if (!(bio->bi_opf & REQ_NOWAIT) && prepare(pb, clones, false))
		submit(pb, clones);
	else
		go_on_slowly(pb, submit_patiently);
}

static void start_write(struct hotblk_pool_bio *pb)
{
	INIT_WORK(&pb->work, write_granted);
	if (hotblk_order_claim(&volume_of(pb)->order, &pb->io.range, bio_of(pb)->bi_iter.bi_sector,
			       pb->io.sectors, &pb->work))
		write_granted(&pb->work);
}

static void put_flush(struct hotblk_pool_bio *pb)
{
	if (atomic_dec_and_test(&pb->nr_pending) && hotblk_pool_flush_end(&pb->io))
		end(pb, errno_to_blk_status(pb->io.err));
}

static void flush_done(const struct hotblk_outcome *outcome)
{
	hotblk_pool_flushed(outcome->store, outcome->nr_written, outcome->err);
	put_flush(outcome->io);
}

static void start_flush(struct hotblk_pool_bio *pb)
{
	struct hotblk_volume *vol = volume_of(pb);
	struct hotblk_device *store;

	if (!hotblk_pool_flush_start(&pb->io))
		return;
	atomic_set(&pb->nr_pending, 1);
	for (store = vol->devices + 1; store < vol->devices + vol->nr_devices; store++) {
		struct hotblk_outcome outcome = { .done = flush_done, .io = pb, .store = store };
		struct bio *flush;

		if (!hotblk_store_present(store) || !hotblk_cache_dirty(&store->cache))
			continue;
		flush = bio_alloc_bioset(store->bdev, 0, REQ_OP_WRITE | REQ_PREFLUSH | REQ_SYNC,
					 GFP_NOIO, &vol->bios->singles);
		outcome.nr_written = atomic64_read(&store->cache.nr_written);
		atomic_inc(&pb->nr_pending);
		if (hotblk_request_start(store->requests, flush, NULL, &outcome))
			submit_bio_noacct(flush);
	}
	put_flush(pb);
}

static void start(struct hotblk_pool_bio *pb)
{
	u32 kind = pb->io.deferral.info.kind;

	if (kind == HOTBLK_DEFERRED_READ)
		start_read(pb);
	else if (kind == HOTBLK_DEFERRED_WRITE)
		start_write(pb);
	else if (kind == HOTBLK_DEFERRED_FLUSH)
		start_flush(pb);
	else if (hotblk_pool_discard(&pb->io))
		end(pb, BLK_STS_OK);
}

void hotblk_pool_resume(struct hotblk_deferral *deferral, int verdict)
{
	struct hotblk_pool_bio *pb = container_of(deferral, struct hotblk_pool_bio, io.deferral);

	if (verdict)
		end(pb, verdict == -EAGAIN ? BLK_STS_DM_REQUEUE : errno_to_blk_status(verdict));
	else
		start(pb);
}

/* Whole extents are discarded together. All else is split at the extents' ends. */
int hotblk_pool_map(struct hotblk_pool *pool, struct bio *bio)
{
	struct hotblk_pool_bio *pb = dm_per_bio_data(bio, sizeof(*pb));
	struct hotblk_volume *vol = &pool->vol;
	u32 extent_sectors = BIT(vol->extent_shift), sectors = bio_sectors(bio);
	u32 offset = hotblk_extent_offset(vol, bio->bi_iter.bi_sector);
	u32 whole = bio_end_sector(bio) == vol->sectors ? sectors :
							  round_down(sectors, extent_sectors);
	enum hotblk_deferred_kind kind = HOTBLK_DEFERRED_WRITE;
	u32 limit = extent_sectors - offset;

	bio_clear_polled(bio);
	if (!sectors) {
		kind = HOTBLK_DEFERRED_FLUSH;
	} else if (bio_op(bio) == REQ_OP_READ) {
		kind = HOTBLK_DEFERRED_READ;
	} else if (bio_op(bio) != REQ_OP_WRITE && !offset && whole) {
		kind = HOTBLK_DEFERRED_DISCARD;
		limit = whole;
	} else if (bio_op(bio) != REQ_OP_DISCARD) {
		limit = min_t(u32, limit, HOTBLK_BOUNCE_SECTORS);
		this_cpu_inc(vol->counters->writes);
	}
	if (sectors > limit)
		dm_accept_partial_bio(bio, limit);
	hotblk_pool_io_init(&pb->io, pool, kind, sectors ? bio->bi_iter.bi_sector : 0,
			    bio_sectors(bio));
	/* A discard of a part of an extent does nothing. */
	if (kind == HOTBLK_DEFERRED_WRITE && bio_op(bio) == REQ_OP_DISCARD)
		end(pb, BLK_STS_OK);
	else
		start(pb);
	return DM_MAPIO_SUBMITTED;
}
