// SPDX-License-Identifier: GPL-2.0
#include "policy/published/periodic.h"

#define MAX_URGENT 8192
#define STEPS_AT_ONCE 2048
#define REPORTS_PER_SLOT 32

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

void *periodic_create(const struct view *view, const struct periodic_ops *ops, size_t bytes)
{
	struct periodic *self = xcalloc(1, bytes);

	self->view = view;
	self->ops = ops;
	self->random = view->constants.seed;
	self->victims = xcalloc(view->map->nr_devices, sizeof(*self->victims));
	history_init(&self->history, view);
	return self;
}

void periodic_destroy(void *policy)
{
	struct periodic *self = policy;

	if (self->ops->destroy)
		self->ops->destroy(self);
	history_destroy(&self->history);
	backlog_destroy(&self->backlog);
	free(self->victims);
	free(self);
}

/* A round that the next slot overtakes is given up, as its counts have moved on. */
static void advance(struct periodic *self)
{
	if (!history_advance(&self->history))
		return;
	self->in_round = true;
	self->stage = self->cursor = 0;
	backlog_forget(&self->backlog);
	if (self->ops->begin)
		self->ops->begin(self);
}

/* Further reports are wanted while they would tell more about who reads. */
bool periodic_access(void *policy, const struct access *access)
{
	struct periodic *self = policy;
	struct tally *tally;

	advance(self);
	tally = history_count(&self->history, access);
	if (!tally || !access->reads)
		return false;
	if (self->ops->read)
		self->ops->read(self, access, tally);
	return tally->nr_reports < (self->ops->max_reports ?: REPORTS_PER_SLOT);
}

/* Copies that were there before the policy have no tally yet. */
static bool adopt_next(struct periodic *self)
{
	const struct map *map = self->view->map;

	if (self->adopted)
		return false;
	self->cursor = map_next_used(map, self->cursor, map->nr_slots);
	self->adopted = self->cursor == map->nr_slots;
	if (!self->adopted && slot_has_extent(&map->slots[self->cursor]))
		history_touch(&self->history, map->slots[self->cursor].extent);
	self->cursor++;
	return !self->adopted;
}

/* It goes downwards, so that neither a new tally nor a removal makes it miss one. */
static bool visit_next(struct periodic *self, uint32_t pass)
{
	struct tally *tally;
	uint32_t extent;

	if (!self->cursor)
		return false;
	tally = history_at(&self->history, --self->cursor);
	extent = self->history.tallies.keys[self->cursor];
	if (pass < self->ops->nr_passes)
		self->ops->visit(self, pass, extent, tally);
	if (pass + 1 >= self->ops->nr_passes && !tally_reads(tally) &&
	    map_first(self->view->map, extent) == NO_SLOT)
		index_remove(&self->history.tallies, self->cursor);
	return true;
}

static void step(struct periodic *self)
{
	if (self->stage > MAX(self->ops->nr_passes, 1)) {
		self->in_round = self->ops->finish && self->ops->finish(self);
	} else if (!(self->stage ? visit_next(self, self->stage - 1) : adopt_next(self))) {
		self->stage++;
		self->cursor = self->history.tallies.nr;
	}
}

bool periodic_think(void *policy)
{
	struct periodic *self = policy;
	bool cut_short = self->cut_short;

	if (self->ops->think)
		self->ops->think(self);
	advance(self);
	self->cut_short = false;
	for (self->nr_steps = 0; self->in_round && self->nr_steps < STEPS_AT_ONCE; self->nr_steps++)
		step(self);
	return self->in_round || cut_short;
}

bool periodic_propose(void *policy, struct action *action)
{
	struct periodic *self = policy;

	for (uint32_t i = 0; i < STEPS_AT_ONCE; i++) {
		struct tally *tally;

		if (!self->acting) {
			if (!backlog_pop(&self->backlog, self->in_round ? RANK_URGENT : 0,
					 &self->item))
				return false;
			self->acted = false;
		}
		tally = history_find(&self->history, self->item.extent);
		*action = (struct action){ .extent = self->item.extent, .victim = NO_SLOT };
		self->acting = tally && self->ops->act(self, self->item, tally, action);
		/* If nothing has changed, the planner has refused it. */
		self->acting &= !self->acted || self->map_before != self->view->map->nr_changes;
		if (self->acting) {
			action->hold = tally->spoiled && action->kind == ACTION_COPY;
			tally->spoiled = false;
			self->acted = true;
			self->map_before = self->view->map->nr_changes;
			return true;
		}
	}
	self->cut_short = true;
	return false;
}

void periodic_copy_failed(void *policy, uint32_t extent, int err)
{
	struct periodic *self = policy;
	struct tally *tally = history_find(&self->history, extent);

	/* The same copy, proposed again at once, would fail in the same way. */
	self->acting &= self->item.extent != extent;
	if (tally)
		tally->spoiled = err == -EAGAIN;
}

float periodic_heat(void *policy, uint32_t extent)
{
	const struct tally *tally = history_find(&((struct periodic *)policy)->history, extent);

	return tally ? (float)tally_reads(tally) : 0;
}

/* The heat goes into a slot that has ended, and fades with that. */
void periodic_restore_heat(void *policy, uint32_t extent, float heat)
{
	struct periodic *self = policy;

	history_touch(&self->history, extent)->reads[LAST_SLOT] = MIN(heat, 1e9f);
}
