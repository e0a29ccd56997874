// SPDX-License-Identifier: GPL-2.0
/*
 * The default policy. At a miss it copies the extent, or just the piece that was read, when the
 * hits that it expects pay for the copy and for what that displaces. It copies ahead of a reader
 * by the same rule, and after a write if written data tends to be read. An extent gets another
 * copy, or moves, when the stores that have it are loaded or slow.
 */
#include <math.h>

#include "policy/adaptive/cost.h"
#include "policy/adaptive/victim.h"
#include "policy/adaptive/write_allocate.h"
#include "policy/offload.h"

#define NR_CANDIDATES 1024
#define MIN_UPDATE_ACCESSES 8 /* between two updates of the forecast; at first there are few */
#define MAX_UPDATE_ACCESSES 128
#define PROOF 2.5f
#define IDLE_COPY_HITS 1.5f /* what a copy after a write may displace */

#define VERY_HOT_READS 32
#define WARM_READS 1.5f
#define REFUSALS_BEFORE_HOLD 2

/* Keeping a miss takes the processor a little time, so it needs a slow origin and some use. */
#define SHORT_MISS_BYTES (64 * KIB)
#define KEEP_MEMORY 256 /* misses */
#define MIN_SHARE_KEPT 0.03f

struct candidate {
	uint32_t extent;
	struct part_run miss; /* if it has just had one */
	enum piece_stage stage;
};

struct adaptive {
	const struct view *view;
	struct popularity *popularity; /* the forecast's */
	struct forecast forecast;
	struct victims victims;
	struct write_allocate written;
	uint64_t *rest_ends_ns; /* for offload.h */
	uint64_t nr_accesses, next_update;
	float share_wanted[2]; /* of the short misses and of the long ones, if they were kept */

	/* A stack that forgets its bottom: the latest miss is the likeliest to recur. */
	struct candidate candidates[NR_CANDIDATES];
	uint32_t top;
	uint32_t nr_candidates;
	struct candidate latest; /* to have come off it */
	/* Those of them that only the origin's load has kept from a copy, likewise. */
	uint32_t put_off[NR_CANDIDATES];
	uint32_t put_off_top, nr_put_off;
};

static void *adaptive_create(const struct view *view)
{
	struct adaptive *self = xcalloc(1, sizeof(*self));

	self->view = view;
	forecast_init(&self->forecast, view);
	self->popularity = &self->forecast.popularity;
	self->victims.forecast = &self->forecast;
	self->share_wanted[0] = self->share_wanted[1] = 1;
	self->rest_ends_ns = xcalloc(view->map->nr_devices, sizeof(*self->rest_ends_ns));
	return self;
}

static void adaptive_destroy(void *policy)
{
	struct adaptive *self = policy;

	forecast_destroy(&self->forecast);
	free(self->rest_ends_ns);
	free(self);
}

/* Each write to a copy wears the store. The two limits are apart so that nothing flaps. */
static bool read_enough_to_copy(const struct popularity_entry *entry)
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
static bool wants_another_copy(const struct adaptive *self, uint32_t extent, uint32_t device,
			       float reads)
{
	const struct view *view = self->view;
	enum offload_kind kind = offload_by_copy(view, self->rest_ends_ns, extent, device);

	if (reads >= VERY_HOT_READS)
		return kind != OFFLOAD_NONE;
	return reads >= WARM_READS && (kind == OFFLOAD_RESCUE ||
				       (kind == OFFLOAD_MUCH && view->map->stores[device].nr_free));
}

static uint32_t adaptive_victim(void *policy, uint32_t device)
{
	struct adaptive *self = policy;

	return victims_choose(&self->victims, device, NO_TENANT, WHOLE_ORDER).slot;
}

static float visits_of(struct adaptive *self, uint32_t extent)
{
	return popularity_visits(self->popularity, popularity_find(self->popularity, extent));
}

/* An extent's own long record counts too. The root of a count has an error of 0.5. */
static bool proven_hotter(float visits, float victim_visits)
{
	return sqrtf(visits) - sqrtf(victim_visits) > PROOF;
}

static bool worth_a_slot(struct adaptive *self, struct action *action, float cost)
{
	const struct view *view = self->view;
	float share = 1 / (float)(map_count(view->map, action->extent) + 1);
	float visits = visits_of(self, action->extent) * share, gain;
	uint8_t tenant = shares_reader(&view->shares, action->extent);
	struct victim victim;
	uint32_t extent;

	gain = share < 1 ? forecast_standing(&self->forecast, action->extent).loss * share :
			   forecast_gain(&self->forecast, action->extent);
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
		proven_hotter(visits,
			      visits_of(self, extent) / (float)map_count(view->map, extent)));
}

static void note_copy(struct adaptive *self, const struct action *action)
{
	forecast_copied(&self->forecast, action->extent);
	victims_note_copy(&self->victims, action->extent);
}

/* Decides on a copy of the action's extent on the action's device. */
static bool admit(struct adaptive *self, struct action *action, float cost)
{
	const struct view *view = self->view;
	const struct popularity_entry *entry = popularity_find(self->popularity, action->extent);
	uint32_t nr_copies = map_count(view->map, action->extent);
	float reads = popularity_reads(self->popularity, action->extent);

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

static uint32_t miss_bytes(const struct adaptive *self)
{
	return self->latest.miss.nr * part_bytes(self->view->extent_bytes);
}

static bool is_kept(const struct adaptive *self)
{
	return self->latest.miss.nr && miss_bytes(self) <= self->view->keep_bytes;
}

/* Two reads around the miss can cost more than one that repeats it. */
static bool admit_extent(struct adaptive *self, struct action *action)
{
	const struct view *view = self->view;
	struct part_run miss = self->latest.miss;
	float plain = cost_of_extent(view, false);
	float filled = is_kept(self) && view_can_fill_extents(view) ?
			       cost_around_miss(view, miss) :
			       INFINITY;

	if (!admit(self, action, MIN(plain, filled)))
		return false;
	if (filled <= plain && !action->hold)
		action->fill = miss;
	return true;
}

static float piece_gain(const struct adaptive *self)
{
	return piece_forecast_gain(&self->forecast.pieces, self->latest.miss, self->latest.stage);
}

static bool admit_piece(struct adaptive *self, struct action *action)
{
	const struct view *view = self->view;
	const struct popularity_entry *entry = popularity_find(self->popularity, action->extent);
	uint8_t tenant = shares_reader(&view->shares, action->extent);
	struct part_run miss = self->latest.miss;
	uint32_t order = parts_order(miss.nr);
	float gain = piece_gain(self) - cost_of_piece(view, miss, is_kept(self));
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
				   .fill = is_kept(self) ? miss : (struct part_run){},
				   .piece = miss,
				   .victim_index = victim.index };
	return true;
}

static void adaptive_piece_begun(void *policy, struct piece *piece)
{
	struct adaptive *self = policy;

	piece_forecast_start(&self->forecast.pieces, piece, self->latest.stage);
}

/* A copy after a write displaces only one that would not be made again. */
static bool admit_written(struct adaptive *self, struct action *action)
{
	const struct view *view = self->view;
	uint8_t tenant = shares_reader(&view->shares, action->extent);
	struct victim victim = { .slot = NO_SLOT };

	if (map_count(view->map, action->extent) ||
	    !takes_copies(view, action->extent, action->device) ||
	    written_too_much_to_keep(popularity_touch(self->popularity, action->extent)))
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

static bool place(struct adaptive *self, struct action *action,
		  bool (*admits)(struct adaptive *self, struct action *action))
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

static uint32_t unwanted_slot(struct adaptive *self, const struct popularity_entry *entry)
{
	uint32_t slot = map_first(self->view->map, entry->extent);

	if (slot != NO_SLOT && written_too_much_to_keep(entry) && view_evictable(self->view, slot))
		return slot;
	return offload_surplus(self->view, self->rest_ends_ns, entry->extent);
}

static bool evict(struct adaptive *self, struct action *action)
{
	uint32_t slot = map_first(self->view->map, action->extent);

	if (slot != NO_SLOT)
		slot = unwanted_slot(self, popularity_touch(self->popularity, action->extent));
	if (slot == NO_SLOT)
		return false;
	action->kind = ACTION_EVICT;
	action->device = self->view->map->slots[slot].device;
	return true;
}

/* For the latest candidate, whose whole extent is not worth a copy. */
static bool place_piece(struct adaptive *self, struct action *action)
{
	const struct pieces *pieces = self->view->pieces;
	struct part_run miss = self->latest.miss;

	if (!pieces->max_entries || !miss.nr || miss.nr == pieces->nr_parts ||
	    map_first(self->view->map, action->extent) != NO_SLOT ||
	    pieces_count(pieces, action->extent) == HOTBLK_MAX_PIECES ||
	    !(parts_of(miss) & ~pieces_cover(pieces, action->extent)))
		return false;
	piece_forecast_sample(&self->forecast.pieces, past_touch(self->popularity, action->extent),
			      miss, self->latest.stage);
	return place(self, action, admit_piece);
}

/* While misses are not kept, it counts those that would have been of use. */
static void count_miss(struct adaptive *self, bool copied)
{
	float *share = &self->share_wanted[miss_bytes(self) > SHORT_MISS_BYTES];

	if (!self->latest.miss.nr)
		return;
	if (!copied && !is_kept(self))
		copied = piece_gain(self) > cost_of_piece(self->view, self->latest.miss, true);
	*share += ((float)copied - *share) / KEEP_MEMORY;
}

static uint32_t adaptive_keep_bytes(void *policy)
{
	struct adaptive *self = policy;

	if (view_can_wait(self->view))
		return 0;
	if (self->share_wanted[1] >= MIN_SHARE_KEPT)
		return HOTBLK_MAX_KEEP_SECTORS * SECTOR_BYTES;
	return self->share_wanted[0] >= MIN_SHARE_KEPT ? SHORT_MISS_BYTES : 0;
}

static void put_off(struct adaptive *self, uint32_t extent)
{
	if (map_first(self->view->map, extent) != NO_SLOT ||
	    forecast_later_gain(&self->forecast, extent) <= cost_when_idle(self->view))
		return;
	self->put_off[self->put_off_top++ % NR_CANDIDATES] = extent;
	self->nr_put_off = MIN(self->nr_put_off + 1, NR_CANDIDATES);
}

static bool admit_later(struct adaptive *self, struct action *action)
{
	if (map_count(self->view->map, action->extent) ||
	    !admit(self, action, cost_of_extent(self->view, false)))
		return false;
	action->background = true;
	return true;
}

static bool adaptive_propose(void *policy, struct action *action)
{
	struct adaptive *self = policy;

	while (self->nr_candidates) {
		bool copied;

		self->nr_candidates--;
		self->latest = self->candidates[--self->top % NR_CANDIDATES];
		action->extent = self->latest.extent;
		if (evict(self, action))
			return true;
		copied = place(self, action, admit_extent);
		if (!copied)
			put_off(self, action->extent);
		copied = copied || place_piece(self, action);
		count_miss(self, copied);
		if (copied)
			return true;
	}
	while (self->nr_put_off && !self->view->nr_copying && !view_origin_busy(self->view)) {
		self->nr_put_off--;
		action->extent = self->put_off[--self->put_off_top % NR_CANDIDATES];
		if (place(self, action, admit_later))
			return true;
	}
	while ((action->extent = write_allocate_next(&self->written, self->view)) != NO_EXTENT) {
		if (place(self, action, admit_written))
			return true;
	}
	return false;
}

/* Is a miss of the extent still to be looked at? It is cheaper to copy with that. */
static bool has_miss_waiting(const struct adaptive *self, uint32_t extent)
{
	for (uint32_t i = 1; i <= MIN(self->nr_candidates, 2 * FORECAST_MAX_AHEAD); i++) {
		const struct candidate *candidate =
			&self->candidates[(self->top - i) % NR_CANDIDATES];

		if (candidate->extent == extent && candidate->miss.nr)
			return self->view->keep_bytes;
	}
	return false;
}

/* A job has room for a run of a volume's smallest extents, but a cluster's may be smaller. */
static bool adaptive_propose_neighbour(void *policy, struct action *action)
{
	struct adaptive *self = policy;

	return self->view->extent_bytes >= HOTBLK_MIN_EXTENT_SECTORS * SECTOR_BYTES &&
	       !has_miss_waiting(self, action->extent) &&
	       admit(self, action, cost_of_extent(self->view, true));
}

/* Should an extent that has a copy gain another, or lose one? */
static bool wants_change(struct adaptive *self, const struct popularity_entry *entry)
{
	const struct view *view = self->view;

	for (uint32_t device = 1; entry->reads >= WARM_READS && device < view->map->nr_devices;
	     device++) {
		if (takes_copies(view, entry->extent, device) &&
		    wants_another_copy(self, entry->extent, device, entry->reads))
			return true;
	}
	return unwanted_slot(self, entry) != NO_SLOT;
}

static void add_candidate(struct adaptive *self, struct candidate candidate)
{
	self->candidates[self->top++ % NR_CANDIDATES] = candidate;
	self->nr_candidates = MIN(self->nr_candidates + 1, NR_CANDIDATES);
}

/* The rent of a slot is what the copy that would be evicted next could pay. */
static void update_forecast(struct adaptive *self)
{
	const struct view *view = self->view;
	float lowest = INFINITY;

	self->next_update = self->nr_accesses +
			    CLAMP(self->nr_accesses / 16, MIN_UPDATE_ACCESSES, MAX_UPDATE_ACCESSES);
	for (uint32_t device = 1; device < view->map->nr_devices && lowest; device++) {
		if (view_in_service(view, device))
			lowest = view_has_room(view, NO_TENANT, device) ?
					 0 :
					 MIN(victims_choose(&self->victims, device, NO_TENANT,
							    WHOLE_ORDER)
						     .rank,
					     lowest);
	}
	forecast_update(&self->forecast, isfinite(lowest) ? lowest : 0);
}

static bool adaptive_access(void *policy, const struct access *access)
{
	struct adaptive *self = policy;
	uint32_t slot = map_first(self->view->map, access->extent);
	struct outlook outlook = forecast_access(&self->forecast, access);
	struct past *entry = past_touch(self->popularity, access->extent);

	if (access->reads && ++self->nr_accesses >= self->next_update)
		update_forecast(self);
	write_allocate_access(&self->written, self->view, access, entry);
	for (uint32_t distance = FORECAST_MAX_AHEAD; outlook.ahead && distance; distance--) {
		if (outlook.ahead >> distance & 1 &&
		    forecast_gain(&self->forecast, access->extent + distance) >
			    cost_of_extent(self->view, false))
			add_candidate(self,
				      (struct candidate){ .extent = access->extent + distance });
	}
	if (slot == NO_SLOT ? access->reads && (outlook.miss.nr || !access->latest) :
			      wants_change(self, &entry->counts))
		add_candidate(self,
			      (struct candidate){ access->extent, outlook.miss, outlook.stage });
	/* Until a copy serves, it matters when each read comes. */
	return (slot == NO_SLOT || self->view->map->slots[slot].state == SLOT_COPYING) &&
	       !view_can_wait(self->view);
}

static void adaptive_copy_failed(void *policy, uint32_t extent, int err)
{
	struct adaptive *self = policy;
	struct popularity_entry *entry = popularity_touch(self->popularity, extent);

	if (err == -EAGAIN && entry->nr_refusals < REFUSALS_BEFORE_HOLD)
		entry->nr_refusals++;
	else if (err != -EAGAIN)
		entry->reads = entry->visits = 0;
}

static float adaptive_heat(void *policy, uint32_t extent)
{
	struct adaptive *self = policy;

	return popularity_reads(self->popularity, extent);
}

static void adaptive_restore_heat(void *policy, uint32_t extent, float heat)
{
	struct adaptive *self = policy;

	forecast_restore(&self->forecast, extent, heat);
}

static void adaptive_explain(void *policy, uint32_t extent, struct explanation *explanation)
{
	struct adaptive *self = policy;
	const struct popularity_entry *entry = popularity_find(self->popularity, extent);
	uint32_t nr_copies = map_count(self->view->map, extent);
	uint32_t nr_pieces = pieces_count(self->view->pieces, extent);
	float hits = nr_copies ? forecast_standing(&self->forecast, extent).loss :
				 MAX(forecast_gain(&self->forecast, extent), 0);

	if (nr_copies)
		explain_say(
			explanation,
			"It expects %.1f hits soon, and keeps its slot until an extent that expects more needs it.",
			hits);
	else if (entry && !read_enough_to_copy(entry))
		explain_say(explanation, "It is written too much more than it is read.");
	else if (entry && entry->reads)
		explain_say(
			explanation,
			"The hits that it expects do not pay for a copy and for what that would displace.");
	else
		explain_say(explanation, "It has not been read of late.");
	if (nr_pieces)
		explain_say(explanation,
			    "The parts of it that are read again have copies of their own.");
	if (nr_copies > 1)
		explain_say(explanation,
			    "It has another copy because a store that had it was loaded or slow.");
	explain_fact(explanation, "recent_reads", popularity_reads(self->popularity, extent));
	explain_fact(explanation, "recent_writes", entry ? entry->writes : 0);
	explain_fact(explanation, "visits", visits_of(self, extent));
	explain_fact(explanation, "expected_hits", hits);
	explain_fact(explanation, "copy_cost_hits", cost_of_extent(self->view, false));
	explain_fact(explanation, "pieces", nr_pieces);
}

const struct policy_ops adaptive_policy = {
	.name = "adaptive",
	.create = adaptive_create,
	.destroy = adaptive_destroy,
	.access = adaptive_access,
	.propose = adaptive_propose,
	.propose_neighbour = adaptive_propose_neighbour,
	.piece_begun = adaptive_piece_begun,
	.keep_bytes = adaptive_keep_bytes,
	.copy_failed = adaptive_copy_failed,
	.victim = adaptive_victim,
	.heat = adaptive_heat,
	.restore_heat = adaptive_restore_heat,
	.explain = adaptive_explain,
};
