// SPDX-License-Identifier: GPL-2.0
#include <fcntl.h>
#include <sys/file.h>

#include "util/file.h"
#include "util/log.h"
#include "volume/fence.h"
#include "volume/mirror/origin.h"

#define MAX_TRIES (2 * HOTBLK_MAX_DEVICES) /* each other device may come back meanwhile */

/* Gives -EAGAIN, without a message, if another command has changed the volume since it was read. */
static int lock_unchanged(struct volume *volume)
{
	uint64_t generation = volume->record.generation;
	uuid_t id;
	int err;

	uuid_copy(id, volume->record.id);
	err = volume_lock(volume) ?: volume_refresh(volume);
	if (err)
		return err;
	volume_reread_record(volume);
	if (uuid_compare(id, volume->record.id) != 0 || generation != volume->record.generation)
		return -EAGAIN;
	return 0;
}

static int check_origin(const struct volume *volume, dev_t devno)
{
	return volume->force & STORE_FORCE ? 0 : origin_check_identity(volume, devno);
}

/* The driver resends the waiting writes at once, so the disk is looked at over a connection of its own. */
static int revive_origin(struct volume *volume, const struct remote *remote)
{
	dev_t devno;
	int err = 0;

	if (remote->address.transport == TRANSPORT_NBD && volume->record.origin.content[0])
		err = connections_resolve(&volume->connections, volume->record.origin_path, false, remote->devno, &devno) ?:
			      check_origin(volume, devno);
	connections_close(&volume->connections);
	return err ?: remote_revive(remote);
}

/* The kernel gives up an NVMe controller if the server refuses it outright. */
static int replace_origin(struct volume *volume, const char *uri)
{
	AUTO_DEVICE struct device origin = DEVICE_CLOSED;
	dev_t devno;
	int err = connections_resolve(&volume->connections, uri, true, 0, &devno);

	err = err ?: lock_unchanged(volume) ?: check_origin(volume, devno);
	err = err ?: connections_open(&volume->connections, &origin, devno, DEVICE_EXCLUSIVE);
	err = err ?: origin_take_size(volume, &origin);
	device_close(&origin);
	kernel_move_device(&volume->kernel, HOTBLK_ORIGIN, devno);
	return err ?: volume_reload(volume, &volume->kernel) ?: origin_watch(volume);
}

static int try_origin(struct volume *volume)
{
	struct remote remote = { .origin = true,
				 .devno = volume->kernel.devices[HOTBLK_ORIGIN].devno };

	if (!address_valid(&remote.address, volume->record.origin_path))
		return 0;
	if (sysfs_number(remote.devno, "size"))
		return revive_origin(volume, &remote);
	return replace_origin(volume, volume->record.origin_path);
}

static int find_store(struct volume *volume, uint32_t index, struct device *store)
{
	const char *path = volume->record.stores[index].path;
	uint32_t in_table = volume_store_device(volume, index);
	dev_t devno = in_table ? volume->kernel.devices[in_table].devno : 0;
	int err = is_uri(path) ?
			  connections_resolve(&volume->connections, path, false, devno, &devno) :
			  0;

	if (err)
		return err;
	if (!devno || !sysfs_number(devno, "size"))
		scan_labels(&volume->scan);
	else if (device_responds(devno))
		scan_device(&volume->scan, devno);
	else
		return fail(-EIO, "%s cannot be read", path);
	err = volume_open_labelled(volume, index, volume->kernel.read_only ? 0 : DEVICE_WRITE,
				   store);
	if (err == -ENODEV && devno && sysfs_number(devno, "size"))
		return fail(err,
			    "%s does not have the store's label any more; "
			    "'hotblkctl store %s %s' with it makes it a store again",
			    path, volume_ops(volume)->readd_verb, volume->name);
	return err == -ENODEV ? fail(err, "no device has the label of %s", path) : err;
}

/* A table that names the same device would inherit its failure. */
static int put_in_table(struct volume *volume, uint32_t index, dev_t devno)
{
	uint32_t in_table = volume_store_device(volume, index);
	const struct kernel_device *store = &volume->kernel.devices[in_table];
	int err = 0;

	if (!in_table) {
		volume_add_to_table(volume, index, devno);
	} else if (store->devno == devno) {
		struct kernel_volume without = volume->kernel;

		volume_ops(volume)->unplug(&without, in_table);
		err = volume_reload(volume, &without);
	} else {
		connections_adopt(&volume->connections, volume->record.stores[index].path,
				  store->devno);
		kernel_move_device(&volume->kernel, in_table, devno);
	}
	return err ?: volume_reload(volume, &volume->kernel);
}

static int reconnect_store(struct volume *volume, uint32_t index)
{
	struct record_store entry = volume->record.stores[index];
	AUTO_DEVICE struct device store = DEVICE_CLOSED;
	bool lost;
	int err = find_store(volume, index, &store) ?: lock_unchanged(volume);

	err = err ?: fence_doubtful_slots(volume, index, &lost);
	if (err || !lost)
		return err;
	if (volume_ops(volume)->check_returning)
		err = volume_ops(volume)->check_returning(volume, index, &store);
	/* One that can only be read would fail again at once. */
	if (!err && !volume->kernel.read_only)
		err = store_write_label(&store, &volume->record, &entry);
	err = err ?: put_in_table(volume, index, store.devno);
	if (err || volume->kernel.read_only)
		return err;
	if (!is_uri(entry.path))
		STRING_SET(entry.path, store.path);
	record_put_store(&volume->record, index, &entry);
	return volume_publish_record(volume);
}

/* The fences are saved at once, because the machine may go down before the store is back. */
static int fence_early(struct volume *volume, uint32_t index)
{
	uint32_t in_table = volume_store_device(volume, index);
	bool lost;
	int err;

	if (!in_table || volume->kernel.devices[in_table].state != HOTBLK_STATE_FAILED)
		return 0;
	err = lock_unchanged(volume) ?: fence_doubtful_slots(volume, index, &lost);
	volume_unlock(volume);
	return err;
}

static int try_store(struct volume *volume, const uuid_t id)
{
	int index = record_find_store(&volume->record, id);

	if (index < 0 || !volume_store_lost(volume, index))
		return 0;
	return fence_early(volume, index) ?: reconnect_store(volume, index);
}

/* The controller and an admin may both reconnect a device, and the second must wait for the first. */
static int lock_device(const struct volume *volume, const uuid_t id)
{
	AUTO_FREE char *path = xasprintf(RUN_FOLDER "/%s.%s.lock", volume->name,
					 id ? format_uuid(id).text : "origin");
	int fd = open(path, O_RDWR | O_CREAT | O_CLOEXEC, 0600);

	flock(fd, LOCK_EX);
	return fd;
}

int volume_reconnect(struct volume *volume, const uuid_t id)
{
	AUTO_CLOSE int lock_fd = lock_device(volume, id);
	int err = -EAGAIN;

	if (lock_fd < 0)
		return fail_errno("cannot make a lock in " RUN_FOLDER ": %m");
	for (uint32_t tries = 0; err == -EAGAIN && tries < MAX_TRIES; tries++) {
		err = volume_refresh(volume);
		if (err)
			return err;
		volume_reread_record(volume);
		err = id ? try_store(volume, id) : try_origin(volume);
		scan_free(&volume->scan);
		/* A command such as 'store add' may have found the connection, and be using it. */
		if (volume->connections.nr && volume->lock_fd < 0)
			volume_lock(volume);
		connections_close(&volume->connections);
		volume_unlock(volume);
	}
	return err == -EAGAIN ? fail(err, "%s keeps being changed; try again", volume->name) : err;
}
