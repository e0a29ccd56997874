/* SPDX-License-Identifier: GPL-2.0 */
#ifndef HOTBLK_MIRROR_H
#define HOTBLK_MIRROR_H

#include "bypass.h"
#include "io.h"
#include "wait.h"

struct hotblk_mirror {
	struct hotblk_volume vol;
	struct hotblk_waits waits;
	struct hotblk_bypass bypass;
};

enum hotblk_io_kind {
	HOTBLK_IO_DONE, /* nothing is left to do at its end */
	HOTBLK_IO_READ,
	HOTBLK_IO_COUNTED_WRITE, /* counted in the gates */
	HOTBLK_IO_ORDERED_WRITE, /* has claimed its range */
};

/* Device-mapper's per-bio data. It comes uninitialised. */
struct hotblk_io {
	enum hotblk_io_kind kind;
	struct hotblk_volume *vol;
	struct bvec_iter iter; /* as the bio was before a device advanced it */
	struct work_struct work;
	union {
		struct {
			struct hotblk_slot *slot; /* that a read is using; NULL for the origin */
			struct hotblk_waiter waiter;
		};
		struct {
			struct hotblk_range range;
			struct bio *bounce;
			atomic_t nr_pending;
		};
	};
};

static inline struct hotblk_mirror *hotblk_mirror(struct hotblk_volume *vol)
{
	return container_of(vol, struct hotblk_mirror, vol);
}

static inline struct bio *hotblk_io_bio(struct hotblk_io *io)
{
	return dm_bio_from_per_bio_data(io, sizeof(*io));
}

static inline u32 hotblk_io_first_extent(const struct hotblk_io *io)
{
	return hotblk_extent(io->vol, io->iter.bi_sector);
}

static inline u32 hotblk_io_last_extent(const struct hotblk_io *io)
{
	return hotblk_extent(io->vol, io->iter.bi_sector + to_sector(io->iter.bi_size) - 1);
}

/* Leaves all beyond the first @sectors for device-mapper to send again. */
static inline void hotblk_io_limit(struct hotblk_io *io, struct bio *bio, sector_t sectors)
{
	if (bio_sectors(bio) > sectors) {
		dm_accept_partial_bio(bio, sectors);
		io->iter = bio->bi_iter;
	}
}

extern const struct hotblk_volume_ops hotblk_mirror_ops;

void hotblk_mirror_invalidate(struct hotblk_volume *vol, struct hotblk_slot *slot);

#endif
