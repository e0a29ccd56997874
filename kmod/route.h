/* SPDX-License-Identifier: GPL-2.0 */
#ifndef HOTBLK_ROUTE_H
#define HOTBLK_ROUTE_H

#include "trace.h"
#include "volume.h"

struct hotblk_slot *hotblk_route_get(struct hotblk_volume *vol, u32 extent, u64 tried, u32 states);
void hotblk_route_end_read(struct hotblk_volume *vol, struct hotblk_slot *slot,
			   blk_status_t status);
void hotblk_route_read(struct hotblk_volume *vol, struct bio *bio, struct hotblk_slot *slot);
void hotblk_route_write(struct hotblk_volume *vol, struct bio *bio, struct bio *clone,
			struct bio *bounce, const struct hotblk_outcome *outcome);
void hotblk_route_written(struct hotblk_volume *vol, struct hotblk_slot *slot, blk_status_t status);

#endif
