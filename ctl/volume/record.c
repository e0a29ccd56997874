// SPDX-License-Identifier: GPL-2.0
#include <ctype.h>
#include <endian.h>
#include <xxhash.h>

#include "volume/record.h"

#define MAGIC "HOTBLK\r\n"
#define MAGIC_BYTES 8
#define CHECKED_FROM 16 /* after the magic and the checksum */
#define VERSION 1

/* One walk over the fields serves both directions, so that they cannot differ. */
struct codec {
	uint8_t *at;
	bool encoding;
	bool valid;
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
	CODE_TEXT(codec, record->origin_path);
	CODE_TEXT(codec, record->origin.hardware);
	CODE_TEXT(codec, record->origin.content);
	CODE_TEXT(codec, record->origin.instance);
	CODE_TEXT(codec, record->origin.name);

	codec->valid &= record->nr_stores <= RECORD_MAX_STORES && record->pins.nr <= MAX_RANGES;
	for (uint32_t i = 0; codec->valid && i < record->nr_stores; i++) {
		code_bytes(codec, record->stores[i].id, sizeof(uuid_t));
		code_u64(codec, &record->stores[i].start_sector);
		code_u32(codec, &record->stores[i].nr_slots);
		CODE_TEXT(codec, record->stores[i].path);
	}
	for (uint32_t i = 0; codec->valid && i < record->pins.nr; i++) {
		code_u32(codec, &record->pins.at[i].first);
		code_u32(codec, &record->pins.at[i].end);
	}
}

_Static_assert(sizeof(struct record) + 64 <= RECORD_BYTES, "a record must fit");

static uint64_t checksum(const void *data)
{
	return XXH3_64bits((const uint8_t *)data + CHECKED_FROM, RECORD_BYTES - CHECKED_FROM);
}

void record_encode(const struct record *record, const uuid_t store_id, void *data)
{
	struct codec codec = { (uint8_t *)data + CHECKED_FROM, .encoding = true, .valid = true };
	struct record copy = *record;
	uuid_t id;

	uuid_copy(id, store_id);
	memset(data, 0, RECORD_BYTES);
	code_u32(&codec, &(uint32_t){ VERSION });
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
	uint32_t version = 0;
	uint64_t sum = 0;

	if (memcmp(data, MAGIC, MAGIC_BYTES) != 0)
		return -ENODATA;
	code_u64(&codec, &sum);
	code_u32(&codec, &version);
	if (sum != checksum(data))
		return -EBADMSG;
	if (version != VERSION)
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
