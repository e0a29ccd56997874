// SPDX-License-Identifier: GPL-2.0
#include "util/index.h"

void index_clear(struct index *index)
{
	free(index->keys);
	free(index->entries);
	free(index->cells);
	*index = (struct index){ .entry_bytes = index->entry_bytes };
}

void index_empty(struct index *index)
{
	if (index->nr)
		memset(index->cells, 0, index->nr_cells * sizeof(*index->cells));
	index->nr = 0;
}

static uint32_t home_of(const struct index *index, uint64_t key)
{
	return random_below(&key, index->nr_cells);
}

/* A cell holds a number plus one, or 0. At most half of them are in use. */
static uint32_t *cell_for(const struct index *index, uint64_t key)
{
	uint32_t at = home_of(index, key);

	while (index->cells[at] && index->keys[index->cells[at] - 1] != key)
		at = (at + 1) & (index->nr_cells - 1);
	return &index->cells[at];
}

uint32_t index_find(const struct index *index, uint64_t key)
{
	return index->nr ? *cell_for(index, key) - 1 : INDEX_NONE;
}

void index_reserve(struct index *index, uint32_t nr)
{
	size_t room = 8;

	if (nr <= index->nr_cells / 2)
		return;
	while (room < nr)
		room *= 2;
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

	index_reserve(index, index->nr + 1);
	cell = cell_for(index, key);
	if (!*cell) {
		index->keys[index->nr] = key;
		memset(index_at(index, index->nr), 0, index->entry_bytes);
		*cell = ++index->nr;
	}
	return *cell - 1;
}

void index_remove(struct index *index, uint32_t number)
{
	uint32_t mask = index->nr_cells - 1, last = index->nr - 1;
	uint32_t hole = cell_for(index, index->keys[number]) - index->cells;

	/* Whatever had to pass the hole moves back into it. */
	for (uint32_t at = (hole + 1) & mask; index->cells[at]; at = (at + 1) & mask) {
		uint32_t home = home_of(index, index->keys[index->cells[at] - 1]);

		if (((at - home) & mask) >= ((at - hole) & mask)) {
			index->cells[hole] = index->cells[at];
			hole = at;
		}
	}
	index->cells[hole] = 0;
	if (number != last) {
		*cell_for(index, index->keys[last]) = number + 1;
		index->keys[number] = index->keys[last];
		memcpy(index_at(index, number), index_at(index, last), index->entry_bytes);
	}
	index->nr--;
}
