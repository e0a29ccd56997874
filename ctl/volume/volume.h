/* SPDX-License-Identifier: GPL-2.0 */
/* A volume, opened by its name: its record, the kernel's table, and the operations on them. */
#ifndef HOTBLK_VOLUME_VOLUME_H
#define HOTBLK_VOLUME_VOLUME_H

#include "volume/connections.h"
#include "volume/ops.h"
#include "volume/scan.h"

#define AUTO_VOLUME CLEANUP(volume_close)
#define VOLUME_CLOSED ((struct volume){ .lock_fd = -1 })

struct volume {
	const char *name;
	int lock_fd;

	bool active;
	struct netlink link;
	struct kernel_volume kernel;

	bool has_record; /* a table that was loaded with dmsetup has none */
	struct record record;
	struct scan scan; /* for stores that the table lacks */
	struct connections connections;
	bool transient; /* its record is kept only in /run */
	uint32_t force; /* enum store_force */
	dev_t owner; /* the device that it is about to be attached to */
	int owner_lock_fd; /* LVM's lock for that, or 0; see volume_unlock_owner() */
	uint64_t judged_generation; /* of the map that a pool is being started with; or 0 */
	uint32_t cookie; /* of a pool that is activated, for mapper_await_nodes() */
};

enum volume_flags {
	VOLUME_LOCKED = 1, /* for a change: one command at a time, as root */
	VOLUME_ACTIVE = 2, /* fail unless it is */
	VOLUME_NEW = 4, /* look for no record, and fail if it is active */
	VOLUME_UNSOUGHT = 8, /* if it is stopped, leave that to volume_find_stopped() */
	VOLUME_ATTACHING = 16, /* with VOLUME_NEW: it needs no device of its name */
};

/* It is to be closed after a failure too. */
int volume_open(struct volume *volume, const char *name, uint32_t flags);
/* Finds the record, on the @stores too. That list ends in NULL. */
int volume_find_stopped(struct volume *volume, const char *const *stores);
/* The same without such a list. It is no error if there is none. */
int volume_look_for_stopped(struct volume *volume);
void volume_close(struct volume *volume);
int volume_lock(struct volume *volume);
void volume_unlock(struct volume *volume);
/*
 * LVM is locked out from attach_find_data() to the activation, and from attach_deactivate() to this,
 * so that evidence for a warm restart is of the very table that is displaced or put back.
 */
void volume_unlock_owner(struct volume *volume);

/* Creates the device with the table in @kernel. A pool loads later, so udev is not waited for yet. */
int volume_activate(struct volume *volume);
/* Its step for a volume that is to be attached, whose origin in @kernel is from attach_find_data(). */
int volume_attach(struct volume *volume);
/* Removes what an 'attach' or 'detach' that was killed has left of a volume that is not active. */
int volume_clean_up(struct volume *volume);
/* Reads @kernel again. */
int volume_refresh(struct volume *volume);
/* Reads @record again, for an active volume. */
void volume_reread_record(struct volume *volume);
/* Refuses a volume whose record cannot be changed. */
int volume_check_changeable(const struct volume *volume);

/* The kernel's index of the record's store @index, or 0 if the table lacks it. */
uint32_t volume_store_device(const struct volume *volume, uint32_t index);
/* Its device in the table or else in the scan, or 0. */
dev_t volume_store_devno(const struct volume *volume, uint32_t index);
/* Is it missing, failed, gone, or at the end of a connection that has broken? */
bool volume_store_lost(const struct volume *volume, uint32_t index);
/* The URI of the kernel's @device, or NULL; and what to call it, which is that or its path. */
const char *volume_device_uri(const struct volume *volume, uint32_t device);
struct device_path volume_device_name(const struct volume *volume, uint32_t device);
/* The index of the store that @text is the path, the URI, the id or the last path of. */
int volume_find_store(const struct volume *volume, const char *text);

static inline const struct volume_ops *volume_ops(const struct volume *volume)
{
	return volume->active ? kernel_ops(&volume->kernel) : record_ops(&volume->record);
}

static inline bool volume_is_pool(const struct volume *volume)
{
	return volume_ops(volume) == &pool_volume_ops;
}

/* Calls one of the optional operations that take only the volume. */
#define volume_hook(volume, op) (volume_ops(volume)->op ? volume_ops(volume)->op(volume) : (void)0)

/* Of an active pool that has a record, by the kernel's numbers. */
void volume_geometry_of(const struct volume *volume, const struct kernel_volume *kernel,
			struct geometry *geometry);

static inline void volume_geometry(const struct volume *volume, struct geometry *geometry)
{
	volume_geometry_of(volume, &volume->kernel, geometry);
}

/* Starts a table in @kernel that has the size of the record, and no stores yet. */
void volume_begin_table(struct volume *volume, dev_t origin, bool read_only);
/* Appends the record's store @index to the table in @kernel. The kernel is not told. */
void volume_add_to_table(struct volume *volume, uint32_t index, dev_t devno);
/* Gives the kernel a setting of its @device, and notes that in @kernel. */
int volume_set_store(struct volume *volume, uint32_t device, enum hotblk_attr type, uint32_t value);
/*
 * Opens the record's store @index, found by its label. A stopped volume's is connected
 * to if need be. -ENODEV, unprinted, if it is missing.
 */
int volume_open_store(struct volume *volume, uint32_t index, uint32_t flags, struct device *device);
/* The same for the labelled device in the scan, whatever the table has. */
int volume_open_labelled(struct volume *volume, uint32_t index, uint32_t flags,
			 struct device *device);

/* Opens for reading the slots of those of the kernel's devices in the @set that can be opened, and names them all. */
void volume_open_devices(const struct volume *volume, uint64_t set, struct device *devices);

/* Creates, starts, stops and removes a volume. The caller has it locked. */

/* A pool is active after this and after volume_start(), but not loaded yet. */
int volume_create(struct volume *volume, const struct create_options *options);
/* Finds a stopped volume. For @options->wait_ns it looks for the origin, or a pool's stores. */
int volume_start(struct volume *volume, const struct start_options *options);
int volume_deactivate(struct volume *volume);
/* The same, but its networked devices stay until its connections are closed. */
int volume_deactivate_connected(struct volume *volume);
/* For a stopped volume. It leaves the origin as it is. */
int volume_erase(struct volume *volume);

/* Steps that the kinds of volume share. The stores are numbered from 1 in both arrays. */
int volume_claim_new_stores(struct volume *volume, const dev_t *devnos, uint32_t nr_stores,
			    struct device *claims);
/* At a start: notes where the record's store @index is and whether it has grown, and adds it to the table. */
void volume_add_found_store(struct volume *volume, uint32_t index, const struct device *device);

/* Makes a change to a volume take effect: in the kernel's table, the catalog and the labels. */

/* Has the table loaded, with dm-integrity or a lease in the place of each store that needs one. */
int volume_load_layered(struct volume *volume, const struct kernel_volume *table,
			int (*load)(struct volume *volume, const struct kernel_volume *table));
/* A reload holds all I/O until the old table's has ended, so this refuses if some of that may never end. */
int volume_reload(struct volume *volume, const struct kernel_volume *table);

/* Writes the record, with a new generation, to the catalog and to each online store. */
int volume_save_record(struct volume *volume);
/* The same, and the controller is told. */
int volume_publish_record(struct volume *volume);

/* Marks stores as failed when they hang, which the module cannot see because they give no error. */

/* Without this set of the kernel's devices, would all data stay online and the map keep its quorum? */
bool volume_can_spare(struct volume *volume, uint64_t stores);
/* Call this before anything that waits for each store. It fails if a hung store cannot be spared. */
int volume_fail_hung_stores(struct volume *volume, uint64_t timeout_ns);
/* Fails the kernel's @device if it hangs, even if it has the only copies of some data. */
void volume_fail_if_hung(struct volume *volume, uint32_t device);

/* Brings lost devices back into an active volume. */

/*
 * Reconnects the store @id, or the origin if that is NULL, unless it works. The volume is locked
 * only once the device is online, so that a dead server holds up no other command. A mirror
 * volume's store returns without copies, and a pool's store returns as joining.
 */
int volume_reconnect(struct volume *volume, const uuid_t id);

/* The kernel's replica map as a list, sorted by extent and then by store. */

struct copy_list {
	struct hotblk_copy *list;
	size_t nr;
	bool consistent; /* the map did not change while it was read */
};

/* @copies starts zeroed. The volume's @kernel is read again too. */
int copy_list_read(struct copy_list *copies, struct volume *volume);
/* The same for its pieces, by extent and then by first part. It leaves @kernel and @consistent. */
int copy_list_read_pieces(struct copy_list *pieces, struct volume *volume);
void copy_list_free(struct copy_list *copies);

/* Where a copy or a piece has its data. The volume's end may cut it short. */
struct copy_span {
	uint32_t device;
	uint64_t offset, store_offset, bytes;
};

struct copy_span copy_span(const struct kernel_volume *table, const struct hotblk_copy *copy);

#endif
