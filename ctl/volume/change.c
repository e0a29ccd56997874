// SPDX-License-Identifier: GPL-2.0
#include "meta/catalog.h"
#include "util/log.h"
#include "util/units.h"
#include "volume/change.h"
#include "volume/mirror/origin.h"

int volume_take_out_of_table(struct volume *volume, uint32_t index, struct store_removal *removal)
{
	uint32_t in_table = volume_store_device(volume, index);
	struct kernel_volume *table = &volume->kernel;
	int err = volume_fail_hung_stores(volume, DEVICE_TIMEOUT_NS) ?:
			  fence_begin_removal(volume, index, removal);

	if (err || !in_table)
		return err;
	connections_adopt(&volume->connections, removal->store.path, removal->devno);
	kernel_remove_device(table, in_table);
	err = volume_reload(volume, table);
	if (err)
		fence_end_removal(removal, true);
	return err;
}

/* The index of the lost store that had this place, or -1. A path counts while it is the same device. */
static int find_predecessor(const struct volume *volume, const char *text, dev_t devno)
{
	struct device_path place = address_place(text);

	for (uint32_t i = 0; i < volume->record.nr_stores; i++) {
		uint32_t in_table = volume_store_device(volume, i);
		bool same = devno ? in_table && volume->kernel.devices[in_table].devno == devno :
				    !strcmp(address_place(volume->record.stores[i].path).text,
					    place.text);

		if (same && volume_store_lost(volume, i))
			return (int)i;
	}
	return -1;
}

static int check_not_member(const struct volume *volume, const char *text, dev_t devno,
			    uint32_t but)
{
	int err = 0;

	for (uint32_t i = 0; !err && i < volume->kernel.nr_devices; i++) {
		if ((i && i == but) || !volume->kernel.devices[i].devno)
			continue;
		if (volume->kernel.devices[i].devno == devno)
			return fail(-EEXIST, "%s is already part of %s", text, volume->name);
		err = device_check_apart(volume->kernel.devices[i].devno, devno);
	}
	if (!err && device_rests_on(devno, volume->link.volume))
		return fail(-EINVAL, "%s lies on %s, which cannot be its own store", text,
			    volume->name);
	return err;
}

static int check_not_origin(const struct volume *volume, const struct device *store)
{
	dev_t devno = volume->kernel.devices[HOTBLK_ORIGIN].devno;
	AUTO_DEVICE struct device origin = DEVICE_CLOSED;

	if (!devno || (!volume_device_uri(volume, HOTBLK_ORIGIN) && !is_uri(store->location)))
		return 0;
	return device_open(&origin, devno, 0) ?: device_check_distinct(&origin, store);
}

/* A label identifies a store better than its path does, and exposes a second name for a store in use. */
static int find_by_label(const struct volume *volume, const struct device *store, int *former)
{
	AUTO_FREE struct label *label = xcalloc(1, sizeof(*label));
	int index = label_read(store, label) ? -1 :
					       record_find_store(&volume->record, label->store_id);

	if (index < 0)
		return 0;
	if (!volume_store_lost(volume, index) || (*former >= 0 && *former != index))
		return fail(-EEXIST, "%s has the label of %s, which is already part of %s",
			    store->path, volume->record.stores[index].path, volume->name);
	*former = index;
	return 0;
}

static int open_new_store(struct volume *volume, const char *text, struct device *store,
			  int *former)
{
	dev_t devno = 0, former_devno;
	uint32_t in_table, flags = DEVICE_WRITE;
	int err = is_uri(text) ? 0 : device_resolve(text, &devno);

	if (err)
		return err;
	*former = find_predecessor(volume, text, devno);
	in_table = *former < 0 ? 0 : volume_store_device(volume, *former);
	former_devno = in_table ? volume->kernel.devices[in_table].devno : 0;
	err = connections_resolve(&volume->connections, text, false, former_devno, &devno);
	if (devno != former_devno)
		flags = store_claim_flags(devno, volume->force);
	err = err ?: check_not_member(volume, text, devno, in_table);
	err = err ?: connections_open(&volume->connections, store, devno, flags);
	return err ?: check_not_origin(volume, store) ?: find_by_label(volume, store, former);
}

/* The catalog gets the store before the kernel does, so that no table has a store that no record has. */
int volume_commit_new_store(struct volume *volume, struct device *store)
{
	struct record *record = &volume->record;
	dev_t devno = store->devno;
	const struct record_store *entry = &record->stores[record->nr_stores - 1];
	int err = device_wait_unlocked(store);

	record_advance(record);
	err = err ?: store_format(store, record, entry);
	if (err)
		return err;
	err = check_not_origin(volume, store) ?: catalog_save(record, false);
	device_close(store);
	volume_add_to_table(volume, record->nr_stores - 1, devno);
	plaintext_mark(volume);
	err = err ?: volume_reload(volume, &volume->kernel);
	if (!err)
		return volume_publish_record(volume);
	store_unformat(devno, record, entry);
	record_remove_store(record, record->nr_stores - 1);
	catalog_save(record, false);
	return err;
}

int volume_add_store(struct volume *volume, const char *text, const struct domain_finder *domains)
{
	AUTO_DEVICE struct device store = DEVICE_CLOSED;
	int former = -1;
	int err = volume_check_changeable(volume) ?: open_new_store(volume, text, &store, &former);

	return err ?: volume_ops(volume)->add_store(volume, &store, former, domains);
}

/* The store was opened by its device number, which may lead to other data, so its label is checked first. */
static int erase_former_store(const struct record *record, const struct device *device,
			      const struct record_store *store)
{
	int err;

	if (!device || label_count_overwritten(device, store->id) == NR_LABELS ||
	    store_check(device, record, store)) {
		plaintext_warn_if_left(store);
		return 0;
	}
	err = plaintext_erase(device, record, store);
	if (err || store_erase_label(device, record, store))
		log_warning("%s is out of the volume, but keeps its label", store->path);
	return err;
}

int volume_remove_store(struct volume *volume, const char *text,
			int (*record)(struct volume *volume))
{
	AUTO_DEVICE struct device store = DEVICE_CLOSED;
	int index = volume_check_changeable(volume) ?: volume_find_store(volume, text), err;
	struct store_removal removal;
	bool answers;

	if (index < 0)
		return index;
	plaintext_mark(volume);
	/* Opened first: a number that the table lets go of may pass to another device. */
	volume_open_store(volume, index, DEVICE_WRITE | DEVICE_QUIET, &store);
	err = volume_take_out_of_table(volume, index, &removal);
	if (err)
		return err;
	record_remove_store(&volume->record, index);
	err = volume_publish_record(volume);
	if (!err && record)
		err = record(volume);
	answers = !err && store.fd >= 0 && device_responds(store.devno);
	if (answers)
		err = device_wait_unlocked(&store);
	err = fence_end_removal(&removal, answers && !err) ?: err;
	if (!err && !answers && store.fd >= 0)
		log_warning("%s is out of the volume, but keeps its label", removal.store.path);
	return err ?: erase_former_store(&volume->record, answers ? &store : NULL, &removal.store);
}

int volume_set_draining(struct volume *volume, const char *text, enum drain_level level)
{
	int index = volume_check_changeable(volume) ?: volume_find_store(volume, text);
	struct record_store store;

	if (index < 0)
		return index;
	store = volume->record.stores[index];
	store.draining = level >= DRAIN_ALL;
	store.evicted = level >= DRAIN_EVICT;
	store.written_off = level >= DRAIN_WRITE_OFF;
	record_put_store(&volume->record, index, &store);
	return volume_publish_record(volume);
}

int volume_set_tier(struct volume *volume, const char *text, enum tier tier)
{
	int index = volume_check_changeable(volume) ?: volume_find_store(volume, text);
	struct record_store store;

	if (index < 0)
		return index;
	store = volume->record.stores[index];
	store.tier = tier;
	record_put_store(&volume->record, index, &store);
	return volume_publish_record(volume);
}

/* Returns 1 if it has grown. */
static int grow_store(struct volume *volume, uint32_t index)
{
	AUTO_FREE struct record *next = xcalloc(1, sizeof(*next));
	AUTO_DEVICE struct device device = DEVICE_CLOSED;

	if (volume->record.stores[index].chunk_slots || volume_store_lost(volume, index) ||
	    volume_open_store(volume, index, DEVICE_QUIET, &device))
		return 0;
	*next = volume->record;
	/* The record is ahead of the table if an earlier try was cut short. */
	if (!store_grow(next, index, &device) &&
	    record_table_slots(&next->stores[index]) ==
		    volume->kernel.devices[volume_store_device(volume, index)].nr_slots)
		return 0;
	return volume_ops(volume)->resize_store(volume, index, &next->stores[index], &device) ?: 1;
}

int volume_grow_stores(struct volume *volume)
{
	int result = volume_check_changeable(volume), nr = 0;

	for (uint32_t i = 0; result >= 0 && i < volume->record.nr_stores; i++) {
		result = grow_store(volume, i);
		nr += result;
	}
	return result < 0 ? result : nr;
}
