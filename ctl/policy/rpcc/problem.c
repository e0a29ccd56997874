// SPDX-License-Identifier: GPL-2.0
#include <math.h>

#include "policy/rpcc/problem.h"

void *problem_scratch(struct problem *problem, size_t bytes)
{
	if (bytes > problem->scratch_bytes) {
		problem->scratch_bytes = 2 * bytes;
		problem->scratch = must(realloc(problem->scratch, problem->scratch_bytes));
	}
	return memset(problem->scratch, 0, bytes);
}

double problem_cost(struct problem *problem)
{
	bool *leads_to_copy = problem_scratch(problem, problem->nr * sizeof(bool));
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

struct table {
	struct sums *sums;
	uint32_t width;
};

enum choice {
	BARE,
	BELOW,
	HERE
};

/* Chooses for the subtree of @i, if the nearest copy above is at @server, and gives its costs. */
static enum choice choose(const struct problem *problem, const struct table *table, uint32_t i,
			  uint32_t server, struct sums *costs)
{
	const struct sums *sums = &table->sums[(size_t)i * table->width];
	const struct point *point = &problem->points[i];
	double own = problem_read_cost(problem, i, server);
	double below = point->link_cost + own + sums[problem->points[server].depth].best;
	double here = point->open ?
			      point->link_cost + point->storage_cost +
				      problem_read_cost(problem, i, i) + sums[point->depth].best :
			      INFINITY;

	costs->bare = own + sums[problem->points[server].depth].bare;
	costs->best = fmin(costs->bare, fmin(below, here));
	return costs->best == costs->bare ? BARE : costs->best == below ? BELOW : HERE;
}

static struct table make_table(struct problem *problem)
{
	struct point *points = problem->points;
	uint32_t width = 1;

	for (uint32_t i = 1; i < problem->nr; i++) {
		points[i].depth = points[points[i].parent].depth + 1;
		width = MAX(width, points[i].depth + 1);
	}
	return (struct table){ problem_scratch(problem, sizeof(struct sums) * problem->nr * width),
			       width };
}

/*
 * Updates are charged for each link that leads to a copy, so a subtree has two costs:
 * with no copy in it, and the best of all. One that pays for its link and then has no
 * copy is never the best, so nothing has to rule that out.
 */
void problem_solve(struct problem *problem)
{
	struct point *points = problem->points;
	struct table table = make_table(problem);
	struct sums costs;

	for (uint32_t i = problem->nr; --i;) {
		struct sums *sums = &table.sums[(size_t)points[i].parent * table.width];
		uint32_t server = i;

		do {
			server = points[server].parent;
			if (server && !points[server].open)
				continue;
			choose(problem, &table, i, server, &costs);
			sums[points[server].depth].bare += costs.bare;
			sums[points[server].depth].best += costs.best;
		} while (server);
	}
	for (uint32_t i = 1; i < problem->nr; i++) {
		uint32_t server = points[points[i].parent].server;
		enum choice choice = BARE;

		if (server != UINT32_MAX)
			choice = choose(problem, &table, i, server, &costs);
		points[i].copy = choice == HERE;
		points[i].server = choice == HERE ? i : choice == BELOW ? server : UINT32_MAX;
	}
}
