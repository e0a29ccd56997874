// SPDX-License-Identifier: GPL-2.0
/*
 * Usage: compare-copies NAME
 * Reads each copy of a quiet volume straight from its store, and compares it with
 * the origin. It fails if one differs, or if there is none.
 */
#include "util/log.h"
#include "volume/volume.h"

struct comparison {
	struct volume volume;
	struct device devices[HOTBLK_MAX_DEVICES];
	void *origin_data;
	void *store_data;
	uint32_t nr_equal;
	uint32_t nr_wrong;
};

static void compare(void *context, const struct hotblk_copy *copy)
{
	struct comparison *self = context;
	const struct kernel_volume *kernel = &self->volume.kernel;
	uint64_t offset = copy->extent * kernel_extent_bytes(kernel);
	size_t bytes = MIN(kernel_extent_bytes(kernel), kernel->sectors * SECTOR_BYTES - offset);

	if (!device_read(&self->devices[HOTBLK_ORIGIN], self->origin_data, bytes, offset) &&
	    !device_read(&self->devices[copy->device], self->store_data, bytes,
			 kernel_slot_offset(kernel, copy->device, copy->slot)) &&
	    !memcmp(self->origin_data, self->store_data, bytes)) {
		self->nr_equal++;
		return;
	}
	self->nr_wrong++;
	log_error("the copy of extent %u on %s is wrong", copy->extent,
		  self->devices[copy->device].path);
}

int main(int argc, char **argv)
{
	static struct comparison self;
	const struct kernel_volume *kernel = &self.volume.kernel;
	bool consistent;

	if (argc != 2)
		return fail(EXIT_FAILURE, "usage: compare-copies NAME");
	if (volume_open(&self.volume, argv[1], VOLUME_ACTIVE))
		return EXIT_FAILURE;
	for (uint32_t i = 0; i < kernel->nr_devices; i++)
		device_open(&self.devices[i], kernel_slots_devno(&kernel->devices[i]),
			    DEVICE_QUIET);
	self.origin_data = xaligned(kernel_extent_bytes(kernel));
	self.store_data = xaligned(kernel_extent_bytes(kernel));
	if (netlink_dump(&self.volume.link, compare, &self, &consistent) || !consistent)
		return fail(EXIT_FAILURE, "the map does not hold still");
	printf("%u copies equal the origin, %u do not\n", self.nr_equal, self.nr_wrong);
	return self.nr_wrong || !self.nr_equal;
}
