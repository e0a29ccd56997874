// SPDX-License-Identifier: GPL-2.0
/* Puts dm-integrity under the stores that are to be checked, as a table is about to be loaded. */
#include "kernel/integrity.h"
#include "util/log.h"
#include "volume/volume.h"

static int check_store(struct volume *volume, const struct kernel_volume *live,
		       struct kernel_device *device, const struct record_store *store)
{
	const struct kernel_device *was = &live->devices[kernel_find_store(live, device->id)];

	if (was->devno == device->devno && was->checked_devno) {
		device->checked_devno = was->checked_devno;
		return 0;
	}
	return integrity_open(volume->name, device->devno, store_end_sector(&volume->record, store),
			      volume->record.sector_bytes, &device->checked_devno);
}

int volume_load_checked(struct volume *volume, const struct kernel_volume *table,
			int (*load)(struct volume *volume, const struct kernel_volume *table))
{
	AUTO_FREE struct kernel_volume *live = xcalloc(2, sizeof(*live));
	struct kernel_volume *next = live + 1;
	int err = volume->active ? netlink_get(&volume->link, live) : 0;
	bool any = false;

	*next = *table;
	for (struct kernel_device *device = next->devices + 1;
	     !err && device < next->devices + next->nr_devices; device++) {
		int index = record_find_store(&volume->record, device->id);

		device->checked_devno = 0;
		if (index < 0 || !volume->record.stores[index].checked || !device->devno)
			continue;
		any = true;
		if (!next->read_only)
			err = check_store(volume, live, device, &volume->record.stores[index]);
	}
	if (any && next->read_only)
		log_warning(
			"reads of %s are not checked, since dm-integrity would write to its stores",
			volume->name);
	err = err ?: load(volume, next);
	if (any)
		integrity_release(volume->name);
	return err;
}
