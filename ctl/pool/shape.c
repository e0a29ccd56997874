// SPDX-License-Identifier: GPL-2.0
#include "pool/shape.h"

uint32_t shape_find(const struct shape *shape, const uuid_t id)
{
	uint32_t device = shape->nr_devices - 1;

	while (device && uuid_compare(shape->stores[device].id, id) != 0)
		device--;
	return device;
}

uint64_t shape_translate(const struct shape *from, uint64_t set, const struct shape *to)
{
	uint64_t result = 0;

	for_each_device(device, set)
		result |= DEVICE_BIT(shape_find(to, from->stores[device].id));
	return result & shape_all(to);
}

uint64_t shape_domain_mates(const struct shape *shape, uint64_t set)
{
	uint64_t mates = 0;

	for_each_device(device, set) {
		for_each_device(other, shape_all(shape) & ~mates) {
			if (shape->stores[other].domain == shape->stores[device].domain)
				mates |= DEVICE_BIT(other);
		}
	}
	return mates;
}

uint32_t shape_count_domains(const struct shape *shape, uint64_t set)
{
	uint32_t nr = 0;

	for_each_device(device, set) {
		bool last = true;

		for_each_device(later, device_left & ~DEVICE_BIT(device))
			last &= shape->stores[later].domain != shape->stores[device].domain;
		nr += last;
	}
	return nr;
}

bool shape_may_go_on(const struct shape *shape, uint64_t members, uint64_t left)
{
	left &= members;
	return left && (2 * __builtin_popcountll(left) >= __builtin_popcountll(members) ||
			shape_count_domains(shape, members & ~left) < shape->copies);
}

bool shape_has_quorum(const struct shape *shape, uint64_t members, uint64_t at_hand)
{
	return shape_may_go_on(shape, members, at_hand) &&
	       !shape_may_go_on(shape, members, ~at_hand);
}
