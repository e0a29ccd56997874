// SPDX-License-Identifier: GPL-2.0
#include <math.h>

#include "policy/lrm/lrm.h"

#define COST_OF_OVERFLOW 100 /* for each block */

struct chromosome {
	double cost;
	uint8_t genes[GENETIC_GROUPS];
};

/* The logarithm of the mean delay over the availability of all, and more if a host overflows. */
static double genetic_cost(const struct genetic *search, const uint8_t *genes)
{
	uint32_t blocks[GENETIC_HOSTS + 1] = {};
	double delay = 0, cost = 0;

	for (uint32_t i = 0; i < search->nr_groups; i++) {
		const struct prospect *prospect = &search->prospects[i][genes[i]];

		delay += prospect->delay;
		cost += prospect->unavailability;
		blocks[genes[i]] += prospect->new_blocks;
	}
	for (uint32_t host = 0; host < search->nr_hosts; host++)
		cost += COST_OF_OVERFLOW *
			(double)(blocks[host] - MIN(blocks[host], search->room[host]));
	return cost + log(fmax(delay / search->nr_groups, 1));
}

static void make_random(struct genetic *search, struct chromosome *child)
{
	for (uint32_t i = 0; i < search->nr_groups; i++)
		child->genes[i] = random_below(&search->random, search->nr_hosts);
}

static void cross(struct genetic *search, const struct chromosome *parents,
		  struct chromosome *child)
{
	uint32_t nr = search->constants.lrm_kept, one = random_below(&search->random, nr);
	uint32_t other = (one + 1 + random_below(&search->random, nr - 1)) % nr;
	uint32_t a = random_below(&search->random, search->nr_groups);
	uint32_t b = random_below(&search->random, search->nr_groups);

	*child = parents[one];
	memcpy(child->genes + MIN(a, b), parents[other].genes + MIN(a, b),
	       MAX(a, b) - MIN(a, b) + 1);
}

static bool mutate(struct genetic *search, struct chromosome *chromosome)
{
	uint32_t gene = random_below(&search->random, search->nr_groups);

	if (random_below(&search->random, 1000000) >= search->constants.lrm_mutation_rate * 1e6)
		return false;
	chromosome->genes[gene] = random_below(&search->random, search->nr_hosts);
	return true;
}

static int cheaper_first(const void *a, const void *b)
{
	const struct chromosome *one = a, *other = b;

	return COMPARE(one->cost, other->cost) ?:
						 memcmp(one->genes, other->genes, sizeof(one->genes));
}

/* The present hosts are in the first population, and the best of each generation is not mutated. */
void genetic_run(struct task *task)
{
	struct genetic *search = container_of(task, struct genetic, task);
	const struct policy_constants *constants = &search->constants;
	uint32_t nr_kept = constants->lrm_kept,
		 nr = nr_kept + constants->lrm_crossed + constants->lrm_random;
	AUTO_FREE struct chromosome *population = xcalloc(nr, sizeof(*population));

	memset(population[0].genes, GENE_STAY, search->nr_groups);
	for (uint32_t i = 0; i < nr; i++) {
		if (i)
			make_random(search, &population[i]);
		population[i].cost = genetic_cost(search, population[i].genes);
	}
	qsort(population, nr, sizeof(*population), cheaper_first);
	for (uint32_t generation = 0; generation < constants->lrm_generations && !task->cancelled;
	     generation++) {
		for (uint32_t i = nr; --i;) {
			if (i >= nr_kept + constants->lrm_crossed)
				make_random(search, &population[i]);
			else if (i >= nr_kept)
				cross(search, population, &population[i]);
			if (mutate(search, &population[i]) || i >= nr_kept)
				population[i].cost = genetic_cost(search, population[i].genes);
		}
		qsort(population, nr, sizeof(*population), cheaper_first);
	}
	memcpy(search->best, population[0].genes, sizeof(search->best));
}
