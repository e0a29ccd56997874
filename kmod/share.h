/* SPDX-License-Identifier: GPL-2.0 */
#ifndef HOTBLK_SHARE_H
#define HOTBLK_SHARE_H

#include "lease.h"

/* All of these run under hotblk_volumes_lock(). Each @store has a lease. */

static inline u32 hotblk_share_slots(const struct hotblk_volume *vol,
				     const struct hotblk_device *store)
{
	return store->lease->nr_chunks * hotblk_lease_chunk_slots(store->lease, vol->extent_shift);
}

/* @chunk is as for hotblk_lease_extend(). */
bool hotblk_share_grow(struct hotblk_volume *vol, struct hotblk_device *store, u32 chunk);
void hotblk_share_shrink(struct hotblk_volume *vol, struct hotblk_device *store, u32 nr_chunks);
/* The volume's lease of the same shared store as @store, or NULL. */
struct hotblk_device *hotblk_share_find(struct hotblk_volume *vol,
					const struct hotblk_device *store);
void hotblk_share_fence_journal(struct hotblk_device *store);
int hotblk_share_reserve(struct hotblk_device *store, u32 nr_reserved);
/* Counts the volumes on the shared store, and lists them unless @list is NULL. */
u32 hotblk_share_list(const struct hotblk_device *store, struct hotblk_sharer *list);

#endif
