/* SPDX-License-Identifier: GPL-2.0 */
/* A queue of the extents, or the stripes, that have changed and need a look. */
#ifndef HOTBLK_POOL_NOTES_H
#define HOTBLK_POOL_NOTES_H

#include "util/base.h"

#define MAX_NOTES 4096

struct notes {
	uint32_t ring[MAX_NOTES];
	uint32_t first, nr;
};

/* Returns false if there is no room. */
static inline bool notes_add(struct notes *notes, uint32_t number)
{
	if (notes->nr && notes->ring[(notes->first + notes->nr - 1) % MAX_NOTES] == number)
		return true;
	if (notes->nr == MAX_NOTES)
		return false;
	notes->ring[(notes->first + notes->nr++) % MAX_NOTES] = number;
	return true;
}

static inline uint32_t notes_oldest(const struct notes *notes)
{
	return notes->ring[notes->first];
}

static inline void notes_drop_oldest(struct notes *notes)
{
	notes->first = (notes->first + 1) % MAX_NOTES;
	notes->nr--;
}

#endif
