/* SPDX-License-Identifier: GPL-2.0 */
/* How a slot joins a stripe, is found bad, and leaves it, in step with the kernel and the log. */
#ifndef HOTBLK_POOL_MEMBERS_H
#define HOTBLK_POOL_MEMBERS_H

#include "pool/pool.h"

/* From then on the kernel defers the writes to the copy's extent. */
int members_code(struct pool *pool, uint32_t slot);
/* Undoes that, unless the copy has become a member. */
void members_uncode(struct pool *pool, uint32_t slot);
/* The same for what an earlier controller left behind. */
void members_clean_up(struct pool *pool, uint32_t slot);

/* The slot that had the position goes. */
void members_join(struct pool *pool, const struct stripe *stripe, uint32_t position, uint32_t slot,
		  uint32_t sum);
/* For a member that is not a copy. Its slot is free once the log says so. */
void members_dismiss(struct pool *pool, uint32_t slot);
/* The member cannot be read, or else it is @corrupt and fails its checksum. */
void members_condemn(struct pool *pool, uint32_t slot, bool corrupt);

#endif
