// SPDX-License-Identifier: GPL-2.0
#include <math.h>

#include "policy/rpcc/problem.h"

double problem_cost(const struct problem *problem)
{
	AUTO_FREE bool *leads_to_copy = xcalloc(problem->nr, sizeof(bool));
	double cost = problem_read_cost(problem, 0, 0);

	for (uint32_t i = problem->nr; --i;) {
		const struct point *point = &problem->points[i];

		leads_to_copy[i] |= point->copy;
		leads_to_copy[point->parent] |= leads_to_copy[i];
		cost += problem_read_cost(problem, i, problem_server(problem, i)) +
			point->copy * point->storage_cost + leads_to_copy[i] * point->link_cost;
	}
	return cost;
}

/* Sums over a point's children, for the nearest copy at each depth down to its own. */
struct sums {
	double bare; /* with no copy among or below them */
	double best;
};

enum choice {
	BARE,
	BELOW,
	HERE
};

/* Chooses for the subtree of @i, if the nearest copy above is at @server, and gives its costs. */
static enum choice choose(const struct problem *problem, const struct sums *sums, uint32_t i,
			  uint32_t server, struct sums *costs)
{
	const struct point *point = &problem->points[i];
	double own = problem_read_cost(problem, i, server);
	double below = point->link_cost + own + sums[problem->points[server].depth].best;
	double upkeep = point->open ? point->link_cost + point->storage_cost : INFINITY;
	double here = upkeep + problem_read_cost(problem, i, i) + sums[point->depth].best;

	costs->bare = own + sums[problem->points[server].depth].bare;
	costs->best = fmin(costs->bare, fmin(below, here));
	return costs->best == costs->bare ? BARE : costs->best == below ? BELOW : HERE;
}

/* Gives the points their depths, and returns how many levels there are. */
static size_t count_levels(struct problem *problem)
{
	struct point *points = problem->points;
	uint32_t width = 1;

	for (uint32_t i = 1; i < problem->nr; i++) {
		points[i].depth = points[points[i].parent].depth + 1;
		width = MAX(width, points[i].depth + 1);
	}
	return width;
}

/*
 * Updates are charged for each link that leads to a copy, so a subtree has two costs:
 * with no copy in it, and the best of all. One that pays for its link and then has no
 * copy is never the best, so nothing has to rule that out.
 */
static void solve_exactly(struct problem *problem)
{
	struct point *points = problem->points;
	size_t width = count_levels(problem);
	AUTO_FREE struct sums *table = xcalloc(problem->nr * width, sizeof(*table));
	struct sums costs;

	for (uint32_t i = problem->nr; --i;) {
		struct sums *sums = &table[points[i].parent * width];
		uint32_t server = i;

		do {
			server = points[server].parent;
			if (server && !points[server].open)
				continue;
			choose(problem, &table[i * width], i, server, &costs);
			sums[points[server].depth].bare += costs.bare;
			sums[points[server].depth].best += costs.best;
		} while (server);
	}
	for (uint32_t i = 1; i < problem->nr; i++) {
		uint32_t server = points[points[i].parent].server;
		enum choice choice = BARE;

		if (server != UINT32_MAX)
			choice = choose(problem, &table[i * width], i, server, &costs);
		points[i].copy = choice == HERE;
		points[i].server = choice == HERE ? i : choice == BELOW ? server : UINT32_MAX;
	}
}

struct change {
	double cost; /* of adding the point's copy, or removing it */
	uint32_t nr_copies; /* in its subtree */
};

static void weigh_reads(const struct problem *problem, uint32_t client, bool adding,
			struct change *changes)
{
	uint32_t server = problem_server(problem, client);
	uint32_t above = problem_server(problem, problem->points[server].parent);
	double now = problem_read_cost(problem, client, server);

	for (uint32_t at = client; adding && at != server; at = problem->points[at].parent)
		changes[at].cost += problem_read_cost(problem, client, at) - now;
	if (!adding && server)
		changes[server].cost += problem_read_cost(problem, client, above) - now;
}

static bool take_best_step(struct problem *problem, bool adding)
{
	AUTO_FREE struct change *changes = xcalloc(problem->nr, sizeof(*changes));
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

/* The greedy solvers take the one step that saves most, until none does. */
void problem_solve(struct problem *problem, enum solver solver)
{
	if (solver == SOLVER_EXACT) {
		solve_exactly(problem);
		return;
	}
	for (uint32_t i = 1; i < problem->nr; i++)
		problem->points[i].copy = problem->points[i].open && solver == SOLVER_GREEDY_REMOVE;
	while (take_best_step(problem, solver == SOLVER_GREEDY_ADD))
		;
}
