// SPDX-License-Identifier: GPL-2.0
#include <sys/stat.h>

#include "kernel/mapper.h"
#include "util/log.h"
#include "util/units.h"
#include "volume/change.h"
#include "volume/lifecycle.h"

static void remove_from_record(struct record *record, uint32_t index)
{
	memmove(&record->stores[index], &record->stores[index + 1],
		(--record->nr_stores - index) * sizeof(*record->stores));
}

/* A store that was missing at the start comes back as a new one. */
static void forget_former_self(struct volume *volume, const struct device *store)
{
	AUTO_FREE struct label *label = xcalloc(1, sizeof(*label));
	int index = store_read_label(store, label) ?
			    -1 :
			    record_find_store(&volume->record, label->store_id);

	if (index >= 0 && !volume_store_device(volume, index))
		remove_from_record(&volume->record, index);
}

int volume_add_store(struct volume *volume, const char *path, bool force)
{
	AUTO_DEVICE struct device store = DEVICE_CLOSED;
	struct record *record = &volume->record;
	dev_t devno = 0;
	int err = volume_check_changeable(volume) ?: device_resolve(path, &devno);

	for (uint32_t i = 0; !err && i < volume->kernel.nr_devices; i++) {
		if (volume->kernel.devices[i].devno == devno)
			return fail(-EEXIST, "%s is already part of %s", path, volume->name);
		err = device_check_apart(volume->kernel.devices[i].devno, devno);
	}
	if (!err && device_rests_on(devno, volume->link.volume))
		return fail(-EINVAL, "%s lies on %s, which cannot be its own store", path,
			    volume->name);
	if (!err && volume->kernel.nr_devices == HOTBLK_MAX_DEVICES)
		return fail(-E2BIG, "a volume can have at most %u stores", RECORD_MAX_STORES);
	err = err ?: device_open(&store, devno, DEVICE_WRITE | DEVICE_EXCLUSIVE);
	if (err)
		return err;

	forget_former_self(volume, &store);
	err = store_plan(&store, record, force);
	err = err ?: store_format(&store, record, record->stores[record->nr_stores - 1].id);
	if (err)
		return err;
	device_close(&store);
	volume_add_to_table(volume, record->nr_stores - 1, devno);
	err = mapper_reload(volume->name, &volume->kernel);
	if (err && !device_open(&store, devno, DEVICE_WRITE | DEVICE_EXCLUSIVE))
		store_erase_label(&store);
	return err ?: volume_save_record(volume);
}

static dev_t store_devno(const struct volume *volume, uint32_t index)
{
	uint32_t in_table = volume_store_device(volume, index);

	for (uint32_t i = 0; i < volume->scan.nr; i++) {
		if (!uuid_compare(volume->scan.entries[i].label.store_id,
				  volume->record.stores[index].id))
			return volume->scan.entries[i].devno;
	}
	return in_table ? volume->kernel.devices[in_table].devno : 0;
}

/* The device that has the path now goes before the one that had it once. */
static int find_store(const struct volume *volume, const char *text)
{
	struct stat status;
	dev_t devno = !stat(text, &status) && S_ISBLK(status.st_mode) ? status.st_rdev : 0;
	int found = -1;
	uuid_t id;

	if (!uuid_parse(text, id))
		found = record_find_store(&volume->record, id);
	for (uint32_t i = 0; i < volume->record.nr_stores; i++) {
		if (devno && store_devno(volume, i) == devno)
			return (int)i;
		if (!strcmp(volume->record.stores[i].path, text))
			found = (int)i;
	}
	if (found < 0)
		return fail(-ENOENT, "%s is not a store of %s; 'hotblkctl status' lists them", text,
			    volume->name);
	return found;
}

int volume_remove_store(struct volume *volume, const char *text)
{
	AUTO_DEVICE struct device store = DEVICE_CLOSED;
	struct kernel_volume *table = &volume->kernel;
	int index = volume_check_changeable(volume) ?: find_store(volume, text), err = 0;
	uint32_t in_table;

	if (index < 0)
		return index;
	/* Opened first: a number that the table lets go of may pass to another device. */
	volume_open_store(volume, index, DEVICE_WRITE | DEVICE_QUIET, &store);
	in_table = volume_store_device(volume, index);
	if (in_table) {
		memmove(&table->devices[in_table], &table->devices[in_table + 1],
			(--table->nr_devices - in_table) * sizeof(*table->devices));
		err = mapper_reload(volume->name, table);
	}
	if (err)
		return err;
	remove_from_record(&volume->record, index);
	err = volume_save_record(volume);
	if (store.fd < 0)
		return err;
	err = err ?: device_wait_unlocked(&store);
	if (!err && store_erase_label(&store))
		log_warning("%s is out of the volume, but keeps its label", store.path);
	return err;
}

int volume_grow(struct volume *volume)
{
	AUTO_DEVICE struct device origin = DEVICE_CLOSED;
	int err = volume_check_changeable(volume);

	volume->record.sectors = volume->kernel.sectors;
	err = err ?: device_open(&origin, volume->kernel.devices[HOTBLK_ORIGIN].devno, 0);
	err = err ?: volume_take_size(volume, &origin);
	if (err || volume->record.sectors == volume->kernel.sectors)
		return err;
	volume->kernel.sectors = volume->record.sectors;
	return mapper_reload(volume->name, &volume->kernel) ?: volume_save_record(volume);
}

int volume_set_pinned(struct volume *volume, uint64_t offset, uint64_t bytes, bool pinned)
{
	uint64_t extent_bytes = kernel_extent_bytes(&volume->kernel), nr_slots = 0;
	uint64_t volume_bytes = volume->kernel.sectors * SECTOR_BYTES;
	struct ranges *pins = &volume->record.pins;
	int err = volume_check_changeable(volume);
	struct range range;

	if (err)
		return err;
	if (!bytes)
		return fail(-EINVAL, "the length is 0");
	if (offset > volume_bytes || bytes > volume_bytes - offset)
		return fail(-EINVAL, "the range goes beyond the end of %s, which has %s",
			    volume->name, format_size(volume_bytes).text);

	range = (struct range){ offset / extent_bytes, howmany(offset + bytes, extent_bytes) };
	if (!(pinned ? ranges_add(pins, range) : ranges_remove(pins, range)))
		return fail(-E2BIG, "a volume can have at most %u separate pinned ranges",
			    MAX_RANGES);
	for (uint32_t i = 1; i < volume->kernel.nr_devices; i++) {
		if (volume->kernel.devices[i].state != HOTBLK_STATE_FAILED)
			nr_slots += volume->kernel.devices[i].nr_slots;
	}
	if (pinned && ranges_total(pins) > nr_slots)
		return fail(-ENOSPC, "that would pin %s, but the stores of %s hold %s",
			    format_size(ranges_total(pins) * extent_bytes).text, volume->name,
			    format_size(nr_slots * extent_bytes).text);
	return volume_save_record(volume);
}
