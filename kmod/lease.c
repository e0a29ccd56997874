// SPDX-License-Identifier: GPL-2.0
/*
 * The target through which a volume and its controller reach a shared store. Its arguments are:
 *
 *   <store> <id> <head start> <head sectors> <data start> <chunk sectors> <#chunks> [<#reserved>]
 *
 * The store is divided into chunks, each of which has a head for its metadata. The device shows
 * the chunks that it has leased, one after the other, and fails all other I/O. A chunk passes to
 * another lease only when no I/O to it is in flight, so whatever a dead or stuck controller still
 * does, it cannot touch another volume's data. The last chunks may be reserved for journals, which
 * have to stay while their volumes are stopped. No lease gets those.
 */
#include <linux/module.h>

#include "lease.h"

#define NR_ARGS 7
#define NO_CHUNK U32_MAX
#define FENCE_JIFFIES (3600 * HZ)

/* A chunk's word. It is free when that is 0. */
#define CHUNK_LEASED BIT(0)
#define CHUNK_FENCED BIT(1) /* a write to it has failed, and may yet land */
#define CHUNK_REF BIT(2) /* the bits from here up count I/O in flight */

/* It outlives its last lease while it has a fence. All but @words is under hotblk_volumes_lock(). */
struct hotblk_shared {
	struct list_head link, leases;
	u8 id[HOTBLK_ID_BYTES];
	u32 nr_chunks, nr_leased;
	u32 nr_open; /* the others are reserved */
	u32 cursor; /* it goes round, so that a stopped volume's chunks are the last to be reused */
	unsigned long fenced_until; /* in jiffies, or 0; set in interrupts */
	atomic_t words[];
};

struct lease_io {
	atomic_t *word; /* NULL for a flush */
};

static LIST_HEAD(stores);

static bool is_fenced(const struct hotblk_shared *shared)
{
	unsigned long until = READ_ONCE(shared->fenced_until);

	return until && time_before(jiffies, until);
}

static bool is_free(const struct hotblk_shared *shared, int word)
{
	return !word || (word == CHUNK_FENCED && !is_fenced(shared));
}

static bool take_chunk(struct hotblk_shared *shared, u32 chunk)
{
	int word = atomic_read_acquire(&shared->words[chunk]); /* pairs with lease_end_io() */

	if (!is_free(shared, word))
		return false;
	return atomic_try_cmpxchg(&shared->words[chunk], &word, CHUNK_LEASED);
}

static u32 take_any_chunk(struct hotblk_shared *shared)
{
	u32 i;

	for (i = 0; shared->nr_leased < shared->nr_open && i < shared->nr_open; i++) {
		u32 chunk = (shared->cursor + i) % shared->nr_open;

		if (take_chunk(shared, chunk))
			return chunk;
	}
	return NO_CHUNK;
}

bool hotblk_lease_extend(struct hotblk_lease *lease, u32 chunk)
{
	struct hotblk_shared *shared = lease->shared;

	if (!shared || lease->nr_chunks == lease->max_chunks)
		return false;
	if (chunk == HOTBLK_ANY_CHUNK)
		chunk = take_any_chunk(shared);
	else if (chunk >= shared->nr_open || !take_chunk(shared, chunk))
		return false;
	if (chunk == NO_CHUNK)
		return false;
	shared->cursor = chunk + 1;
	shared->nr_leased++;
	WRITE_ONCE(lease->chunks[lease->nr_chunks++], chunk);
	return true;
}

void hotblk_lease_truncate(struct hotblk_lease *lease, u32 nr_chunks)
{
	while (lease->nr_chunks > nr_chunks) {
		u32 chunk = lease->chunks[--lease->nr_chunks];

		WRITE_ONCE(lease->chunks[lease->nr_chunks], NO_CHUNK);
		/* Fully ordered: a bio is counted in the word, or sees that the chunk has gone. */
		atomic_fetch_andnot(CHUNK_LEASED, &lease->shared->words[chunk]);
		lease->shared->nr_leased--;
	}
}

/* Returns false if the store has no more chunks than that. The leases have yet to give them up. */
bool hotblk_lease_reserve(struct hotblk_lease *lease, u32 nr_reserved)
{
	if (!lease->shared || nr_reserved >= lease->shared->nr_chunks)
		return false;
	lease->shared->nr_open = lease->shared->nr_chunks - nr_reserved;
	return true;
}

/* How many chunks it has before the first that is reserved. */
u32 hotblk_lease_count_open(const struct hotblk_lease *lease)
{
	u32 nr = 0;

	while (nr < lease->nr_chunks && lease->chunks[nr] < lease->shared->nr_open)
		nr++;
	return nr;
}

/* Can no write of a lease reach a reserved chunk any more? */
bool hotblk_lease_reserved_are_free(const struct hotblk_lease *lease)
{
	struct hotblk_shared *shared = lease->shared;
	u32 chunk;

	for (chunk = shared->nr_open; chunk < shared->nr_chunks; chunk++) {
		if (!is_free(shared, atomic_read_acquire(&shared->words[chunk])))
			return false;
	}
	return true;
}

sector_t hotblk_lease_reserved_start(const struct hotblk_lease *lease)
{
	guard(hotblk_volumes)();
	if (!lease->shared)
		return 0;
	return lease->data_start + ((sector_t)lease->shared->nr_open << lease->chunk_shift);
}

static void fence(struct hotblk_shared *shared, atomic_t *word)
{
	WRITE_ONCE(shared->fenced_until, (jiffies + FENCE_JIFFIES) | 1);
	atomic_or(CHUNK_FENCED, word);
}

/* For reserved sectors of the store, whose writes do not come through a lease. */
void hotblk_lease_fence(struct hotblk_lease *lease, sector_t first, sector_t sectors)
{
	u64 chunk = (first - lease->data_start) >> lease->chunk_shift;
	u64 last = (first + sectors - 1 - lease->data_start) >> lease->chunk_shift;

	for (; lease->shared && chunk <= last && chunk < lease->shared->nr_chunks; chunk++)
		fence(lease->shared, &lease->shared->words[chunk]);
}

struct hotblk_lease *hotblk_lease_get(dev_t devno)
{
	struct hotblk_shared *shared;
	struct hotblk_lease *lease;

	guard(hotblk_volumes)();
	list_for_each_entry(shared, &stores, link) {
		list_for_each_entry(lease, &shared->leases, link) {
			if (lease->devno != devno)
				continue;
			lease->nr_tables++;
			return lease;
		}
	}
	return NULL;
}

/* A controller may keep the device open for long, but its chunks go with the volume. */
void hotblk_lease_put(struct hotblk_lease *lease)
{
	guard(hotblk_volumes)();
	if (--lease->nr_tables)
		return;
	hotblk_lease_truncate(lease, 0);
	if (!lease->shared)
		kvfree(lease);
}

static int lease_map(struct dm_target *ti, struct bio *bio)
{
	struct lease_io *io = dm_per_bio_data(bio, sizeof(*io));
	struct hotblk_lease *lease = ti->private;
	bool head = bio->bi_iter.bi_sector < lease->data_start;
	sector_t start = head ? lease->head_start : lease->data_start;
	u32 sectors = head ? lease->head_sectors : BIT(lease->chunk_shift), offset, chunk;
	u64 index = div_u64_rem(bio->bi_iter.bi_sector - start, sectors, &offset);

	io->word = NULL;
	bio_set_dev(bio, lease->dm->bdev);
	if (!bio_sectors(bio))
		return DM_MAPIO_REMAPPED;

	chunk = index < lease->max_chunks ? READ_ONCE(lease->chunks[index]) : NO_CHUNK;
	if (chunk != NO_CHUNK) {
		io->word = &lease->shared->words[chunk];
		atomic_add_return(CHUNK_REF, io->word); /* pairs with hotblk_lease_truncate() */
	}
	if (chunk == NO_CHUNK || READ_ONCE(lease->chunks[index]) != chunk) {
		bio->bi_status = BLK_STS_NOSPC;
		bio_endio(bio);
		return DM_MAPIO_SUBMITTED;
	}
	if (bio_sectors(bio) > sectors - offset)
		dm_accept_partial_bio(bio, sectors - offset);
	bio->bi_iter.bi_sector = start + (sector_t)chunk * sectors + offset;
	return DM_MAPIO_REMAPPED;
}

static bool may_yet_land(blk_status_t status)
{
	return status && status != BLK_STS_MEDIUM && status != BLK_STS_NOSPC &&
	       status != BLK_STS_AGAIN && status != BLK_STS_NOTSUPP;
}

static int lease_end_io(struct dm_target *ti, struct bio *bio, blk_status_t *status)
{
	struct lease_io *io = dm_per_bio_data(bio, sizeof(*io));
	struct hotblk_lease *lease = ti->private;

	if (!io->word)
		return DM_ENDIO_DONE;
	if (unlikely(may_yet_land(*status)) && op_is_write(bio_op(bio)))
		fence(lease->shared, io->word);
	atomic_sub_return_release(CHUNK_REF, io->word);
	return DM_ENDIO_DONE;
}

static void forget_stores(bool fenced_too)
{
	struct hotblk_shared *shared, *next;

	list_for_each_entry_safe(shared, next, &stores, link) {
		if (!list_empty(&shared->leases) || (is_fenced(shared) && !fenced_too))
			continue;
		list_del(&shared->link);
		kvfree(shared);
	}
}

static struct hotblk_shared *find_store(const u8 *id, u32 nr_chunks)
{
	struct hotblk_shared *shared;

	list_for_each_entry(shared, &stores, link) {
		if (!memcmp(shared->id, id, sizeof(shared->id)))
			return shared;
	}
	shared = kvzalloc(struct_size(shared, words, nr_chunks), GFP_KERNEL);
	if (!shared)
		return NULL;
	memcpy(shared->id, id, sizeof(shared->id));
	shared->nr_chunks = nr_chunks;
	shared->nr_open = nr_chunks;
	INIT_LIST_HEAD(&shared->leases);
	list_add(&shared->link, &stores);
	return shared;
}

static int join_store(struct dm_target *ti, struct hotblk_lease *lease, const u8 *id, u32 nr_chunks,
		      u32 nr_reserved)
{
	const struct hotblk_lease *other;
	struct hotblk_shared *shared;

	guard(hotblk_volumes)();
	shared = find_store(id, nr_chunks);
	if (!shared)
		return -ENOMEM;
	other = list_first_entry_or_null(&shared->leases, struct hotblk_lease, link) ?: lease;
	if (shared->nr_chunks != nr_chunks || other->chunk_shift != lease->chunk_shift ||
	    other->head_start != lease->head_start || other->head_sectors != lease->head_sectors ||
	    other->data_start != lease->data_start) {
		ti->error = "Store is leased with another layout";
		return -EINVAL;
	}
	shared->nr_open = min(shared->nr_open, nr_chunks - nr_reserved);
	lease->shared = shared;
	list_add_tail(&lease->link, &shared->leases);
	return 0;
}

static bool parse_layout(struct hotblk_lease *lease, sector_t sectors, char **argv, u32 *nr_chunks)
{
	u32 chunk_sectors;

	if (kstrtou64(argv[0], 10, &lease->head_start) ||
	    kstrtou32(argv[1], 10, &lease->head_sectors) ||
	    kstrtou64(argv[2], 10, &lease->data_start) || kstrtou32(argv[3], 10, &chunk_sectors) ||
	    kstrtou32(argv[4], 10, nr_chunks) || !is_power_of_2(chunk_sectors))
		return false;
	lease->chunk_shift = ilog2(chunk_sectors);
	lease->max_chunks = min_t(u64, (sectors - lease->data_start) >> lease->chunk_shift,
				  *nr_chunks);
	return *nr_chunks <= HOTBLK_MAX_CHUNKS && lease->head_sectors &&
	       IS_ALIGNED(lease->head_start | lease->head_sectors | lease->data_start |
				  chunk_sectors,
			  to_sector(SZ_4K)) &&
	       lease->head_start < lease->data_start && lease->data_start < sectors &&
	       (u64)*nr_chunks * lease->head_sectors <= lease->data_start - lease->head_start;
}

static int lease_ctr(struct dm_target *ti, unsigned int argc, char **argv)
{
	struct hotblk_lease layout = {}, *lease;
	u8 id[HOTBLK_ID_BYTES];
	u32 nr_chunks, nr_reserved = 0;
	int err;

	ti->error =
		"Expected: <store> <id> <head start> <head sectors> <data start> <chunk sectors> <#chunks> [<#reserved>]";
	if (argc < NR_ARGS || argc > NR_ARGS + 1 || strlen(argv[1]) != 2 * sizeof(id) ||
	    hex2bin(id, argv[1], sizeof(id)) ||
	    !parse_layout(&layout, ti->len, argv + 2, &nr_chunks) ||
	    (argc > NR_ARGS && kstrtou32(argv[NR_ARGS], 10, &nr_reserved)) ||
	    nr_reserved > nr_chunks)
		return -EINVAL;
	ti->error = "Cannot open device";
	err = dm_get_device(ti, argv[0], dm_table_get_mode(ti->table), &layout.dm);
	if (err)
		return err;
	layout.devno = disk_devt(dm_disk(dm_table_get_md(ti->table)));

	ti->error = "Cannot allocate the lease";
	lease = kvmalloc(struct_size(lease, chunks, layout.max_chunks), GFP_KERNEL);
	if (lease) {
		*lease = layout;
		memset32(lease->chunks, NO_CHUNK, lease->max_chunks);
	}
	err = lease ? join_store(ti, lease, id, nr_chunks, nr_reserved) : -ENOMEM;
	if (err) {
		dm_put_device(ti, layout.dm);
		kvfree(lease);
		return err;
	}
	ti->private = lease;
	ti->per_io_data_size = sizeof(struct lease_io);
	ti->num_flush_bios = 1;
	ti->num_discard_bios = 1;
	return 0;
}

/* A volume still has the lease if the table has been replaced under it. */
static void lease_dtr(struct dm_target *ti)
{
	struct hotblk_lease *lease = ti->private;

	dm_put_device(ti, lease->dm);
	guard(hotblk_volumes)();
	hotblk_lease_truncate(lease, 0);
	list_del(&lease->link);
	lease->shared = NULL;
	if (!lease->nr_tables)
		kvfree(lease);
	forget_stores(false);
}

static void lease_status(struct dm_target *ti, status_type_t type, unsigned int flags, char *result,
			 unsigned int maxlen)
{
	struct hotblk_lease *lease = ti->private;
	struct hotblk_shared *shared = lease->shared;
	unsigned int sz = 0;

	*result = '\0';
	if (type == STATUSTYPE_INFO)
		DMEMIT("%u/%u %u/%u", READ_ONCE(lease->nr_chunks), lease->max_chunks,
		       READ_ONCE(shared->nr_leased), READ_ONCE(shared->nr_open));
	else if (type == STATUSTYPE_TABLE)
		DMEMIT("%s %*phN %llu %u %llu %lu %u", lease->dm->name, HOTBLK_ID_BYTES, shared->id,
		       lease->head_start, lease->head_sectors, lease->data_start,
		       BIT(lease->chunk_shift), shared->nr_chunks);
	if (type == STATUSTYPE_TABLE && shared->nr_open < shared->nr_chunks)
		DMEMIT(" %u", shared->nr_chunks - shared->nr_open);
}

/* Device-mapper checks that the store has this range. */
static int lease_iterate_devices(struct dm_target *ti, iterate_devices_callout_fn fn, void *data)
{
	struct hotblk_lease *lease = ti->private;

	return fn(ti, lease->dm, 0,
		  lease->data_start + ((sector_t)lease->shared->nr_chunks << lease->chunk_shift),
		  data);
}

struct target_type hotblk_lease_target = {
	.name = "hotblk-lease",
	.version = { 1, 0, 0 },
	.features = DM_TARGET_SINGLETON | DM_TARGET_NOWAIT,
	.module = THIS_MODULE,
	.ctr = lease_ctr,
	.dtr = lease_dtr,
	.map = lease_map,
	.end_io = lease_end_io,
	.status = lease_status,
	.iterate_devices = lease_iterate_devices,
};

void hotblk_lease_module_exit(void)
{
	forget_stores(true);
}
