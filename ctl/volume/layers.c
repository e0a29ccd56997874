// SPDX-License-Identifier: GPL-2.0
/* Puts dm-integrity or a lease on the stores that need one, as a table is about to be loaded. */
#include "kernel/integrity.h"
#include "kernel/layer.h"
#include "meta/saved_map.h"
#include "util/log.h"
#include "volume/volume.h"

static int open_lease(const struct volume *volume, const struct kernel_volume *table,
		      struct kernel_device *device, const struct record_store *store)
{
	AUTO_TABLE struct mapper_table lease = { .read_only = table->read_only };

	mapper_table_add(&lease,
			 store->start_sector + (uint64_t)device->nr_slots * table->extent_sectors,
			 "hotblk-lease", "%u:%u %s %" PRIu64 " %" PRIu64 " %" PRIu64 " %u %u",
			 major(device->devno), minor(device->devno), format_hex_id(store->id).text,
			 SAVED_MAP_OFFSET / SECTOR_BYTES,
			 saved_head_bytes(store->chunk_slots, kernel_extent_bytes(table)) /
				 SECTOR_BYTES,
			 store->start_sector, store->chunk_slots * table->extent_sectors,
			 store->nr_slots / store->chunk_slots);
	return layer_create(volume->name, device->devno, "lease", &lease, &device->layer_devno);
}

static int open_layer(struct volume *volume, const struct kernel_volume *live,
		      struct kernel_volume *next, uint32_t index)
{
	struct kernel_device *device = &next->devices[index];
	const struct kernel_device *was = &live->devices[kernel_find_store(live, device->id)];
	const struct record_store *store =
		&volume->record.stores[record_find_store(&volume->record, device->id)];

	if (was->devno == device->devno && was->layer_devno) {
		device->layer_devno = was->layer_devno;
		return 0;
	}
	if (store->chunk_slots)
		return open_lease(volume, next, device, store);
	if (!next->read_only)
		return integrity_open(volume->name, device->devno,
				      store_end_sector(&volume->record, store),
				      volume->record.sector_bytes, &device->layer_devno);
	log_warning("reads of %s from %s are not checked, since dm-integrity would write to it",
		    volume->name, store->path);
	return 0;
}

int volume_load_layered(struct volume *volume, const struct kernel_volume *table,
			int (*load)(struct volume *volume, const struct kernel_volume *table))
{
	AUTO_FREE struct kernel_volume *live = xcalloc(2, sizeof(*live));
	struct kernel_volume *next = live + 1;
	int err = volume->active ? netlink_get(&volume->link, live) : 0;
	bool any = false;

	*next = *table;
	for (uint32_t i = 1; !err && i < next->nr_devices; i++) {
		int index = record_find_store(&volume->record, next->devices[i].id);

		/* Without its lease, a shared store would be written where others have their copies. */
		if (index < 0 && next->devices[i].chunk_slots)
			continue;
		next->devices[i].layer_devno = 0;
		if (index < 0 || !next->devices[i].devno ||
		    !(volume->record.stores[index].checked ||
		      volume->record.stores[index].chunk_slots))
			continue;
		any = true;
		err = open_layer(volume, live, next, i);
	}
	err = err ?: load(volume, next);
	if (any)
		layers_release(volume->name);
	return err;
}
