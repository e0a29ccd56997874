// SPDX-License-Identifier: GPL-2.0
#include <math.h>

#include "policy/rpcc/problem.h"
#include "unit.h"

#define MAX_POINTS 10
#define NR_TREES 3000

/* All are whole numbers, so that costs are exact. */
static void make_tree(struct problem *problem, uint64_t *random)
{
	uint32_t updates = random_below(random, 4);

	problem->nr = random_between(random, 1, MAX_POINTS);
	problem->points[0] = (struct point){ .latency = random_below(random, 20) };
	for (uint32_t i = 1; i < problem->nr; i++) {
		uint32_t parent = random_below(random, i), link = random_below(random, 10);

		problem->points[i] =
			(struct point){ .parent = parent,
					.height = problem->points[parent].height + link,
					.link_cost = updates * link };
		problem->points[i].open = random_chance(random, 85);
		problem->points[i].latency = random_below(random, 8);
		problem->points[i].storage_cost = random_below(random, 60);
		problem->points[i].reads = random_chance(random, 60) ? random_below(random, 9) : 0;
		problem->points[i].bound = random_chance(random, 50) ?
						   (double)random_below(random, 30) :
						   INFINITY;
	}
}

/* Straight from the definition. @copies has a bit for each point. */
static double cost_of(const struct problem *problem, uint32_t copies)
{
	const struct point *points = problem->points;
	uint32_t links = 0;
	double cost = 0;

	for (uint32_t i = 1; i < problem->nr; i++) {
		uint32_t server = i;
		double delay;

		if (copies >> i & 1)
			cost += points[i].open ? points[i].storage_cost : INFINITY;
		for (uint32_t at = i; copies >> i & 1 && at; at = points[at].parent)
			links |= 1U << at;
		while (server && !(copies >> server & 1))
			server = points[server].parent;
		delay = points[i].height - points[server].height + points[server].latency;
		cost += points[i].reads * delay;
		cost += points[i].reads && delay > points[i].bound ? VIOLATION_COST : 0;
	}
	for (uint32_t i = 1; i < problem->nr; i++)
		cost += links >> i & 1 ? points[i].link_cost : 0;
	return cost;
}

static double cost_with(struct problem *problem, enum solver solver)
{
	uint32_t copies = 0;

	problem_solve(problem, solver);
	for (uint32_t i = 1; i < problem->nr; i++)
		copies |= (uint32_t)problem->points[i].copy << i;
	assert_true(problem_cost(problem) == cost_of(problem, copies));
	return cost_of(problem, copies);
}

/* No single step of its kind may be left that saves anything. */
static void check_greedy(const struct problem *problem, bool adding, double cost)
{
	uint32_t copies = 0;

	for (uint32_t i = 1; i < problem->nr; i++)
		copies |= (uint32_t)problem->points[i].copy << i;
	for (uint32_t i = 1; i < problem->nr; i++)
		assert_true(cost_of(problem, adding ? copies | 1U << i : copies & ~(1U << i)) >=
			    cost);
}

static void it_equals_brute_force_and_the_greedy_ones_do_not(void **state)
{
	struct point points[MAX_POINTS];
	struct problem problem = { .points = points };
	uint32_t nr_worse[2] = {};
	uint64_t random = test_seed();

	for (uint32_t tree = 0; tree < NR_TREES; tree++) {
		double least = INFINITY;

		make_tree(&problem, &random);
		for (uint32_t copies = 0; copies < 1U << problem.nr; copies += 2)
			least = fmin(least, cost_of(&problem, copies));
		assert_true(cost_with(&problem, SOLVER_EXACT) == least);
		for (uint32_t adding = 0; adding < 2; adding++) {
			double cost = cost_with(&problem,
						adding ? SOLVER_GREEDY_ADD : SOLVER_GREEDY_REMOVE);

			check_greedy(&problem, adding, cost);
			nr_worse[adding] += cost > least;
		}
	}
	assert_in_range(nr_worse[0], 1, NR_TREES / 2);
	assert_in_range(nr_worse[1], 1, NR_TREES / 2);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(it_equals_brute_force_and_the_greedy_ones_do_not),
	};

	return RUN_TESTS(tests);
}
