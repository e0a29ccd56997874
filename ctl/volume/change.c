// SPDX-License-Identifier: GPL-2.0
#include "meta/catalog.h"
#include "util/log.h"
#include "util/loop.h"
#include "util/units.h"
#include "volume/change.h"
#include "volume/commit.h"
#include "volume/fence.h"
#include "volume/grow.h"
#include "volume/hung.h"
#include "volume/lifecycle.h"
#include "volume/mirror/plaintext.h"

/* The record keeps it. */
static int take_out_of_table(struct volume *volume, uint32_t index, struct departure *departure)
{
	uint32_t in_table = volume_store_device(volume, index);
	struct kernel_volume *table = &volume->kernel;
	int err = volume_fail_hung_stores(volume, DEVICE_TIMEOUT_NS) ?:
			  fence_begin_departure(volume, index, departure);

	if (err || !in_table)
		return err;
	if (table->devices[in_table].devno)
		connections_adopt(&volume->connections, volume->record.stores[index].path,
				  table->devices[in_table].devno);
	kernel_remove_device(table, in_table);
	err = volume_reload(volume, table);
	if (err)
		fence_end_departure(departure, true);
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
	AUTO_DEVICE struct device origin = DEVICE_CLOSED;

	if (volume_is_pool(volume) || (!volume_device_uri(volume, HOTBLK_ORIGIN) &&
				       !connections_uri(&volume->connections, store->devno)))
		return 0;
	return device_open(&origin, volume->kernel.devices[HOTBLK_ORIGIN].devno, 0) ?:
		       device_check_distinct(&origin, store);
}

/* The label says better than the place which store it is, or is another name of. */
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
	const struct kernel_device *devices = volume->kernel.devices;
	dev_t devno = 0;
	uint32_t in_table;
	int err = is_uri(text) ? 0 : device_resolve(text, &devno);

	*former = err ? -1 : find_predecessor(volume, text, devno);
	in_table = *former < 0 ? 0 : volume_store_device(volume, *former);
	err = err   ?:
		      connections_resolve(&volume->connections, text, false,
					  in_table ? devices[in_table].devno : 0, &devno);
	err = err ?: check_not_member(volume, text, devno, in_table);
	err = err   ?:
		      connections_open(&volume->connections, store, devno,
				       DEVICE_WRITE | (devices[in_table].devno == devno ?
							       0 :
							       DEVICE_EXCLUSIVE));
	return err ?: check_not_origin(volume, store) ?: find_by_label(volume, store, former);
}

/* The record's last store is the new one. The catalog has it first, so that no table has a store unknown to it. */
static int bring_in(struct volume *volume, struct device *store)
{
	struct record *record = &volume->record;
	dev_t devno = store->devno;
	int err = device_wait_unlocked(store);

	record->generation++;
	err = err ?: store_format(store, record, record->stores[record->nr_stores - 1].id);
	if (err)
		return err;
	err = check_not_origin(volume, store) ?: catalog_save(record, false);
	device_close(store);
	volume_add_to_table(volume, record->nr_stores - 1, devno);
	plaintext_mark(volume);
	err = err ?: volume_reload(volume, &volume->kernel);
	if (!err)
		return 0;
	if (!device_open(store, devno, DEVICE_WRITE | DEVICE_EXCLUSIVE))
		label_erase(store);
	record->nr_stores--;
	catalog_save(record, false);
	return err;
}

/* A lost store that had the device stays in the pool without it, until its copies have been made again. */
static int add_to_pool(struct volume *volume, struct device *store, int former,
		       const struct domain_finder *domains)
{
	struct kernel_device *before =
		former < 0 ? NULL : &volume->kernel.devices[volume_store_device(volume, former)];
	bool lost;
	int err = (volume->kernel.controller_pid ? 0 : loop_check()) ?:
			  store_plan(store, connections_uri(&volume->connections, store->devno),
				     &volume->record, 0, volume->consent);

	err = err						      ?:
		      pool_name_domain(volume, store->devno, domains) ?:
		      pool_check_map_room(&volume->record);
	if (!err)
		pool_join_domain(volume, store->devno);
	if (!err && before) {
		err = fence_doubtful_slots(volume, former, &lost);
		if (before->devno)
			connections_adopt(&volume->connections, volume->record.stores[former].path,
					  before->devno);
		before->devno = 0;
		err = err ?: volume_reload(volume, &volume->kernel);
	}
	return err ?: bring_in(volume, store) ?: volume_publish_record(volume);
}

int volume_add_store(struct volume *volume, const char *text, const struct domain_finder *domains)
{
	AUTO_FREE struct record *next = xcalloc(1, sizeof(*next));
	AUTO_DEVICE struct device store = DEVICE_CLOSED;
	struct departure departure = {};
	int former = -1, err;

	err = volume_check_changeable(volume) ?: open_new_store(volume, text, &store, &former);
	if (err)
		return err;
	if (volume_is_pool(volume))
		return add_to_pool(volume, &store, former, domains);
	*next = volume->record;
	if (former >= 0)
		record_remove_store(next, former);
	if (volume->kernel.nr_devices == HOTBLK_MAX_DEVICES && former < 0)
		return fail(-E2BIG, "a volume can have at most %u stores", RECORD_MAX_STORES);
	err = store_plan(&store, connections_uri(&volume->connections, store.devno), next, 0,
			 volume->consent);
	if (!err && former >= 0) {
		/* With the id it has the fences of the other's place too. */
		uuid_copy(next->stores[next->nr_stores - 1].id, volume->record.stores[former].id);
		err = take_out_of_table(volume, former, &departure) ?:
			      fence_end_departure(&departure, true);
	}
	if (err)
		return err;
	volume->record = *next;
	return bring_in(volume, &store) ?: volume_publish_record(volume);
}

/* While it was in the table it was opened by its number, which may lead to other data by now. */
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
	if (err || label_erase(device))
		log_warning("%s is out of the volume, but keeps its label", store->path);
	return err;
}

int volume_remove_store(struct volume *volume, const char *text,
			int (*record)(struct volume *volume))
{
	AUTO_DEVICE struct device store = DEVICE_CLOSED;
	int index = volume_check_changeable(volume) ?: volume_find_store(volume, text), err;
	struct departure departure;
	bool answers;

	if (index < 0)
		return index;
	plaintext_mark(volume);
	/* Opened first: a number that the table lets go of may pass to another device. */
	volume_open_store(volume, index, DEVICE_WRITE | DEVICE_QUIET, &store);
	err = take_out_of_table(volume, index, &departure);
	if (err)
		return err;
	record_remove_store(&volume->record, index);
	err = volume_publish_record(volume) ?: record ? record(volume) : 0;
	answers = !err && store.fd >= 0 && device_responds(store.devno);
	if (answers)
		err = device_wait_unlocked(&store);
	err = fence_end_departure(&departure, answers && !err) ?: err;
	if (!err && !answers && store.fd >= 0)
		log_warning("%s is out of the volume, but keeps its label", departure.store.path);
	return err   ?:
		       erase_former_store(&volume->record, answers ? &store : NULL,
					  &departure.store);
}

int volume_set_draining(struct volume *volume, const char *text, enum drain_level level)
{
	int index = volume_check_changeable(volume) ?: volume_find_store(volume, text);

	if (index < 0)
		return index;
	volume->record.stores[index].draining = level >= DRAIN_ALL;
	volume->record.stores[index].evicted = level >= DRAIN_EVICT;
	volume->record.stores[index].written_off = level >= DRAIN_WRITE_OFF;
	return volume_publish_record(volume);
}

/* The labels go first, so that no map has an extent beyond the size that they give. */
int volume_grow_pool(struct volume *volume, uint64_t bytes)
{
	int err = volume_check_changeable(volume) ?: pool_take_size(&volume->record, bytes);

	if (err || volume->record.sectors == volume->kernel.sectors)
		return err;
	volume->kernel.sectors = volume->record.sectors;
	return volume_save_record(volume) ?: volume_reload(volume, &volume->kernel);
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
	return volume_reload(volume, &volume->kernel) ?: volume_save_record(volume);
}

/* Its slots may move, so it comes back as after a restart, with its saved copies to compare. */
static int regrow(struct volume *volume, uint32_t index, const struct record_store *grown,
		  const struct device *device)
{
	struct departure departure;
	int err = take_out_of_table(volume, index, &departure);

	if (err)
		return err;
	err = device_wait_unlocked(device);
	err = fence_end_departure(&departure, !err) ?: err;
	if (!err)
		volume->record.stores[index] = *grown;
	volume_add_to_table(volume, index, device->devno);
	return volume_reload(volume, &volume->kernel) ?: volume_publish_record(volume) ?: err;
}

/* Returns 1 if it has grown. A pool's labels go first, so that no map has a slot that they lack. */
static int grow_store(struct volume *volume, uint32_t index)
{
	AUTO_FREE struct record *next = memcpy(xcalloc(1, sizeof(*next)), &volume->record,
					       sizeof(*next));
	AUTO_DEVICE struct device device = DEVICE_CLOSED;
	int err;

	if (volume_store_lost(volume, index) ||
	    volume_open_store(volume, index, DEVICE_QUIET, &device))
		return 0;
	/* The record is ahead of the table if an earlier try was cut short. */
	if (!grow_store_to_fit(next, index, &device) &&
	    next->stores[index].nr_slots ==
		    volume->kernel.devices[volume_store_device(volume, index)].nr_slots)
		return 0;
	if (!volume_is_pool(volume))
		return regrow(volume, index, &next->stores[index], &device) ?: 1;
	volume->record.stores[index] = next->stores[index];
	volume->kernel.devices[volume_store_device(volume, index)].nr_slots =
		next->stores[index].nr_slots;
	err = volume_save_record(volume) ?: volume_reload(volume, &volume->kernel);
	return err ?: 1;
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
	return volume_publish_record(volume);
}
