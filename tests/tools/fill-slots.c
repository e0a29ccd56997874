// SPDX-License-Identifier: GPL-2.0
/*
 * Usage: fill-slots NAME
 * Gives each slot of the first store an extent, evenly spread, without copying
 * anything. That is right only while both devices hold nothing but zeroes.
 */
#include "util/log.h"
#include "volume/volume.h"

int main(int argc, char **argv)
{
	static struct volume volume;
	uint32_t nr_slots, stride;

	if (argc != 2)
		return fail(EXIT_FAILURE, "usage: fill-slots NAME");
	if (volume_open(&volume, argv[1], VOLUME_ACTIVE) ||
	    netlink_attach(&volume.link, &volume.kernel))
		return EXIT_FAILURE;
	nr_slots = volume.kernel.devices[1].nr_slots;
	stride = kernel_nr_extents(&volume.kernel) / nr_slots;

	for (uint32_t slot = 0; slot < nr_slots;) {
		struct hotblk_change changes[HOTBLK_MAX_CHANGES];
		uint32_t nr = 0;

		for (; nr < HOTBLK_MAX_CHANGES && slot < nr_slots; slot++) {
			struct hotblk_copy copy = { slot * stride, 1, slot };

			changes[nr++] = (struct hotblk_change){ copy, .op = HOTBLK_OP_BEGIN };
			changes[nr++] = (struct hotblk_change){ copy, .op = HOTBLK_OP_COMMIT };
		}
		if (netlink_change(&volume.link, changes, nr) || changes[nr - 1].result)
			return fail(EXIT_FAILURE, "slot %u was refused", slot - 1);
	}
	return 0;
}
