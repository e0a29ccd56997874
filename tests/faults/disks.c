// SPDX-License-Identifier: GPL-2.0
/* Disks that reorder, tear writes, lose their caches, have bad blocks, and let a failed write land late. */
#include "world.h"

#define MAP_BYTES (LOG_BLOCK_BYTES * 2 * LOG_BLOCKS)
#define DISK_BLOCKS (MAX_SLOTS * EXTENT_BLOCKS)
#define MAX_FLYING 2048
#define GARBAGE (UINT64_C(1) << 60)

static struct disk {
	uint8_t map[MAP_BYTES];
	uint64_t durable[DISK_BLOCKS], seen[DISK_BLOCKS];
	uint64_t written_ns[DISK_BLOCKS];
	bool bad[DISK_BLOCKS];
	uint64_t broken_ns; /* when it last broke; I/O that began before fails */
} disks[MAX_DISKS];

static struct flight {
	struct disk_io io;
	bool used;
	uint64_t start_ns;
	void *late; /* its data, once it has failed */
} flights[MAX_FLYING];

static uint64_t broken;
static bool spoiled;
static uint64_t spoiled_log_id; /* the newest when a late write last landed on a log */
static uint32_t nr_flights; /* none beyond is used */

void disks_create(void)
{
	struct log_members members = { .geometry = world.geometry };
	struct log_head head = { .state = { 1, geometry_all(&world.geometry), true },
				 .nr_blocks = LOG_FIRST_BLOCK };

	memset(flights, 0, nr_flights * sizeof(*flights));
	broken = spoiled_log_id = nr_flights = spoiled = 0;
	for_each_device(device, geometry_all(&world.geometry)) {
		struct disk *disk = &disks[device];

		memset(disk, 0, sizeof(*disk));
		for (uint32_t i = 0; i < DISK_BLOCKS; i++)
			disk->durable[i] = disk->seen[i] = GARBAGE + i;
		log_encode_head(&head, world.geometry.id, disk->map);
		log_encode_members(&members, head.log_id, disk->map + LOG_BLOCK_BYTES);
	}
}

static bool in_map(uint64_t offset)
{
	return offset < LOG_AREA_OFFSET + MAP_BYTES;
}

static uint32_t block_at(uint64_t offset)
{
	return (offset - LOG_AREA_OFFSET - MAP_BYTES) / BLOCK_BYTES;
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
			disk->durable[i] = disk->seen[i];
	}
	for (uint32_t at = 0; in_map(io->offset) && at < io->bytes; at += SECTOR_BYTES) {
		if (percent == 100 || chance(percent))
			memcpy(disk->map + io->offset - LOG_AREA_OFFSET + at, data + at,
			       SECTOR_BYTES);
	}
	for (uint32_t i = 0; !in_map(io->offset) && i < io->bytes / BLOCK_BYTES; i++) {
		uint32_t block = block_at(io->offset) + i;

		if (disk->bad[block]) {
			err = ERR_MEDIUM;
		} else if (!io->write) {
			memset(data + i * io->stride, 0, io->stride);
			memcpy(data + i * io->stride, &disk->seen[block], sizeof(uint64_t));
		} else if (chance(percent)) {
			/* What it overwrites may have been flushed, or be covered by a flush under way. */
			if (disk->written_ns[block] < world.now_ns && chance(50))
				disk->durable[block] = disk->seen[block];
			if (disk->durable[block] == disk->seen[block])
				disk->written_ns[block] = world.now_ns;
			memcpy(&disk->seen[block], data + i * io->stride, sizeof(uint64_t));
			if (io->fua)
				disk->durable[block] = disk->seen[block];
		}
	}
	return err;
}

static void land(struct flight *flight)
{
	free(flight->late);
	flight->late = NULL;
	flight->used = false;
}

static void land_late(void *context, uint64_t broken_ns)
{
	struct flight *flight = context;

	/* After a second outage it could make the store seem rolled back, which takes an admin. */
	if (in_map(flight->io.offset) && broken_ns != disks[flight->io.device].broken_ns) {
		land(flight);
		return;
	}
	say("a late write lands on %u at %" PRIu64, flight->io.device, flight->io.offset);
	tally.late_writes++;
	carry_out(flight, 100);
	if (in_map(flight->io.offset))
		spoiled_log_id = process_log_id();
	land(flight);
}

static void end(void *context, uint64_t number)
{
	struct flight *flight = context;
	struct disk_io io = flight->io;
	bool fails = broken >> io.device & 1 || flight->start_ns < disks[io.device].broken_ns;
	int err = fails ? -EIO : carry_out(flight, 100);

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
	*flight = (struct flight){ io, true, world.now_ns, NULL };
	after((usual_us / 2 + below(chance(5) ? 20 * usual_us : usual_us)) * US_NS, end, flight, 0);
}

int disks_peek(void *context, uint32_t device, void *data, size_t bytes, uint64_t offset)
{
	memcpy(data, disks[device].map + offset - LOG_AREA_OFFSET, bytes);
	return 0;
}

int disks_read(void *context, uint32_t device, void *data, size_t bytes, uint64_t offset)
{
	return broken >> device & 1 ? -EIO : disks_peek(context, device, data, bytes, offset);
}

int disks_read_block(uint32_t device, uint64_t offset, uint64_t *number)
{
	*number = disks[device].seen[block_at(offset)];
	return disks[device].bad[block_at(offset)] ? ERR_MEDIUM : 0;
}

static void lose_cache(struct disk *disk)
{
	uint32_t kept = below(3) * 40;

	for (uint32_t i = 0; i < DISK_BLOCKS; i++) {
		if (disk->durable[i] != disk->seen[i] && !chance(kept))
			disk->seen[i] = disk->durable[i];
		disk->durable[i] = disk->seen[i];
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

void disks_spoil_block(uint32_t device)
{
	spoiled = true;
	disks[device].bad[below(world.geometry.stores[device].nr_slots * EXTENT_BLOCKS)] = true;
}

bool disks_spoiled(void)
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

void disks_mend_blocks(void)
{
	application_unsettle();
	spoiled = false;
	for_each_device(device, geometry_all(&world.geometry))
		memset(disks[device].bad, 0, sizeof(disks[device].bad));
}
