/* SPDX-License-Identifier: GPL-2.0 */
#ifndef HOTBLK_MIRROR_IO_H
#define HOTBLK_MIRROR_IO_H

#include "mirror.h"

enum hotblk_io_kind {
	HOTBLK_IO_DONE, /* nothing is left to do at its end */
	HOTBLK_IO_READ,
	HOTBLK_IO_COUNTED_WRITE, /* counted in the gates */
	HOTBLK_IO_ORDERED_WRITE, /* has claimed its range */
};

/* Device-mapper's per-bio data. It comes uninitialised. */
struct hotblk_io {
	struct hotblk_volume *vol;
	struct bvec_iter iter; /* as the bio was before a device advanced it */
	enum hotblk_io_kind kind;
	union {
		struct {
			struct hotblk_slot *slot; /* that a read is using; NULL for the origin */
			union {
				struct hotblk_waiter waiter;
				struct work_struct retry;
			};
		};
		struct {
			struct work_struct work;
			struct hotblk_range range;
			struct bio *bounce;
			atomic_t nr_pending;
			struct completion *ended; /* of a write that is the module's own */
		};
	};
};

int hotblk_mirror_map(struct hotblk_volume *vol, struct bio *bio);
int hotblk_mirror_end_io(struct bio *bio, blk_status_t status);
blk_status_t hotblk_mirror_write(struct hotblk_volume *vol, struct bio *bounce);

#endif
