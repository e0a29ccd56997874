// SPDX-License-Identifier: GPL-2.0
/*
 * greedy-add begins with the root alone, and greedy-remove with a copy everywhere. Each
 * then takes the one step that saves most, until none does. Costs, bounds and limits are rpcc's.
 */
#include "policy/baselines/baselines.h"

struct change {
	double cost; /* of adding the point's copy, or removing it */
	uint32_t nr_copies; /* in its subtree */
};

static void weigh_reads(const struct problem *problem, uint32_t client, bool adding,
			struct change *changes)
{
	uint32_t server = problem_server(problem, client);
	double now = problem_read_cost(problem, client, server);

	for (uint32_t at = client; adding && at != server; at = problem->points[at].parent)
		changes[at].cost += problem_read_cost(problem, client, at) - now;
	if (!adding && server)
		changes[server].cost +=
			problem_read_cost(problem, client,
					  problem_server(problem, problem->points[server].parent)) -
			now;
}

static bool take_best_step(struct problem *problem, bool adding)
{
	struct change *changes = problem_scratch(problem, problem->nr * sizeof(*changes));
	struct point *points = problem->points;
	uint32_t best = 0;

	for (uint32_t i = problem->nr; --i;) {
		changes[i].nr_copies += points[i].copy;
		changes[points[i].parent].nr_copies += changes[i].nr_copies;
		weigh_reads(problem, i, adding, changes);
	}
	for (uint32_t i = 1; i < problem->nr; i++) {
		double upkeep = points[i].storage_cost;

		if (!points[i].open || points[i].copy == adding)
			continue;
		for (uint32_t at = i; at && changes[at].nr_copies == !adding;
		     at = points[at].parent)
			upkeep += points[at].link_cost;
		changes[i].cost += adding ? upkeep : -upkeep;
		if (changes[i].cost < changes[best].cost)
			best = i;
	}
	points[best].copy = best && adding;
	return best;
}

static void solve(struct problem *problem, bool adding)
{
	for (uint32_t i = 1; i < problem->nr; i++)
		problem->points[i].copy = problem->points[i].open && !adding;
	while (take_best_step(problem, adding))
		;
}

void greedy_add_solve(struct problem *problem)
{
	solve(problem, true);
}

void greedy_remove_solve(struct problem *problem)
{
	solve(problem, false);
}

static void *add_create(const struct view *view)
{
	return rpcc_create_with(view, greedy_add_solve);
}

static void *remove_create(const struct view *view)
{
	return rpcc_create_with(view, greedy_remove_solve);
}

const struct policy_ops greedy_add_policy = { .name = "greedy-add",
					      .create = add_create,
					      .needs_origin = true,
					      PERIODIC_OPS };

const struct policy_ops greedy_remove_policy = { .name = "greedy-remove",
						 .create = remove_create,
						 .needs_origin = true,
						 PERIODIC_OPS };
