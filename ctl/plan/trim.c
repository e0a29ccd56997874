// SPDX-License-Identifier: GPL-2.0
#include "plan/trim.h"

#define WORD_BITS 64
#define BATCH_BYTES (16 * MIB)
#define EXTENTS_TO_TRY 4096

void trim_init(struct trim *self, struct link *link, struct map *map, uint64_t period_ns)
{
	*self = (struct trim){ link, map, period_ns, .next_slot = map->nr_slots };
	self->freed = xcalloc(howmany(map->nr_slots, WORD_BITS), sizeof(*self->freed));
}

void trim_destroy(struct trim *self)
{
	free(self->freed);
}

static void forget(struct trim *self, uint32_t slot)
{
	for (uint32_t age = 0; age < NR_TRIM_AGES; age++)
		self->freed[slot / WORD_BITS][age] &= ~(UINT64_C(1) << slot % WORD_BITS);
}

void trim_note(struct trim *self, uint32_t slot, enum slot_state state)
{
	forget(self, slot);
	if (state == SLOT_FREE && self->period_ns)
		self->freed[slot / WORD_BITS][TRIM_YOUNG] |= UINT64_C(1) << slot % WORD_BITS;
}

void trim_age(struct trim *self, uint32_t begun_round, uint32_t saved_round)
{
	if (link_now(self->link) < self->aging_ns || saved_round <= self->aging_round)
		return;
	self->aging_round = begun_round;
	for (uint32_t i = 0; i < howmany(self->map->nr_slots, WORD_BITS); i++) {
		self->freed[i][TRIM_DUE] |= self->freed[i][TRIM_OLD];
		self->freed[i][TRIM_OLD] = self->freed[i][TRIM_YOUNG];
		self->freed[i][TRIM_YOUNG] = 0;
	}
	self->aging_ns = link_now(self->link) + self->period_ns;
	self->next_slot = 0;
}

/* The first slot from @slot on that is due on one of @stores, or the number of slots. */
static uint32_t next_due(const struct trim *self, uint32_t slot, uint64_t stores)
{
	while (slot < self->map->nr_slots) {
		uint64_t due = self->freed[slot / WORD_BITS][TRIM_DUE] >> slot % WORD_BITS;
		uint32_t device;

		if (!(due & 1)) {
			slot += due ? (uint32_t)__builtin_ctzll(due) : WORD_BITS - slot % WORD_BITS;
			continue;
		}
		device = self->map->slots[slot].device;
		if (stores & DEVICE_BIT(device))
			return slot;
		slot = map_slot(self->map, device, self->map->stores[device].nr_slots);
	}
	return self->map->nr_slots;
}

static void gather(struct trim *self, uint32_t slot)
{
	const struct view *view = self->link->view;
	uint32_t most = CLAMP(BATCH_BYTES / view->extent_bytes, 1, TRIM_MAX_SLOTS);
	uint32_t device = self->map->slots[slot].device;

	for (uint32_t left = MIN(view->nr_extents, EXTENTS_TO_TRY);
	     left && self->nr < most && slot < self->map->nr_slots; left--) {
		self->next_extent = (self->next_extent ?: view->nr_extents) - 1;
		if (map_count(self->map, self->next_extent))
			continue;
		self->batch[self->nr++] = (struct hotblk_copy){ self->next_extent, device,
								map_store_slot(self->map, slot) };
		slot = next_due(self, slot + 1, DEVICE_BIT(device));
	}
}

bool trim_begin(struct trim *self, uint64_t stores)
{
	const struct hotblk_change *answers;
	uint32_t nr_asked;

	self->next_slot = next_due(self, self->next_slot, stores);
	if (self->next_slot == self->map->nr_slots)
		return false;
	gather(self, self->next_slot);
	answers = link_batch(self->link, self->nr);
	for (uint32_t i = 0; i < self->nr; i++)
		link_tell(self->link, HOTBLK_OP_BEGIN, 0)->copy = self->batch[i];
	link_ask(self->link);

	nr_asked = self->nr;
	self->nr = 0;
	for (uint32_t i = 0; i < nr_asked; i++) {
		uint32_t slot = map_slot_of(self->map, &self->batch[i]);

		/* Writes to the borrowed extent do not matter. */
		if (self->link->err || (answers[i].result && answers[i].result != -EAGAIN)) {
			trim_note(self, slot, SLOT_FREE);
			continue;
		}
		map_apply(self->map, slot, EV_SET_ASIDE);
		self->batch[self->nr++] = self->batch[i];
	}
	return self->nr;
}

void trim_end(struct trim *self, bool may_land)
{
	for (uint32_t i = 0; i < self->nr; i++) {
		uint32_t slot = map_slot_of(self->map, &self->batch[i]);

		link_tell(self->link, HOTBLK_OP_DROP, 0)->copy = self->batch[i];
		map_apply(self->map, slot, may_land ? EV_FENCE : EV_DROP);
		forget(self, slot);
	}
	self->nr = 0;
	link_ask(self->link);
	link_note_progress(self->link);
}
