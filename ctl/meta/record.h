/* SPDX-License-Identifier: GPL-2.0 */
/* All that is kept of a volume while it is stopped. docs/formats.md has the layout. */
#ifndef HOTBLK_META_RECORD_H
#define HOTBLK_META_RECORD_H

#include <uuid/uuid.h>

#include "device/device.h"
#include "device/evidence.h"
#include "replica/geometry.h"
#include "replica/ranges.h"
#include "util/host.h"

#define RECORD_BYTES (16 * KIB)
#define RECORD_MAX_STORES (HOTBLK_MAX_DEVICES - 1)
#define RECORD_PATHS_BYTES (11 * KIB)
#define NAME_BYTES 64
#define POLICY_NAME_BYTES 32
#define DEFAULT_EXTENT_BYTES (256 * KIB)
#define MAX_CHUNK_SLOTS 512U /* a block of the saved map has room for them */

enum domain_kind {
	DOMAIN_DEVICE,
	DOMAIN_NODE,
	DOMAIN_RACK,
	NR_DOMAIN_KINDS,
};

extern const char *const domain_kind_names[NR_DOMAIN_KINDS];

enum tier {
	TIER_AUTO,
	TIER_FAST,
	TIER_SLOW,
};

struct record_store {
	uuid_t id;
	uint64_t start_sector;
	uint32_t nr_slots;
	char path[DEVICE_PATH_BYTES]; /* its URI, or where it was last seen */
	bool draining;
	bool plaintext; /* it has had copies of an encrypted origin, and is not encrypted itself */
	bool evicted, written_off; /* these three in a pool; see struct pool */
	uint32_t domain;
	enum tier tier;
	bool checked; /* by dm-integrity, whose tags follow its slots */
	uint32_t chunk_slots; /* 0 unless it is shared */
	uint32_t journal_first, journal_slots; /* those of its slots that are a journal's area */
};

/* How a mirror volume comes to be under a device that somebody else owns. Its origin names that. */
enum attachment {
	ATTACHED_NOT,
	ATTACHED_IN_PLACE, /* of the device's table, which becomes its origin */
	ATTACHED_UNDER_CRYPT, /* the device keeps its table, but for what that is stacked on */
};

/* What a mirror volume's last stop has left. The next start takes it away before anything changes. */
struct clean_stop {
	uint32_t token; /* that the saved maps have if they are exact; 0 without such a stop */
	uint32_t piece_buckets;
	struct evidence origin;
};

struct record {
	uuid_t id;
	uint64_t generation; /* the highest is the current one */
	char name[NAME_BYTES];
	char policy[POLICY_NAME_BYTES];
	uint64_t sectors;
	uint32_t extent_sectors;
	uint32_t sector_bytes;
	char origin_path[DEVICE_PATH_BYTES];
	struct identity origin;
	uint32_t nr_stores;
	struct record_store stores[RECORD_MAX_STORES];
	struct ranges pins;
	struct host host;
	uint32_t copies; /* of a pool, which has no origin; 0 for a mirror volume */
	uint32_t domain_kind;
	enum attachment attachment;
	bool trusts_stamps; /* unless the settings say otherwise */
	bool of_shared_store; /* it describes no volume, but only its one store */
	struct clean_stop clean_stop;
	uint32_t dirty_copies; /* of a mirror volume that is to be write-back; or 0 */
	uint32_t journal_mib; /* 0 for the usual size */
};

static inline bool record_has_origin(const struct record *record)
{
	return record->origin_path[0];
}

static inline uint64_t record_journal_sector(const struct record *record,
					     const struct record_store *store)
{
	return store->start_sector + (uint64_t)store->journal_first * record->extent_sectors;
}

/* The slots that a table has. A lease keeps its volume off a shared store's journals. */
static inline uint32_t record_table_slots(const struct record_store *store)
{
	return store->nr_slots - (store->chunk_slots ? 0 : store->journal_slots);
}

/* Is there room for its URIs, whatever paths its other devices come to have? */
bool record_fits(const struct record *record);
/* It must fit. @store_id says whose label this is. It is all zeros in a file. */
void record_encode(const struct record *record, const uuid_t store_id, void *data);
/* -ENODATA if it is no record, -EBADMSG if it is damaged, -EPROTO if it is of a later format. */
int record_decode(const void *data, struct record *record, uuid_t store_id);

/* By its first sector alone, which stays the same when the label is written again. */
bool record_begins_label_of(const void *data, const uuid_t store_id);

/* The store's index, or -1. */
int record_find_store(const struct record *record, const uuid_t id);

uint64_t record_count_slots(const struct record *record);
bool record_shares(const struct record *record); /* a store */
/* The stores that have a journal's area, and the size of the ring that all have room for. */
uint32_t record_count_members(const struct record *record);
uint32_t record_journal_blocks(const struct record *record);
/* Of a pool. The store with the index i has the number i + 1. */
void record_geometry(const struct record *record, struct geometry *geometry);

/* Only these change a record. The caller has checked the values, and saves the result. */
void record_begin(struct record *record, const char *name, uint32_t extent_sectors, uint32_t copies,
		  enum domain_kind domain_kind);
/* The label of a @store that the @volume is the first to share. */
void record_begin_shared(struct record *record, const char *name, const struct record *volume,
			 const struct record_store *store);
/* Gives it a generation that wins over each that has been saved. */
void record_advance(struct record *record);
void record_set_policy(struct record *record, const char *policy);
void record_set_size(struct record *record, uint64_t sectors, uint32_t sector_bytes);
void record_set_origin(struct record *record, const char *path, const struct identity *origin);
void record_take_host(struct record *record);
void record_set_attachment(struct record *record, enum attachment attachment);
void record_set_clean_stop(struct record *record, const struct clean_stop *stop);
void record_set_write_back(struct record *record, uint32_t dirty_copies, uint32_t journal_mib);
void record_set_pins(struct record *record, const struct ranges *pins);
/* The @index after the last store's adds one. */
void record_put_store(struct record *record, uint32_t index, const struct record_store *store);
void record_set_domain(struct record *record, uint32_t index, uint32_t domain);
void record_remove_store(struct record *record, uint32_t index);

struct uuid_text {
	char text[UUID_STR_LEN];
};

struct uuid_text format_uuid(const uuid_t id);

bool name_valid(const char *name);
bool extent_size_valid(uint64_t bytes);

/* A store's label is the volume's record and the store's own id. Each store has two copies. */

#define NR_LABELS 2
#define LABEL_SPACING_BYTES (512 * KIB)

struct label {
	struct record record;
	uuid_t store_id;
	bool intact; /* both of its copies are valid */
};

/* The newer valid copy. It prints nothing, and fails as record_decode() does. */
int label_read(const struct device *device, struct label *label);
/* How many of the two have been written over. One that is torn or cannot be read has not. */
uint32_t label_count_overwritten(const struct device *device, const uuid_t id);
int label_write(const struct device *device, const struct record *record, const uuid_t id);
int label_erase(const struct device *device);

#endif
