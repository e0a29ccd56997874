/* SPDX-License-Identifier: GPL-2.0 */
/* The marker on a write-back volume's origin, and the margins that hide its signatures. */
#ifndef HOTBLK_META_MARKER_H
#define HOTBLK_META_MARKER_H

#include <endian.h>
#include <uuid/uuid.h>

#include "device/device.h"
#include "hotblk_journal.h"

/* An origin's last logical sector. */
struct last_sector {
	uint64_t offset;
	union {
		struct hotblk_marker marker;
		uint8_t data[HOTBLK_BLOCK_BYTES];
	};
};

/* What a marker has for a volume's or a store's id. */
uint64_t marker_tag(const uuid_t id);

/*
 * Reads the last sector of a volume of that size, or else of the device. It prints nothing, and gives
 * -ENODATA if neither has a marker.
 */
int marker_read(const struct device *origin, uint64_t sectors, struct last_sector *last);
/* The same for any size. It returns the marker's tag, or 0. */
uint64_t marker_find(const struct device *device, uint64_t sectors);
/*
 * For an origin without a marker. If that has been damaged or overwritten while the origin was hidden,
 * it returns true, and gives one by which the journal is lost. @uuid is that of the volume's content.
 */
bool marker_make_up(const struct device *origin, uint64_t sectors, uint64_t tag, const char *uuid,
		    struct last_sector *last);
/* It first makes all earlier writes durable. */
int marker_write(const struct device *origin, struct last_sector *last);
uint64_t marker_displaced_sum(const uint8_t *displaced);

/* Inverts those of the sectors in @data that lie in the margins. */
void marker_disguise(const struct hotblk_marker *marker, uint64_t first, uint32_t sectors,
		     uint8_t *data);
/* Makes the origin a plain disk again. If it is cut short, it can be repeated. */
int marker_reveal(const struct device *origin, struct last_sector *last, const uint8_t *displaced);

static inline enum hotblk_marker_state marker_state(const struct hotblk_marker *marker)
{
	return le32toh(marker->state);
}

static inline bool marker_bit(const struct hotblk_marker *marker, uint64_t index)
{
	return marker->bits[index / 8] >> index % 8 & 1;
}

#endif
