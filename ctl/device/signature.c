// SPDX-License-Identifier: GPL-2.0
#include <blkid/blkid.h>
#include <fcntl.h>
#include <linux/fs.h>
#include <sys/ioctl.h>
#include <unistd.h>

#include "device/device.h"
#include "util/log.h"

#define BLKID_CACHE "/run/blkid/blkid.tab"
#define END_BYTES ((off_t)(512 * KIB))
#define ADVICE_BYTES ((off_t)(64 * KIB)) /* the kernel cuts a longer one short */
#define AUTO_PROBE CLEANUP(free_probe)

static void free_probe(blkid_probe *probe)
{
	blkid_free_probe(*probe);
}

/* libblkid makes some fifty small reads, one after the other, and most are near the ends. */
static void read_ends_ahead(int fd, off_t bytes)
{
	for (off_t at = 0; at < MIN(END_BYTES, bytes - ADVICE_BYTES); at += ADVICE_BYTES) {
		posix_fadvise(fd, bytes - at - ADVICE_BYTES, ADVICE_BYTES, POSIX_FADV_WILLNEED);
		posix_fadvise(fd, at, ADVICE_BYTES, POSIX_FADV_WILLNEED);
	}
}

/* libblkid reads through the page cache, which misses what was written under it. */
static blkid_probe start_probe(int fd, int superblock_flags, int partition_flags)
{
	blkid_probe probe = must(blkid_new_probe());

	ioctl(fd, BLKFLSBUF, 0);
	if (fd < 0 || blkid_probe_set_device(probe, fd, 0, 0)) {
		blkid_free_probe(probe);
		return NULL;
	}
	read_ends_ahead(fd, blkid_probe_get_size(probe));
	blkid_probe_set_superblocks_flags(probe, superblock_flags | BLKID_SUBLKS_BADCSUM);
	blkid_probe_enable_partitions(probe, 1);
	blkid_probe_set_partitions_flags(probe, partition_flags | BLKID_PARTS_FORCE_GPT);
	return probe;
}

static const char *value(blkid_probe probe, const char *name)
{
	const char *text = NULL;

	blkid_probe_lookup_value(probe, name, &text, NULL);
	return text;
}

int signature_probe_file(int fd, const struct partition *part, struct signature *signature)
{
	int flags = BLKID_SUBLKS_TYPE | BLKID_SUBLKS_USAGE | BLKID_SUBLKS_UUID | BLKID_SUBLKS_LABEL;
	AUTO_PROBE blkid_probe probe = start_probe(fd, flags, BLKID_PARTS_ENTRY_DETAILS);
	const char *type, *usage;

	*signature = (struct signature){};
	if (!probe ||
	    (part && blkid_probe_set_device(probe, fd, (off_t)(part->start_sector * SECTOR_BYTES),
					    (off_t)(part->sectors * SECTOR_BYTES))) ||
	    blkid_do_fullprobe(probe) < 0)
		return -EIO;

	type = value(probe, "TYPE");
	usage = value(probe, "USAGE");
	if (type)
		snprintf(signature->description, sizeof(signature->description), "%s %s", type,
			 usage && !strcmp(usage, "filesystem") ? usage : "signature");
	else if (value(probe, "PTTYPE"))
		snprintf(signature->description, sizeof(signature->description),
			 "%s partition table", value(probe, "PTTYPE"));
	STRING_SET(signature->type, type ?: "");
	STRING_SET(signature->label, value(probe, "LABEL") ?: "");
	STRING_SET(signature->uuid, value(probe, type ? "UUID" : "PTUUID") ?: "");
	STRING_SET(signature->partition_uuid, value(probe, "PART_ENTRY_UUID") ?: "");
	return 0;
}

int signature_probe_part(dev_t devno, const struct partition *part, struct signature *signature)
{
	AUTO_CLOSE int fd = open(sysfs_node(devno).text, O_RDONLY | O_CLOEXEC);

	return signature_probe_file(fd, part, signature);
}

int signature_probe(dev_t devno, struct signature *signature)
{
	return signature_probe_part(devno, NULL, signature);
}

/* A RAID member, say, may show the table of the array that it is part of. */
uint32_t signature_partitions(dev_t devno, struct partition **partitions)
{
	AUTO_CLOSE int fd = open(sysfs_node(devno).text, O_RDONLY | O_CLOEXEC);
	AUTO_PROBE blkid_probe probe = start_probe(fd, BLKID_SUBLKS_TYPE, 0);
	blkid_partlist list = NULL;
	uint32_t nr = 0;

	if (probe && !blkid_probe_set_partitions_flags(probe, 0) && !blkid_do_fullprobe(probe) &&
	    !value(probe, "TYPE") && value(probe, "PTTYPE"))
		list = blkid_probe_get_partitions(probe);
	for (int i = 0; list && i < blkid_partlist_numof_partitions(list); i++) {
		blkid_partition entry = blkid_partlist_get_partition(list, i);

		if (blkid_partition_is_extended(entry) || blkid_partition_get_size(entry) <= 0)
			continue;
		*partitions = array_grow(*partitions, nr, sizeof(**partitions));
		(*partitions)[nr++] = (struct partition){ blkid_partition_get_partno(entry),
							  blkid_partition_get_start(entry),
							  blkid_partition_get_size(entry) };
	}
	return nr;
}

/* libblkid takes the first device in its cache that has the UUID, and looks no further. */
void signature_prefer(dev_t devno)
{
	blkid_cache cache;

	unlink(BLKID_CACHE);
	if (blkid_get_cache(&cache, BLKID_CACHE))
		return;
	for_each_devno(holder, sysfs_holders(devno))
		blkid_get_dev(cache, sysfs_path(holder).text, BLKID_DEV_NORMAL);
	blkid_get_dev(cache, sysfs_path(devno).text, BLKID_DEV_NORMAL);
	blkid_put_cache(cache);
}

int signature_wipe(const struct device *device)
{
	AUTO_CLOSE int fd = open(sysfs_node(device->devno).text, O_RDWR | O_CLOEXEC);
	AUTO_PROBE blkid_probe probe = start_probe(fd, BLKID_SUBLKS_MAGIC, BLKID_PARTS_MAGIC);
	bool had_table = false;
	int result = -1;

	while (probe && !(result = blkid_do_probe(probe))) {
		had_table |= value(probe, "PTTYPE") != NULL;
		result = blkid_do_wipe(probe, 0);
		if (result)
			break;
	}
	if (result < 0 || fsync(fd))
		return fail(-EIO, "cannot erase the signatures on %s", device->path);
	if (had_table)
		ioctl(device->fd, BLKRRPART, 0);
	return 0;
}
