// SPDX-License-Identifier: GPL-2.0
#include "policy/published/agenda.h"

#define MAX_URGENT 8192

void agenda_destroy(struct agenda *agenda)
{
	for (uint32_t rank = 0; rank <= RANK_URGENT; rank++)
		free(agenda->ranks[rank].at);
}

void agenda_push(struct agenda *agenda, uint32_t rank, struct item item)
{
	typeof(&agenda->ranks[0]) list = &agenda->ranks[rank];

	if (rank == RANK_URGENT && list->nr == MAX_URGENT) {
		list->nr /= 2;
		memcpy(list->at, list->at + list->nr, list->nr * sizeof(item));
	}
	if (list->nr == list->room) {
		list->room = 2 * list->room + 64;
		list->at = must(reallocarray(list->at, list->room, sizeof(item)));
	}
	list->at[list->nr++] = item;
	agenda->top = MAX(agenda->top, rank);
}

bool agenda_pop(struct agenda *agenda, uint32_t lowest_rank, struct item *item)
{
	while (agenda->top && !agenda->ranks[agenda->top].nr)
		agenda->top--;
	if (agenda->top < lowest_rank || !agenda->ranks[agenda->top].nr)
		return false;
	*item = agenda->ranks[agenda->top].at[--agenda->ranks[agenda->top].nr];
	return true;
}

void agenda_forget(struct agenda *agenda)
{
	for (uint32_t rank = 0; rank < RANK_URGENT; rank++)
		agenda->ranks[rank].nr = 0;
}

uint32_t agenda_rank(uint32_t reads)
{
	uint32_t bits = reads > 1 ? 31 - __builtin_clz(reads) : 0;

	return bits ? 2 * bits + (reads >> (bits - 1) & 1) : reads;
}
