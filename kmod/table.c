// SPDX-License-Identifier: GPL-2.0
/*
 * A volume's table. Its arguments are:
 *
 *   mirror <extent sectors> <origin> <#stores> [<store> <id> <start sector> <#slots>]...
 *          [attached [<device below the origin>]... |
 *           journal|open_journal <tag> <#blocks> <copies> [<store number> <device> <start sector>]...]
 *   pool <extent sectors> <sector bytes> <#stores>
 *        [<store>|- <id> <start sector> <#slots> cached|fua]...
 *
 * docs/formats.md says what a reload keeps.
 */
#include "journal_life.h"
#include "lease.h"
#include "mirror.h"
#include "pool.h"
#include "table.h"

#define NR_VOLUME_ARGS 4
#define NR_STORE_ARGS 4 /* and one more without an origin */
#define NR_JOURNAL_ARGS 3
#define NR_MEMBER_ARGS 3
#define NO_DEVICE "-"
#define ATTACHED "attached"
#define JOURNAL "journal"
#define OPEN_JOURNAL "open_journal"

static int invalid(struct dm_target *ti, const char *reason)
{
	ti->error = (char *)reason;
	return -EINVAL;
}

static int open_device(struct hotblk_volume *vol, struct hotblk_device *dev, const char *path)
{
	struct dm_target *ti = vol->ti;
	struct hotblk_device *other;
	int err;

	err = hotblk_device_open(dev, ti, path, vol->bios);
	if (err) {
		ti->error = "Cannot open device";
		return err;
	}
	if (dev->index == HOTBLK_ORIGIN)
		vol->sector_bytes = bdev_logical_block_size(dev->bdev);
	if (bdev_is_zoned(dev->bdev))
		return invalid(ti, "Zoned devices are not supported");
	for (other = vol->devices; other < dev; other++) {
		if (other->bdev == dev->bdev)
			return invalid(ti, "Device is listed twice");
	}
	return 0;
}

static int open_store(struct hotblk_volume *vol, struct hotblk_device *store, const char *path)
{
	int err;

	if (!vol->ops->has_origin && !strcmp(path, NO_DEVICE))
		return 0;
	err = open_device(vol, store, path);
	if (err)
		return err;
	if (bdev_logical_block_size(store->bdev) > vol->sector_bytes)
		return invalid(vol->ti, "Store has larger sectors than the volume");
	if (vol->ops->has_origin)
		store->lease = hotblk_lease_get(store->bdev->bd_dev);
	if (store->lease && store->lease->chunk_shift < vol->extent_shift)
		return invalid(vol->ti, "Lease has smaller chunks than the volume's extents");
	return 0;
}

/* A device that is gone has no sectors, and must not stand in the way of a reload. */
static bool is_usable(struct block_device *bdev)
{
	return bdev && bdev_nr_sectors(bdev) && !hotblk_orphans_on(bdev);
}

/* A store that may have the only copies is known by its id, and waits for the controller. */
static int parse_store(struct hotblk_volume *vol, struct hotblk_device *store, char **argv,
		       u32 *nr_slots)
{
	bool member = !vol->ops->has_origin, fua = member && !strcmp(argv[4], "fua");
	u32 state = member ? HOTBLK_STATE_JOINING : HOTBLK_STATE_HEALTHY;
	int err = open_store(vol, store, argv[0]);
	struct dm_target *ti = vol->ti;
	struct hotblk_device *other;
	u8 id[HOTBLK_ID_BYTES];
	sector_t start;

	if (err)
		return err;
	if (strlen(argv[1]) != 2 * sizeof(id) || hex2bin(id, argv[1], sizeof(id)))
		return invalid(ti, "Store id must be 32 hex digits");
	if (kstrtou64(argv[2], 10, &start) || start & (to_sector(vol->sector_bytes) - 1))
		return invalid(ti, "Store start must be a multiple of the volume's sector size");
	if (kstrtou32(argv[3], 10, nr_slots) || !*nr_slots)
		return invalid(ti, "Invalid number of slots");
	if (member && !fua && strcmp(argv[4], "cached"))
		return invalid(ti, "Store must be cached or fua");
	if (store->lease && start != store->lease->data_start)
		return invalid(ti, "Store start must be that of the lease's data");
	hotblk_store_describe(store, id, start,
			      is_usable(store->bdev) ? state : HOTBLK_STATE_FAILED, fua);

	for (other = vol->devices; member && other < store; other++) {
		if (hotblk_store_same(other, store))
			return invalid(ti, "Store is listed twice");
	}
	if (!hotblk_device_failed(store) &&
	    (start > bdev_nr_sectors(store->bdev) ||
	     hotblk_first_sector(vol, *nr_slots) > bdev_nr_sectors(store->bdev) - start))
		return invalid(ti, "Store is too small for its slots");
	return 0;
}

static int parse_sector_bytes(struct hotblk_volume *vol, const char *arg)
{
	if (kstrtou32(arg, 10, &vol->sector_bytes) || !is_power_of_2(vol->sector_bytes) ||
	    vol->sector_bytes < SECTOR_SIZE || vol->sector_bytes > SZ_4K ||
	    vol->sectors & (to_sector(vol->sector_bytes) - 1))
		return invalid(vol->ti,
			       "Sector size must be from 512 to 4096, and divide the size");
	return 0;
}

static int parse_devices(struct hotblk_volume *vol, char **argv)
{
	u32 nr_slots[HOTBLK_MAX_DEVICES] = {}, i;
	int err = vol->ops->has_origin ? open_device(vol, &vol->devices[HOTBLK_ORIGIN], argv[2]) :
					 parse_sector_bytes(vol, argv[2]);

	argv += NR_VOLUME_ARGS;
	for (i = 1; !err && i < vol->nr_devices; i++, argv += NR_STORE_ARGS + !vol->ops->has_origin)
		err = parse_store(vol, &vol->devices[i], argv, &nr_slots[i]);
	if (err)
		return err;

	vol->ti->error = "Cannot allocate the replica map";
	err = hotblk_map_init(&vol->map, nr_slots, vol->events.dev, !vol->ops->has_origin);
	if (err == -E2BIG)
		return invalid(vol->ti, "Too many slots; use larger extents");
	for (i = 1; !err && !vol->ops->has_origin && i < vol->nr_devices; i++)
		err = hotblk_cache_init(&vol->devices[i].cache, nr_slots[i]);
	return err;
}

static int check_reload(struct hotblk_volume *vol)
{
	const char *obstacle = NULL;
	struct hotblk_volume *old;

	guard(hotblk_volumes)();
	old = hotblk_volume_find(vol->events.dev);
	if (old && (old->ops == &hotblk_pool_ops || vol->ops == &hotblk_pool_ops))
		obstacle = hotblk_pool_check_reload(vol, old);
	else if (old)
		obstacle = hotblk_journal_check_reload(hotblk_journal_of(vol),
						       hotblk_journal_of(old));
	return obstacle ? invalid(vol->ti, obstacle) : 0;
}

/*
 * The table holds these devices and does nothing with them. LVM finds a thin pool, say, among
 * those that a table holds, to suspend it and to deactivate it together with its volume.
 */
static int parse_attachment(struct hotblk_mirror *mirror, unsigned int argc, char **argv)
{
	struct dm_target *ti = mirror->vol.ti;
	int err = 0;

	if (argc > HOTBLK_MAX_BELOW)
		return invalid(ti, "Too many devices below the origin");
	mirror->attached = true;
	ti->error = "Cannot open a device below the origin";
	while (!err && mirror->nr_below < argc) {
		err = dm_get_device(ti, argv[mirror->nr_below], BLK_OPEN_READ,
				    &mirror->below[mirror->nr_below]);
		mirror->nr_below += !err;
	}
	return err;
}

static int parse_member(struct hotblk_journal *journal, char **argv)
{
	struct hotblk_member *member = &journal->listed[journal->nr_listed], *other;
	sector_t sectors = ((sector_t)journal->ring.nr_blocks + HOTBLK_NR_DRAFTS) *
			   HOTBLK_BLOCK_SECTORS;
	sector_t start, size;
	struct hotblk_volume *vol = journal->vol;
	struct dm_target *ti = vol->ti;
	struct hotblk_device *store;
	u32 number;
	int err;

	if (kstrtou32(argv[0], 10, &number) || !number || number >= vol->nr_devices ||
	    kstrtou64(argv[2], 10, &start) || start & (HOTBLK_BLOCK_SECTORS - 1))
		return invalid(
			ti, "Journal member needs a store's number, and a start of whole blocks");
	store = &vol->devices[number];
	ti->error = "Cannot open device";
	err = dm_get_device(ti, argv[1], dm_table_get_mode(ti->table), &member->dm);
	if (err)
		return err;
	member->store = store;
	journal->nr_listed++;

	for (other = journal->listed; other < member; other++) {
		if (other->store == store || other->dm->bdev == member->dm->bdev)
			return invalid(ti, "Journal member is listed twice");
	}
	if (member->dm->bdev == hotblk_journal_origin(journal) ||
	    start < (store->lease ? hotblk_lease_reserved_start(store->lease) :
				    store->start_sector +
					    hotblk_first_sector(vol, vol->map.nr_slots[number])))
		return invalid(ti,
			       "Journal must lie after its store's slots, or in reserved chunks");
	size = bdev_nr_sectors(member->dm->bdev);
	if (!hotblk_device_failed(store) && (start > size || sectors > size - start))
		return invalid(ti, "Store is too small for its journal");
	store->journal_start = start;
	store->journal_sectors = sectors;
	return 0;
}

static int parse_journal(struct hotblk_mirror *mirror, bool opens, unsigned int argc, char **argv)
{
	struct hotblk_volume *vol = &mirror->vol;
	u32 nr_blocks, copies, i;
	int err = 0;
	u64 tag;

	if (argc < NR_JOURNAL_ARGS || kstrtou64(argv[0], 16, &tag) ||
	    kstrtou32(argv[1], 10, &nr_blocks) || kstrtou32(argv[2], 10, &copies) || !copies ||
	    copies > HOTBLK_MAX_MEMBERS || (argc - NR_JOURNAL_ARGS) % NR_MEMBER_ARGS ||
	    (argc - NR_JOURNAL_ARGS) / NR_MEMBER_ARGS > copies)
		return invalid(
			vol->ti,
			"Expected: journal <tag> <#blocks> <1 to 6 copies>, and up to so many members");
	if (nr_blocks < HOTBLK_MIN_JOURNAL_BLOCKS || nr_blocks > HOTBLK_MAX_JOURNAL_BLOCKS)
		return invalid(vol->ti, "Journal must have from 254 to 16777216 blocks");
	if (vol->sectors < HOTBLK_MARGIN_SECTORS || vol->sector_bytes > HOTBLK_BLOCK_BYTES ||
	    !(dm_table_get_mode(vol->ti->table) & BLK_OPEN_WRITE))
		return invalid(
			vol->ti,
			"Journal needs a writable origin of 1280 KiB or more, with sectors of up to 4 KiB");
	vol->ti->error = "Cannot allocate the journal";
	mirror->journal = hotblk_journal_alloc(vol, tag, nr_blocks, copies);
	if (!mirror->journal)
		return -ENOMEM;
	mirror->journal->may_open = opens;
	for (i = NR_JOURNAL_ARGS; !err && i < argc; i += NR_MEMBER_ARGS)
		err = parse_member(mirror->journal, argv + i);
	return err;
}

/* It sets the target's private pointer to a new volume. */
int hotblk_table_parse(struct dm_target *ti, unsigned int argc, char **argv)
{
	bool pool = argc && !strcmp(argv[0], hotblk_pool_ops.name);
	const struct hotblk_volume_ops *ops = pool ? &hotblk_pool_ops : &hotblk_mirror_ops;
	u32 extent_sectors, nr_stores, nr_args;
	bool attached, journalled, opens;
	struct hotblk_volume *vol;
	int err;

	if (argc < NR_VOLUME_ARGS || strcmp(argv[0], ops->name))
		return invalid(ti,
			       "Expected: mirror <extent sectors> <origin> <#stores> ..., or pool");
	if (kstrtou32(argv[1], 10, &extent_sectors) || !is_power_of_2(extent_sectors) ||
	    extent_sectors < HOTBLK_MIN_EXTENT_SECTORS ||
	    extent_sectors > HOTBLK_MAX_EXTENT_SECTORS)
		return invalid(ti, "Extent size must be a power of two from 64 to 131072 sectors");
	if (ti->len > (sector_t)HOTBLK_MAX_EXTENTS * extent_sectors)
		return invalid(ti, "Too many extents; use larger ones");
	if (kstrtou32(argv[3], 10, &nr_stores) || nr_stores >= HOTBLK_MAX_DEVICES)
		return invalid(ti, "Number of stores must be from 0 to 63");
	nr_args = NR_VOLUME_ARGS + nr_stores * (NR_STORE_ARGS + pool);
	attached = !pool && argc > nr_args && !strcmp(argv[nr_args], ATTACHED);
	opens = !pool && argc > nr_args && !strcmp(argv[nr_args], OPEN_JOURNAL);
	journalled = opens || (!pool && argc > nr_args && !strcmp(argv[nr_args], JOURNAL));
	if (argc != nr_args && !attached && !journalled)
		return invalid(
			ti,
			"Each store needs: <device> <id> <start sector> <#slots>, and in a pool cached|fua");

	ti->error = "Cannot allocate the volume";
	vol = hotblk_volume_alloc(ti, ops, ilog2(extent_sectors), nr_stores + 1);
	if (!vol)
		return -ENOMEM;
	err = parse_devices(vol, argv);
	if (!err && attached)
		err = parse_attachment(hotblk_mirror(vol), argc - nr_args - 1, argv + nr_args + 1);
	if (!err && journalled)
		err = parse_journal(hotblk_mirror(vol), opens, argc - nr_args - 1,
				    argv + nr_args + 1);
	err = err ?: check_reload(vol);
	if (err) {
		hotblk_volume_free(vol);
		return err;
	}
	ti->private = vol;
	return 0;
}

const char *hotblk_table_name(const struct hotblk_device *dev)
{
	return dev->dm ? dev->dm->name : NO_DEVICE;
}

void hotblk_table_print(struct hotblk_volume *vol, char *result, unsigned int maxlen)
{
	struct hotblk_journal *journal = hotblk_journal_of(vol);
	struct hotblk_device *store;
	unsigned int sz = 0, i;

	DMEMIT("%s %u", vol->ops->name, 1U << vol->extent_shift);
	if (vol->ops->has_origin)
		DMEMIT(" %s", hotblk_table_name(&vol->devices[HOTBLK_ORIGIN]));
	else
		DMEMIT(" %u", vol->sector_bytes);
	DMEMIT(" %u", vol->nr_devices - 1);
	for (store = vol->devices + 1; store < vol->devices + vol->nr_devices; store++) {
		DMEMIT(" %s %*phN %llu %u", hotblk_table_name(store), HOTBLK_ID_BYTES, store->id,
		       store->start_sector, vol->map.nr_slots[store->index]);
		if (!vol->ops->has_origin)
			DMEMIT(" %s", store->fua ? "fua" : "cached");
	}
	if (journal)
		DMEMIT(" " JOURNAL " %016llx %u %u", journal->tag, journal->ring.nr_blocks,
		       journal->copies);
	for (i = 0; journal && i < journal->nr_listed; i++)
		DMEMIT(" %u %s %llu", journal->listed[i].store->index, journal->listed[i].dm->name,
		       journal->listed[i].store->journal_start);
	if (!vol->ops->has_origin || !hotblk_mirror(vol)->attached)
		return;
	DMEMIT(" " ATTACHED);
	for (i = 0; i < hotblk_mirror(vol)->nr_below; i++)
		DMEMIT(" %s", hotblk_mirror(vol)->below[i]->name);
}
