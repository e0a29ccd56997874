/* SPDX-License-Identifier: GPL-2.0 */
#ifndef HOTBLK_EVENT_H
#define HOTBLK_EVENT_H

#include "compat.h"
#include "hotblk_netlink.h"

#define DM_MSG_PREFIX "hotblk"

struct genl_family;

enum hotblk_group {
	HOTBLK_MCGRP_EVENTS,
	HOTBLK_MCGRP_CHANGES,
};

/* What a volume's events come from. It is fixed once it is set up. */
struct hotblk_events {
	dev_t dev;
	struct dm_table *table;
	struct work_struct dm_work; /* wakes those who wait in 'dmsetup wait' */
};

void hotblk_events_init(struct hotblk_events *events, struct dm_table *table);

/* These four may be called in any context. */
void hotblk_event(struct hotblk_events *events, enum hotblk_event event);
void hotblk_event_state(struct hotblk_events *events, u32 index, u32 state);
void hotblk_event_copies(struct hotblk_events *events, enum hotblk_event event, u32 index,
			 u32 extent, u32 nr_extents);
void hotblk_event_changed(struct hotblk_events *events, const struct hotblk_change *changes,
			  u32 nr);

void hotblk_event_module_init(const struct genl_family *sender);
void hotblk_event_module_exit(void);

#endif
