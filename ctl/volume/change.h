/* SPDX-License-Identifier: GPL-2.0 */
/* Changes to a volume that is in use. The caller has it locked. */
#ifndef HOTBLK_VOLUME_CHANGE_H
#define HOTBLK_VOLUME_CHANGE_H

#include "volume/fence.h"

/* How much a drain may give up. The last two levels are for a pool. */
enum drain_level {
	DRAIN_NONE,
	DRAIN_ALL,
	DRAIN_EVICT, /* its extents may be left with one copy */
	DRAIN_WRITE_OFF, /* or, if it is lost, with none */
};

/* @text is a path or a URI. In a mirror volume the device replaces a lost store that had its place or its label. */
int volume_add_store(struct volume *volume, const char *text, const struct domain_finder *domains);
/*
 * @text is as for volume_find_store(). A mirror volume may be stopped. A pool's store must have
 * no copies, and keeps its label until @record has committed a map without it.
 */
int volume_remove_store(struct volume *volume, const char *text,
			int (*record)(struct volume *volume));
int volume_set_draining(struct volume *volume, const char *text, enum drain_level level);
int volume_set_tier(struct volume *volume, const char *text, enum tier tier);
/* Grows the stores whose devices have become larger. Returns how many there are. */
int volume_grow_stores(struct volume *volume);

/* Pins or unpins each extent that the bytes touch. */

/* Steps that the kinds of volume share. After the first, the record still has the store. */
int volume_take_out_of_table(struct volume *volume, uint32_t index, struct store_removal *removal);
/* Formats the record's last store, which is new, and puts it in the table and in all labels. */
int volume_commit_new_store(struct volume *volume, struct device *store);

#endif
