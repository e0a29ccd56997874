// SPDX-License-Identifier: GPL-2.0
#include "util/index.h"

void index_clear(struct index *index)
{
	free(index->keys);
	free(index->entries);
	free(index->cells);
	*index = (struct index){ .entry_bytes = index->entry_bytes };
}

/* A cell holds a number plus one, or 0. At most half of them are in use. */
static uint32_t *cell_for(const struct index *index, uint64_t key)
{
	uint64_t state = key;
	uint32_t at = random_below(&state, index->nr_cells);

	while (index->cells[at] && index->keys[index->cells[at] - 1] != key)
		at = (at + 1) & (index->nr_cells - 1);
	return &index->cells[at];
}

uint32_t index_find(const struct index *index, uint64_t key)
{
	return index->nr ? *cell_for(index, key) - 1 : INDEX_NONE;
}

static void grow(struct index *index)
{
	size_t room = index->nr_cells ?: 8;

	free(index->cells);
	index->cells = must(room <= INT32_MAX ? calloc(2 * room, sizeof(*index->cells)) : NULL);
	index->nr_cells = 2 * room;
	index->keys = must(realloc(index->keys, room * sizeof(*index->keys)));
	index->entries = must(realloc(index->entries, room * index->entry_bytes + 1));
	for (uint32_t i = 0; i < index->nr; i++)
		*cell_for(index, index->keys[i]) = i + 1;
}

uint32_t index_add(struct index *index, uint64_t key)
{
	uint32_t *cell;

	if (index->nr == index->nr_cells / 2)
		grow(index);
	cell = cell_for(index, key);
	if (!*cell) {
		index->keys[index->nr] = key;
		memset(index_at(index, index->nr), 0, index->entry_bytes);
		*cell = ++index->nr;
	}
	return *cell - 1;
}
