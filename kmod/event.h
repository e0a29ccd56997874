/* SPDX-License-Identifier: GPL-2.0 */
#ifndef HOTBLK_EVENT_H
#define HOTBLK_EVENT_H

#include <net/genetlink.h>

#include "hotblk_netlink.h"

enum hotblk_group {
	HOTBLK_MCGRP_EVENTS,
	HOTBLK_MCGRP_CHANGES,
};

extern struct genl_family hotblk_family;

/* All of these may be called in any context. */
void hotblk_event(u32 devno, enum hotblk_event event);
void hotblk_event_state(u32 devno, u32 index, u32 state);
void hotblk_event_copies(u32 devno, enum hotblk_event event, u32 index, u32 extent, u32 nr_extents);
void hotblk_event_changed(u32 devno, const struct hotblk_change *changes, u32 nr);

void hotblk_event_init(void);
void hotblk_event_flush(void);

#endif
