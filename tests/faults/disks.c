// SPDX-License-Identifier: GPL-2.0
/*
 * Disks that reorder, tear writes, lose their caches, have bad blocks, hang, and let a failed
 * write land late.
 */
#include "silent.h"

#define MAX_FLYING 2048
#define GARBAGE (UINT64_C(1) << 60)

static struct disk {
	struct disk_image image;
	uint64_t written_ns[DISK_BLOCKS];
	bool bad[DISK_BLOCKS];
	uint64_t broken_ns; /* when it last broke; I/O that began before fails */
} disks[MAX_DISKS];

static struct flight {
	struct disk_io io;
	bool used;
	bool stuck; /* in a hung disk */
	uint64_t start_ns;
	void *late; /* its data, once it has failed */
} flights[MAX_FLYING];

static uint64_t broken, hung, spoiled, written_very_late;
static uint64_t spoiled_log_id; /* the newest when a late write last landed on a log */
static uint32_t nr_flights; /* none beyond is used */

void disks_create(void)
{
	struct log_members members = { .geometry = world.geometry };
	struct log_head head = { .state = { 1, geometry_all(&world.geometry), true },
				 .nr_blocks = LOG_FIRST_BLOCK };

	memset(flights, 0, nr_flights * sizeof(*flights));
	broken = hung = written_very_late = spoiled_log_id = nr_flights = spoiled = 0;
	for_each_device(device, geometry_all(&world.geometry)) {
		struct disk *disk = &disks[device];

		memset(disk, 0, sizeof(*disk));
		for (uint32_t i = 0; i < DISK_BLOCKS; i++)
			disk->image.durable[i] = disk->image.seen[i] = GARBAGE + i;
		log_encode_head(&head, world.geometry.id, disk->image.map);
		log_encode_members(&members, head.log_id, disk->image.map + LOG_BLOCK_BYTES);
	}
}

struct disk_image *disks_image(uint32_t device)
{
	return &disks[device].image;
}

/* The controller's buffers have whole blocks, and the module's have only their numbers. */
static void read_block(const struct disk_io *io, uint32_t block, uint8_t *data)
{
	uint64_t number = disks[io->device].image.seen[block];

	if (io->stride != BLOCK_BYTES)
		number = damage_as_served(io->device, block, number);
	memset(data, 0, io->stride);
	memcpy(data, &number, sizeof(number));
}

/* Each sector of the map, and each block of data, lands with that chance. */
static int carry_out(const struct flight *flight, uint32_t percent)
{
	const struct disk_io *io = &flight->io;
	struct disk *disk = &disks[io->device];
	uint8_t *data = io->data;
	int err = 0;

	for (uint32_t i = 0; !io->bytes && percent == 100 && i < DISK_BLOCKS; i++) {
		if (disk->written_ns[i] <= flight->start_ns)
			disk->image.durable[i] = disk->image.seen[i];
	}
	for (uint32_t at = 0; in_map(io->offset) && at < io->bytes; at += SECTOR_BYTES) {
		if (percent == 100 || chance(percent))
			memcpy(map_at(&disk->image, io->offset + at), data + at, SECTOR_BYTES);
	}
	for (uint32_t i = 0; !in_map(io->offset) && i < io->bytes / BLOCK_BYTES; i++) {
		uint32_t block = block_at(io->offset) + i;

		if (disk->bad[block]) {
			err = ERR_MEDIUM;
		} else if (!io->write && damage_is_caught(io->device, block)) {
			err = ERR_INTEGRITY;
		} else if (!io->write) {
			read_block(io, block, data + i * io->stride);
		} else if (chance(percent)) {
			/* What it overwrites may have been flushed, or be covered by a flush under way. */
			if (disk->written_ns[block] < world.now_ns && chance(50))
				disk->image.durable[block] = disk->image.seen[block];
			if (disk->image.durable[block] == disk->image.seen[block])
				disk->written_ns[block] = world.now_ns;
			memcpy(&disk->image.seen[block], data + i * io->stride, sizeof(uint64_t));
			if (io->fua)
				disk->image.durable[block] = disk->image.seen[block];
		}
	}
	return err;
}

static void land(struct flight *flight)
{
	free(flight->late);
	flight->late = NULL;
	flight->used = flight->stuck = false;
}

static void land_late(void *context, uint64_t broken_ns)
{
	struct flight *flight = context;

	say("a late write lands on %u at %" PRIu64, flight->io.device, flight->io.offset);
	tally.late_writes++;
	carry_out(flight, 100);
	if (in_map(flight->io.offset)) {
		spoiled_log_id = process_log_id();
		if (broken_ns != disks[flight->io.device].broken_ns ||
		    hung >> flight->io.device & 1)
			written_very_late |= DEVICE_BIT(flight->io.device);
	}
	land(flight);
}

static void end(void *context, uint64_t number)
{
	struct flight *flight = context;
	struct disk_io io = flight->io;
	bool fails = broken >> io.device & 1 || flight->start_ns < disks[io.device].broken_ns;
	int err = fails ? -EIO : 0;

	flight->stuck = hung >> io.device & 1;
	if (flight->stuck)
		return;
	if (!fails && !silent_diverts(&io))
		err = carry_out(flight, 100);

	/* A last copy that is doubtful is kept, so beyond the promises a late write can spoil it. */
	flight->used = fails && io.write && io.bytes && world.networked >> io.device & 1 &&
		       !world.reckless;
	if (flight->used) {
		size_t bytes = io.bytes / BLOCK_BYTES * io.stride;

		flight->io.data = flight->late = memcpy(xcalloc(bytes, 1), io.data, bytes);
		after(below(2000) * MS_NS, land_late, flight, disks[io.device].broken_ns);
	} else if (fails && io.write && flight->start_ns < disks[io.device].broken_ns) {
		carry_out(flight, 50);
	}
	io.done(io.context, io.device, err);
}

void disks_submit(struct disk_io io)
{
	uint64_t usual_us = world.slow >> io.device & 1 ? 4000 : 200;
	struct flight *flight = flights;

	while (flight->used)
		flight++;
	nr_flights = MAX(nr_flights, flight - flights + 1);
	if (nr_flights == MAX_FLYING)
		broken_promise("too much I/O is in flight");
	*flight = (struct flight){ .io = io, .used = true, .start_ns = world.now_ns };
	after((usual_us / 2 + below(chance(5) ? 20 * usual_us : usual_us)) * US_NS, end, flight, 0);
}

int disks_peek(void *context, uint32_t device, void *data, size_t bytes, uint64_t offset)
{
	memcpy(data, map_at(&disks[device].image, offset), bytes);
	return 0;
}

int disks_read(void *context, uint32_t device, void *data, size_t bytes, uint64_t offset)
{
	return broken >> device & 1 ? -EIO : disks_peek(context, device, data, bytes, offset);
}

int disks_read_block(uint32_t device, uint64_t offset, uint64_t *number)
{
	*number = disks[device].image.seen[block_at(offset)];
	if (damage_is_caught(device, block_at(offset)))
		return ERR_INTEGRITY;
	return disks[device].bad[block_at(offset)] ? ERR_MEDIUM : 0;
}

static void lose_cache(struct disk *disk)
{
	uint32_t kept = below(3) * 40;

	for (uint32_t i = 0; i < DISK_BLOCKS; i++) {
		if (disk->image.durable[i] != disk->image.seen[i] && !chance(kept))
			disk->image.seen[i] = disk->image.durable[i];
		disk->image.durable[i] = disk->image.seen[i];
	}
}

void disks_cut_power(bool caches_too)
{
	for (struct flight *flight = flights; flight < flights + nr_flights; flight++) {
		if (flight->used && flight->io.write && !flight->late &&
		    !(broken >> flight->io.device & 1) &&
		    flight->start_ns >= disks[flight->io.device].broken_ns)
			carry_out(flight, below(3) * 50);
		land(flight);
	}
	hung = 0;
	for_each_device(device, caches_too ? geometry_all(&world.geometry) : 0)
		lose_cache(&disks[device]);
}

void disks_break(uint32_t device)
{
	broken |= DEVICE_BIT(device);
	disks[device].broken_ns = world.now_ns;
	lose_cache(&disks[device]);
}

void disks_mend(uint32_t device)
{
	broken &= ~DEVICE_BIT(device);
}

uint64_t disks_broken(void)
{
	return broken;
}

void disks_hang(uint32_t device)
{
	hung |= DEVICE_BIT(device);
}

void disks_resume(uint32_t device)
{
	hung &= ~DEVICE_BIT(device);
	for (struct flight *flight = flights; flight < flights + nr_flights; flight++) {
		if (!flight->stuck || flight->io.device != device)
			continue;
		flight->stuck = false;
		after(below(5000) * US_NS, end, flight, 0);
	}
}

uint64_t disks_hung(void)
{
	return hung;
}

void disks_spoil_block(uint32_t device)
{
	spoiled |= DEVICE_BIT(device);
	disks[device].bad[below(world.geometry.stores[device].nr_slots * EXTENT_BLOCKS)] = true;
}

uint64_t disks_spoiled(void)
{
	return spoiled;
}

bool disks_logs_are_safe(void)
{
	for (const struct flight *flight = flights; flight < flights + nr_flights; flight++) {
		if (flight->late && in_map(flight->io.offset))
			return false;
	}
	return spoiled_log_id != process_log_id();
}

uint64_t disks_with_very_late_writes(void)
{
	return written_very_late;
}

void disks_mend_blocks(void)
{
	application_unsettle();
	spoiled = 0;
	for_each_device(device, geometry_all(&world.geometry))
		memset(disks[device].bad, 0, sizeof(disks[device].bad));
}
