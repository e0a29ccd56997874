// SPDX-License-Identifier: GPL-2.0
#include <math.h>

#include "policy/adaptive/victim.h"

#define NR_SAMPLES 16U
#define RECENT_EVERY 4 /* draws */
#define PATIENCE 3 /* times as many, while each would be missed */
#define MAX_DRAWS 256 /* as a slot may be pinned or another tenant's */
#define PIECES_SAMPLED 4 /* in a slot */

static struct victim weigh_copy(const struct victims *self, uint32_t slot)
{
	const struct map *map = self->forecast->view->map;
	struct standing standing = forecast_standing(self->forecast, map->slots[slot].extent);
	float nr_copies = (float)map_count(map, map->slots[slot].extent);

	return (struct victim){ slot, .loss = standing.loss / nr_copies,
				.rank = standing.rank / nr_copies };
}

/* With @one it is the worst of a few pieces, and otherwise all of them. */
static struct victim weigh_pieces(struct victims *self, const struct split *split, bool one)
{
	uint32_t nr_places = self->forecast->view->pieces->nr_parts >> split->order;
	uint32_t nr = MIN(nr_places, PIECES_SAMPLED),
		 first = random_below(&self->random, nr_places);
	struct victim worst = { split->slot, .rank = INFINITY }, all = { .slot = split->slot };

	for (uint32_t i = 0; i < nr; i++) {
		uint32_t index = (first + i * nr_places / nr) % nr_places;
		struct standing standing = {};

		if (split->used >> index & 1)
			standing = piece_forecast_standing(&self->forecast->pieces,
							   &split->pieces[index]);
		if (standing.rank < worst.rank)
			worst = (struct victim){ split->slot, index, standing.loss,
						 .rank = standing.rank };
		all.loss += standing.loss * (float)nr_places / (float)nr;
		all.rank += standing.rank / (float)nr;
	}
	return one ? worst : all;
}

static uint32_t draw(struct victims *self, uint32_t device, bool recent)
{
	const struct map *map = self->forecast->view->map;
	uint32_t nr_recent = MIN(self->nr_recent, VICTIMS_RECENT), slot = NO_SLOT;

	if (recent && nr_recent)
		slot = map_find(map, self->recent[random_below(&self->random, nr_recent)], device);
	if (slot != NO_SLOT)
		return slot;
	return map_slot(map, device, random_below(&self->random, map->stores[device].nr_usable));
}

struct victim victims_choose(struct victims *self, uint32_t device, uint8_t tenant, uint32_t order)
{
	const struct view *view = self->forecast->view;
	bool may_split = order == WHOLE_ORDER || pieces_may_split(view->pieces, order);
	struct victim best = { NO_SLOT, .loss = INFINITY, .rank = INFINITY };

	for (uint32_t i = 0, nr_samples = 0;
	     i < MAX_DRAWS && nr_samples < (best.loss ? PATIENCE : 1) * NR_SAMPLES; i++) {
		uint32_t slot = draw(self, device, i % RECENT_EVERY == 0);
		const struct split *split = pieces_split(view->pieces, slot);
		bool alike = split && split->order == order &&
			     view->map->slots[slot].tenant == tenant;
		enum claim claim = view_claim(view, tenant, slot);
		struct victim victim;

		/* Without memory to spare, a slot can be split only in place of one with more pieces. */
		if (claim == CLAIM_NONE || !(may_split || alike || (split && split->order < order)))
			continue;
		nr_samples++;
		victim = split ? weigh_pieces(self, split, alike) : weigh_copy(self, slot);
		victim.by_right = claim == CLAIM_BY_RIGHT;
		/* Other pieces will share the slot. */
		if (order != WHOLE_ORDER && !alike)
			victim.loss /= (float)(view->pieces->nr_parts >> order);
		if (victim.by_right > best.by_right ||
		    (victim.by_right == best.by_right && victim.rank < best.rank))
			best = victim;
	}
	best.loss = best.by_right ? 0 : best.loss;
	return best;
}
