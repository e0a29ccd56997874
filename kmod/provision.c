// SPDX-License-Identifier: GPL-2.0
/* How far first writes have filled each of a pool's new extents. */
#include "provision.h"

#define for_each_provision(each, all) \
	for ((each) = (all)->at; (each) < (all)->at + HOTBLK_MAX_PROVISIONING; (each)++)

static struct hotblk_provision *search(struct hotblk_provisions *all, u32 extent, bool used)
{
	u32 i;

	for (i = 0; i < HOTBLK_MAX_PROVISIONING; i++) {
		struct hotblk_provision *at = &all->at[(extent + i) % HOTBLK_MAX_PROVISIONING];

		if (used ? at->used && at->extent == extent : !at->used)
			return at;
	}
	return NULL;
}

struct hotblk_provision *hotblk_provision_find(struct hotblk_provisions *all, u32 extent)
{
	return search(all, extent, true);
}

struct hotblk_provision *hotblk_provision_vacancy(struct hotblk_provisions *all, u32 extent)
{
	return search(all, extent, false);
}

u32 hotblk_provisions_list(const struct hotblk_provisions *all, struct hotblk_deferred *list)
{
	const struct hotblk_provision *at;
	u32 nr = 0;

	for_each_provision(at, all) {
		if (at->used)
			list[nr++] = (struct hotblk_deferred){ HOTBLK_DEFERRED_PROVISIONING,
							       at->extent, at->filled_sectors, 0 };
	}
	return nr;
}

/* Is there one whose first append had ended when @ticket was the last? */
bool hotblk_provisions_pending(const struct hotblk_provisions *all, u64 ticket)
{
	const struct hotblk_provision *at;

	for_each_provision(at, all) {
		if (at->used && at->ticket && at->ticket <= ticket)
			return true;
	}
	return false;
}

/* The old table is suspended, so it has no appends. */
void hotblk_provisions_inherit(struct hotblk_provisions *all, const struct hotblk_provisions *old)
{
	struct hotblk_provision *at;

	*all = *old;
	for_each_provision(at, all)
		INIT_LIST_HEAD(&at->appends);
}

void hotblk_provision_begin(struct hotblk_provision *provision, u32 extent)
{
	*provision = (struct hotblk_provision){ .extent = extent, .used = true, .sealed = true };
	INIT_LIST_HEAD(&provision->appends);
}

/* Returns true if no append is in flight any more. */
bool hotblk_provision_seal(struct hotblk_provision *provision)
{
	provision->sealed = true;
	return list_empty(&provision->appends);
}

void hotblk_provision_unseal(struct hotblk_provision *provision)
{
	provision->sealed = provision->broken;
}

void hotblk_provision_end(struct hotblk_provision *provision)
{
	provision->used = false;
}

/* Queues a write by its @link, if it may start and goes on where the last one ends. */
bool hotblk_provision_append(struct hotblk_provision *provision, u32 offset, u32 sectors,
			     struct list_head *link)
{
	if (provision->sealed || offset != provision->started_sectors)
		return false;
	provision->started_sectors += sectors;
	list_add_tail(link, &provision->appends);
	return true;
}

/* Takes the oldest append off the queue. Returns true if that has put the first data there. */
bool hotblk_provision_appended(struct hotblk_provisions *all, struct hotblk_provision *provision,
			       u32 sectors, bool failed)
{
	list_del(provision->appends.next);
	provision->broken |= failed;
	provision->sealed |= provision->broken;
	if (provision->broken)
		return false;
	provision->filled_sectors += sectors;
	if (provision->ticket)
		return false;
	provision->ticket = ++all->last_ticket;
	return true;
}
