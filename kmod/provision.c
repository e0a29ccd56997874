// SPDX-License-Identifier: GPL-2.0
/*
 * Zeroing each new slot would halve a sequential writer's speed. So while an extent is
 * being provisioned, this counts how far writes have filled it from its start. What lies
 * beyond reads as zeros, and the controller zeroes only that.
 */
#include "provision.h"

/* Neither has I/O. */
void hotblk_provision_inherit(struct hotblk_provisions *table, const struct hotblk_provisions *old)
{
	u32 i;

	*table = *old;
	for (i = 0; i < HOTBLK_MAX_PROVISIONING; i++)
		INIT_LIST_HEAD(&table->all[i].appends);
}

/* Finds the entry of @extent, or if that is not @used, a free one for it. */
static struct hotblk_provision *probe(struct hotblk_provisions *table, u32 extent, bool used)
{
	u32 i;

	for (i = 0; i < HOTBLK_MAX_PROVISIONING; i++) {
		struct hotblk_provision *at = &table->all[(extent + i) % HOTBLK_MAX_PROVISIONING];

		if (at->used == used && (!used || at->extent == extent))
			return at;
	}
	return NULL;
}

struct hotblk_provision *hotblk_provision_find(struct hotblk_provisions *table, u32 extent)
{
	return probe(table, extent, true);
}

/* Is an extent still unfinished that had been written when @ticket was the last? */
bool hotblk_provision_pending(const struct hotblk_provisions *table, u64 ticket)
{
	const struct hotblk_provision *at;

	for (at = table->all; at < table->all + HOTBLK_MAX_PROVISIONING; at++) {
		if (at->used && at->ticket && at->ticket <= ticket)
			return true;
	}
	return false;
}

u32 hotblk_provision_list(const struct hotblk_provisions *table, struct hotblk_deferred *list)
{
	const struct hotblk_provision *at;
	u32 nr = 0;

	for (at = table->all; at < table->all + HOTBLK_MAX_PROVISIONING; at++) {
		if (at->used)
			list[nr++] = (struct hotblk_deferred){ HOTBLK_DEFERRED_PROVISIONING,
							       at->extent, at->filled_sectors, 0 };
	}
	return nr;
}

/* HOTBLK_OP_PROVIDE. An extent can get more slots until its first write starts. */
int hotblk_provision_start(struct hotblk_provisions *table, struct hotblk_volume *vol,
			   const struct hotblk_copy *copy)
{
	struct hotblk_provision *entry = probe(table, copy->extent, true);
	int err;

	if (entry ? !entry->sealed || entry->started_sectors :
		    hotblk_map_find(&vol->map, copy->extent, NULL))
		return -EEXIST;
	if (!hotblk_store_present(&vol->devices[copy->device]))
		return -EIO;
	entry = entry ?: probe(table, copy->extent, false);
	if (!entry)
		return -ENOSPC;
	err = hotblk_map_enter(&vol->map, copy, HOTBLK_SLOT_PROVISIONING | HOTBLK_SLOT_ZEROING);
	if (err)
		return err;
	*entry = (struct hotblk_provision){ .extent = copy->extent, .used = true, .sealed = true };
	INIT_LIST_HEAD(&entry->appends);
	return 0;
}

/* HOTBLK_OP_UNSEAL, HOTBLK_OP_SEAL and HOTBLK_OP_FINISH. */
int hotblk_provision_change(struct hotblk_provisions *table, struct hotblk_map *map,
			    const struct hotblk_change *change)
{
	struct hotblk_provision *provision = probe(table, change->copy.extent, true);

	if (!provision)
		return -ENOENT;
	if (change->op == HOTBLK_OP_UNSEAL) {
		provision->sealed = provision->broken;
		hotblk_map_apply_live(map, provision->extent, HOTBLK_ON_UNSEAL);
		return 0;
	}
	provision->sealed = true;
	if (!list_empty(&provision->appends))
		return -EAGAIN;
	if (change->op == HOTBLK_OP_SEAL) {
		if (provision->filled_sectors || !(change->flags & HOTBLK_CHANGE_F_UNCHANGED))
			hotblk_map_apply_live(map, provision->extent, HOTBLK_ON_SEAL);
		return provision->filled_sectors;
	}
	hotblk_map_apply_live(map, provision->extent, HOTBLK_ON_FINISH);
	provision->used = false;
	return 0;
}

/* For an extent that is about to lose its last slot. */
int hotblk_provision_cancel(struct hotblk_provision *provision)
{
	if (!list_empty(&provision->appends))
		return -EAGAIN;
	provision->used = false;
	return 0;
}

/* Says whether a write may go on, and if it is an append, gives it its place. */
bool hotblk_provision_admit(struct hotblk_provision *provision, struct hotblk_append *append,
			    u32 offset_sectors, u32 sectors)
{
	if (offset_sectors + sectors <= provision->filled_sectors)
		return true;
	if (provision->sealed || offset_sectors != provision->started_sectors)
		return false;
	provision->started_sectors += sectors;
	*append = (struct hotblk_append){ .to = provision, .sectors = sectors };
	list_add_tail(&append->link, &provision->appends);
	return true;
}

void hotblk_append_end(struct hotblk_append *append, bool failed)
{
	append->ended = true;
	append->failed = failed;
}

/*
 * Takes off the oldest append if it has ended. They leave in order, so that whatever
 * has been reported as written counts as filled. After one failure all of them fail.
 */
struct hotblk_append *hotblk_provision_pop(struct hotblk_provisions *table,
					   struct hotblk_provision *provision)
{
	struct hotblk_append *append;

	append = list_first_entry_or_null(&provision->appends, struct hotblk_append, link);
	if (!append || !append->ended)
		return NULL;
	list_del(&append->link);
	append->to = NULL;
	provision->broken |= append->failed;
	provision->sealed |= provision->broken;
	if (!provision->broken) {
		provision->filled_sectors += append->sectors;
		provision->ticket = provision->ticket ?: ++table->last_ticket;
	}
	return append;
}
