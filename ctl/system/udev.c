// SPDX-License-Identifier: GPL-2.0
#include <unistd.h>

#include "kernel/mapper.h"
#include "meta/catalog.h"
#include "system/udev.h"
#include "system/units.h"
#include "util/file.h"
#include "volume/mirror/origin.h"

/* One that has been active is the controller's to complete, or was stopped on purpose. */
static bool waits(const struct record *record)
{
	return !catalog_started(record->name) && units_start_by_themselves(record);
}

static void print_if_member(void *devno, const struct record *record)
{
	if (waits(record) && scan_is_member(record, *(dev_t *)devno))
		printf("HOTBLK_VOLUME=%s\n", record->name);
}

void udev_print_waiting_volume(dev_t devno)
{
	catalog_each(print_if_member, &devno);
}

static char *released_path(const char *name)
{
	return xasprintf(RUN_FOLDER "/%s.released", name);
}

static bool print_store(dev_t devno)
{
	CLEANUP(scan_free) struct scan scan = {};
	char id[UUID_STR_LEN];
	const char *name;

	scan_device(&scan, devno);
	if (!scan.nr)
		return false;
	name = scan.entries[0].label.record.name;
	uuid_unparse_lower(scan.entries[0].label.store_id, id);
	printf("HOTBLK_STORE=%s\nHOTBLK_STORE_ID=%s\n", name, id);
	return true;
}

static void print_if_awaited(void *context, const struct record *record)
{
	AUTO_FREE char *released = released_path(record->name);
	dev_t devno = *(dev_t *)context;

	if (record_has_origin(record) && waits(record) && access(released, F_OK) &&
	    (scan_is_member(record, devno) ||
	     (sysfs_disk(devno) != devno && scan_is_member(record, sysfs_disk(devno)))))
		printf("HOTBLK_ORIGIN=%s\nHOTBLK_AWAITED=1\n", record->name);
}

static void print_if_covered(dev_t origin)
{
	AUTO_FREE dev_t *holders = NULL;

	for (uint32_t nr = sysfs_holders(origin, &holders); nr--;) {
		CLEANUP(netlink_close) struct netlink link = {};
		struct kernel_volume kernel;
		char name[NAME_BYTES];

		if (mapper_is_ours(holders[nr]) && !netlink_open(&link, holders[nr]) &&
		    !netlink_get(&link, &kernel) && kernel.devices[HOTBLK_ORIGIN].devno == origin &&
		    SYSFS_TEXT(holders[nr], "dm/name", name))
			printf("HOTBLK_ORIGIN=%s\n", name);
	}
}

/* An origin's partitions count as the origin. */
void udev_print_role(dev_t devno)
{
	if (print_store(devno))
		return;
	print_if_covered(devno);
	if (sysfs_disk(devno) != devno)
		print_if_covered(sysfs_disk(devno));
	catalog_each(print_if_awaited, &devno);
}

void udev_release_origin(const struct record *record)
{
	AUTO_FREE char *released = released_path(record->name);
	dev_t devno;

	if (!access(released, F_OK) || !scan_has_origin(record) || scan_origin(record, &devno))
		return;
	file_replace(released, "", 0, false);
	origin_announce(devno, "add");
}
