/* SPDX-License-Identifier: GPL-2.0 */
/* What is hot on a volume, for another host that has the same origin. Any lists may be joined. */
#ifndef HOTBLK_META_HOT_LIST_H
#define HOTBLK_META_HOT_LIST_H

#include "util/base.h"

#define HOT_LIST_MAX_RANGES (1U << 18)
#define HOT_LIST_READ 16 /* the heat of one recent read */
#define HOT_LISTS_OF_SNAPSHOT 8 /* so many hosts speak for a fleet of any size */
#define OWN_HEAT_FILE "%s.heat" /* both in /run */
#define OTHERS_HEAT_FILE "%s.preheat"

/* In a list all three are little-endian. */
struct hot_range {
	uint64_t sector;
	uint32_t sectors;
	uint32_t heat;
};

#endif
