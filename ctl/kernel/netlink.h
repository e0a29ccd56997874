/* SPDX-License-Identifier: GPL-2.0 */
/* The client of the module's netlink family. */
#ifndef HOTBLK_KERNEL_NETLINK_H
#define HOTBLK_KERNEL_NETLINK_H

#include "hotblk_netlink.h"
#include "util/base.h"

#define KEEP_MODE UINT32_MAX

struct pool_state {
	uint32_t mode;
	uint64_t generation;
	uint64_t activation;
	struct hotblk_intent_head intent; /* zeros unless the module keeps an intent block */
};

typedef void marked_fn(void *context, const struct hotblk_marked *marked);

/* What a table does for a volume whose journal is not open. */
enum journal_use {
	JOURNAL_NONE,
	JOURNAL_LOAD, /* the one that the origin's marker names */
	JOURNAL_OPEN_NEW,
};

struct kernel_device {
	dev_t devno;
	dev_t layer_devno; /* the dm-integrity or the lease on it that the table has instead; or 0 */
	uint8_t id[HOTBLK_ID_BYTES];
	uint64_t start_sector;
	uint32_t nr_slots;
	bool fua;
	uint64_t journal_sector; /* where on @devno it has the journal, or 0 */

	uint32_t nr_copies;
	uint32_t state;
	uint32_t cost_ns;
	uint64_t reads;
	uint64_t errors;
	uint32_t reads_in_flight;
	uint64_t stamp;
	uint32_t nr_pieces, nr_split_slots;
	uint32_t max_in_flight; /* as it was last set */
	uint32_t chunk_slots, nr_chunks; /* of its lease, if it is shared */
};

/* A volume as the kernel has it. The first part of each struct is also its table. */
struct kernel_volume {
	uint64_t sectors;
	uint32_t extent_sectors;
	bool read_only;
	bool attached; /* the table is in the place of another device's own */
	uint32_t sector_bytes; /* of a pool; 0 for a mirror volume */
	enum journal_use journal_use;
	uint64_t journal_tag; /* this and the next two are 0 in a table without a journal */
	uint32_t journal_blocks, journal_copies;
	uint32_t nr_devices;
	struct kernel_device devices[HOTBLK_MAX_DEVICES];

	uint32_t controller_pid; /* 0 without a controller */
	uint64_t reads;
	uint64_t reads_from_stores;
	uint64_t writes;
	uint64_t copied_bytes;
	uint64_t map_bytes;
	struct pool_state pool;
	uint32_t nr_deferred;
	bool takes_aliases; /* a module from before an upgrade may not */
	uint64_t nr_bypasses;
	bool takes_pieces; /* likewise */
	bool takes_intent; /* likewise */
	uint32_t keep_sectors;
	bool takes_saved; /* likewise */
	uint32_t nr_unchecked;
	uint32_t piece_buckets;
	bool takes_journal; /* likewise */
	struct hotblk_journal_status journal;
	struct hotblk_tenure tenure; /* zeros from a module that takes none */
};

struct kernel_event {
	enum hotblk_event type; /* HOTBLK_EVENT_UNSPEC: some were lost */
	uint32_t device;
	uint32_t state;
	uint32_t extent;
	uint32_t nr_extents;
	const struct hotblk_change *changes;
	uint32_t nr_changes;
};

/* A change to a lease. */
struct lease_request {
	uint32_t wanted_chunks;
	dev_t donor; /* optional, like the rest */
	const struct hotblk_bid *bid;
	const uint32_t *chunks;
	uint32_t nr_listed;
};

struct sharers {
	struct hotblk_sharer at[HOTBLK_MAX_SHARERS];
	uint32_t nr;
};

struct hex_id {
	char text[2 * HOTBLK_ID_BYTES + 1];
};

/* A socket, for one volume. */
struct netlink {
	struct nl_sock *socket;
	int family;
	dev_t volume;
};

typedef void netlink_copy_fn(void *context, const struct hotblk_copy *copy);
typedef void netlink_event_fn(void *context, const struct kernel_event *event);

int netlink_open(struct netlink *link, dev_t volume);
void netlink_close(struct netlink *link);
/* Asks over a socket of its own. False unless the module knows the device. */
bool netlink_query(dev_t devno, struct kernel_volume *volume);
bool netlink_knows(dev_t devno); /* the same, and it is silent without the module */

/* -ESTALE and -ENODEV, which a reload or a removal can cause at any time, are not printed. */
int netlink_get(struct netlink *link, struct kernel_volume *volume);
int netlink_attach(struct netlink *link, struct kernel_volume *volume);
int netlink_check(struct netlink *link); /* fails if the table has changed since the attach */
int netlink_change(struct netlink *link, struct hotblk_change *changes, uint32_t nr);
/* The same for changes among which there may be HOTBLK_OP_WATCH and HOTBLK_OP_UNWATCH. */
int netlink_change_or_watch(struct netlink *link, struct hotblk_change *changes, uint32_t nr);
int netlink_watch(struct netlink *link, struct hotblk_change change); /* or its result */
int netlink_set_store(struct netlink *link, uint32_t device, enum hotblk_attr type, uint32_t value);
int netlink_set_mirror(struct netlink *link, enum hotblk_attr type, uint32_t value);
int netlink_set_state(struct netlink *link, uint32_t device, enum hotblk_state state);
int netlink_set_aliases(struct netlink *link, const struct hotblk_alias *aliases, uint32_t nr);
int netlink_set_tenure(struct netlink *link, const struct hotblk_tenure *tenure);
int netlink_notify(struct netlink *link, enum hotblk_event event);
int netlink_dump(struct netlink *link, netlink_copy_fn *each, void *context, bool *consistent);
int netlink_dump_pieces(struct netlink *link, netlink_copy_fn *each, void *context);
int netlink_dump_doubtful(struct netlink *link, netlink_copy_fn *each, void *context);
/* For a pool. The first takes a @device of 0 for all. Pausing may give -EAGAIN, which is not printed. */
int netlink_dump_marked(struct netlink *link, uint32_t device, marked_fn *each, void *context);
int netlink_get_deferred(struct netlink *link, bool again, struct hotblk_deferred *list,
			 uint32_t *nr);
int netlink_set_pool(struct netlink *link, const struct pool_state *state);
/* It brings the store's number of chunks up to date. -EAGAIN, unprinted, if that was out of date. */
int netlink_lease(struct netlink *link, struct kernel_volume *volume, uint32_t device,
		  const struct lease_request *request, struct sharers *sharers);
/* -EAGAIN, unprinted, while a write may yet reach those chunks. */
int netlink_reserve(struct netlink *link, uint32_t device, uint32_t nr_chunks);

/* A socket that listens is good for nothing else. It is not woken by other volumes' events. */
int netlink_listen(struct netlink *link, const char *group);
int netlink_fd(const struct netlink *link);
void netlink_read_events(struct netlink *link, netlink_event_fn *each, void *context);

const char *kernel_state_name(uint32_t state);
struct hex_id format_hex_id(const uint8_t *id); /* as a table has it */

static inline bool kernel_is_pool(const struct kernel_volume *volume)
{
	return volume->sector_bytes;
}

/* Where the volume reads the slots of a shared store. */
static inline dev_t kernel_slots_devno(const struct kernel_device *device)
{
	return device->chunk_slots ? device->layer_devno : device->devno;
}

static inline bool kernel_store_present(const struct kernel_device *store)
{
	return store->state != HOTBLK_STATE_FAILED && store->state != HOTBLK_STATE_JOINING;
}

/* The number of the store that has this id, or 0. */
static inline uint32_t kernel_find_store(const struct kernel_volume *table, const uint8_t *id)
{
	for (uint32_t i = 1; i < table->nr_devices; i++) {
		if (!memcmp(table->devices[i].id, id, HOTBLK_ID_BYTES))
			return i;
	}
	return 0;
}

/* These change only this copy of a table. The kernel is told by a reload, or by the calls above. */
void kernel_add_device(struct kernel_volume *table, const struct kernel_device *device);
void kernel_remove_device(struct kernel_volume *table, uint32_t device);
void kernel_move_device(struct kernel_volume *table, uint32_t device, dev_t devno);
void kernel_resize(struct kernel_volume *table, uint64_t sectors);
void kernel_attach(struct kernel_volume *table, dev_t origin);
void kernel_use_journal(struct kernel_volume *table, enum journal_use use);
void kernel_resize_store(struct kernel_volume *table, uint32_t device, uint32_t nr_slots);
/* Notes a setting of the @device, or one of the volume, under its attribute. */
void kernel_note(struct kernel_volume *table, uint32_t device, enum hotblk_attr type,
		 uint32_t value);

static inline uint64_t kernel_extent_bytes(const struct kernel_volume *volume)
{
	return volume->extent_sectors * SECTOR_BYTES;
}

static inline uint32_t kernel_nr_extents(const struct kernel_volume *volume)
{
	return howmany(volume->sectors, volume->extent_sectors);
}

/* A pool has none. */
static inline uint64_t kernel_cache_slots(const struct kernel_volume *volume)
{
	uint64_t nr = 0;

	for (uint32_t i = 1; !kernel_is_pool(volume) && i < volume->nr_devices; i++)
		nr += volume->devices[i].nr_slots;
	return nr;
}

static inline uint64_t kernel_slot_offset(const struct kernel_volume *volume, uint32_t device,
					  uint32_t slot)
{
	return volume->devices[device].start_sector * SECTOR_BYTES +
	       slot * kernel_extent_bytes(volume);
}

#endif
