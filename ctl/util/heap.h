/* SPDX-License-Identifier: GPL-2.0 */
/* A priority queue. The lowest key is at[0]; of equal keys, the lowest value. */
#ifndef HOTBLK_UTIL_HEAP_H
#define HOTBLK_UTIL_HEAP_H

#include "util/base.h"

struct heap_item {
	uint64_t key;
	uint64_t value;
};

struct heap {
	struct heap_item *at;
	size_t nr;
	size_t room;
};

void heap_clear(struct heap *heap);
void heap_push(struct heap *heap, uint64_t key, uint64_t value);
struct heap_item heap_pop(struct heap *heap);

#endif
