// SPDX-License-Identifier: GPL-2.0
#include <unistd.h>

#include "kernel/layer.h"
#include "meta/catalog.h"
#include "system/system.h"
#include "volume/mirror/origin.h"

/* One that has been active is the controller's to complete, or was stopped on purpose. */
static bool waits(const struct record *record)
{
	return !record->attachment && !catalog_started(record->name) &&
	       units_start_by_themselves(record);
}

void udev_print_waiting_volume(dev_t devno)
{
	for_each_record(record) {
		if (waits(record) && scan_is_member(record, devno))
			printf("HOTBLK_VOLUME=%s\n", record->name);
	}
}

static char *released_path(const char *name)
{
	return xasprintf(RUN_FOLDER "/%s.released", name);
}

static void print_if_awaited(dev_t devno, const struct record *record)
{
	AUTO_FREE char *released = released_path(record->name);

	if (record_has_origin(record) && waits(record) && access(released, F_OK) &&
	    (scan_is_member(record, devno) ||
	     (sysfs_disk(devno) != devno && scan_is_member(record, sysfs_disk(devno)))))
		printf("HOTBLK_ORIGIN=%s\nHOTBLK_AWAITED=1\n", record->name);
}

static void print_if_masked(dev_t origin)
{
	struct kernel_volume kernel;
	char name[DM_NAME_BYTES];

	/* An attached volume shows nothing twice. */
	for_each_devno(holder, sysfs_holders(origin)) {
		if (layers_name_volume(holder, name) && netlink_query(holder, &kernel) &&
		    kernel.devices[HOTBLK_ORIGIN].devno == origin && !kernel.attached &&
		    holder == mapper_find(name))
			printf("HOTBLK_ORIGIN=%s\n", name);
	}
}

/* An origin's partitions count as the origin. */
void udev_print_role(dev_t devno)
{
	AUTO_FREE struct label *label = xcalloc(1, sizeof(*label));

	if (scan_label(devno, label)) {
		printf("HOTBLK_STORE=%s\nHOTBLK_STORE_ID=%s\n", label->record.name,
		       format_uuid(label->store_id).text);
		return;
	}
	print_if_masked(devno);
	if (sysfs_disk(devno) != devno)
		print_if_masked(sysfs_disk(devno));
	for_each_record(record)
		print_if_awaited(devno, record);
}

void udev_release_origin(const struct record *record)
{
	AUTO_FREE char *released = released_path(record->name);
	dev_t devno;

	if (record->attachment || !access(released, F_OK) || !scan_has_origin(record) ||
	    scan_origin(record, &devno))
		return;
	file_replace(released, "", 0, false);
	origin_announce(devno, "add");
}
