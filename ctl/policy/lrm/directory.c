// SPDX-License-Identifier: GPL-2.0
#include "policy/lrm/lrm.h"

void directory_init(struct directory *directory, uint32_t nr_extents)
{
	*directory = (struct directory){ .groups = xcalloc(DIRECTORY_GROUPS, sizeof(struct group)),
					 .blocks.entry_bytes = sizeof(struct memberships) };
	index_reserve(&directory->blocks, MIN(nr_extents, DIRECTORY_GROUPS * GROUP_BLOCKS));
}

void directory_destroy(struct directory *directory)
{
	free(directory->groups);
	index_clear(&directory->blocks);
}

uint32_t group_find(const struct group *group, uint32_t extent)
{
	uint32_t position = 0;

	while (position < group->nr && group->extents[position] != extent)
		position++;
	return position;
}

const struct memberships *directory_groups_of(const struct directory *directory, uint32_t extent)
{
	static const struct memberships none;
	uint32_t number = index_find(&directory->blocks, extent);

	return number == INDEX_NONE ? &none : index_at(&directory->blocks, number);
}

struct group *directory_find(const struct directory *directory, const struct group *inquiry)
{
	const struct memberships *list = directory_groups_of(directory, inquiry->extents[0]);

	for (uint32_t i = 0; i < list->nr; i++) {
		struct group *group = &directory->groups[list->groups[i]];
		uint32_t nr = 1;

		while (nr < inquiry->nr && group_find(group, inquiry->extents[nr]) < group->nr)
			nr++;
		if (nr == inquiry->nr)
			return group;
	}
	return NULL;
}

void directory_leave(struct directory *directory, struct group *group, uint32_t position)
{
	uint32_t number = index_find(&directory->blocks, group->extents[position]), at = 0;
	struct memberships *list = index_at(&directory->blocks, number);

	while (&directory->groups[list->groups[at]] != group)
		at++;
	memmove(&list->groups[at], &list->groups[at + 1],
		(--list->nr - at) * sizeof(*list->groups));
	if (!list->nr)
		index_remove(&directory->blocks, number);
	group->extents[position] = group->extents[--group->nr];
	group->counts[position] = group->counts[group->nr];
}

struct group *directory_add(struct directory *directory, const struct group *inquiry)
{
	struct group *group = &directory->groups[directory->next % DIRECTORY_GROUPS];

	while (group->nr)
		directory_leave(directory, group, 0);
	*group = *inquiry;
	group->serial = ++directory->next;
	for (uint32_t i = 0; i < group->nr; i++) {
		struct memberships *list = index_entry(&directory->blocks, group->extents[i]);

		if (list->nr == GROUPS_PER_BLOCK) {
			struct group *oldest = &directory->groups[list->groups[list->nr - 1]];

			directory_leave(directory, oldest, group_find(oldest, group->extents[i]));
		}
		memmove(&list->groups[1], &list->groups[0], list->nr++ * sizeof(*list->groups));
		list->groups[0] = group - directory->groups;
		group->counts[i] = 1;
	}
	return group;
}
