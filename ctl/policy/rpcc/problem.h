/* SPDX-License-Identifier: GPL-2.0 */
/* Where on a tree one extent should have copies. The root has it already. */
#ifndef HOTBLK_POLICY_RPCC_PROBLEM_H
#define HOTBLK_POLICY_RPCC_PROBLEM_H

#include "util/base.h"

/* What a broken bound costs. No other cost comes near it, so as few break as can be. */
#define VIOLATION_COST 1e13

/* A point comes after its parent. Times are in microseconds. */
struct point {
	uint32_t parent;
	uint32_t vertex; /* the caller's */
	bool open; /* it can have a copy */
	double height; /* the length of the path from the root */
	double latency; /* of a read of a copy here */
	double link_cost; /* of the updates, if a copy is here or below */
	double storage_cost;
	double reads; /* of the clients here */
	double bound; /* the least of theirs */

	bool copy; /* the result */
	uint32_t depth,
		server; /* the solver's; both are 0 at the root, and a bare subtree has no server */
};

struct problem {
	struct point *points;
	uint32_t nr;
};

enum solver {
	SOLVER_EXACT,
	SOLVER_GREEDY_ADD, /* begins with the root alone */
	SOLVER_GREEDY_REMOVE, /* begins with a copy everywhere */
};

static inline double problem_delay(const struct problem *problem, uint32_t client, uint32_t server)
{
	const struct point *points = problem->points;

	return points[client].height - points[server].height + points[server].latency;
}

static inline bool problem_breaks_bound(const struct problem *problem, uint32_t client,
					uint32_t server)
{
	return problem->points[client].reads &&
	       problem_delay(problem, client, server) > problem->points[client].bound;
}

static inline double problem_read_cost(const struct problem *problem, uint32_t client,
				       uint32_t server)
{
	return problem->points[client].reads * problem_delay(problem, client, server) +
	       problem_breaks_bound(problem, client, server) * VIOLATION_COST;
}

/* The nearest copy on the way from @point to the root. */
static inline uint32_t problem_server(const struct problem *problem, uint32_t point)
{
	while (point && !problem->points[point].copy)
		point = problem->points[point].parent;
	return point;
}

/* Returns the cost of the copies that the points have. */
double problem_cost(const struct problem *problem);
/* Gives the points their copies. The exact solver finds those of least cost. */
void problem_solve(struct problem *problem, enum solver solver);

#endif
