// SPDX-License-Identifier: GPL-2.0
/*
 * The default policy. At a miss it copies the extent, or just the piece that was read, when the
 * hits that it expects pay for the copy and for what that displaces. It copies ahead of a reader
 * by the same rule, and after a write if written data tends to be read. An extent gets another
 * copy, or moves, when the stores that have it are loaded or slow.
 */
#include <math.h>

#include "policy/adaptive/admission.h"
#include "policy/adaptive/cost.h"
#include "policy/adaptive/write_allocate.h"

#define NR_CANDIDATES 1024
#define MIN_UPDATE_ACCESSES 8 /* between two updates of the forecast; at first there are few */
#define MAX_UPDATE_ACCESSES 128

/* Keeping a miss takes the processor a little time, so it needs a slow origin and some use. */
#define SHORT_MISS_BYTES (64 * KIB)
#define KEEP_MEMORY 256 /* misses */
#define MIN_SHARE_KEPT 0.03f

struct adaptive {
	const struct view *view;
	struct popularity *popularity; /* the forecast's */
	struct forecast forecast;
	struct admission admission;
	struct write_allocate written;
	uint64_t nr_accesses, next_update;
	float share_wanted[2]; /* of the short misses and of the long ones, if they were kept */

	/* A stack that forgets its bottom: the latest miss is the likeliest to recur. */
	struct candidate candidates[NR_CANDIDATES];
	uint32_t top;
	uint32_t nr_candidates;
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
	admission_init(&self->admission, &self->forecast);
	self->share_wanted[0] = 1; /* long misses cost more to keep, so they have to earn it */
	return self;
}

static void adaptive_destroy(void *policy)
{
	struct adaptive *self = policy;

	forecast_destroy(&self->forecast);
	admission_destroy(&self->admission);
	free(self);
}

static uint32_t adaptive_victim(void *policy, uint32_t device)
{
	struct adaptive *self = policy;

	return victims_choose(&self->admission.victims, device, NO_TENANT, WHOLE_ORDER).slot;
}

static void adaptive_piece_begun(void *policy, struct piece *piece, uint32_t reads)
{
	struct adaptive *self = policy;

	piece_forecast_start(&self->forecast.pieces, piece, MIN(reads, NR_PIECE_STAGES - 1));
}

static float adaptive_piece_heat(void *policy, const struct piece *piece)
{
	struct adaptive *self = policy;

	return MIN(popularity_reads(self->popularity, piece->extent), piece_most_reads(piece));
}

static bool evict(struct adaptive *self, struct action *action)
{
	uint32_t slot = map_first(self->view->map, action->extent);

	if (slot != NO_SLOT)
		slot = admission_unwanted_slot(&self->admission,
					       popularity_touch(self->popularity, action->extent));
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
	struct part_run miss = self->admission.latest.miss;

	if (!pieces->max_entries || !miss.nr || miss.nr == pieces->nr_parts ||
	    map_first(self->view->map, action->extent) != NO_SLOT ||
	    pieces_count(pieces, action->extent) == HOTBLK_MAX_PIECES ||
	    !(parts_of(miss) & ~pieces_cover(pieces, action->extent)))
		return false;
	piece_forecast_sample(&self->forecast.pieces, past_touch(self->popularity, action->extent),
			      miss, self->admission.latest.stage);
	return admission_place(&self->admission, action, admit_piece);
}

/* While misses are not kept, it counts those that would have been of use. */
static void count_miss(struct adaptive *self, bool copied)
{
	float *share =
		&self->share_wanted[admission_miss_bytes(&self->admission) > SHORT_MISS_BYTES];

	if (!self->admission.latest.miss.nr)
		return;
	if (!copied && !admission_miss_kept(&self->admission))
		copied = admission_piece_gain(&self->admission) >
			 cost_of_piece(self->view, self->admission.latest.miss, true);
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

static bool adaptive_propose(void *policy, struct action *action)
{
	struct adaptive *self = policy;

	while (self->nr_candidates) {
		bool copied;

		self->nr_candidates--;
		admission_consider(&self->admission, self->candidates[--self->top % NR_CANDIDATES]);
		action->extent = self->admission.latest.extent;
		if (evict(self, action))
			return true;
		copied = admission_place(&self->admission, action, admit_extent);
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
		if (admission_place(&self->admission, action, admit_later))
			return true;
	}
	while ((action->extent = write_allocate_next(&self->written, self->view)) != NO_EXTENT) {
		if (admission_place(&self->admission, action, admit_written))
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
	       admit_copy(&self->admission, action, cost_of_extent(self->view, true));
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
					 MIN(victims_choose(&self->admission.victims, device,
							    NO_TENANT, WHOLE_ORDER)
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
			      admission_wants_change(&self->admission, &entry->counts))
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
	explain_fact(explanation, "visits", admission_visits(&self->admission, extent));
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
	.piece_heat = adaptive_piece_heat,
	.keep_bytes = adaptive_keep_bytes,
	.copy_failed = adaptive_copy_failed,
	.victim = adaptive_victim,
	.heat = adaptive_heat,
	.restore_heat = adaptive_restore_heat,
	.explain = adaptive_explain,
};
