// SPDX-License-Identifier: GPL-2.0
/*
 * The default policy. It copies an extent, at a miss or ahead of a reader, when
 * the hits that it expects pay for the copy and for what that displaces, and after
 * a write if written data tends to be read. An extent gets another copy, or moves,
 * when the stores that have it are loaded or slow.
 */
#include <math.h>

#include "policy/adaptive/forecast.h"
#include "policy/adaptive/write_allocate.h"
#include "policy/offload.h"

#define NR_CANDIDATES 1024
#define VICTIM_SAMPLES 16
#define VICTIM_DRAWS 256 /* at most, as a slot may be pinned or another tenant's */

/* What a copy costs, in hits. The limit on bytes and the least cost stand for the store's wear. */
#define MAX_BYTES_PER_HIT (192 * KIB)
#define MIN_COST 1.5f
#define IDLE_PRICE 0.5f /* of one request to the origin */
#define PRICE_OF_LOAD 0.6f
#define COPIES_TO_DOUBLE_PRICE 3
#define MAX_PRICE 1.2f
#define PROOF 2.5f

#define VERY_HOT_READS 32
#define WARM_READS 1.5f
#define REFUSALS_BEFORE_HOLD 2

struct adaptive {
	const struct view *view;
	struct popularity *popularity; /* the forecast's */
	struct forecast forecast;
	struct write_allocate written;
	uint64_t *rest_ends_ns; /* for offload.h */
	uint64_t random;

	/* A stack that forgets its bottom: the latest miss is the likeliest to recur. */
	uint32_t candidates[NR_CANDIDATES];
	uint32_t top;
	uint32_t nr_candidates;
};

static void *adaptive_create(const struct view *view)
{
	struct adaptive *self = xcalloc(1, sizeof(*self));

	self->view = view;
	forecast_init(&self->forecast, view);
	self->popularity = &self->forecast.popularity;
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

struct victim {
	uint32_t slot;
	float loss; /* in hits; 0 if the tenant may have the slot by right */
};

static struct victim choose_victim(struct adaptive *self, uint32_t device, uint8_t tenant)
{
	const struct map *map = self->view->map;
	struct victim victim = { NO_SLOT, INFINITY };
	uint32_t nr_samples = 0;
	float lowest = INFINITY;

	for (uint32_t i = 0; i < VICTIM_DRAWS && nr_samples < VICTIM_SAMPLES; i++) {
		uint32_t slot = map_slot(map, device,
					 random_below(&self->random, map->stores[device].nr_slots));
		enum claim claim = view_claim(self->view, tenant, slot);
		float loss, rank;

		if (claim == CLAIM_NONE)
			continue;
		nr_samples++;
		loss = forecast_loss(&self->forecast, map->slots[slot].extent) /
		       (float)map_count(map, map->slots[slot].extent);
		rank = claim == CLAIM_BY_RIGHT ? -1 / (1 + loss) : loss;
		if (rank < lowest) {
			lowest = rank;
			victim = (struct victim){ slot, MAX(rank, 0) };
		}
	}
	return victim;
}

static uint32_t adaptive_victim(void *policy, uint32_t device)
{
	return choose_victim(policy, device, NO_TENANT).slot;
}

/*
 * In hits. A copy takes the origin a seek, unless it shares a neighbour's read, and
 * more for its length. That time is cheap while the origin is idle, and dearer with
 * each copy that readers have to wait behind.
 */
static float copy_cost(const struct view *view, bool shared)
{
	const struct device_load *origin = &view->devices[HOTBLK_ORIGIN];
	uint64_t bytes_in_a_seek = origin->bytes_per_second / KIB * origin->idle_latency_ns /
				   (SECOND_NS / KIB);
	uint64_t bytes_per_hit = MIN(bytes_in_a_seek ?: MAX_BYTES_PER_HIT, MAX_BYTES_PER_HIT);
	float price = (IDLE_PRICE + PRICE_OF_LOAD * origin->load) *
		      (1 + (float)view->nr_copying / COPIES_TO_DOUBLE_PRICE);
	float nr_requests;

	bytes_per_hit = MIN(bytes_per_hit, origin->request_bytes ?: bytes_per_hit);
	nr_requests = (float)view->extent_bytes / (float)bytes_per_hit + (float)!shared;
	return MAX(nr_requests * MIN(price, MAX_PRICE), MIN_COST);
}

static float visits_of(struct adaptive *self, uint32_t extent)
{
	return popularity_visits(self->popularity, popularity_find(self->popularity, extent));
}

/* Trials are short, so an extent's own long record counts too. The root of a count has an error of 0.5. */
static bool proven_hotter(float visits, float victim_visits)
{
	return sqrtf(visits) - sqrtf(victim_visits) > PROOF;
}

static bool worth_a_slot(struct adaptive *self, struct action *action, bool shared)
{
	const struct view *view = self->view;
	float share = 1 / (float)(map_count(view->map, action->extent) + 1);
	float visits = visits_of(self, action->extent) * share, gain;
	uint8_t tenant = shares_reader(&view->shares, action->extent);
	struct victim victim;
	uint32_t extent;

	gain = share < 1 ? forecast_loss(&self->forecast, action->extent) * share :
			   forecast_gain(&self->forecast, action->extent);
	gain -= copy_cost(view, shared);
	/* A free slot can wait for its hits, so a second visit is enough. */
	if (view_has_room(view, tenant, action->device))
		return gain > 0 || visits > 1 || share < 1;
	if (gain <= 0 && !proven_hotter(visits, 0))
		return false;
	victim = choose_victim(self, action->device, tenant);
	if (victim.slot == NO_SLOT)
		return false;
	action->victim = victim.slot;
	extent = view->map->slots[victim.slot].extent;
	return gain > victim.loss || !victim.loss ||
	       proven_hotter(visits, visits_of(self, extent) / (float)map_count(view->map, extent));
}

/* Decides on a copy of the action's extent on the action's device. */
static bool admit(struct adaptive *self, struct action *action, bool shared)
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
	if (!worth_a_slot(self, action, shared))
		return false;
	forecast_copied(&self->forecast, action->extent);
	offload_copying(view, self->rest_ends_ns, action->extent, action->device);
	return true;
}

/* A copy after a write displaces only one that would not be made again. */
static bool admit_written(struct adaptive *self, struct action *action)
{
	const struct view *view = self->view;
	uint8_t tenant = shares_reader(&view->shares, action->extent);
	struct victim victim = { NO_SLOT, 0 };

	if (map_count(view->map, action->extent) ||
	    !takes_copies(view, action->extent, action->device) ||
	    written_too_much_to_keep(popularity_touch(self->popularity, action->extent)))
		return false;
	if (!view_has_room(view, tenant, action->device))
		victim = choose_victim(self, action->device, tenant);
	if (victim.loss > MIN_COST)
		return false;
	*action = (struct action){ ACTION_COPY, action->extent, action->device, victim.slot,
				   false };
	forecast_copied(&self->forecast, action->extent);
	return true;
}

static bool place(struct adaptive *self, struct action *action, bool written)
{
	uint32_t stores[HOTBLK_MAX_DEVICES];
	uint32_t nr = view_rank_stores(self->view, action->extent, stores);

	for (uint32_t i = 0; i < nr; i++) {
		action->device = stores[i];
		if (written ? admit_written(self, action) : admit(self, action, false))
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

static bool adaptive_propose(void *policy, struct action *action)
{
	struct adaptive *self = policy;

	while (self->nr_candidates) {
		self->nr_candidates--;
		action->extent = self->candidates[--self->top % NR_CANDIDATES];
		if (evict(self, action) || place(self, action, false))
			return true;
	}
	while ((action->extent = write_allocate_next(&self->written, self->view)) != NO_EXTENT) {
		if (place(self, action, true))
			return true;
	}
	return false;
}

/* A job has room for a run of a volume's smallest extents, but a cluster's may be smaller. */
static bool adaptive_propose_neighbour(void *policy, struct action *action)
{
	struct adaptive *self = policy;

	return self->view->extent_bytes >= HOTBLK_MIN_EXTENT_SECTORS * SECTOR_BYTES &&
	       admit(self, action, true);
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

static void add_candidate(struct adaptive *self, uint32_t extent)
{
	self->candidates[self->top++ % NR_CANDIDATES] = extent;
	self->nr_candidates = MIN(self->nr_candidates + 1, NR_CANDIDATES);
}

static bool adaptive_access(void *policy, const struct access *access)
{
	struct adaptive *self = policy;
	uint32_t slot = map_first(self->view->map, access->extent);
	uint32_t ahead = forecast_access(&self->forecast, access);
	struct popularity_entry *entry = popularity_touch(self->popularity, access->extent);

	write_allocate_access(&self->written, self->view, access, entry);
	for (uint32_t distance = FORECAST_MAX_AHEAD; ahead && distance; distance--) {
		if (ahead >> distance & 1 &&
		    forecast_gain(&self->forecast, access->extent + distance) >
			    copy_cost(self->view, false))
			add_candidate(self, access->extent + distance);
	}
	if (slot == NO_SLOT ? access->reads : wants_change(self, entry))
		add_candidate(self, access->extent);
	/* Until a copy serves, it matters when each read comes. */
	return access->reads &&
	       (slot == NO_SLOT || self->view->map->slots[slot].state == SLOT_COPYING) &&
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
	struct popularity_entry *entry = popularity_touch(self->popularity, extent);

	entry->reads = heat;
	entry->visits = sqrtf(heat);
}

static void adaptive_explain(void *policy, uint32_t extent, struct explanation *explanation)
{
	struct adaptive *self = policy;
	const struct popularity_entry *entry = popularity_find(self->popularity, extent);
	uint32_t nr_copies = map_count(self->view->map, extent);
	float hits = (nr_copies ? forecast_loss : forecast_gain)(&self->forecast, extent);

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
	if (nr_copies > 1)
		explain_say(explanation,
			    "It has another copy because a store that had it was loaded or slow.");
	explain_fact(explanation, "recent_reads", popularity_reads(self->popularity, extent));
	explain_fact(explanation, "recent_writes", entry ? entry->writes : 0);
	explain_fact(explanation, "visits", visits_of(self, extent));
	explain_fact(explanation, "expected_hits", hits);
	explain_fact(explanation, "copy_cost_hits", copy_cost(self->view, false));
}

const struct policy_ops adaptive_policy = {
	.name = "adaptive",
	.create = adaptive_create,
	.destroy = adaptive_destroy,
	.access = adaptive_access,
	.propose = adaptive_propose,
	.propose_neighbour = adaptive_propose_neighbour,
	.copy_failed = adaptive_copy_failed,
	.victim = adaptive_victim,
	.heat = adaptive_heat,
	.restore_heat = adaptive_restore_heat,
	.explain = adaptive_explain,
};
