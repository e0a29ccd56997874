// SPDX-License-Identifier: GPL-2.0
/* Makes a store lie. */
#include <isa-l/erasure_code.h>

#include "replica/stripes.h"
#include "silent.h"

#define STRIPE_WAITS 8

static struct {
	uint32_t device;
	bool has_lied;
	uint32_t nr_due; /* of the next writes or decodings, so many go wrong */
	bool has_image;
} liar;

static struct disk_image image;

void silent_reset(void)
{
	memset(&liar, 0, sizeof(liar));
	damage_reset();
	liar.device = any_of(geometry_all(&world.geometry));
}

void silent_stop(void)
{
	liar.nr_due = 0;
}

uint32_t silent_store(void)
{
	return liar.device;
}

uint64_t silent_liars(void)
{
	return liar.has_lied ? DEVICE_BIT(liar.device) : 0;
}

static bool uses_images(void)
{
	return world.silent && (world.silent->action == RESTORE_STOPPED_IMAGE ||
				world.silent->action == RESTORE_LIVE_IMAGE);
}

bool silent_goes_unnoticed(void)
{
	return world.silent && !world.integrity &&
	       (world.silent->target == PLAIN_COPY || world.silent->target == CODED_COPY);
}

uint64_t silent_rolled_back(void)
{
	return world.silent && (world.silent->target == LOG || uses_images()) ? silent_liars() : 0;
}

static enum silent_target target_in(const struct table *table, uint32_t slot)
{
	bool copy = table->map.slots[slot].state == SLOT_LIVE;

	if (table_is(table, slot, ANY_MEMBER))
		return copy ? CODED_COPY : PARITY;
	return copy ? PLAIN_COPY : WHOLE_STORE;
}

/* The liar's slots that hold the fault's target, a bit for each, if the durable map is sure of them. */
static uint64_t find_targets(void)
{
	AUTO_FREE struct log_scan *logs = scan_logs(geometry_all(&world.geometry), disks_peek);
	CLEANUP(table_destroy) struct table table = {};
	uint64_t slots = 0;

	table_init(&table, &world.geometry);
	if (!logs || logs->members & ~logs->current || log_scan_load(logs, logs->members, &table))
		return 0;
	for (uint32_t i = 0; i < world.geometry.stores[liar.device].nr_slots; i++) {
		if (target_in(&table, map_slot(&table.map, liar.device, i)) == world.silent->target)
			slots |= UINT64_C(1) << i;
	}
	return slots;
}

/* Nearly all that counts in a log is in its first blocks. */
static uint8_t *any_log_block(void)
{
	uint32_t block = below(2) * LOG_BLOCKS + below(chance(50) ? 4 : 16);

	return disks_image(liar.device)->map + block * LOG_BLOCK_BYTES;
}

static void corrupt(void)
{
	const uint64_t *seen = disks_image(liar.device)->seen;

	if (world.silent->target == LOG && chance(20)) {
		((uint8_t *)&disks_image(liar.device)->intent)[below(40)] ^= 1 << below(8);
		return;
	}
	if (world.silent->target == LOG) {
		any_log_block()[below(chance(50) ? 128 : LOG_BLOCK_BYTES)] ^= 1 << below(8);
		return;
	}
	for (uint64_t slots = find_targets(); slots; slots &= slots - 1) {
		uint32_t block = __builtin_ctzll(slots) * EXTENT_BLOCKS + below(EXTENT_BLOCKS);

		damage_block(liar.device, block, seen[block] ^ 1U << below(32));
	}
}

static void take_image(void)
{
	say("an image of store %u is taken", liar.device);
	image = *disks_image(liar.device);
	liar.has_image = true;
}

static void restore_image(void)
{
	struct disk_image *disk = disks_image(liar.device);

	say("store %u is put back from its image", liar.device);
	liar.has_lied = true;
	liar.has_image = false;
	memcpy(disk->map, image.map, sizeof(image.map));
	disk->intent = image.intent;
	for (uint32_t block = 0; block < DISK_BLOCKS; block++) {
		if (disk->seen[block] != image.seen[block])
			damage_block(liar.device, block, image.seen[block]);
	}
}

/* Nothing on the stores tells an image from its store until they have all had the next stamp. */
static bool image_is_outdated(void)
{
	for_each_device(device, usable_stores() | DEVICE_BIT(liar.device)) {
		if (disks_image(device)->intent.head.stamp <= image.intent.head.stamp)
			return false;
	}
	return true;
}

void silent_store_is_stopped(bool may_lie)
{
	if (!uses_images())
		return;
	if (liar.has_image && may_lie && image_is_outdated() && chance(70))
		restore_image();
	else if (world.silent->action == RESTORE_STOPPED_IMAGE && chance(60))
		take_image();
}

/* Stripes are made at the controller's ticks, and many schedules would be over before the first. */
static void await_stripe(void)
{
	if (world.silent->target != PARITY && world.silent->target != CODED_COPY)
		return;
	for (uint32_t i = 0; i < STRIPE_WAITS && !find_targets(); i++)
		run_for(PLANNER_TICK_NS / 4);
}

bool silent_strike(void)
{
	if (world.silent->action == RESTORE_STOPPED_IMAGE)
		return false;
	if (world.silent->action == RESTORE_LIVE_IMAGE) {
		take_image();
		run_for(below(chance(50) ? 20000 : 400000) * US_NS);
		return chance(50);
	}
	await_stripe();
	say("store %u suffers %s", liar.device, world.silent->name);
	liar.has_lied = world.silent->action != MISCALCULATE;
	if (world.silent->action == CORRUPT)
		corrupt();
	else
		liar.nr_due = 1 + below(4);
	return false;
}

/* Each number that the application writes tells which block of an extent it is for. */
static bool is_parity(const uint8_t *data, size_t stride, uint32_t first_block, uint32_t nr_blocks)
{
	for (uint32_t i = 0; i < nr_blocks; i++) {
		uint64_t number;

		memcpy(&number, data + i * stride, sizeof(number));
		if (number && number % EXTENT_BLOCKS != (first_block + i) % EXTENT_BLOCKS)
			return true;
	}
	return false;
}

static enum silent_target target_of(const struct disk_io *io)
{
	if (in_map(io->offset))
		return LOG;
	if (is_parity(io->data, io->stride, block_at(io->offset), io->bytes / BLOCK_BYTES))
		return PARITY;
	return PLAIN_COPY;
}

static void misdirect_to_log(const struct disk_io *io)
{
	uint8_t *to = any_log_block(), *end = disks_image(liar.device)->map + MAP_BYTES;

	memcpy(to, io->data, MIN(io->bytes, end - to));
}

/* The blocks that it was meant for keep their contents, and those of one of the @slots lose theirs. */
static void divert_data(const struct disk_io *io, uint64_t slots)
{
	const uint64_t *seen = disks_image(liar.device)->seen;
	uint32_t slot = slots ? any_of(slots) : 0;

	for (uint32_t i = 0; i < io->bytes / BLOCK_BYTES; i++) {
		uint32_t block = block_at(io->offset) + i;
		uint64_t number;

		memcpy(&number, (const uint8_t *)io->data + i * io->stride, sizeof(number));
		if (seen[block] != number)
			damage_block(liar.device, block, seen[block]);
		if (slots)
			damage_block(liar.device, slot * EXTENT_BLOCKS + block % EXTENT_BLOCKS,
				     number);
	}
}

bool silent_diverts(const struct disk_io *io)
{
	bool misdirected;

	if (!liar.nr_due || !liar.has_lied || io->device != liar.device || !io->write ||
	    !io->bytes || target_of(io) != world.silent->target)
		return false;
	misdirected = world.silent->action == MISDIRECT_WRITE;
	liar.nr_due--;
	say("the write to store %u at %" PRIu64 " goes astray", io->device, io->offset);
	if (!in_map(io->offset))
		divert_data(io, misdirected ? find_targets() : 0);
	else if (misdirected)
		misdirect_to_log(io);
	return true;
}

typeof(ec_encode_data) __real_ec_encode_data, __wrap_ec_encode_data;

/*
 * A bit of the controller's memory flips while it decodes. The inputs have passed their
 * checksums by then, so only the test of the result can notice.
 */
void __wrap_ec_encode_data(int bytes, int nr_in, int nr_out, uint8_t *tables, uint8_t **in,
			   uint8_t **out)
{
	__real_ec_encode_data(bytes, nr_in, nr_out, tables, in, out);
	if (!liar.nr_due || world.silent->action != MISCALCULATE || process_gone())
		return;
	for (int i = 0; i < nr_in; i++) {
		if (is_parity(in[i], BLOCK_BYTES, 0, bytes / BLOCK_BYTES)) {
			say("a decoding goes wrong");
			liar.nr_due--;
			out[0][below(bytes / BLOCK_BYTES) * BLOCK_BYTES] ^= 1;
			return;
		}
	}
}
