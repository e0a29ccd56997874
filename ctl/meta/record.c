// SPDX-License-Identifier: GPL-2.0
#include <ctype.h>
#include <xxhash.h>

#include "hotblk_journal.h"
#include "meta/record.h"
#include "util/codec.h"

#define MAGIC "HOTBLK\r\n"
#define MAGIC_BYTES 8
#define CHECKED_FROM 16 /* after the magic and the checksum */
#define STORE_ID_OFFSET 24
#define MIRROR_VERSION 2
#define POOL_VERSION 3
#define SHARING_VERSION 4 /* of a mirror volume that earlier releases could not handle */
#define JOURNAL_VERSION 5 /* of one whose origin may lack data */
#define FIXED_PATH_BYTES 160 /* of version 1, and room for any path that is not a URI */
#define STORE_DRAINING 1
#define STORE_EVICTED 2
#define STORE_WRITTEN_OFF 4
#define STORE_PLAINTEXT 8
#define STORE_FAST 16
#define STORE_SLOW 32
#define STORE_CHECKED 64
#define STORE_SHARED 128
#define STORE_CHUNK_SHIFT 8 /* four bits there have the logarithm of its slots in a chunk */
#define ATTACHMENT_MASK 3
#define TRUSTS_STAMPS 4
#define OF_SHARED_STORE 8

const char *const domain_kind_names[] = { "device", "node", "rack" };

struct record_codec {
	struct codec fields;
	uint32_t version;
	size_t paths_bytes;
};

static void code_text(struct codec *codec, char *field, size_t bytes)
{
	code_bytes(codec, field, bytes);
	codec->valid &= !field[bytes - 1];
}

#define CODE_TEXT(codec, field) code_text(codec, field, sizeof(field))

static void code_path(struct record_codec *self, char *field)
{
	struct codec *codec = &self->fields;
	size_t bytes = strnlen(codec->encoding ? field : (char *)codec->at, DEVICE_PATH_BYTES - 1) +
		       1;

	if (self->version == 1)
		bytes = FIXED_PATH_BYTES;
	self->paths_bytes += MAX(bytes, FIXED_PATH_BYTES);
	codec->valid &= self->paths_bytes <= RECORD_PATHS_BYTES;
	if (codec->valid)
		code_text(codec, field, bytes);
}

static void code_store(struct record_codec *self, struct record_store *store)
{
	uint32_t flags = store->draining * STORE_DRAINING | store->evicted * STORE_EVICTED |
			 store->written_off * STORE_WRITTEN_OFF |
			 store->plaintext * STORE_PLAINTEXT | store->checked * STORE_CHECKED |
			 (store->tier == TIER_FAST) * STORE_FAST |
			 (store->tier == TIER_SLOW) * STORE_SLOW;
	struct codec *codec = &self->fields;

	if (store->chunk_slots)
		flags |= STORE_SHARED | __builtin_ctz(store->chunk_slots) << STORE_CHUNK_SHIFT;
	code_bytes(codec, store->id, sizeof(uuid_t));
	code_u64(codec, &store->start_sector);
	code_u32(codec, &store->nr_slots);
	code_path(self, store->path);
	if (self->version > 1)
		code_u32(codec, &flags);
	if (self->version == POOL_VERSION)
		code_u32(codec, &store->domain);
	store->draining = flags & STORE_DRAINING;
	store->evicted = flags & STORE_EVICTED;
	store->written_off = flags & STORE_WRITTEN_OFF;
	store->plaintext = flags & STORE_PLAINTEXT;
	store->checked = flags & STORE_CHECKED;
	store->chunk_slots = flags & STORE_SHARED ? 1U << (flags >> STORE_CHUNK_SHIFT & 15) : 0;
	store->tier = flags & STORE_FAST ? TIER_FAST : flags & STORE_SLOW ? TIER_SLOW : TIER_AUTO;
}

/* Version 0.1.0 ignores this, and writes zeros. */
static void code_mirror_tail(struct codec *codec, struct record *record)
{
	uint32_t flags = record->attachment | record->trusts_stamps * TRUSTS_STAMPS |
			 record->of_shared_store * OF_SHARED_STORE;
	struct clean_stop *stop = &record->clean_stop;

	code_u32(codec, &flags);
	record->attachment = flags & ATTACHMENT_MASK;
	record->trusts_stamps = flags & TRUSTS_STAMPS;
	record->of_shared_store = flags & OF_SHARED_STORE;
	codec->valid &= record->attachment <= ATTACHED_UNDER_CRYPT;
	code_u32(codec, &stop->token);
	code_u32(codec, &stop->piece_buckets);
	code_u64(codec, &stop->origin.instance);
	code_u64(codec, &stop->origin.written_sectors);
	code_u64(codec, &stop->origin.below);
	code_u64(codec, &stop->origin.stamps);
}

static void code_journal(struct codec *codec, struct record *record)
{
	uint32_t nr_members = record_count_members(record), index = 0;

	code_u32(codec, &record->dirty_copies);
	code_u32(codec, &record->journal_mib);
	code_u32(codec, &nr_members);
	codec->valid &= record->dirty_copies <= HOTBLK_MAX_MEMBERS &&
			nr_members <= HOTBLK_MAX_MEMBERS;
	for (; codec->valid && nr_members--; index++) {
		while (codec->encoding && !record->stores[index].journal_slots)
			index++;
		code_u32(codec, &index);
		codec->valid &= index < record->nr_stores;
		if (!codec->valid)
			break;
		code_u32(codec, &record->stores[index].journal_first);
		code_u32(codec, &record->stores[index].journal_slots);
	}
}

static void code_record(struct record_codec *self, struct record *record, uint8_t *store_id)
{
	struct codec *codec = &self->fields;

	code_u32(codec, &record->extent_sectors);
	code_bytes(codec, store_id, sizeof(uuid_t));
	code_bytes(codec, record->id, sizeof(uuid_t));
	code_u64(codec, &record->generation);
	code_u64(codec, &record->sectors);
	code_u32(codec, &record->sector_bytes);
	code_u32(codec, &record->nr_stores);
	code_u32(codec, &record->pins.nr);
	CODE_TEXT(codec, record->name);
	CODE_TEXT(codec, record->policy);
	if (self->version == POOL_VERSION) {
		code_u32(codec, &record->copies);
		code_u32(codec, &record->domain_kind);
		codec->valid &= record->copies > 0;
	} else {
		code_path(self, record->origin_path);
		CODE_TEXT(codec, record->origin.hardware);
		CODE_TEXT(codec, record->origin.content);
		CODE_TEXT(codec, record->origin.instance);
		CODE_TEXT(codec, record->origin.name);
	}

	codec->valid &= record->nr_stores <= RECORD_MAX_STORES && record->pins.nr <= MAX_RANGES;
	for (uint32_t i = 0; codec->valid && i < record->nr_stores; i++)
		code_store(self, &record->stores[i]);
	for (uint32_t i = 0; codec->valid && i < record->pins.nr; i++) {
		code_u32(codec, &record->pins.at[i].first);
		code_u32(codec, &record->pins.at[i].end);
	}
	if (self->version > 1) {
		code_bytes(codec, record->host.id, sizeof(uuid_t));
		CODE_TEXT(codec, record->host.name);
	}
	if (self->version > 1 && self->version != POOL_VERSION)
		code_mirror_tail(codec, record);
	if (self->version == JOURNAL_VERSION && codec->valid)
		code_journal(codec, record);
}

/* Besides its paths a mirror volume's takes at most 5,020 bytes, and a pool's fewer. */
_Static_assert(5020 + RECORD_PATHS_BYTES <= RECORD_BYTES && MAX_RANGES == 256 &&
		       RECORD_MAX_STORES == 63,
	       "a record must fit");

bool record_fits(const struct record *record)
{
	size_t bytes = MAX(strlen(record->origin_path) + 1, FIXED_PATH_BYTES);

	for (uint32_t i = 0; i < record->nr_stores; i++)
		bytes += MAX(strlen(record->stores[i].path) + 1, FIXED_PATH_BYTES);
	return bytes <= RECORD_PATHS_BYTES;
}

static uint64_t checksum(const void *data)
{
	return XXH3_64bits((const uint8_t *)data + CHECKED_FROM, RECORD_BYTES - CHECKED_FROM);
}

bool record_shares(const struct record *record)
{
	bool shares = false;

	for (uint32_t i = 0; i < record->nr_stores; i++)
		shares |= record->stores[i].chunk_slots != 0;
	return shares;
}

uint32_t record_count_members(const struct record *record)
{
	uint32_t nr = 0;

	for (uint32_t i = 0; i < record->nr_stores; i++)
		nr += record->stores[i].journal_slots != 0;
	return nr;
}

uint32_t record_journal_blocks(const struct record *record)
{
	uint64_t nr = HOTBLK_MAX_JOURNAL_BLOCKS + HOTBLK_NR_DRAFTS;

	for (uint32_t i = 0; i < record->nr_stores; i++) {
		if (record->stores[i].journal_slots)
			nr = MIN(nr, (uint64_t)record->stores[i].journal_slots *
					     record->extent_sectors / HOTBLK_BLOCK_SECTORS);
	}
	return nr - HOTBLK_NR_DRAFTS;
}

static uint32_t version_for(const struct record *record)
{
	if (record->copies)
		return POOL_VERSION;
	if (record->dirty_copies || record_count_members(record))
		return JOURNAL_VERSION;
	return record->attachment || record_shares(record) ? SHARING_VERSION : MIRROR_VERSION;
}

void record_encode(const struct record *record, const uuid_t store_id, void *data)
{
	struct record_codec self = { { (uint8_t *)data + CHECKED_FROM, .encoding = true,
				       .valid = true },
				     .version = version_for(record) };
	struct record copy = *record;
	uuid_t id;

	uuid_copy(id, store_id);
	memset(data, 0, RECORD_BYTES);
	code_u32(&self.fields, &self.version);
	code_record(&self, &copy, id);

	self.fields.at = data;
	code_bytes(&self.fields, MAGIC, MAGIC_BYTES);
	code_u64(&self.fields, &(uint64_t){ checksum(data) });
}

uint64_t record_count_slots(const struct record *record)
{
	uint64_t nr = 0;

	for (uint32_t i = 0; i < record->nr_stores; i++)
		nr += record->stores[i].nr_slots;
	return nr;
}

static bool makes_sense_as_pool(const struct record *record)
{
	return record->copies <= POOL_MAX_COPIES && record->domain_kind < NR_DOMAIN_KINDS &&
	       record->nr_stores && record_count_slots(record) <= HOTBLK_MAX_SLOTS &&
	       record->sectors &&
	       record->sectors <= (uint64_t)HOTBLK_MAX_EXTENTS * record->extent_sectors;
}

static bool makes_sense(const struct record *record)
{
	for (uint32_t i = 0; i < record->nr_stores; i++) {
		const struct record_store *store = &record->stores[i];

		if (!store->nr_slots || store->nr_slots > HOTBLK_MAX_SLOTS ||
		    store->journal_slots >= store->nr_slots ||
		    store->journal_first > store->nr_slots - store->journal_slots ||
		    (store->chunk_slots &&
		     (record->copies || store->chunk_slots > MAX_CHUNK_SLOTS ||
		      store->nr_slots % store->chunk_slots)))
			return false;
	}
	return name_valid(record->name) &&
	       (!record->of_shared_store || (record->nr_stores == 1 && record_shares(record))) &&
	       extent_size_valid(record->extent_sectors * SECTOR_BYTES) &&
	       ranges_valid(&record->pins) && (!record->copies || makes_sense_as_pool(record));
}

int record_decode(const void *data, struct record *record, uuid_t store_id)
{
	struct record_codec self = { .fields = { (uint8_t *)data + MAGIC_BYTES, .valid = true } };
	uint64_t sum = 0;

	if (memcmp(data, MAGIC, MAGIC_BYTES) != 0)
		return -ENODATA;
	code_u64(&self.fields, &sum);
	code_u32(&self.fields, &self.version);
	if (sum != checksum(data))
		return -EBADMSG;
	if (!self.version || self.version > JOURNAL_VERSION)
		return -EPROTO;
	memset(record, 0, sizeof(*record));
	code_record(&self, record, store_id);
	return self.fields.valid && makes_sense(record) ? 0 : -EBADMSG;
}

bool record_begins_label_of(const void *data, const uuid_t store_id)
{
	return !memcmp(data, MAGIC, MAGIC_BYTES) &&
	       !memcmp((const uint8_t *)data + STORE_ID_OFFSET, store_id, sizeof(uuid_t));
}

void record_geometry(const struct record *record, struct geometry *geometry)
{
	*geometry = (struct geometry){ .sectors = record->sectors,
				       .extent_sectors = record->extent_sectors,
				       .copies = record->copies,
				       .nr_devices = record->nr_stores + 1 };
	uuid_copy(geometry->id, record->id);
	for (uint32_t i = 0; i < record->nr_stores; i++) {
		const struct record_store *store = &record->stores[i];

		geometry->stores[i + 1] =
			(struct geometry_store){ .start_sector = store->start_sector,
						 .nr_slots = store->nr_slots,
						 .domain = store->domain };
		uuid_copy(geometry->stores[i + 1].id, store->id);
	}
}

int record_find_store(const struct record *record, const uuid_t id)
{
	for (uint32_t i = 0; i < record->nr_stores; i++) {
		if (!uuid_compare(record->stores[i].id, id))
			return (int)i;
	}
	return -1;
}

void record_begin(struct record *record, const char *name, uint32_t extent_sectors, uint32_t copies,
		  enum domain_kind domain_kind)
{
	*record = (struct record){ .generation = 1,
				   .extent_sectors = extent_sectors,
				   .copies = copies,
				   .domain_kind = domain_kind,
				   .trusts_stamps = !copies };
	uuid_generate(record->id);
	STRING_SET(record->name, name);
}

void record_begin_shared(struct record *record, const char *name, const struct record *volume,
			 const struct record_store *store)
{
	record_begin(record, name, volume->extent_sectors, 0, DOMAIN_DEVICE);
	uuid_copy(record->id, store->id);
	record->of_shared_store = true;
	record_take_host(record);
	record_put_store(record, 0, store);
}

void record_advance(struct record *record)
{
	record->generation++;
}

void record_set_policy(struct record *record, const char *policy)
{
	STRING_SET(record->policy, policy);
}

void record_set_size(struct record *record, uint64_t sectors, uint32_t sector_bytes)
{
	record->sectors = sectors;
	record->sector_bytes = sector_bytes;
}

void record_set_origin(struct record *record, const char *path, const struct identity *origin)
{
	if (path != record->origin_path)
		STRING_SET(record->origin_path, path);
	record->origin = *origin;
}

void record_take_host(struct record *record)
{
	host_read(&record->host);
}

void record_set_attachment(struct record *record, enum attachment attachment)
{
	record->attachment = attachment;
}

void record_set_clean_stop(struct record *record, const struct clean_stop *stop)
{
	record->clean_stop = *stop;
}

void record_set_write_back(struct record *record, uint32_t dirty_copies, uint32_t journal_mib)
{
	record->dirty_copies = dirty_copies;
	record->journal_mib = journal_mib;
}

void record_set_pins(struct record *record, const struct ranges *pins)
{
	record->pins = *pins;
}

void record_put_store(struct record *record, uint32_t index, const struct record_store *store)
{
	record->stores[index] = *store;
	record->nr_stores = MAX(record->nr_stores, index + 1);
}

void record_set_domain(struct record *record, uint32_t index, uint32_t domain)
{
	record->stores[index].domain = domain;
}

void record_remove_store(struct record *record, uint32_t index)
{
	memmove(&record->stores[index], &record->stores[index + 1],
		(--record->nr_stores - index) * sizeof(*record->stores));
}

struct uuid_text format_uuid(const uuid_t id)
{
	struct uuid_text result;

	uuid_unparse_lower(id, result.text);
	return result;
}

/* It names files in /dev/mapper and on the BPF filesystem, which allows no dots. */
bool name_valid(const char *name)
{
	size_t length = 0;

	while (isalnum((uint8_t)name[length]) || name[length] == '_' ||
	       (length && name[length] == '-'))
		length++;
	return length && length < NAME_BYTES && !name[length] && strcmp(name, "control") != 0;
}

bool extent_size_valid(uint64_t bytes)
{
	return powerof2(bytes) && bytes >= HOTBLK_MIN_EXTENT_SECTORS * SECTOR_BYTES &&
	       bytes <= HOTBLK_MAX_EXTENT_SECTORS * SECTOR_BYTES;
}
