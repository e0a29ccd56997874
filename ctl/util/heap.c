// SPDX-License-Identifier: GPL-2.0
#include "util/heap.h"

static bool before(struct heap_item a, struct heap_item b)
{
	return ((__uint128_t)a.key << 64 | a.value) < ((__uint128_t)b.key << 64 | b.value);
}

void heap_clear(struct heap *heap)
{
	free(heap->at);
	*heap = (struct heap){};
}

static void sift_up(struct heap *heap, size_t hole, struct heap_item item)
{
	for (; hole && before(item, heap->at[(hole - 1) / 2]); hole = (hole - 1) / 2)
		heap->at[hole] = heap->at[(hole - 1) / 2];
	heap->at[hole] = item;
}

void heap_push(struct heap *heap, uint64_t key, uint64_t value)
{
	if (heap->nr == heap->room) {
		heap->room = 2 * heap->room + 16;
		heap->at = must(realloc(heap->at, heap->room * sizeof(*heap->at)));
	}
	sift_up(heap, heap->nr++, (struct heap_item){ key, value });
}

/* The last item mostly belongs at the bottom, so the hole goes there first. */
struct heap_item heap_pop(struct heap *heap)
{
	struct heap_item top = heap->at[0];
	size_t hole = 0;

	heap->nr--;
	for (size_t child = 1; child < heap->nr; child = 2 * hole + 1) {
		child += before(heap->at[child + 1], heap->at[child]) & (child + 1 < heap->nr);
		heap->at[hole] = heap->at[child];
		hole = child;
	}
	sift_up(heap, hole, heap->at[heap->nr]);
	return top;
}
