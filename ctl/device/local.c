// SPDX-License-Identifier: GPL-2.0
#include <fnmatch.h>
#include <sys/sysmacros.h>

#include "device/local.h"
#include "util/file.h"

#define DRIVERS_BYTES (16 * KIB)

/* A disk in memory can have any name, so it is known by its major number. */
static bool has_driver(dev_t disk, const char *driver)
{
	AUTO_FREE char *text = xcalloc(1, DRIVERS_BYTES + 1);
	AUTO_FREE char *line = xasprintf("\n%3u %s\n", major(disk), driver);
	const char *list;

	file_read("/proc/devices", text, DRIVERS_BYTES);
	list = strstr(text, "Block devices:");
	return list && strstr(list, line);
}

/* With multipath, a namespace's device is its subsystem, which has the controllers. */
static bool is_nvme_on_pcie(const char *folder)
{
	AUTO_FREE char *device = xasprintf("%s/device", folder);
	uint32_t nr_local = 0, nr = 0;

	for_each_file(path, device, "nvme*/transport") {
		nr_local += file_has(device, path + strlen(device) + 1, "pcie");
		nr++;
	}
	return nr ? nr_local == nr : file_has(device, "transport", "pcie");
}

bool device_is_local(dev_t devno)
{
	dev_t disk = sysfs_disk(devno);
	AUTO_FREE char *link = xasprintf("/sys/dev/block/%u:%u", major(disk), minor(disk));
	AUTO_FREE char *folder = realpath(link, NULL);
	uint32_t nr_below = 0;

	if (!folder)
		return false;
	for_each_devno(slave, sysfs_slaves(disk)) {
		if (!device_is_local(slave))
			return false;
		nr_below++;
	}
	/* DRBD, for one, has a disk below it too. */
	if (nr_below)
		return has_driver(disk, "device-mapper") || has_driver(disk, "md") ||
		       has_driver(disk, "mdp");
	return has_driver(disk, "nullb") || has_driver(disk, "ramdisk") ||
	       !fnmatch("*/ata[0-9]*/host*", folder, 0) ||
	       !fnmatch("*/host*/end_device-*", folder, 0) || is_nvme_on_pcie(folder);
}
