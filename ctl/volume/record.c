// SPDX-License-Identifier: GPL-2.0
#include <ctype.h>
#include <endian.h>
#include <xxhash.h>

#include "volume/record.h"

#define MAGIC "HOTBLK\r\n"
#define MAGIC_BYTES 8
#define CHECKED_FROM 16 /* after the magic and the checksum */
#define VERSION 2
#define FIXED_PATH_BYTES 160 /* of version 1, and room for any path that is not a URI */
#define STORE_DRAINING 1

/* One walk over the fields serves both directions, so that they cannot differ. */
struct codec {
	uint8_t *at;
	bool encoding;
	bool valid;
	uint32_t version;
	size_t paths_bytes;
};

static void code_bytes(struct codec *codec, void *field, size_t bytes)
{
	memcpy(codec->encoding ? codec->at : field, codec->encoding ? field : codec->at, bytes);
	codec->at += bytes;
}

static void code_u32(struct codec *codec, uint32_t *field)
{
	uint32_t stored = htole32(*field);

	code_bytes(codec, &stored, sizeof(stored));
	*field = le32toh(stored);
}

static void code_u64(struct codec *codec, uint64_t *field)
{
	uint64_t stored = htole64(*field);

	code_bytes(codec, &stored, sizeof(stored));
	*field = le64toh(stored);
}

static void code_text(struct codec *codec, char *field, size_t bytes)
{
	code_bytes(codec, field, bytes);
	codec->valid &= !field[bytes - 1];
}

#define CODE_TEXT(codec, field) code_text(codec, field, sizeof(field))

static void code_path(struct codec *codec, char *field)
{
	size_t bytes = strnlen(codec->encoding ? field : (char *)codec->at, DEVICE_PATH_BYTES - 1) +
		       1;

	if (codec->version == 1)
		bytes = FIXED_PATH_BYTES;
	codec->paths_bytes += MAX(bytes, FIXED_PATH_BYTES);
	codec->valid &= codec->paths_bytes <= RECORD_PATHS_BYTES;
	if (codec->valid)
		code_text(codec, field, bytes);
}

static void code_store(struct codec *codec, struct record_store *store)
{
	uint32_t flags = store->draining ? STORE_DRAINING : 0;

	code_bytes(codec, store->id, sizeof(uuid_t));
	code_u64(codec, &store->start_sector);
	code_u32(codec, &store->nr_slots);
	code_path(codec, store->path);
	if (codec->version > 1)
		code_u32(codec, &flags);
	store->draining = flags & STORE_DRAINING;
}

static void code_record(struct codec *codec, struct record *record, uint8_t *store_id)
{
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
	code_path(codec, record->origin_path);
	CODE_TEXT(codec, record->origin.hardware);
	CODE_TEXT(codec, record->origin.content);
	CODE_TEXT(codec, record->origin.instance);
	CODE_TEXT(codec, record->origin.name);

	codec->valid &= record->nr_stores <= RECORD_MAX_STORES && record->pins.nr <= MAX_RANGES;
	for (uint32_t i = 0; codec->valid && i < record->nr_stores; i++)
		code_store(codec, &record->stores[i]);
	for (uint32_t i = 0; codec->valid && i < record->pins.nr; i++) {
		code_u32(codec, &record->pins.at[i].first);
		code_u32(codec, &record->pins.at[i].end);
	}
	if (codec->version > 1) {
		code_bytes(codec, record->host.id, sizeof(uuid_t));
		CODE_TEXT(codec, record->host.name);
	}
}

_Static_assert(sizeof(struct record) + 64 + RECORD_PATHS_BYTES <=
		       RECORD_BYTES + (size_t)HOTBLK_MAX_DEVICES * DEVICE_PATH_BYTES,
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

void record_encode(const struct record *record, const uuid_t store_id, void *data)
{
	struct codec codec = { (uint8_t *)data + CHECKED_FROM, .encoding = true, .valid = true,
			       .version = VERSION };
	struct record copy = *record;
	uuid_t id;

	uuid_copy(id, store_id);
	memset(data, 0, RECORD_BYTES);
	code_u32(&codec, &codec.version);
	code_record(&codec, &copy, id);

	codec.at = data;
	code_bytes(&codec, MAGIC, MAGIC_BYTES);
	code_u64(&codec, &(uint64_t){ checksum(data) });
}

static bool makes_sense(const struct record *record)
{
	for (uint32_t i = 0; i < record->nr_stores; i++) {
		if (!record->stores[i].nr_slots || record->stores[i].nr_slots > HOTBLK_MAX_SLOTS)
			return false;
	}
	return name_valid(record->name) &&
	       extent_size_valid(record->extent_sectors * SECTOR_BYTES) &&
	       ranges_valid(&record->pins);
}

int record_decode(const void *data, struct record *record, uuid_t store_id)
{
	struct codec codec = { (uint8_t *)data + MAGIC_BYTES, .valid = true };
	uint64_t sum = 0;

	if (memcmp(data, MAGIC, MAGIC_BYTES) != 0)
		return -ENODATA;
	code_u64(&codec, &sum);
	code_u32(&codec, &codec.version);
	if (sum != checksum(data))
		return -EBADMSG;
	if (!codec.version || codec.version > VERSION)
		return -EPROTO;
	memset(record, 0, sizeof(*record));
	code_record(&codec, record, store_id);
	return codec.valid && makes_sense(record) ? 0 : -EBADMSG;
}

int record_find_store(const struct record *record, const uuid_t id)
{
	for (uint32_t i = 0; i < record->nr_stores; i++) {
		if (!uuid_compare(record->stores[i].id, id))
			return (int)i;
	}
	return -1;
}

void record_remove_store(struct record *record, uint32_t index)
{
	memmove(&record->stores[index], &record->stores[index + 1],
		(--record->nr_stores - index) * sizeof(*record->stores));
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
