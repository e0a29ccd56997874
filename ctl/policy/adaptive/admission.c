// SPDX-License-Identifier: GPL-2.0
#include <math.h>

#include "policy/adaptive/admission.h"
#include "policy/adaptive/cost.h"
#include "policy/offload.h"

#define PROOF 2.5f
#define IDLE_COPY_HITS 1.5f /* what a copy after a write may displace */

#define VERY_HOT_READS 32
#define WARM_READS 1.5f

void admission_init(struct admission *self, struct forecast *forecast)
{
	self->view = forecast->view;
	self->victims.forecast = self->forecast = forecast;
	self->rest_ends_ns = xcalloc(self->view->map->nr_devices, sizeof(*self->rest_ends_ns));
}

void admission_destroy(struct admission *self)
{
	free(self->rest_ends_ns);
}

void admission_consider(struct admission *self, struct candidate candidate)
{
	self->latest = candidate;
}

/* Each write to a copy wears the store. The two limits are apart so that nothing flaps. */
bool read_enough_to_copy(const struct popularity_entry *entry)
{
	return entry->writes <= 4 * entry->reads + 4;
}

static bool written_too_much_to_keep(const struct popularity_entry *entry)
{
	return entry->writes > 16 * (entry->reads + 4);
}

static bool takes_copies(const struct view *view, uint32_t extent, uint32_t device)
{
	return view->devices[device].readable && view_can_copy(view, extent, device);
}

/* An extent that is only warm may have a free slot, but displaces nothing. */
static bool wants_another_copy(const struct admission *self, uint32_t extent, uint32_t device,
			       float reads)
{
	const struct view *view = self->view;
	enum offload_kind kind = offload_by_copy(view, self->rest_ends_ns, extent, device);

	if (reads >= VERY_HOT_READS)
		return kind != OFFLOAD_NONE;
	return reads >= WARM_READS && (kind == OFFLOAD_RESCUE ||
				       (kind == OFFLOAD_MUCH && view->map->stores[device].nr_free));
}

float admission_visits(struct admission *self, uint32_t extent)
{
	return popularity_visits(&self->forecast->popularity,
				 popularity_find(&self->forecast->popularity, extent));
}

/* An extent's own long record counts too. The root of a count has an error of 0.5. */
static bool proven_hotter(float visits, float victim_visits)
{
	return sqrtf(visits) - sqrtf(victim_visits) > PROOF;
}

static bool worth_a_slot(struct admission *self, struct action *action, float cost)
{
	const struct view *view = self->view;
	float share = 1 / (float)(map_count(view->map, action->extent) + 1);
	float visits = admission_visits(self, action->extent) * share, gain;
	uint8_t tenant = shares_reader(&view->shares, action->extent);
	struct victim victim;
	uint32_t extent;

	gain = share < 1 ? forecast_standing(self->forecast, action->extent).loss * share :
			   forecast_gain(self->forecast, action->extent);
	gain -= cost;
	/* A store that is hardly faster gets nothing on a guess. */
	if (visits <= 1 && share == 1 && view_can_wait(view))
		return false;
	/* An extent that can have no more pieces would go on missing. */
	if (pieces_count(view->pieces, action->extent) == HOTBLK_MAX_PIECES)
		gain += HOTBLK_MAX_PIECES;
	if (view_has_room(view, tenant, action->device))
		return gain > 0 || share < 1 || proven_hotter(visits, 0);
	if (gain <= 0 && !proven_hotter(visits, 0))
		return false;
	victim = victims_choose(&self->victims, action->device, tenant, WHOLE_ORDER);
	if (victim.slot == NO_SLOT)
		return false;
	action->victim = victim.slot;
	extent = view->map->slots[victim.slot].extent;
	return gain > victim.loss || victim.by_right ||
	       (extent != NO_EXTENT &&
		proven_hotter(visits, admission_visits(self, extent) /
					      (float)map_count(view->map, extent)));
}

static void note_copy(struct admission *self, const struct action *action)
{
	forecast_copied(self->forecast, action->extent);
	victims_note_copy(&self->victims, action->extent);
}

bool admit_copy(struct admission *self, struct action *action, float cost)
{
	const struct view *view = self->view;
	const struct popularity_entry *entry = popularity_find(&self->forecast->popularity,
							       action->extent);
	uint32_t nr_copies = map_count(view->map, action->extent);
	float reads = popularity_reads(&self->forecast->popularity, action->extent);

	if (!takes_copies(view, action->extent, action->device) ||
	    (entry && !read_enough_to_copy(entry)))
		return false;
	if (nr_copies && !wants_another_copy(self, action->extent, action->device, reads))
		return false;

	action->kind = ACTION_COPY;
	action->hold = reads >= VERY_HOT_READS && entry &&
		       entry->nr_refusals >= REFUSALS_BEFORE_HOLD;
	action->victim = NO_SLOT;
	if (!worth_a_slot(self, action, cost))
		return false;
	note_copy(self, action);
	offload_copying(view, self->rest_ends_ns, action->extent, action->device);
	return true;
}

uint32_t admission_miss_bytes(const struct admission *self)
{
	return self->latest.miss.nr * part_bytes(self->view->extent_bytes);
}

bool admission_miss_kept(const struct admission *self)
{
	return self->latest.miss.nr && admission_miss_bytes(self) <= self->view->keep_bytes;
}

/* Two reads around the miss can cost more than one that repeats it. */
bool admit_extent(struct admission *self, struct action *action)
{
	const struct view *view = self->view;
	struct part_run miss = self->latest.miss;
	float plain = cost_of_extent(view, false);
	float filled = admission_miss_kept(self) && view_can_fill_extents(view) ?
			       cost_around_miss(view, miss) :
			       INFINITY;

	if (!admit_copy(self, action, MIN(plain, filled)))
		return false;
	if (filled <= plain && !action->hold)
		action->fill = miss;
	return true;
}

float admission_piece_gain(const struct admission *self)
{
	return piece_forecast_gain(&self->forecast->pieces, self->latest.miss, self->latest.stage);
}

bool admit_piece(struct admission *self, struct action *action)
{
	const struct view *view = self->view;
	const struct popularity_entry *entry = popularity_find(&self->forecast->popularity,
							       action->extent);
	uint8_t tenant = shares_reader(&view->shares, action->extent);
	struct part_run miss = self->latest.miss;
	uint32_t order = parts_order(miss.nr);
	float gain = admission_piece_gain(self) -
		     cost_of_piece(view, miss, admission_miss_kept(self));
	struct victim victim = { .slot = pieces_find_room(view->pieces, action->device, tenant,
							  order) };

	if (gain <= 0 || !takes_copies(view, action->extent, action->device) ||
	    (self->latest.stage < PIECE_HIT_ONCE && view_can_wait(view)) ||
	    (entry && !read_enough_to_copy(entry)))
		return false;
	if (victim.slot == NO_SLOT &&
	    !(view_has_room(view, tenant, action->device) && pieces_may_split(view->pieces, order)))
		victim = victims_choose(&self->victims, action->device, tenant, order);
	if (gain <= victim.loss)
		return false;
	*action = (struct action){ ACTION_COPY,
				   action->extent,
				   action->device,
				   victim.slot,
				   .fill = admission_miss_kept(self) ? miss : (struct part_run){},
				   .piece = miss,
				   .victim_index = victim.index,
				   .piece_reads = self->latest.stage };
	return true;
}

/* A copy after a write displaces only one that would not be made again. */
bool admit_written(struct admission *self, struct action *action)
{
	const struct view *view = self->view;
	uint8_t tenant = shares_reader(&view->shares, action->extent);
	struct victim victim = { .slot = NO_SLOT };

	if (map_count(view->map, action->extent) ||
	    !takes_copies(view, action->extent, action->device) ||
	    written_too_much_to_keep(popularity_touch(&self->forecast->popularity, action->extent)))
		return false;
	if (!view_has_room(view, tenant, action->device))
		victim = victims_choose(&self->victims, action->device, tenant, WHOLE_ORDER);
	if (victim.loss > IDLE_COPY_HITS)
		return false;
	*action = (struct action){ ACTION_COPY, action->extent, action->device, victim.slot,
				   .background = true };
	note_copy(self, action);
	return true;
}

bool admit_later(struct admission *self, struct action *action)
{
	if (map_count(self->view->map, action->extent) ||
	    !admit_copy(self, action, cost_of_extent(self->view, false)))
		return false;
	action->background = true;
	return true;
}

bool admission_place(struct admission *self, struct action *action, admit_fn *admits)
{
	uint32_t stores[HOTBLK_MAX_DEVICES];
	uint32_t nr = view_rank_stores(self->view, action->extent, stores);

	for (uint32_t i = 0; i < nr; i++) {
		action->device = stores[i];
		if (admits(self, action))
			return true;
	}
	return false;
}

uint32_t admission_unwanted_slot(struct admission *self, const struct popularity_entry *entry)
{
	uint32_t slot = map_first(self->view->map, entry->extent);

	if (slot != NO_SLOT && written_too_much_to_keep(entry) && view_evictable(self->view, slot))
		return slot;
	return offload_surplus(self->view, self->rest_ends_ns, entry->extent);
}

bool admission_wants_change(struct admission *self, const struct popularity_entry *entry)
{
	const struct view *view = self->view;

	for (uint32_t device = 1; entry->reads >= WARM_READS && device < view->map->nr_devices;
	     device++) {
		if (takes_copies(view, entry->extent, device) &&
		    wants_another_copy(self, entry->extent, device, entry->reads))
			return true;
	}
	return admission_unwanted_slot(self, entry) != NO_SLOT;
}
