// SPDX-License-Identifier: GPL-2.0
#include <fcntl.h>
#include <sys/file.h>
#include <unistd.h>

#include "kernel/mapper.h"
#include "util/file.h"
#include "util/log.h"
#include "volume/catalog.h"
#include "volume/volume.h"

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

void volume_unlock(struct volume *volume)
{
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
	char uuid[160] = "", text[UUID_STR_LEN];

	SYSFS_TEXT(volume->link.volume, "dm/uuid", uuid);
	uuid_unparse_lower(record->id, text);
	return !strncmp(uuid, DM_UUID_PREFIX, strlen(DM_UUID_PREFIX)) &&
	       !strcmp(uuid + strlen(DM_UUID_PREFIX), text) &&
	       record->extent_sectors == volume->kernel.extent_sectors;
}

void volume_reread_record(struct volume *volume)
{
	AUTO_FREE struct label *label = xcalloc(1, sizeof(*label));

	volume->has_record = catalog_load(volume->name, &volume->record) &&
			     describes_table(volume, &volume->record);
	for (uint32_t i = 1; !volume->has_record && i < volume->kernel.nr_devices; i++) {
		AUTO_DEVICE struct device store = DEVICE_CLOSED;

		volume->has_record =
			!device_open(&store, volume->kernel.devices[i].devno, DEVICE_QUIET) &&
			!store_read_label(&store, label) && describes_table(volume, &label->record);
		volume->record = label->record;
	}
	if (!volume->has_record)
		memset(&volume->record, 0, sizeof(volume->record));
}

/* The catalog says which volume has the name; without it, the labels must agree. */
static int find_stopped(struct volume *volume)
{
	bool in_catalog = catalog_load(volume->name, &volume->record);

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
	if (!volume->has_record)
		return fail(-ENOENT, "no volume is named %s; 'hotblkctl list' shows them all",
			    volume->name);
	return 0;
}

int volume_open(struct volume *volume, const char *name, uint32_t flags)
{
	struct mapper_device device;
	int err;

	*volume = (struct volume){ .name = name, .lock_fd = -1 };
	if (!name_valid(name))
		return fail(
			-EINVAL,
			"invalid volume name '%s': use up to %u letters, digits, '_' and inner '-', and not 'control'",
			name, NAME_BYTES - 1);
	err = flags & VOLUME_LOCKED ? volume_lock(volume) : 0;
	if (err)
		return err;

	volume->active = mapper_find(name, &device);
	if (flags & VOLUME_NEW)
		return volume->active ? fail(-EEXIST, "/dev/mapper/%s already exists", name) : 0;
	if (!volume->active && flags & VOLUME_ACTIVE)
		return fail(-ENOENT,
			    "no active volume is named %s; see 'hotblkctl list' and 'start'", name);
	if (!volume->active)
		return find_stopped(volume);

	err = netlink_open(&volume->link, device.devno) ?: volume_refresh(volume);
	if (!err)
		volume_reread_record(volume);
	return err;
}

void volume_close(struct volume *volume)
{
	netlink_close(&volume->link);
	scan_free(&volume->scan);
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
	return 0;
}

uint32_t volume_store_device(const struct volume *volume, uint32_t index)
{
	for (uint32_t i = 1; volume->active && i < volume->kernel.nr_devices; i++) {
		if (!uuid_compare(volume->kernel.devices[i].id, volume->record.stores[index].id))
			return i;
	}
	return 0;
}

void volume_add_to_table(struct volume *volume, uint32_t index, dev_t devno)
{
	struct kernel_device *device = &volume->kernel.devices[volume->kernel.nr_devices++];
	const struct record_store *store = &volume->record.stores[index];

	*device = (struct kernel_device){ .devno = devno,
					  .start_sector = store->start_sector,
					  .nr_slots = store->nr_slots };
	uuid_copy(device->id, store->id);
}

/* A clone of a store has its label too. The one in its old place is taken for the real one. */
static dev_t find_labelled(const struct volume *volume, const struct record_store *store)
{
	uint32_t nr_found = 0;
	dev_t devno = 0;

	for (uint32_t i = 0; i < volume->scan.nr; i++) {
		if (uuid_compare(volume->scan.entries[i].label.store_id, store->id) != 0)
			continue;
		devno = volume->scan.entries[i].devno;
		if (!strcmp(sysfs_path(devno).text, store->path))
			return devno;
		nr_found++;
	}
	if (nr_found > 1)
		log_warning("%u devices have the label of the store %s", nr_found, store->path);
	return nr_found == 1 ? devno : 0;
}

int volume_open_store(struct volume *volume, uint32_t index, uint32_t flags, struct device *device)
{
	const struct record_store *store = &volume->record.stores[index];
	uint32_t in_table = volume_store_device(volume, index);
	dev_t devno;
	int err;

	*device = DEVICE_CLOSED;
	if (in_table)
		return device_open(device, volume->kernel.devices[in_table].devno, flags);
	devno = find_labelled(volume, store);
	if (!devno)
		return -ENODEV;
	err = device_open(device, devno, flags | DEVICE_EXCLUSIVE) ?:
		      store_check(device, &volume->record, store);
	if (err)
		device_close(device);
	return err;
}

int volume_save_record(struct volume *volume)
{
	int err;

	volume->record.generation++;
	err = catalog_save(&volume->record, false);
	/* A store that misses this catches up at the next start. */
	for (uint32_t i = 0; !err && i < volume->record.nr_stores; i++) {
		AUTO_DEVICE struct device store = DEVICE_CLOSED;

		if (volume->kernel.devices[volume_store_device(volume, i)].state !=
			    HOTBLK_STATE_FAILED &&
		    !volume_open_store(volume, i, DEVICE_WRITE, &store))
			store_write_label(&store, &volume->record, volume->record.stores[i].id);
	}
	return err;
}
