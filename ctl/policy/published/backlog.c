// SPDX-License-Identifier: GPL-2.0
#include "policy/published/backlog.h"

#define MAX_URGENT 8192

void backlog_destroy(struct backlog *backlog)
{
	for (uint32_t rank = 0; rank <= RANK_URGENT; rank++)
		free(backlog->ranks[rank].at);
}

void backlog_push(struct backlog *backlog, uint32_t rank, uint32_t extent, uint32_t argument)
{
	typeof(&backlog->ranks[0]) list = &backlog->ranks[rank];

	if (rank == RANK_URGENT && list->nr == MAX_URGENT) {
		list->nr /= 2;
		memcpy(list->at, list->at + list->nr, list->nr * sizeof(*list->at));
	}
	if (list->nr == list->room) {
		list->room = 2 * list->room + 64;
		list->at = must(reallocarray(list->at, list->room, sizeof(*list->at)));
	}
	list->at[list->nr++] = (struct item){ extent, argument };
	backlog->top = MAX(backlog->top, rank);
}

bool backlog_pop(struct backlog *backlog, uint32_t lowest_rank, struct item *item)
{
	while (backlog->top && !backlog->ranks[backlog->top].nr)
		backlog->top--;
	if (backlog->top < lowest_rank || !backlog->ranks[backlog->top].nr)
		return false;
	*item = backlog->ranks[backlog->top].at[--backlog->ranks[backlog->top].nr];
	return true;
}

void backlog_forget(struct backlog *backlog)
{
	for (uint32_t rank = 0; rank < RANK_URGENT; rank++)
		backlog->ranks[rank].nr = 0;
}

uint32_t backlog_rank(uint32_t reads)
{
	uint32_t bits = reads > 1 ? 31 - __builtin_clz(reads) : 0;

	return bits ? 2 * bits + (reads >> (bits - 1) & 1) : reads;
}
