// SPDX-License-Identifier: GPL-2.0
/*
 * Tells where bad data comes from. The number in a block that a silent fault has made wrong
 * is tagged with that block's place, and the tag travels with each copy that is made of it.
 */
#include "silent.h"

#define TAG_SHIFT 40
#define TAG_MASK (UINT64_C(0xffff) << TAG_SHIFT)
#define SERVED_IN_PLACE (UINT64_C(1) << 59)

static uint64_t tag_of(uint32_t device, uint32_t block)
{
	return (uint64_t)(device * DISK_BLOCKS + block) << TAG_SHIFT;
}

void damage_block(uint32_t device, uint32_t block, uint64_t number)
{
	struct disk_image *image = disks_image(device);

	say("block %u of slot %u/%u is damaged", block % EXTENT_BLOCKS, device,
	    block / EXTENT_BLOCKS);
	image->seen[block] = (uint32_t)number | tag_of(device, block);
	image->durable[block] = image->seen[block];
}

static bool is_in_place(uint32_t device, uint32_t block, uint64_t number)
{
	return (number & TAG_MASK) == tag_of(device, block);
}

bool damage_is_in_slot(uint32_t device, uint32_t slot)
{
	for (uint32_t block = slot * EXTENT_BLOCKS; block < (slot + 1) * EXTENT_BLOCKS; block++) {
		if (is_in_place(device, block, disks_image(device)->seen[block]))
			return true;
	}
	return false;
}

uint64_t damage_as_served(uint32_t device, uint32_t block, uint64_t number)
{
	return is_in_place(device, block, number) ? number | SERVED_IN_PLACE : number;
}

bool damage_check(uint32_t block, uint64_t number)
{
	bool in_place = number & SERVED_IN_PLACE;
	enum promise promise = in_place ? NEVER_RETURNS_DAMAGE : NEVER_SPREADS_DAMAGE;

	if (!world.silent || !(number & TAG_MASK))
		return false;
	if (!(world.silent->expected_failures & promise))
		broken_promise("after %s, block %u of extent %u is read from %s",
			       world.silent->name, block, block / EXTENT_BLOCKS,
			       in_place ? "the damaged place" : "a copy of the damage");
	world.failures |= promise;
	return true;
}
