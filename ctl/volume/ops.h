/* SPDX-License-Identifier: GPL-2.0 */
/* What differs between the kinds of volume. mirror/mirror.c and pool/pool.c fill in the table. */
#ifndef HOTBLK_VOLUME_OPS_H
#define HOTBLK_VOLUME_OPS_H

#include "kernel/netlink.h"
#include "meta/record.h"
#include "settings/settings.h"

struct volume;

/* Gives the name of the node or rack that a device is in, or says why not. */
struct domain_finder {
	int (*find)(const void *context, enum domain_kind kind, const char *path, dev_t devno,
		    char *name, size_t bytes);
	const void *context;
};

struct write_mode {
	uint32_t copies; /* of dirty data; 0 for write-through */
	uint32_t journal_mib; /* 0 for the usual size */
};

struct create_options {
	const char *origin; /* NULL for a pool */
	bool attach; /* under that device, instead of on top of it */
	const char *const *stores;
	uint32_t nr_stores;
	uint64_t extent_bytes;
	const char *policy;
	struct write_mode mode;

	uint64_t pool_bytes;
	uint32_t copies;
	enum domain_kind domain_kind;
	struct domain_finder domains;
};

struct start_options {
	bool read_only;
	bool degraded;
	bool witnessed; /* the host may stand in for a quorum */
	uint64_t wait_ns;
	enum warm_restart warm_restart;
	const char *origin; /* NULL, or it overrides the search */
	const char *const *stores; /* to look at too; it ends in NULL */
	const char *const *without; /* to leave out; likewise */
};

/* An array of @claims has the devices that are about to go into a table, open and by their numbers. */
struct volume_ops {
	const char *name;
	bool needs_stores; /* they have data that is nowhere else */
	uint32_t max_lost_labels; /* a store in use fails when more of its labels are overwritten */

	/* Parts of messages. */
	const char *sector_owner; /* what has given the volume its sector size */
	const char *readd_verb; /* 'store VERB' makes an overwritten store a store again */
	const char *in_use_advice; /* for one of its stores that is given to another volume */

	/* Where a new store's slots start, and the least offset that leaves room for @nr_slots. */
	uint64_t (*plan_offset)(uint64_t device_bytes, uint64_t extent_bytes, uint64_t total_slots);
	uint64_t (*least_offset)(uint64_t nr_slots);
	/* Optional. Returns a store that has too little room for the map, or NULL. */
	const struct record_store *(*find_cramped)(const struct record *record);

	/* Claims the @devnos, and completes the record and the table. It writes nothing. */
	int (*plan)(struct volume *volume, const struct create_options *options,
		    const dev_t *devnos, struct device *claims);
	/* Optional. Writes what a new volume's stores need besides their labels. */
	int (*format)(const struct record *record, const struct device *claims);
	int (*start)(struct volume *volume, const struct start_options *options,
		     uint64_t deadline_ns);
	/* These are optional, and only warn of a failure. */
	void (*activated)(struct volume *volume); /* or resized */
	void (*warn_of_users)(struct volume *volume);
	void (*contents_changed)(struct volume *volume); /* such as by mkfs or fdisk */
	void (*deactivating)(struct volume *volume);
	void (*deactivated)(struct volume *volume);

	/* @former is the index of a lost store that had the same device or label, or -1. */
	int (*add_store)(struct volume *volume, struct device *store, int former,
			 const struct domain_finder *domains);
	int (*resize_store)(struct volume *volume, uint32_t index,
			    const struct record_store *resized, const struct device *device);
	/* @bytes is NULL if no size was given. Returns how many stores have grown too. */
	int (*resize)(struct volume *volume, const uint64_t *bytes);
	/* Makes a table do without a store's device. */
	void (*unplug)(struct kernel_volume *table, uint32_t device);
	/* Optional. The first refuses a lost store that is back. The second is volume_can_spare(). */
	int (*check_returning)(struct volume *volume, uint32_t index, const struct device *store);
	bool (*can_spare)(struct volume *volume, uint64_t stores);
};

extern const struct volume_ops mirror_volume_ops, pool_volume_ops;

static inline const struct volume_ops *record_ops(const struct record *record)
{
	return record->copies ? &pool_volume_ops : &mirror_volume_ops;
}

static inline const struct volume_ops *kernel_ops(const struct kernel_volume *table)
{
	return kernel_is_pool(table) ? &pool_volume_ops : &mirror_volume_ops;
}

/* Refuses a command, with fail()'s arguments, unless @ops are those of the kind that it is for. */
#define require_kind(ops, kind, ...) ((ops) == &kind##_volume_ops ? 0 : fail(__VA_ARGS__))

#endif
