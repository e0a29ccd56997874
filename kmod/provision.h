/* SPDX-License-Identifier: GPL-2.0 */
#ifndef HOTBLK_PROVISION_H
#define HOTBLK_PROVISION_H

#include "volume.h"

/* An extent whose slots are not zeroed yet, and not in the durable map. */
struct hotblk_provision {
	u32 extent;
	u32 filled_sectors; /* each copy has these */
	u32 started_sectors; /* where the last append in flight ends */
	bool used;
	bool sealed; /* no append may start */
	bool broken; /* one has failed, so the later ones fill nothing */
	u64 ticket; /* of the first that ended, or 0 */
	struct list_head appends; /* in order */
};

/* A write that fills more of such an extent. */
struct hotblk_append {
	struct hotblk_provision *to; /* NULL for any other write */
	struct list_head link;
	u32 sectors;
	bool ended, failed;
};

/* All of it, and each of these functions, is under the owner's lock. */
struct hotblk_provisions {
	u64 last_ticket;
	struct hotblk_provision all[HOTBLK_MAX_PROVISIONING];
};

void hotblk_provision_inherit(struct hotblk_provisions *table, const struct hotblk_provisions *old);
struct hotblk_provision *hotblk_provision_find(struct hotblk_provisions *table, u32 extent);
bool hotblk_provision_pending(const struct hotblk_provisions *table, u64 ticket);
u32 hotblk_provision_list(const struct hotblk_provisions *table, struct hotblk_deferred *list);

int hotblk_provision_start(struct hotblk_provisions *table, struct hotblk_volume *vol,
			   const struct hotblk_copy *copy);
int hotblk_provision_change(struct hotblk_provisions *table, struct hotblk_map *map,
			    const struct hotblk_change *change);
int hotblk_provision_cancel(struct hotblk_provision *provision);

bool hotblk_provision_admit(struct hotblk_provision *provision, struct hotblk_append *append,
			    u32 offset_sectors, u32 sectors);
void hotblk_append_end(struct hotblk_append *append, bool failed);
struct hotblk_append *hotblk_provision_pop(struct hotblk_provisions *table,
					   struct hotblk_provision *provision);

#endif
