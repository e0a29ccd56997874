// SPDX-License-Identifier: GPL-2.0
/* Completes a table that is about to be loaded: with its journal, and dm-integrity or a lease on stores. */
#include "kernel/integrity.h"
#include "kernel/layer.h"
#include "meta/marker.h"
#include "meta/saved_map.h"
#include "meta/shared.h"
#include "util/log.h"
#include "volume/volume.h"

struct new_lease {
	const struct volume *volume;
	const struct kernel_volume *table;
	struct kernel_device *device;
	const struct record_store *store;
};

static int create_lease(void *context, uint32_t nr_reserved)
{
	const struct new_lease *self = context;
	const struct record_store *store = self->store;
	struct kernel_device *device = self->device;
	uint32_t extent_sectors = self->table->extent_sectors;
	AUTO_TABLE struct mapper_table lease = { .read_only = self->table->read_only };
	AUTO_FREE char *reserved = nr_reserved ? xasprintf(" %u", nr_reserved) : NULL;

	mapper_table_add(&lease, store->start_sector + (uint64_t)device->nr_slots * extent_sectors,
			 "hotblk-lease", "%u:%u %s %" PRIu64 " %" PRIu64 " %" PRIu64 " %u %u%s",
			 major(device->devno), minor(device->devno), format_hex_id(store->id).text,
			 SAVED_MAP_OFFSET / SECTOR_BYTES,
			 saved_head_bytes(store->chunk_slots, kernel_extent_bytes(self->table)) /
				 SECTOR_BYTES,
			 store->start_sector, store->chunk_slots * extent_sectors,
			 store->nr_slots / store->chunk_slots, reserved ?: "");
	return layer_create(self->volume->name, device->devno, "lease", &lease,
			    &device->layer_devno);
}

static int open_lease(const struct volume *volume, const struct kernel_volume *table,
		      struct kernel_device *device, const struct record_store *store)
{
	AUTO_DEVICE struct device shared = DEVICE_CLOSED;

	return device_open(&shared, device->devno, 0) ?:
		       shared_with_reserved(&shared, &volume->record, store, create_lease,
					    &(struct new_lease){ volume, table, device, store });
}

/* The areas in the record do not change while the journal is open. */
static void add_journal(const struct record *record, struct kernel_volume *table)
{
	table->journal_tag = marker_tag(record->id);
	table->journal_blocks = record_journal_blocks(record);
	table->journal_copies = record_count_members(record);
	for (uint32_t i = 0; i < record->nr_stores; i++) {
		uint32_t device = kernel_find_store(table, record->stores[i].id);

		if (device && record->stores[i].journal_slots)
			table->devices[device].journal_sector =
				record_journal_sector(record, &record->stores[i]);
	}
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
	if (next->journal_use != JOURNAL_NONE || live->journal.state != HOTBLK_JOURNAL_CLOSED)
		add_journal(&volume->record, next);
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
