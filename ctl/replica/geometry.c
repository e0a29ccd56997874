// SPDX-License-Identifier: GPL-2.0
#include "replica/geometry.h"

uint32_t geometry_find(const struct geometry *geometry, const uuid_t id)
{
	uint32_t device = geometry->nr_devices - 1;

	while (device && uuid_compare(geometry->stores[device].id, id) != 0)
		device--;
	return device;
}

uint64_t geometry_translate(const struct geometry *from, uint64_t set, const struct geometry *to)
{
	uint64_t result = 0;

	for_each_device(device, set)
		result |= DEVICE_BIT(geometry_find(to, from->stores[device].id));
	return result & geometry_all(to);
}

uint64_t geometry_domain_mates(const struct geometry *geometry, uint64_t set)
{
	uint64_t mates = 0;

	for_each_device(device, set) {
		for_each_device(other, geometry_all(geometry) & ~mates) {
			if (geometry->stores[other].domain == geometry->stores[device].domain)
				mates |= DEVICE_BIT(other);
		}
	}
	return mates;
}

uint32_t geometry_count_domains(const struct geometry *geometry, uint64_t set)
{
	uint32_t nr = 0;

	for_each_device(device, set) {
		bool last = true;

		for_each_device(later, device_left & ~DEVICE_BIT(device))
			last &= geometry->stores[later].domain != geometry->stores[device].domain;
		nr += last;
	}
	return nr;
}

bool geometry_may_go_on(const struct geometry *geometry, uint64_t members, uint64_t left)
{
	left &= members;
	return left && (2 * __builtin_popcountll(left) >= __builtin_popcountll(members) ||
			geometry_count_domains(geometry, members & ~left) < geometry->copies);
}

bool geometry_has_quorum(const struct geometry *geometry, uint64_t members, uint64_t online)
{
	return geometry_may_go_on(geometry, members, online) &&
	       !geometry_may_go_on(geometry, members, ~online);
}
