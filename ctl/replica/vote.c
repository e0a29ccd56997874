// SPDX-License-Identifier: GPL-2.0
#include "replica/stripes.h"
#include "replica/vote.h"

uint32_t vote_alike(const uint32_t *sums, uint32_t voters, uint32_t sum)
{
	uint32_t set = 0;

	for_each_device(i, voters)
		set |= (uint32_t)(sums[i] == sum) << i;
	return set;
}

uint32_t vote_majority(const uint32_t *sums, uint32_t voters)
{
	uint32_t best = 0;
	int most = 0;

	while (voters) {
		uint32_t alike = vote_alike(sums, voters, sums[__builtin_ctz(voters)]);

		if (__builtin_popcount(alike) >= most)
			best = __builtin_popcount(alike) > most ? alike : 0;
		most = MAX(most, __builtin_popcount(alike));
		voters &= ~alike;
	}
	return best;
}

uint32_t vote_decide(const uint32_t *sums, uint32_t voters, uint32_t synced, const uint32_t *former)
{
	uint32_t majority = vote_majority(sums, voters), alike;

	if (!voters)
		return 0;
	synced &= voters;
	alike = vote_alike(sums, voters, sums[__builtin_ctz(synced ?: voters)]);
	if (synced && synced & ~alike)
		return majority & synced ? majority : 0;
	if (synced || majority)
		return synced ? alike : majority;
	return former && vote_alike(sums, voters, *former) ? vote_alike(sums, voters, *former) :
							     alike;
}

static uint32_t slots_in(const struct table *table, const uint32_t *slots, uint32_t nr,
			 state_set states)
{
	uint32_t set = 0;

	for (uint32_t i = 0; i < nr; i++)
		set |= (uint32_t)table_is(table, slots[i], states) << i;
	return set;
}

uint32_t vote_elect(const struct table *table, const uint32_t *slots, const uint32_t *sums,
		    uint32_t nr, uint32_t readable)
{
	uint32_t extent = table_extent(table, slots[0]), sum, winners;
	uint32_t voters = readable & ~slots_in(table, slots, nr, table_unfit(table, extent));
	uint32_t preferred = voters & ~slots_in(table, slots, nr, IS_PASSED_OVER);
	uint32_t synced = slots_in(table, slots, nr, IS_SYNCED);

	if (extent_sum(table, extent, &sum))
		return vote_alike(sums, readable, sum);
	winners = vote_decide(sums, preferred && !synced ? preferred : voters, synced,
			      table_sum(table, extent, IS_STALE, &sum) ? &sum : NULL);
	/* One that has no vote may still agree with the result. */
	return winners ? vote_alike(sums, readable & ~slots_in(table, slots, nr, IS_CORRUPT),
				    sums[__builtin_ctz(winners)]) :
			 0;
}
