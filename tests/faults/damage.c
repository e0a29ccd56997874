// SPDX-License-Identifier: GPL-2.0
/*
 * Tells where bad data comes from. The number in a block that a silent fault has made wrong
 * is tagged with that block's place, and the tag travels with each copy that is made of it.
 */
#include "silent.h"

#define TAG_SHIFT 40
#define TAG_MASK (UINT64_C(0xffff) << TAG_SHIFT)
#define SERVED_IN_PLACE (UINT64_C(1) << 59)

/* By the tag: the pool had no way to tell this damage from data. */
static bool excused[MAX_DISKS * DISK_BLOCKS];
static bool excused_extents[NR_EXTENTS];
static bool scrubbed;

void damage_reset(void)
{
	memset(excused, 0, sizeof(excused));
	memset(excused_extents, 0, sizeof(excused_extents));
	scrubbed = false;
}

void damage_note_scrub(void)
{
	scrubbed = true;
}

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

bool damage_is_caught(uint32_t device, uint32_t block)
{
	return world.integrity && is_in_place(device, block, disks_image(device)->seen[block]);
}

void damage_excuse(uint32_t device, uint32_t slot, uint32_t extent)
{
	for (uint32_t block = slot * EXTENT_BLOCKS; block < (slot + 1) * EXTENT_BLOCKS; block++)
		excused[device * DISK_BLOCKS + block] |=
			is_in_place(device, block, disks_image(device)->seen[block]);
	excused_extents[extent] = true;
}

bool damage_was_sealed(uint32_t extent)
{
	return excused_extents[extent];
}

uint64_t damage_as_served(uint32_t device, uint32_t block, uint64_t number)
{
	return is_in_place(device, block, number) ? number | SERVED_IN_PLACE : number;
}

bool damage_check(uint32_t block, uint64_t number)
{
	bool in_place = number & SERVED_IN_PLACE;

	if (!world.silent || !(number & TAG_MASK))
		return false;
	if (excused[(number & TAG_MASK) >> TAG_SHIFT] ||
	    (in_place && silent_goes_unnoticed() && !scrubbed))
		return true;
	broken_promise("after %s, block %u of extent %u is read from %s", world.silent->name, block,
		       block / EXTENT_BLOCKS,
		       in_place ? "the damaged place" : "a copy of the damage");
}
