// SPDX-License-Identifier: GPL-2.0
/* Holds a proposal to the rules that bind every policy, pays for it, and reserves its slot. */
#include "plan/planner.h"

/* The slot that the action works on, or NO_SLOT if the action breaks a rule. */
static uint32_t slot_for(struct planner *planner, const struct action *action, uint8_t tenant)
{
	struct map *map = planner->map;
	uint32_t slot = map_find(map, action->extent, action->device);

	if (action->kind == ACTION_VERIFY)
		return slot != NO_SLOT && map->slots[slot].state == SLOT_SAVED ? slot : NO_SLOT;
	if (action->kind == ACTION_EVICT)
		return slot != NO_SLOT && view_evictable(planner->view, slot) ? slot : NO_SLOT;

	if (!view_can_copy(planner->view, action->extent, action->device))
		return NO_SLOT;
	slot = action->victim;
	if (slot == NO_SLOT)
		return view_has_room(planner->view, tenant, action->device) ?
			       map_free_slot(map, action->device) :
			       NO_SLOT;
	if (slot >= map->nr_slots || map->slots[slot].device != action->device)
		return NO_SLOT;
	return view_claim(planner->view, tenant, slot) != CLAIM_NONE ? slot : NO_SLOT;
}

static bool has_room_for_piece(const struct planner *planner, const struct action *action,
			       uint8_t tenant)
{
	const struct split *split = action->victim < planner->map->nr_slots ?
					    pieces_split(&planner->pieces, action->victim) :
					    NULL;

	return split && split->order == parts_order(action->piece.nr) &&
	       planner->map->slots[split->slot].device == action->device &&
	       planner->map->slots[split->slot].tenant == tenant;
}

/* Returns a slot that is free or has room for the piece, or NO_SLOT if the action breaks a rule. */
static uint32_t make_room_for_piece(struct planner *planner, const struct action *action,
				    uint8_t tenant, struct cache_item *item)
{
	struct pieces *pieces = &planner->pieces;
	uint32_t order = parts_order(action->piece.nr), slot = action->victim;
	const struct split *split;

	if (has_room_for_piece(planner, action, tenant)) {
		uint32_t index = action->victim_index % (pieces->nr_parts >> order);

		split = pieces_split(pieces, slot);
		if (parts_count(split->used) < pieces->nr_parts >> order)
			return slot;
		if (!split->pieces[index].live)
			return NO_SLOT;
		pieces_remove(pieces, slot * HOTBLK_MAX_PARTS + index);
		return slot;
	}
	slot = slot_for(planner, action, tenant);
	split = slot == NO_SLOT ? NULL : pieces_split(pieces, slot);
	if (slot == NO_SLOT ||
	    !(pieces_may_split(pieces, order) || (split && split->order <= order)))
		return NO_SLOT;
	pieces_clear_slot(pieces, slot);
	if (planner->map->slots[slot].state == SLOT_LIVE)
		item->evicted = planner->map->slots[slot].extent;
	map_apply(planner->map, slot, EV_DROP);
	return slot;
}

bool planner_reserve_piece(struct planner *planner, const struct action *action,
			   struct cache_job *job)
{
	struct view *view = planner->view;
	uint8_t tenant = shares_reader(&view->shares, action->extent);
	uint32_t bytes = action->piece.nr * part_bytes(view->extent_bytes);
	struct cache_item *item = job->items;

	if (!planner->pieces.max_entries ||
	    (action->fill.nr && parts_of(action->fill) != parts_of(action->piece)) ||
	    action->piece.first + action->piece.nr > planner->pieces.nr_parts ||
	    !view_can_copy(view, action->extent, action->device) ||
	    pieces_count(&planner->pieces, action->extent) >= HOTBLK_MAX_PIECES ||
	    !budget_allows_copy(&planner->budget, view, action->device))
		return false;
	*item = (struct cache_item){ .evicted = NO_EXTENT };
	item->slot = make_room_for_piece(planner, action, tenant, item);
	if (item->slot == NO_SLOT)
		return false;
	budget_pay_for_copy(&planner->budget, view, action->device, bytes);
	budget_pay_for_transfer(&planner->budget, view, bytes);
	job->piece_number = pieces_add(&planner->pieces, item->slot, tenant, action->extent,
				       action->piece);
	job->piece = pieces_name(&planner->pieces, job->piece_number);
	planner->ops->piece_begun(planner->policy, pieces_at(&planner->pieces, job->piece_number),
				  action->piece_reads);
	view_count_copying(view, 1);
	return true;
}

/* Pins are no tenant's. They are copied whatever the budget, but count against it. */
bool planner_reserve(struct planner *planner, enum job_source source, const struct action *action,
		     struct cache_item *item)
{
	uint8_t tenant = source == SOURCE_POLICY ?
				 shares_reader(&planner->view->shares, action->extent) :
				 NO_TENANT;
	uint32_t slot = slot_for(planner, action, tenant), bytes = planner->view->extent_bytes;
	bool copy = action->kind == ACTION_COPY;
	const struct slot *entry;

	if (slot == NO_SLOT ||
	    (copy && source != SOURCE_PINS &&
	     !budget_allows_copy(&planner->budget, planner->view, action->device)))
		return false;
	if (copy)
		budget_pay_for_copy(&planner->budget, planner->view, action->device, bytes);
	if (action->kind != ACTION_EVICT)
		budget_pay_for_transfer(&planner->budget, planner->view, bytes);
	pieces_clear_slot(&planner->pieces, slot);
	entry = &planner->map->slots[slot];
	*item = (struct cache_item){ .slot = slot,
				     .evicted = entry->state == SLOT_LIVE ? entry->extent :
									    NO_EXTENT };
	map_assign(planner->map, slot, action->extent, EV_RESERVE);
	if (copy)
		map_set_tenant(planner->map, slot, tenant);
	view_count_copying(planner->view, 1);
	return true;
}
