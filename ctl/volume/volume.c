// SPDX-License-Identifier: GPL-2.0
#include <fcntl.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <unistd.h>

#include "kernel/layer.h"
#include "meta/catalog.h"
#include "util/log.h"
#include "volume/volume.h"

#define MAPPER_FOLDER "/dev/mapper/"

int volume_lock(struct volume *volume)
{
	AUTO_FREE char *path = xasprintf(RUN_FOLDER "/%s.lock", volume->name);

	if (geteuid())
		return fail(-EPERM, "this command needs root privileges");
	folder_make(RUN_FOLDER);
	volume->lock_fd = open(path, O_RDWR | O_CREAT | O_CLOEXEC, 0600);
	if (volume->lock_fd < 0 || flock(volume->lock_fd, LOCK_EX))
		return fail_errno("cannot lock %s: %m", path);
	return 0;
}

void volume_unlock_owner(struct volume *volume)
{
	if (volume->owner_lock_fd > 0)
		close_at(&volume->owner_lock_fd);
}

void volume_unlock(struct volume *volume)
{
	volume_unlock_owner(volume);
	close_at(&volume->lock_fd);
}

int volume_refresh(struct volume *volume)
{
	int err = netlink_get(&volume->link, &volume->kernel);

	if (err == -ENODEV)
		log_error("/dev/mapper/%s is not an active hotblk volume", volume->name);
	return err;
}

static bool describes_table(const struct volume *volume, const struct record *record)
{
	AUTO_FREE char *wanted = xasprintf(DM_UUID_PREFIX "%s", format_uuid(record->id).text);
	char uuid[160];

	SYSFS_TEXT(volume->link.volume, "dm/uuid", uuid);
	if (record->extent_sectors != volume->kernel.extent_sectors)
		return false;
	if (volume->kernel.attached)
		return record->attachment == ATTACHED_IN_PLACE &&
		       !strcmp(record->name, volume->name);
	return !strcmp(uuid, wanted);
}

void volume_reread_record(struct volume *volume)
{
	CLEANUP(scan_free) struct scan scan = {};

	volume->has_record = catalog_load(volume->name, &volume->record) &&
			     describes_table(volume, &volume->record);
	for (uint32_t i = 1, next = 0; !volume->has_record && i < volume->kernel.nr_devices; i++) {
		for (scan_device(&scan, volume->kernel.devices[i].devno);
		     !volume->has_record && next < scan.nr; next++) {
			volume->record = scan.entries[next].label.record;
			volume->has_record = describes_table(volume, &volume->record);
		}
	}
	if (!volume->has_record)
		memset(&volume->record, 0, sizeof(volume->record));
}

/* The catalog says which volume has the name; without it, the labels must agree. */
int volume_look_for_stopped(struct volume *volume)
{
	bool in_catalog = catalog_load(volume->name, &volume->record);

	/* After a crash, its hidden devices may still be holding its stores. */
	if (volume->lock_fd >= 0 && (volume_clean_up(volume) || layers_await_gone(volume->name)))
		return -EBUSY;
	volume_unlock_owner(volume);
	volume->has_record = in_catalog;
	scan_labels(&volume->scan);
	for (uint32_t i = 0; i < volume->scan.nr; i++) {
		const struct record *record = &volume->scan.entries[i].label.record;

		if (strcmp(record->name, volume->name) != 0)
			continue;
		if (volume->has_record && uuid_compare(record->id, volume->record.id) != 0) {
			if (in_catalog)
				continue;
			return fail(
				-ENOTUNIQ,
				"two volumes are named %s, one of them on %s; detach the stores of one",
				volume->name, sysfs_path(volume->scan.entries[i].devno).text);
		}
		if (!volume->has_record || record->generation > volume->record.generation)
			volume->record = *record;
		volume->has_record = true;
	}
	return 0;
}

int volume_find_stopped(struct volume *volume, const char *const *stores)
{
	int err = 0;

	for (dev_t devno; !err && *stores; stores++)
		err = connections_resolve(&volume->connections, *stores, false, 0, &devno);
	err = err ?: volume_look_for_stopped(volume);
	if (!err && !volume->has_record)
		return fail(-ENOENT, "no volume is named %s; 'hotblkctl list' shows them all",
			    volume->name);
	return err;
}

/* An attached volume may have the name of a device that it is not under at present. */
static bool is_bare_owner(struct volume *volume, dev_t devno)
{
	return devno == mapper_find(volume->name) && !netlink_knows(devno) &&
	       catalog_load(volume->name, &volume->record) && volume->record.attachment;
}

int volume_open(struct volume *volume, const char *name, uint32_t flags)
{
	char its_name[DM_NAME_BYTES];
	dev_t devno;
	int err;

	*volume = (struct volume){ .name = name, .lock_fd = -1 };
	if (!strncmp(name, MAPPER_FOLDER, strlen(MAPPER_FOLDER)))
		return fail(-EINVAL, "invalid volume name '%s': leave out " MAPPER_FOLDER, name);
	if (!name_valid(name))
		return fail(
			-EINVAL,
			"invalid volume name '%s': use up to %u letters, digits, '_' and inner '-', and not 'control'",
			name, NAME_BYTES - 1);
	err = flags & VOLUME_LOCKED ? volume_lock(volume) : 0;
	if (err)
		return err;

	devno = layers_find_volume(name);
	if (flags & VOLUME_NEW && devno && devno == mapper_find(name))
		return flags & VOLUME_ATTACHING && !layers_name_volume(devno, its_name) ?
			       0 :
			       fail(-EEXIST, "/dev/mapper/%s already exists", name);
	if (flags & VOLUME_NEW)
		return devno ? fail(-EEXIST, "a volume %s is attached already", name) : 0;
	volume->active = devno && !is_bare_owner(volume, devno);
	if (!volume->active && flags & VOLUME_ACTIVE)
		return fail(-ENOENT,
			    "no active volume is named %s; see 'hotblkctl list' and 'start'", name);
	if (!volume->active)
		return flags & VOLUME_UNSOUGHT ?
			       0 :
			       volume_find_stopped(volume, (const char *[]){ NULL });

	err = netlink_open(&volume->link, devno) ?: volume_refresh(volume);
	if (!err)
		volume_reread_record(volume);
	return err;
}

static int create_device(struct volume *volume, const struct kernel_volume *table)
{
	AUTO_FREE char *uuid = xasprintf(DM_UUID_PREFIX "%s", format_uuid(volume->record.id).text);
	AUTO_TABLE struct mapper_table text = {};

	mapper_table_add_volume(&text, table);
	return mapper_create(volume->name, uuid, &text,
			     volume_is_pool(volume) ? &volume->cookie : NULL);
}

int volume_activate(struct volume *volume)
{
	int err = volume->record.attachment ?
			  volume_attach(volume) :
			  volume_load_layered(volume, &volume->kernel, create_device);
	dev_t devno;

	if (err)
		return err;
	devno = layers_find_volume(volume->name);
	if (!devno)
		return fail(-ENOENT, "%s went away as soon as it was activated", volume->name);
	volume->active = volume->has_record = true;
	return netlink_open(&volume->link, devno);
}

void volume_close(struct volume *volume)
{
	netlink_close(&volume->link);
	scan_free(&volume->scan);
	connections_close(&volume->connections);
	volume_unlock(volume);
}

int volume_check_changeable(const struct volume *volume)
{
	if (!volume->has_record)
		return fail(-EINVAL, "%s was not made by 'hotblkctl create', and has no record",
			    volume->name);
	if (volume->active && volume->kernel.read_only)
		return fail(-EROFS, "%s is active read-only; stop it and start it again first",
			    volume->name);
	return volume->active ? 0 : store_check_host(&volume->record, "this name", volume->force);
}

uint32_t volume_store_device(const struct volume *volume, uint32_t index)
{
	return volume->active ?
		       kernel_find_store(&volume->kernel, volume->record.stores[index].id) :
		       0;
}

bool volume_store_lost(const struct volume *volume, uint32_t index)
{
	uint32_t in_table = volume_store_device(volume, index);
	const struct kernel_device *store = &volume->kernel.devices[in_table];

	return !in_table || store->state == HOTBLK_STATE_FAILED ||
	       !sysfs_number(store->devno, "size") ||
	       (is_uri(volume->record.stores[index].path) && !device_responds(store->devno));
}

static const char *recorded_path(const struct volume *volume, uint32_t device)
{
	int index = record_find_store(&volume->record, volume->kernel.devices[device].id);

	if (device == HOTBLK_ORIGIN)
		return volume->record.origin_path;
	return index < 0 ? "" : volume->record.stores[index].path;
}

const char *volume_device_uri(const struct volume *volume, uint32_t device)
{
	const char *path = recorded_path(volume, device);

	return is_uri(path) ? path : NULL;
}

struct device_path volume_device_name(const struct volume *volume, uint32_t device)
{
	const char *path = recorded_path(volume, device);
	dev_t devno = volume->kernel.devices[device].devno;

	if (device == HOTBLK_ORIGIN && volume->kernel.attached)
		return sysfs_path(volume->link.volume);
	if (is_uri(path) || !devno || (path[0] && !sysfs_number(devno, "size")))
		return address_shown(path);
	return sysfs_path(devno);
}

dev_t volume_store_devno(const struct volume *volume, uint32_t index)
{
	const uint8_t *id = volume->record.stores[index].id;
	uint32_t in_table = kernel_find_store(&volume->kernel, id);

	if (in_table && volume->kernel.devices[in_table].devno)
		return volume->kernel.devices[in_table].devno;
	for (uint32_t i = 0; i < volume->scan.nr; i++) {
		if (!uuid_compare(volume->scan.entries[i].label.store_id, id))
			return volume->scan.entries[i].devno;
	}
	return 0;
}

/* The device that has the path now goes before the one that had it once. */
int volume_find_store(const struct volume *volume, const char *text)
{
	struct stat status;
	dev_t devno = !stat(text, &status) && S_ISBLK(status.st_mode) ? status.st_rdev : 0;
	struct device_path place = address_place(text);
	int found = -1;
	uuid_t id;

	if (!uuid_parse(text, id))
		found = record_find_store(&volume->record, id);
	for (uint32_t i = 0; i < volume->record.nr_stores; i++) {
		if (devno && volume_store_devno(volume, i) == devno)
			return (int)i;
		if (!strcmp(address_place(volume->record.stores[i].path).text, place.text))
			found = (int)i;
	}
	if (found < 0)
		return fail(-ENOENT, "%s is not a store of %s; 'hotblkctl status' lists them", text,
			    volume->name);
	return found;
}

void volume_geometry_of(const struct volume *volume, const struct kernel_volume *kernel,
			struct geometry *geometry)
{
	record_geometry(&volume->record, geometry);
	geometry->sectors = kernel->sectors;
	geometry->nr_devices = kernel->nr_devices;
	for (uint32_t i = 1; i < kernel->nr_devices; i++) {
		int index = record_find_store(&volume->record, kernel->devices[i].id);

		geometry->stores[i] = (struct geometry_store){
			.start_sector = kernel->devices[i].start_sector,
			.nr_slots = kernel->devices[i].nr_slots,
			.domain = index < 0 ? 0 : volume->record.stores[index].domain
		};
		uuid_copy(geometry->stores[i].id, kernel->devices[i].id);
	}
}

void volume_begin_table(struct volume *volume, dev_t origin, bool read_only)
{
	record_take_host(&volume->record);
	volume->kernel = (struct kernel_volume){
		.sectors = volume->record.sectors,
		.extent_sectors = volume->record.extent_sectors,
		.sector_bytes = origin ? 0 : volume->record.sector_bytes,
		.read_only = read_only,
		.nr_devices = 1,
		.devices[HOTBLK_ORIGIN].devno = origin,
	};
}

void volume_add_to_table(struct volume *volume, uint32_t index, dev_t devno)
{
	const struct record_store *store = &volume->record.stores[index];
	struct kernel_device device = { .devno = devno,
					.start_sector = store->start_sector,
					.nr_slots = record_table_slots(store),
					.fua = is_uri(store->path) };
	uint64_t nr_extents = kernel_nr_extents(&volume->kernel);

	/* The maps take memory for each slot, so a volume sees no more of a shared store than it can fill. */
	if (store->chunk_slots)
		device.nr_slots = MIN(roundup(nr_extents, store->chunk_slots), store->nr_slots);
	uuid_copy(device.id, store->id);
	kernel_add_device(&volume->kernel, &device);
}

int volume_set_store(struct volume *volume, uint32_t device, enum hotblk_attr type, uint32_t value)
{
	kernel_note(&volume->kernel, device, type, value);
	return netlink_set_store(&volume->link, device, type, value);
}

/*
 * A clone of a store has its label too. The one in its old place, or that this command
 * has connected to, is taken for the real one. A networked store is only ever the latter.
 */
static const struct scan_entry *find_labelled(const struct volume *volume,
					      const struct record_store *store)
{
	const struct scan_entry *found = NULL;
	uint32_t nr_found = 0;

	for (uint32_t i = 0; i < volume->scan.nr; i++) {
		const struct label *label = &volume->scan.entries[i].label;

		if (uuid_compare(label->store_id, store->id) != 0 ||
		    (store->chunk_slots && uuid_compare(label->record.id, volume->record.id) != 0))
			continue;
		found = &volume->scan.entries[i];
		if (!strcmp(sysfs_path(found->devno).text, store->path) ||
		    connections_uri(&volume->connections, found->devno))
			return found;
		nr_found += !is_uri(store->path);
	}
	if (nr_found > 1)
		log_warning("%u devices have the label of the store %s", nr_found, store->path);
	return nr_found == 1 ? found : NULL;
}

int volume_open_labelled(struct volume *volume, uint32_t index, uint32_t flags,
			 struct device *device)
{
	const struct record_store *store = &volume->record.stores[index];
	const struct scan_entry *found = find_labelled(volume, store);
	int err;

	*device = DEVICE_CLOSED;
	if (!found)
		return -ENODEV;
	err = connections_open(&volume->connections, device, found->devno, flags);
	err = err ?: store_check_host(&found->label.record, device->path, volume->force);
	err = err ?: store_check(device, &volume->record, store);
	if (err)
		device_close(device);
	return err;
}

/* A former host of the image could go on using the journal, on a store that it is left with. */
static bool has_journal_of_image(const struct volume *volume, const struct record_store *store)
{
	struct address address;

	return store->journal_slots && address_is_image(&address, volume->record.origin_path);
}

int volume_open_store(struct volume *volume, uint32_t index, uint32_t flags, struct device *device)
{
	const struct record_store *store = &volume->record.stores[index];
	uint32_t in_table = volume_store_device(volume, index);
	int err = -ENODEV;
	dev_t devno = 0;

	if (in_table)
		return device_open(device, volume->kernel.devices[in_table].devno, flags);
	if (!volume->active && is_uri(store->path) && !find_labelled(volume, store)) {
		err = connections_resolve(&volume->connections, store->path, false, 0, &devno);
		if (err == -EREMOTE ||
		    (err && err != -ENXIO && has_journal_of_image(volume, store)))
			return -EREMOTE;
	}
	if (!err) {
		scan_device(&volume->scan, devno);
		/* An NBD connection that has broken stays so, however long 'start' waits. */
		if (!find_labelled(volume, store) && !device_responds(devno))
			connections_drop(&volume->connections, devno);
	}
	return volume_open_labelled(volume, index,
				    flags | (store->chunk_slots ? 0 : DEVICE_EXCLUSIVE), device);
}

void volume_open_devices(const struct volume *volume, uint64_t set, struct device *devices)
{
	for (uint32_t i = 0; i < volume->kernel.nr_devices; i++) {
		if (set & DEVICE_BIT(i) && devices[i].fd < 0)
			device_open(&devices[i], kernel_slots_devno(&volume->kernel.devices[i]),
				    DEVICE_QUIET);
		STRING_SET(devices[i].path, volume_device_name(volume, i).text);
	}
}
