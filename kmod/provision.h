/* SPDX-License-Identifier: GPL-2.0 */
#ifndef HOTBLK_PROVISION_H
#define HOTBLK_PROVISION_H

#include "compat.h"
#include "hotblk_netlink.h"

/*
 * An extent whose slots are not zeroed yet, and not in the durable map. Zeroing each new
 * slot would halve a sequential writer's speed, so this counts how far writes have filled it.
 */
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

/* The pool's lock protects all of them. */
struct hotblk_provisions {
	u64 last_ticket;
	struct hotblk_provision at[HOTBLK_MAX_PROVISIONING];
};

struct hotblk_provision *hotblk_provision_find(struct hotblk_provisions *all, u32 extent);
struct hotblk_provision *hotblk_provision_vacancy(struct hotblk_provisions *all, u32 extent);
u32 hotblk_provisions_list(const struct hotblk_provisions *all, struct hotblk_deferred *list);
bool hotblk_provisions_pending(const struct hotblk_provisions *all, u64 ticket);
void hotblk_provisions_inherit(struct hotblk_provisions *all, const struct hotblk_provisions *old);

void hotblk_provision_begin(struct hotblk_provision *provision, u32 extent);
bool hotblk_provision_seal(struct hotblk_provision *provision);
void hotblk_provision_unseal(struct hotblk_provision *provision);
void hotblk_provision_end(struct hotblk_provision *provision);
bool hotblk_provision_append(struct hotblk_provision *provision, u32 offset, u32 sectors,
			     struct list_head *link);
bool hotblk_provision_appended(struct hotblk_provisions *all, struct hotblk_provision *provision,
			       u32 sectors, bool failed);

#endif
