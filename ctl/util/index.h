/* SPDX-License-Identifier: GPL-2.0 */
/* A hash table that numbers its keys 0, 1, 2... as they are added, and has an entry for each. */
#ifndef HOTBLK_UTIL_INDEX_H
#define HOTBLK_UTIL_INDEX_H

#include "util/base.h"

#define INDEX_NONE UINT32_MAX

/* Set @entry_bytes, which may be 0, and zero the rest. */
struct index {
	size_t entry_bytes;
	uint32_t nr;
	uint64_t *keys;
	void *entries; /* an array that moves as it grows; new ones are zeroed */
	uint32_t *cells;
	uint32_t nr_cells;
};

void index_clear(struct index *index);
void index_empty(struct index *index); /* it keeps its memory */
/* Growing takes time in proportion to its size. After this, @nr entries fit without. */
void index_reserve(struct index *index, uint32_t nr);
/* The last entry takes the number of the one that goes. */
void index_remove(struct index *index, uint32_t number);
uint32_t index_find(const struct index *index, uint64_t key);
uint32_t index_add(struct index *index, uint64_t key);

static inline void *index_at(const struct index *index, uint32_t number)
{
	return (char *)index->entries + number * index->entry_bytes;
}

static inline void *index_entry(struct index *index, uint64_t key)
{
	return index_at(index, index_add(index, key));
}

#endif
