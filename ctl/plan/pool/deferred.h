/* SPDX-License-Identifier: GPL-2.0 */
/* Does what the bios that the kernel has deferred are waiting for. */
#ifndef HOTBLK_PLAN_POOL_DEFERRED_H
#define HOTBLK_PLAN_POOL_DEFERRED_H

#include "plan/pool/provision.h"

struct deferred {
	struct pool *pool;
	struct provision *provision;
	bool news; /* the kernel may have more to list */
	bool postponed; /* some bio could not be helped yet */
	uint64_t again_ns; /* when those are asked for again */
	struct hotblk_deferred list[HOTBLK_MAX_DEFERRED];
};

void deferred_init(struct deferred *self, struct provision *provision);
void deferred_step(struct deferred *self);

static inline void deferred_announce(struct deferred *self)
{
	self->news = true;
}

static inline bool deferred_is_due(const struct deferred *self)
{
	return self->news || (self->postponed && (!self->again_ns || self->pool->link.progressed));
}

#endif
