// SPDX-License-Identifier: GPL-2.0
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
