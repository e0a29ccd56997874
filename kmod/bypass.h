/* SPDX-License-Identifier: GPL-2.0 */
#ifndef HOTBLK_BYPASS_H
#define HOTBLK_BYPASS_H

#include "volume.h"

/* The writes that reach a mirror volume's origin by another way than through the volume. */
struct hotblk_bypass {
	struct hotblk_volume *vol;
	struct hotblk_watch *watches; /* one for each alias; changed under hotblk_volumes_lock() */
	u32 nr_watches;
	struct delayed_work drop_work;
	bool suspended; /* under hotblk_volumes_lock() */

	spinlock_t lock; /* all below */
	u64 nr_writes;
	u32 first_extent, last_extent; /* of the recent ones */
	u64 landed; /* in jiffies: when those are taken to have ended */
	bool undropped; /* their copies may still be in the map; reads look without the lock */
};

void hotblk_bypass_init(struct hotblk_bypass *bypass, struct hotblk_volume *vol);
void hotblk_bypass_destroy(struct hotblk_bypass *bypass);
void hotblk_bypass_suspend(struct hotblk_bypass *bypass, bool suspended);

/* These five run under hotblk_volumes_lock(). */
void hotblk_bypass_everywhere(struct hotblk_bypass *bypass);
int hotblk_bypass_watch(struct hotblk_bypass *bypass, const void *aliases, u32 nr);
void hotblk_bypass_inherit(struct hotblk_bypass *bypass, struct hotblk_bypass *old);
bool hotblk_bypass_in_flight(struct hotblk_bypass *bypass, u32 extent);
u64 hotblk_bypass_landed(struct hotblk_bypass *bypass);

int hotblk_bypass_module_init(void);
void hotblk_bypass_module_exit(void);

#endif
