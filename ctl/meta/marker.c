// SPDX-License-Identifier: GPL-2.0
#include <sys/mman.h>
#include <unistd.h>
#include <xxhash.h>

#include "meta/marker.h"
#include "util/log.h"

uint64_t marker_tag(const uuid_t id)
{
	uint64_t tag;

	memcpy(&tag, id, sizeof(tag));
	return le64toh(tag);
}

static uint64_t checksum(const struct hotblk_marker *marker)
{
	return htole64(
		XXH64(&marker->tag, sizeof(*marker) - offsetof(struct hotblk_marker, tag), 0));
}

uint64_t marker_displaced_sum(const uint8_t *displaced)
{
	return htole64(XXH64(displaced, HOTBLK_MARKER_BYTES, 0));
}

static bool is_valid(const struct hotblk_marker *marker, uint64_t sectors)
{
	uint32_t nr_blocks = le32toh(marker->nr_blocks);

	return !memcmp(marker->magic, HOTBLK_MARKER_MAGIC, sizeof(marker->magic)) &&
	       marker->sum == checksum(marker) && le64toh(marker->sectors) == sectors &&
	       nr_blocks >= HOTBLK_MIN_JOURNAL_BLOCKS && nr_blocks <= HOTBLK_MAX_JOURNAL_BLOCKS;
}

static int read_at(const struct device *origin, uint64_t sectors, struct last_sector *last)
{
	AUTO_FREE void *data = xaligned(HOTBLK_BLOCK_BYTES);
	int err;

	if (sectors < HOTBLK_MARGIN_SECTORS || sectors > origin->bytes / SECTOR_BYTES ||
	    origin->sector_bytes > HOTBLK_BLOCK_BYTES ||
	    sectors * SECTOR_BYTES % origin->sector_bytes)
		return -ENODATA;
	last->offset = sectors * SECTOR_BYTES - origin->sector_bytes;
	err = device_read(origin, data, origin->sector_bytes, last->offset);
	memcpy(last->data, data, sizeof(last->data));
	if (err)
		return -EIO;
	return is_valid(&last->marker, sectors) ? 0 : -ENODATA;
}

int marker_read(const struct device *origin, uint64_t sectors, struct last_sector *last)
{
	uint64_t own = (origin->bytes - origin->bytes % origin->sector_bytes) / SECTOR_BYTES;
	int err = read_at(origin, sectors, last);

	return err == -ENODATA && own != sectors ? read_at(origin, own, last) : err;
}

uint64_t marker_find(const struct device *device, uint64_t sectors)
{
	struct last_sector last;

	return marker_read(device, sectors, &last) ? 0 : le64toh(last.marker.tag);
}

static int write_last(const struct device *origin, const struct last_sector *last)
{
	AUTO_FREE void *data = xaligned(HOTBLK_BLOCK_BYTES);
	int err = device_flush(origin);

	memcpy(data, last->data, sizeof(last->data));
	err = err ?: device_write(origin, data, origin->sector_bytes, last->offset);
	err = err ?: device_flush(origin);
	return err ? fail(err, "cannot write to %s: %s", origin->path, strerror(-err)) : 0;
}

int marker_write(const struct device *origin, struct last_sector *last)
{
	last->marker.sum = checksum(&last->marker);
	return write_last(origin, last);
}

void marker_disguise(const struct hotblk_marker *marker, uint64_t first, uint32_t sectors,
		     uint8_t *data)
{
	for (uint32_t i = 0; i < sectors; i++) {
		if (hotblk_margin_index(first + i, le64toh(marker->sectors)) >= 0)
			hotblk_invert_sector(data + i * SECTOR_BYTES);
	}
}

/* The margins' sectors, by their numbers within them. The origin's last is left out. */
static int transfer_margins(const struct device *origin, const struct last_sector *last,
			    uint8_t *data, bool write)
{
	uint64_t back = (le64toh(last->marker.sectors) - HOTBLK_BACK_SECTORS) * SECTOR_BYTES;
	uint64_t front_bytes = HOTBLK_FRONT_SECTORS * SECTOR_BYTES,
		 back_bytes = last->offset - back;
	int err;

	if (write)
		err = device_write(origin, data, front_bytes, 0) ?:
			      device_write(origin, data + front_bytes, back_bytes, back);
	else
		err = device_read(origin, data, front_bytes, 0) ?:
			      device_read(origin, data + front_bytes, back_bytes, back);
	return err ? fail(err, "cannot restore the signatures on %s: %s", origin->path,
			  strerror(-err)) :
		     0;
}

/* Would the margins show a signature with that UUID if they were inverted? */
static bool hides_signature(const struct device *origin, const struct last_sector *last,
			    const char *uuid)
{
	AUTO_FREE uint8_t *data = xaligned(HOTBLK_MARGIN_SECTORS * SECTOR_BYTES);
	struct device image = { .fd = memfd_create("margins", MFD_CLOEXEC), .path = "a copy" };
	AUTO_CLOSE int fd = image.fd;
	struct signature signature;

	if (transfer_margins(origin, last, data, false))
		return false;
	for (uint32_t i = 0; i < HOTBLK_MARGIN_SECTORS; i++)
		hotblk_invert_sector(data + i * SECTOR_BYTES);
	return !ftruncate(fd, (off_t)(last->offset + origin->sector_bytes)) &&
	       !transfer_margins(&image, last, data, true) &&
	       !signature_probe_file(fd, NULL, &signature) && !strcmp(signature.uuid, uuid);
}

/* Of one that is damaged only the bits are kept, if they say which sectors have been turned. */
static void make_up(struct hotblk_marker *marker, uint64_t sectors, uint64_t tag, bool turning)
{
	struct hotblk_marker new = {
		.tag = htole64(tag),
		.tail = htole64(HOTBLK_NO_COMMIT + 1),
		.last_commit = htole64(HOTBLK_NO_COMMIT + 1),
		.sectors = htole64(sectors),
		.nr_blocks = htole32(HOTBLK_MIN_JOURNAL_BLOCKS),
		.state = htole32(turning ? HOTBLK_MARKER_TURNING : HOTBLK_MARKER_OPEN),
	};

	memcpy(new.magic, HOTBLK_MARKER_MAGIC, sizeof(new.magic));
	if (turning)
		memcpy(new.bits, marker->bits, sizeof(new.bits));
	*marker = new;
}

bool marker_make_up(const struct device *origin, uint64_t sectors, uint64_t tag, const char *uuid,
		    struct last_sector *last)
{
	struct hotblk_marker *marker = &last->marker;
	struct signature signature;
	bool damaged;

	*last = (struct last_sector){};
	if (!read_at(origin, sectors, last) || !last->offset)
		return false;
	damaged = !memcmp(marker->magic, HOTBLK_MARKER_MAGIC, sizeof(marker->magic)) &&
		  le64toh(marker->tag) == tag;
	make_up(marker, sectors, tag, damaged && marker_state(marker) == HOTBLK_MARKER_TURNING);
	if (damaged || !uuid[0])
		return damaged;
	signature_probe(origin->devno, &signature);
	return strcmp(signature.uuid, uuid) != 0 && hides_signature(origin, last, uuid);
}

int marker_reveal(const struct device *origin, struct last_sector *last, const uint8_t *displaced)
{
	AUTO_FREE uint8_t *data = xaligned(HOTBLK_MARGIN_SECTORS * SECTOR_BYTES);
	struct hotblk_marker *marker = &last->marker;
	int err = transfer_margins(origin, last, data, false);

	if (!err && marker_state(marker) != HOTBLK_MARKER_TURNING) {
		memset(marker->bits, 0, sizeof(marker->bits));
		for (uint32_t i = 0; i < HOTBLK_MARGIN_SECTORS; i++)
			marker->bits[i / 8] |= (~data[i * SECTOR_BYTES] & 1) << i % 8;
		marker->state = htole32(HOTBLK_MARKER_TURNING);
		marker->displaced_sum = marker_displaced_sum(displaced);
		err = marker_write(origin, last);
	}
	if (err)
		return err;
	for (uint32_t i = 0; i < HOTBLK_MARGIN_SECTORS; i++) {
		if ((data[i * SECTOR_BYTES] & 1) != marker_bit(marker, i))
			hotblk_invert_sector(data + i * SECTOR_BYTES);
	}
	err = transfer_margins(origin, last, data, true);
	memcpy(last->data, displaced, HOTBLK_MARKER_BYTES);
	return err ?: write_last(origin, last);
}
