// SPDX-License-Identifier: GPL-2.0
#include <math.h>

#include "policy/lrm/lrm.h"

uint64_t hosts_bound_ns(const struct view *view, const struct group *group)
{
	if (view->topology.clients[group->client].bound_ns)
		return view->topology.clients[group->client].bound_ns;
	return view->min_copies ? MAX_BOUND_NS :
				  MAX(view_delay_ns(view, group->client, HOTBLK_ORIGIN), 1) - 1;
}

uint32_t hosts_count_blocks(const struct view *view, const struct group *group, uint32_t device)
{
	uint32_t nr = 0;

	for (uint32_t i = 0; i < group->nr; i++)
		nr += map_find(view->map, group->extents[i], device) != NO_SLOT;
	return nr;
}

uint32_t hosts_find_whole(const struct view *view, const struct group *group)
{
	uint32_t slot;

	for_each_copy(slot, view->map, group->extents[0]) {
		uint32_t device = view->map->slots[slot].device;

		if (view->devices[device].readable &&
		    view_delay_ns(view, group->client, device) <= hosts_bound_ns(view, group) &&
		    hosts_count_blocks(view, group, device) == group->nr)
			return device;
	}
	return HOTBLK_ORIGIN;
}

double hosts_covering_delay_ns(const struct view *view, const struct group *group)
{
	uint64_t origin_ns = view->min_copies ? MAX_BOUND_NS :
						view_delay_ns(view, group->client, HOTBLK_ORIGIN);
	double sum = 0;

	for (uint32_t i = 0; i < group->nr; i++) {
		uint64_t least_ns = origin_ns;
		uint32_t slot;

		for_each_copy(slot, view->map, group->extents[i]) {
			uint32_t device = view->map->slots[slot].device;

			if (view->devices[device].readable)
				least_ns = MIN(least_ns,
					       view_delay_ns(view, group->client, device));
		}
		sum += (double)least_ns;
	}
	return sum / group->nr;
}

bool hosts_cover(const struct view *view, const struct group *group)
{
	for (uint32_t i = 0; !view->topology.clients[group->client].bound_ns && i < group->nr;
	     i++) {
		if (map_first(view->map, group->extents[i]) == NO_SLOT)
			return false;
	}
	return hosts_covering_delay_ns(view, group) <= (double)hosts_bound_ns(view, group);
}

/* What does not depend on the host that is being weighed. */
struct holders {
	double losses[GROUP_BLOCKS];
	uint32_t nr;
	struct {
		uint32_t device;
		uint32_t blocks; /* a bit for each */
	} at[4 * GROUP_BLOCKS];
};

static void find_holders(const struct view *view, const struct group *group,
			 struct holders *holders)
{
	holders->nr = 0;
	for (uint32_t i = 0; i < group->nr; i++) {
		uint32_t slot;

		holders->losses[i] = view_loss_probability(view, group->extents[i]);
		for_each_copy(slot, view->map, group->extents[i]) {
			uint32_t device = view->map->slots[slot].device, at = 0;

			while (at < holders->nr && holders->at[at].device != device)
				at++;
			if (at == ARRAY_SIZE(holders->at))
				continue;
			if (at == holders->nr)
				holders->at[holders->nr++] = (typeof(holders->at[0])){ device, 0 };
			holders->at[at].blocks |= 1U << i;
		}
	}
}

static struct prospect weigh(const struct view *view, const struct group *group,
			     const struct holders *holders, uint32_t device, double *availability)
{
	double failure = device ? view_failure_probability(view, device) : 1;
	uint32_t held = 0;

	for (uint32_t i = 0; i < holders->nr; i++)
		held |= holders->at[i].device == device ? holders->at[i].blocks : 0;
	*availability = 1;
	for (uint32_t i = 0; i < group->nr; i++)
		*availability *= 1 - holders->losses[i] * (held >> i & 1 ? 1 : failure);
	return (struct prospect){
		.delay = device ? (float)view_delay_ns(view, group->client, device) : 0,
		.new_blocks = device ? group->nr - __builtin_popcount(held) : 0
	};
}

double hosts_availability(const struct view *view, const struct group *group)
{
	double availability = 1;

	for (uint32_t i = 0; i < group->nr; i++)
		availability *= 1 - view_loss_probability(view, group->extents[i]);
	return availability;
}

/* A store that meets the bound goes before any that does not. Each term is at most 1. */
uint32_t hosts_choose(const struct view *view, const struct group *group)
{
	double bound = (double)hosts_bound_ns(view, group), highest = -INFINITY, availability;
	uint32_t best = HOTBLK_ORIGIN;
	struct holders holders;

	find_holders(view, group, &holders);
	for (uint32_t device = 1; device < view->map->nr_devices; device++) {
		struct prospect prospect;
		double value;

		if (!view_in_service(view, device))
			continue;
		prospect = weigh(view, group, &holders, device, &availability);
		value = (bound - prospect.delay) / fmax(bound, prospect.delay + 1) + availability +
			(1 - (double)prospect.new_blocks / group->nr) +
			view->constants.lrm_storage_weight * (1 - view_use(view, device)) -
			view->devices[device].load - (prospect.delay > bound ? 4 : 0);
		if (value > highest) {
			highest = value;
			best = device;
		}
	}
	return best;
}

void hosts_describe(const struct view *view, const struct group *group, const uint32_t *devices,
		    struct genetic *search, uint32_t row)
{
	struct holders holders;
	double availability;

	find_holders(view, group, &holders);
	for (uint32_t host = 0; host <= search->nr_hosts; host++) {
		bool stay = host == search->nr_hosts;
		struct prospect *prospect = &search->prospects[row][stay ? GENE_STAY : host];

		*prospect = weigh(view, group, &holders, stay ? HOTBLK_ORIGIN : devices[host],
				  &availability);
		prospect->unavailability = (float)-log(fmax(availability, 1e-30));
		if (stay)
			prospect->delay = (float)hosts_covering_delay_ns(view, group);
	}
}
