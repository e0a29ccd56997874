// SPDX-License-Identifier: GPL-2.0
#include "plan/planner.h"

#define MAX_REFUSED_PROPOSALS 64
/* For a policy's copies that can wait. They must not use up a capped origin's allowance. */
#define BACKGROUND_BYTES_PER_SECOND (64 * MIB)
#define BUSY_PREHEAT_JOBS 4 /* while the origin has readers to serve */
#define MAX_DRAIN_JOBS 2 /* so that the policy and the origin's readers go on */

void planner_init(struct planner *planner, struct map *map, struct view *view,
		  const struct policy_ops *ops)
{
	*planner = (struct planner){ .map = map, .view = view, .ops = ops };
	pieces_init(&planner->pieces, map, view->extent_bytes,
		    ops->piece_begun ? view_max_pieces(view) : 0);
	view_set_pieces(view, &planner->pieces);
	planner->policy = ops->create(view);
	pins_init(&planner->pins, view, ops, planner->policy);
	drain_init(&planner->drain, view, ops, planner->policy);
	planner->preheat = (struct preheat){ .view = view, .ops = ops, .policy = planner->policy };
}

void planner_destroy(struct planner *planner)
{
	planner->ops->destroy(planner->policy);
	restore_destroy(&planner->restore);
	preheat_end(&planner->preheat);
	pieces_destroy(&planner->pieces);
}

void planner_add_saved(struct planner *planner, uint32_t slot, uint32_t extent, uint8_t rank)
{
	struct map *map = planner->map;

	if (extent >= planner->view->nr_extents)
		return;
	if (map->slots[slot].state == SLOT_FREE && map_count(map, extent) < HOTBLK_MAX_COPIES &&
	    map_find(map, extent, map->slots[slot].device) == NO_SLOT) {
		map_assign(map, slot, extent, EV_RECALL);
		restore_add(&planner->restore, extent, rank);
	}
	if (map->slots[slot].extent == extent && planner->ops->restore_heat)
		planner->ops->restore_heat(planner->policy, extent, restore_heat(rank));
}

uint8_t planner_rank(struct planner *planner, uint32_t extent)
{
	return planner->ops->heat ? restore_rank(planner->ops->heat(planner->policy, extent)) : 0;
}

static void drop_later(struct planner *planner, uint32_t slot)
{
	const struct slot *entry = &planner->map->slots[slot];

	if (planner->nr_surplus < MAX_SURPLUS && view_evictable(planner->view, slot))
		planner->surplus[planner->nr_surplus++] =
			(struct action){ .kind = ACTION_EVICT,
					 .extent = entry->extent,
					 .device = entry->device };
}

/* Only dropping a copy stops the writes to it. */
static void keep_to_budget(struct planner *planner, uint32_t extent)
{
	uint32_t slot;

	for_each_copy(slot, planner->map, extent) {
		if (budget_overspent(&planner->budget, planner->view,
				     planner->map->slots[slot].device))
			drop_later(planner, slot);
	}
	for (uint32_t device = 1; device < planner->map->nr_devices; device++) {
		if (budget_overspent(&planner->budget, planner->view, device))
			pieces_clear_extent(&planner->pieces, extent, device);
	}
}

/* A copy that an earlier controller made goes to the first tenant that reads it. */
static void keep_to_shares(struct planner *planner, const struct access *access, uint8_t tenant)
{
	struct view *view = planner->view;
	uint32_t slot;

	if (tenant == NO_TENANT || ranges_contain(&view->pins, access->extent))
		return;
	for_each_copy(slot, view->map, access->extent) {
		if (view->map->slots[slot].tenant != NO_TENANT)
			continue;
		if (shares_below_limit(&view->shares, view->map, tenant))
			map_set_tenant(planner->map, slot, tenant);
		else
			drop_later(planner, slot);
	}
}

static void count_for_restore(struct planner *planner, const struct access *access, part_set cover)
{
	bool hit = view_count_settled_copies(planner->view, access->extent) > 1 ||
		   (access->latest && !(access->latest & ~cover));

	restore_count(&planner->restore, planner->view, hit ? access->reads : 0,
		      access->writes + (hit ? 0 : access->reads));
}

part_set planner_access(struct planner *planner, const struct access *access)
{
	part_set cover = pieces_cover(&planner->pieces, access->extent);
	struct access guessed = *access;

	struct shares *shares = &planner->view->shares;
	uint8_t tenant = NO_TENANT;

	if (access->extent >= planner->view->nr_extents)
		return 0;
	if (planner->map->nr_saved)
		count_for_restore(planner, access, cover);
	if (access->reads)
		tenant = shares_note_read(shares, access->extent, access->reader,
					  planner->view->now_ns);
	/* The reads of a tenant that may have nothing neither heat an extent nor claim its copies. */
	if (tenant != NO_TENANT && !shares->tenants[tenant].max_slots && !access->writes)
		return 0;
	if (access->reads) {
		restore_hurry(&planner->restore, planner->map, access->extent);
		keep_to_shares(planner, access, tenant);
	}
	if (access->writes && planner->view->write_budget_bytes)
		keep_to_budget(planner, access->extent);
	/* Reads from before this controller began are taken for hits of the extent's pieces. */
	if (!access->latest && cover)
		guessed.parts = guessed.latest = cover;
	return planner->ops->access(planner->policy, &guessed) ? ~cover : 0;
}

static bool reserve_neighbour(struct planner *planner, const struct cache_job *job, uint32_t extent,
			      struct cache_item *item)
{
	struct action action = { .kind = job->kind,
				 .extent = extent,
				 .device = job->device,
				 .victim = NO_SLOT };
	bool wanted = true;

	if (extent >= planner->view->nr_extents || job->nr_items == JOB_MAX_EXTENTS ||
	    (job->nr_items + UINT64_C(1)) * planner->view->extent_bytes > JOB_MAX_BYTES)
		return false;
	if (job->source == SOURCE_PINS)
		wanted = pins_propose_neighbour(&planner->pins, &action);
	else if (job->source == SOURCE_DRAIN)
		wanted = drain_propose_neighbour(&planner->drain, &action);
	else if (job->source == SOURCE_PREHEAT)
		wanted = job->kind == ACTION_VERIFY;
	else if (job->source == SOURCE_POLICY)
		wanted = planner->ops->propose_neighbour &&
			 planner->ops->propose_neighbour(planner->policy, &action);
	return wanted && action.kind == job->kind && action.device == job->device && !action.hold &&
	       planner_reserve(planner, job->source, &action, item);
}

static void add_neighbours(struct planner *planner, struct cache_job *job)
{
	struct cache_item item;

	while (reserve_neighbour(planner, job, job->first_extent + job->nr_items, &item))
		job->items[job->nr_items++] = item;
	while (reserve_neighbour(planner, job, job->first_extent - 1, &item)) {
		memmove(job->items + 1, job->items, job->nr_items++ * sizeof(item));
		job->items[0] = item;
		job->first_extent--;
	}
}

static bool start_coding(struct planner *planner, struct cache_job *job,
			 const struct action *action)
{
	const struct view *view = planner->view;

	if (!view->coded || action->extent >= view->nr_extents || view->coded[action->extent])
		return false;
	*job = (struct cache_job){ .kind = ACTION_CODE,
				   .source = SOURCE_POLICY,
				   .first_extent = action->extent };
	planner->nr_jobs++;
	return true;
}

static bool start_job(struct planner *planner, struct cache_job *job, enum job_source source,
		      const struct action *action)
{
	if (action->kind == ACTION_CODE)
		return start_coding(planner, job, action);
	job->piece = (struct hotblk_copy){};
	if (!(action->piece.nr ? planner_reserve_piece(planner, action, job) :
				 planner_reserve(planner, source, action, job->items)))
		return false;
	job->kind = action->kind;
	job->source = source;
	job->device = action->device;
	job->first_extent = action->extent;
	job->nr_items = 1;
	job->hold = action->hold;
	job->fill = action->piece.nr || view_can_fill_extents(planner->view) ? action->fill :
									       (struct part_run){};
	job->background = !job->hold && (source == SOURCE_RESTORE ?
						 !planner->restore.hurried :
						 source != SOURCE_POLICY || action->background);
	job->background &= source != SOURCE_PREHEAT;
	job->awaited = !job->hold && !action->piece.nr &&
		       view_worth_awaiting(planner->view, job->device);
	job->write_ns = 0;
	if (job->kind != ACTION_EVICT && !job->hold && !action->piece.nr && !job->fill.nr)
		add_neighbours(planner, job);
	job->pause_ns = action->background && job->background ?
				job->nr_items * SECOND_NS * planner->view->extent_bytes /
					BACKGROUND_BYTES_PER_SECOND :
				0;
	if (source == SOURCE_RESTORE)
		restore_pay(&planner->restore, planner->view, job->nr_items);
	planner->nr_jobs++;
	planner->nr_drain_jobs += source == SOURCE_DRAIN;
	return true;
}

static bool propose(struct planner *planner, enum job_source source, struct action *action)
{
	*action = (struct action){ .victim = NO_SLOT };
	switch (source) {
	case SOURCE_PINS:
		return pins_propose(&planner->pins, action, !planner->nr_jobs);
	case SOURCE_DRAIN:
		return planner->nr_drain_jobs < MAX_DRAIN_JOBS &&
		       drain_propose(&planner->drain, action, !planner->nr_drain_jobs);
	case SOURCE_POLICY:
		return planner->ops->propose(planner->policy, action);
	case SOURCE_PREHEAT:
		return (planner->nr_jobs < BUSY_PREHEAT_JOBS || !view_origin_busy(planner->view)) &&
		       preheat_propose(&planner->preheat, action);
	case SOURCE_RESTORE:
		return restore_may_compare(&planner->restore, planner->view) &&
		       restore_propose(&planner->restore, planner->map, action);
	default:
		if (!planner->nr_surplus)
			return false;
		*action = planner->surplus[--planner->nr_surplus];
		return true;
	}
}

/* It gives up after @nr_tries proposals that break a rule. */
static bool next_from(struct planner *planner, enum job_source source, uint32_t nr_tries,
		      struct cache_job *job)
{
	struct action action;

	for (; nr_tries && propose(planner, source, &action); nr_tries--) {
		if (start_job(planner, job, source, &action))
			return true;
	}
	return false;
}

bool planner_think(struct planner *planner)
{
	return !planner->pins_only && planner->ops->think && planner->ops->think(planner->policy);
}

void planner_explain(struct planner *planner, uint32_t extent, struct explanation *explanation)
{
	*explanation = (struct explanation){};
	if (ranges_contain(&planner->view->pins, extent))
		explain_say(explanation, "It is pinned, whatever the policy says.");
	if (planner->ops->explain)
		planner->ops->explain(planner->policy, extent, explanation);
}

uint32_t planner_unmet_bounds(const struct planner *planner)
{
	return planner->ops->unmet_bounds ? planner->ops->unmet_bounds(planner->policy) : 0;
}

uint32_t planner_steer_keeping(struct planner *planner)
{
	bool keeps = planner->view->takes_pieces && !planner->pins_only && planner->ops->keep_bytes;

	view_set_keep_bytes(planner->view, keeps ? planner->ops->keep_bytes(planner->policy) : 0);
	return planner->view->keep_bytes;
}

bool planner_next(struct planner *planner, struct cache_job *job)
{
	budget_update(&planner->budget, planner->view);
	if (next_from(planner, SOURCE_LIMITS, UINT32_MAX, job))
		return true;
	if (!budget_allows_transfer(&planner->budget, planner->view))
		return false;
	if (next_from(planner, SOURCE_PINS, UINT32_MAX, job) ||
	    next_from(planner, SOURCE_DRAIN, UINT32_MAX, job))
		return true;
	if (planner->pins_only || !planner->pins.sweep.settled)
		return false;
	return (planner->restore.nr_urgent && next_from(planner, SOURCE_RESTORE, 1, job)) ||
	       next_from(planner, SOURCE_POLICY, MAX_REFUSED_PROPOSALS, job) ||
	       next_from(planner, SOURCE_PREHEAT, MAX_REFUSED_PROPOSALS, job) ||
	       ((!planner->nr_jobs || !view_origin_busy(planner->view)) &&
		next_from(planner, SOURCE_RESTORE, 1, job));
}

static void drop_drained(struct planner *planner, uint32_t extent)
{
	uint32_t slot;

	for_each_copy(slot, planner->map, extent) {
		if (planner->view->devices[planner->map->slots[slot].device].draining)
			drop_later(planner, slot);
	}
}

/* A piece is of no use beside a whole copy, or on a store that is to be emptied. */
static void piece_done(struct planner *planner, const struct cache_job *job)
{
	if (job->items[0].err || !planner->view->devices[job->device].writable ||
	    view_count_settled_copies(planner->view, job->first_extent) > 1)
		pieces_remove(&planner->pieces, job->piece_number);
	else
		pieces_commit(&planner->pieces, job->piece_number);
	/* The next piece would take the same place. A slot with others under way stays split. */
	if (job->items[0].bad_slot) {
		pieces_clear_slot(&planner->pieces, job->items[0].slot);
		map_apply(planner->map, job->items[0].slot, EV_FENCE);
	}
}

void planner_done(struct planner *planner, const struct cache_job *job)
{
	struct device_load *store = &planner->view->devices[job->device];

	planner->nr_jobs--;
	planner->nr_drain_jobs -= job->source == SOURCE_DRAIN;
	view_count_copying(planner->view, -(int32_t)job->nr_items);
	if (copy_run(&job->piece).nr) {
		if (job->items[0].err == -ENODATA && !job->items[0].bad_slot)
			budget_refund_copy(&planner->budget, job->device,
					   job->fill.nr * part_bytes(planner->view->extent_bytes));
		piece_done(planner, job);
		return;
	}
	if (job->write_ns)
		store->write_ns = (7 * (uint64_t)store->write_ns + MIN(job->write_ns, SECOND_NS)) /
				  8;
	for (uint32_t i = 0; i < job->nr_items; i++) {
		const struct cache_item *item = &job->items[i];

		if (job->kind != ACTION_EVICT && !item->err) {
			map_apply(planner->map, item->slot, EV_COMMIT);
			pieces_clear_extent(&planner->pieces, job->first_extent + i, HOTBLK_ORIGIN);
			if (job->source == SOURCE_DRAIN)
				drop_drained(planner, job->first_extent + i);
			continue;
		}
		map_apply(planner->map, item->slot, EV_DROP);
		if (item->bad_slot)
			map_apply(planner->map, item->slot, EV_FENCE);
		if (job->kind == ACTION_COPY && planner->ops->copy_failed)
			planner->ops->copy_failed(planner->policy, job->first_extent + i,
						  item->err);
	}
}
