// SPDX-License-Identifier: GPL-2.0
#include <sys/sysmacros.h>

#include "kernel/integrity.h"
#include "kernel/mapper.h"
#include "kernel/sysfs.h"
#include "util/log.h"

/* A volume's name has no '+', so none is taken for another's. */
#define NAME_FORMAT "%s+%u.%u-%s"
#define TAG_BYTES 4 /* of CRC-32C */
#define BITMAP_SECTORS 512
#define HEAD_BYTES MIB /* for the superblock and the bitmap */
#define GONE_TIMEOUT_NS (10 * SECOND_NS)

uint64_t integrity_tag_bytes(uint64_t data_bytes, uint32_t block_bytes)
{
	return HEAD_BYTES + roundup(data_bytes / block_bytes * TAG_BYTES, MIB);
}

static bool begins_with(dev_t devno, const char *prefix)
{
	char name[DM_NAME_BYTES], uuid[sizeof(CHECKING_UUID)];

	return SYSFS_TEXT(devno, "dm/uuid", uuid) && !strcmp(uuid, CHECKING_UUID) &&
	       SYSFS_TEXT(devno, "dm/name", name) && !strncmp(name, prefix, strlen(prefix));
}

/* Returns false if there is none. */
static bool release(const char *prefix)
{
	char name[DM_NAME_BYTES];
	bool found = false;

	for_each_devno(devno, sysfs_list()) {
		if (!begins_with(devno, prefix) || !SYSFS_TEXT(devno, "dm/name", name))
			continue;
		mapper_remove_when_unused(name);
		found = true;
	}
	return found;
}

static int await_gone(const char *prefix)
{
	uint64_t deadline_ns = clock_now_ns() + GONE_TIMEOUT_NS;

	while (release(prefix)) {
		if (clock_now_ns() > deadline_ns)
			return fail(
				-EBUSY,
				"the devices %s* that check a store are still in use; try again when its I/O has ended",
				prefix);
		clock_sleep(20 * MS_NS);
	}
	return 0;
}

void integrity_release(const char *name)
{
	AUTO_FREE char *prefix = xasprintf("%s+", name);

	release(prefix);
}

int integrity_await_gone(const char *name)
{
	AUTO_FREE char *prefix = xasprintf("%s+", name);

	return await_gone(prefix);
}

static int make_layer(const char *volume, dev_t store, const char *role,
		      struct mapper_segment segment, dev_t *devno)
{
	AUTO_FREE char *name = xasprintf(NAME_FORMAT, volume, major(store), minor(store), role);
	AUTO_FREE char *uuid = xasprintf(CHECKING_UUID "%s-%u:%u", role, major(store),
					 minor(store));

	return mapper_create_hidden(name, uuid, &segment, devno);
}

static int make_part(const char *volume, dev_t store, const char *role, uint64_t start_sector,
		     uint64_t sectors, dev_t *devno)
{
	AUTO_FREE char *place = xasprintf("%u:%u %" PRIu64, major(store), minor(store),
					  start_sector);

	return make_layer(volume, store, role,
			  (struct mapper_segment){ 0, sectors, "linear", place }, devno);
}

/*
 * In bitmap mode data is written once and in place, and the tags of what was being written are
 * computed again after a crash. The data is a device of its own, as dm-integrity covers all of one.
 */
int integrity_open(const char *name, dev_t store, uint64_t data_sectors, uint32_t block_bytes,
		   dev_t *checked)
{
	uint64_t tag_sectors = integrity_tag_bytes(data_sectors * SECTOR_BYTES, block_bytes) /
			       SECTOR_BYTES;
	AUTO_FREE char *prefix = xasprintf(NAME_FORMAT, name, major(store), minor(store), "");
	AUTO_FREE char *arguments = NULL;
	dev_t data = 0, tags = 0;
	int err = await_gone(prefix);

	err = err ?: make_part(name, store, "data", 0, data_sectors, &data);
	err = err ?: make_part(name, store, "tags", data_sectors, tag_sectors, &tags);
	arguments = xasprintf("%u:%u 0 %u B 4 meta_device:%u:%u internal_hash:crc32c block_size:%u "
			      "journal_sectors:%u",
			      major(data), minor(data), TAG_BYTES, major(tags), minor(tags),
			      block_bytes, BITMAP_SECTORS);
	if (err)
		return err;
	return make_layer(name, store, "checked",
			  (struct mapper_segment){ 0, data_sectors, "integrity", arguments },
			  checked);
}
