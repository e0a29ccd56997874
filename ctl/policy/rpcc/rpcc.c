// SPDX-License-Identifier: GPL-2.0
/*
 * rpcc: after each time slot, each extent that was read gets the cheapest copies on
 * the tree that meet its clients' bounds. The most read go first, and a store that
 * is then full, or at its workload limit, is closed to the rest. The baselines greedy-add
 * and greedy-remove differ only in their solver.
 */
#include <math.h>

#include "policy/published/periodic.h"
#include "policy/rpcc/problem.h"

#define NR_MEMOS 4096
#define MEMO_COPIES 4
#define POINTS_PER_STEP 16

enum verdict {
	MET = 1,
	UNMET
};

struct placement {
	uint32_t nr_copies, nr_unmet;
	double cost;
	uint32_t *devices;
};

/* Most extents have the same few reads from the same client, and so the same plan. */
struct memo {
	uint64_t key;
	struct placement plan;
	uint32_t devices[MEMO_COPIES];
};

struct usage {
	uint32_t nr_copies;
	double reads;
};

struct rpcc {
	struct periodic base;
	enum solver solver;
	struct backlog waiting;
	struct problem problem;
	uint32_t *point_of; /* for each vertex, plus 1 */
	struct usage *planned; /* for each device, in this round */
	uint32_t *devices;
	bool has_workloads;
	uint64_t epoch; /* it changes with whatever a plan depends on */
	struct memo memos[NR_MEMOS];
	uint32_t nr_unmet, nr_unmet_before;
};

static bool is_open(const struct rpcc *self, uint32_t device)
{
	const struct view *view = self->base.view;

	return device != NO_DEVICE && view_in_service(view, device) &&
	       self->planned[device].nr_copies < view->map->stores[device].nr_usable;
}

/* Only the paths from the extent's clients to the root can be of use. */
static uint32_t add_point(struct rpcc *self, uint32_t number, uint32_t writes)
{
	const struct view *view = self->base.view;
	const struct vertex *vertex = &view->topology.vertices[number];
	double link = (double)vertex->link_ns / US_NS;
	struct point point = { .vertex = number, .bound = INFINITY };

	if (self->point_of[number])
		return self->point_of[number] - 1;
	if (vertex->device != NO_DEVICE)
		point.latency = (double)view->devices[vertex->device].idle_latency_ns / US_NS;
	if (number) {
		point.parent = add_point(self, vertex->parent, writes);
		point.open = is_open(self, vertex->device);
		point.height = self->problem.points[point.parent].height + link;
		point.link_cost = writes * (view->topology.modelled ? link : point.latency);
		point.storage_cost = (double)view->constants.rpcc_storage_cost_ns / US_NS;
	}
	self->problem.points[self->problem.nr] = point;
	self->point_of[number] = ++self->problem.nr;
	return self->problem.nr - 1;
}

static void build_problem(struct rpcc *self, const struct tally *tally)
{
	const struct topology *topology = &self->base.view->topology;
	struct problem *problem = &self->problem;
	const struct demand *demand;

	while (problem->nr)
		self->point_of[problem->points[--problem->nr].vertex] = 0;
	add_point(self, 0, 0);
	for_each_demand(demand, &self->base.history, tally, LAST_SLOT) {
		const struct client *client = &topology->clients[demand->client];
		struct point *point =
			&problem->points[add_point(self, client->vertex, tally->writes[LAST_SLOT])];

		point->reads += demand->reads;
		if (client->bound_ns)
			point->bound = fmin(point->bound, (double)client->bound_ns / US_NS);
	}
}

static uint32_t device_at(const struct rpcc *self, uint32_t point)
{
	return self->base.view->topology.vertices[self->problem.points[point].vertex].device;
}

static void book_reads(struct rpcc *self, double sign)
{
	for (uint32_t i = 0; i < self->problem.nr; i++)
		self->planned[device_at(self, problem_server(&self->problem, i))].reads +=
			sign * self->problem.points[i].reads;
}

/* Books the solution's reads, unless it breaks a limit: then it closes the points at fault. */
static bool within_limits(struct rpcc *self)
{
	const struct view *view = self->base.view;
	uint32_t nr_copies = 0;
	bool within = true;

	book_reads(self, 1);
	for (uint32_t i = self->problem.nr; --i;) {
		uint32_t device = device_at(self, i);

		if (self->problem.points[i].copy &&
		    (self->planned[device].reads > (view->devices[device].workload ?: INFINITY) ||
		     ++nr_copies > view->max_copies))
			within = self->problem.points[i].open = false;
	}
	if (!within)
		book_reads(self, -1);
	return within;
}

static struct placement solve(struct rpcc *self, const struct tally *tally)
{
	struct problem *problem = &self->problem;
	struct placement plan = { .devices = self->devices };

	build_problem(self, tally);
	do {
		problem_solve(problem, self->solver);
		self->base.nr_steps += problem->nr * problem->nr / POINTS_PER_STEP;
	} while (!within_limits(self));
	for (uint32_t i = 0; i < problem->nr; i++) {
		plan.nr_unmet += problem_breaks_bound(problem, i, problem_server(problem, i));
		if (i && problem->points[i].copy)
			plan.devices[plan.nr_copies++] = device_at(self, i);
	}
	plan.cost = fmax(problem_cost(problem) - plan.nr_unmet * VIOLATION_COST, 0);
	return plan;
}

static uint64_t mix(uint64_t key, uint64_t more)
{
	key ^= more;
	return random_next(&key);
}

/* 0 if the extent's problem has more than one client point, and is not worth remembering. */
static uint64_t key_of(const struct rpcc *self, const struct tally *tally)
{
	const struct view *view = self->base.view;
	uint64_t bound_ns = UINT64_MAX, reads = 0;
	uint32_t vertex = UINT32_MAX;
	const struct demand *demand;

	for_each_demand(demand, &self->base.history, tally, LAST_SLOT) {
		const struct client *client = &view->topology.clients[demand->client];

		if (self->has_workloads || (vertex != UINT32_MAX && vertex != client->vertex))
			return 0;
		vertex = client->vertex;
		bound_ns = MIN(bound_ns, client->bound_ns ?: UINT64_MAX);
		reads += demand->reads;
	}
	return mix(mix(mix(mix(self->epoch, view->sample_ns), bound_ns), reads),
		   (uint64_t)tally->writes[LAST_SLOT] << 32 | vertex);
}

static struct placement find_plan(struct rpcc *self, const struct tally *tally)
{
	uint64_t key = key_of(self, tally);
	struct memo *memo = &self->memos[key % NR_MEMOS];
	struct placement plan;

	if (key && memo->key == key)
		return memo->plan;
	plan = solve(self, tally);
	if (key && plan.nr_copies <= MEMO_COPIES) {
		*memo = (struct memo){ .key = key, .plan = plan };
		memo->plan.devices = memcpy(memo->devices, plan.devices,
					    plan.nr_copies * sizeof(*plan.devices));
	}
	return plan;
}

static void evict_all_but(struct rpcc *self, uint32_t extent, const struct placement *plan)
{
	const struct map *map = self->base.view->map;
	uint32_t slot;

	for_each_copy(slot, map, extent) {
		uint32_t device = map->slots[slot].device, i = 0;

		while (i < plan->nr_copies && plan->devices[i] != device)
			i++;
		if (i == plan->nr_copies)
			backlog_push(&self->base.backlog, RANK_EVICT, extent,
				     device | ARGUMENT_EVICT);
	}
}

static bool plan_next(struct periodic *base)
{
	struct rpcc *self = container_of(base, struct rpcc, base);
	struct tally *tally;
	struct item item;
	struct placement plan;

	if (!backlog_pop(&self->waiting, 0, &item)) {
		self->nr_unmet_before = self->nr_unmet;
		return false;
	}
	tally = history_find(&base->history, item.extent);
	plan = find_plan(self, tally);
	tally->verdict = plan.nr_unmet ? UNMET : MET;
	tally->target = plan.nr_copies;
	tally->score = (float)plan.cost;
	self->nr_unmet += plan.nr_unmet;
	evict_all_but(self, item.extent, &plan);
	for (uint32_t i = 0; i < plan.nr_copies; i++) {
		self->planned[plan.devices[i]].nr_copies++;
		self->epoch += !is_open(self, plan.devices[i]);
		if (map_find(base->view->map, item.extent, plan.devices[i]) == NO_SLOT)
			backlog_push(&base->backlog, backlog_rank(tally->reads[LAST_SLOT]),
				     item.extent, plan.devices[i]);
	}
	return true;
}

static void begin(struct periodic *base)
{
	struct rpcc *self = container_of(base, struct rpcc, base);

	backlog_forget(&self->waiting);
	self->epoch++;
	self->nr_unmet = 0;
	self->has_workloads = false;
	for (uint32_t device = 0; device < base->view->map->nr_devices; device++) {
		self->planned[device] = (struct usage){};
		self->has_workloads |= device && base->view->devices[device].workload;
	}
}

/* The copies of an extent that was not read stay until it is forgotten, or their slots are needed. */
static void enqueue(struct periodic *base, uint32_t pass, uint32_t extent, struct tally *tally)
{
	struct rpcc *self = container_of(base, struct rpcc, base);

	tally->verdict = 0;
	if (tally->demands[LAST_SLOT])
		backlog_push(&self->waiting, backlog_rank(tally->reads[LAST_SLOT]), extent, 0);
	else if (!tally_reads(tally))
		evict_all_but(self, extent, &(struct placement){});
}

static double worth(struct periodic *base, uint32_t extent, const struct tally *tally)
{
	return tally->verdict ? INFINITY : (double)tally_reads(tally);
}

static bool act(struct periodic *base, struct item item, struct tally *tally, struct action *action)
{
	return periodic_apply(base, item, action, INFINITY);
}

static void destroy(struct periodic *base)
{
	struct rpcc *self = container_of(base, struct rpcc, base);

	backlog_destroy(&self->waiting);
	free(self->problem.points);
	free(self->point_of);
	free(self->planned);
	free(self->devices);
}

static void *create(const struct view *view, enum solver solver)
{
	static const struct periodic_ops ops = { .nr_passes = 1,
						 .destroy = destroy,
						 .begin = begin,
						 .visit = enqueue,
						 .finish = plan_next,
						 .act = act,
						 .worth = worth };
	struct rpcc *self = periodic_create(view, &ops, sizeof(*self));

	self->solver = solver;
	self->problem.points = xcalloc(view->topology.nr_vertices, sizeof(*self->problem.points));
	self->point_of = xcalloc(view->topology.nr_vertices, sizeof(*self->point_of));
	self->planned = xcalloc(view->map->nr_devices, sizeof(*self->planned));
	self->devices = xcalloc(view->map->nr_devices, sizeof(*self->devices));
	return self;
}

static void *rpcc_create(const struct view *view)
{
	return create(view, SOLVER_EXACT);
}

static void rpcc_explain(void *policy, uint32_t extent, struct explanation *explanation)
{
	struct rpcc *self = policy;
	const struct tally *tally = history_find(&self->base.history, extent);

	if (!tally || !tally->verdict) {
		explain_say(
			explanation,
			"It was not read in the last time slot, so the plan has no copy of it.");
		return;
	}
	explain_say(explanation, "The cheapest placement on the tree has %u %s below the origin.",
		    tally->target, tally->target == 1 ? "copy" : "copies");
	explain_say(explanation,
		    tally->verdict == MET ?
			    "It meets each reader's bound." :
			    "No store with room on a reader's path meets that reader's bound.");
	explain_fact(explanation, "reads", tally->reads[LAST_SLOT]);
	explain_fact(explanation, "writes", tally->writes[LAST_SLOT]);
	explain_fact(explanation, "planned_copies", tally->target);
	explain_fact(explanation, "cost_us", tally->score);
	explain_fact(explanation, "bounds_met", tally->verdict == MET);
}

static uint32_t rpcc_unmet_bounds(void *policy)
{
	return ((struct rpcc *)policy)->nr_unmet_before;
}

const struct policy_ops rpcc_policy = {
	.name = "rpcc",
	.create = rpcc_create,
	.explain = rpcc_explain,
	.unmet_bounds = rpcc_unmet_bounds,
	.needs_origin = true,
	PERIODIC_OPS,
};

static void *add_create(const struct view *view)
{
	return create(view, SOLVER_GREEDY_ADD);
}

static void *remove_create(const struct view *view)
{
	return create(view, SOLVER_GREEDY_REMOVE);
}

const struct policy_ops greedy_add_policy = { .name = "greedy-add",
					      .create = add_create,
					      .needs_origin = true,
					      PERIODIC_OPS };

const struct policy_ops greedy_remove_policy = { .name = "greedy-remove",
						 .create = remove_create,
						 .needs_origin = true,
						 PERIODIC_OPS };
