// SPDX-License-Identifier: GPL-2.0
#include "device/device.h"
#include "disks.h"

struct disk_io {
	struct list_head link;
	struct bio bio;
	void (*done)(void *context, blk_status_t status);
	void *context;
	bool void_now; /* it will never land */
	uint8_t data[]; /* of a write */
};

struct disk disks[1 + MAX_COPIES];
static LIST_HEAD(in_flight);
static uint32_t unit; /* the sectors that are written as one */
static uint32_t writes_left = UINT32_MAX;
static bool written_back[MAX_SECTORS]; /* the origin's, whose last write was the journal's own */

void disks_create(uint32_t sector_bytes)
{
	unit = sector_bytes / SECTOR_BYTES;
	for (struct disk *disk = disks; disk < disks + ARRAY_SIZE(disks); disk++) {
		disk->latency_us = disk == disks ? 100U << below(8) : 20U << below(5);
		disk->error_percent = 0;
		disk->hung = disk->fails_flushes = false;
		memset(disk->seen, 0, sizeof(disk->seen));
		memset(disk->durable, 0, sizeof(disk->durable));
	}
}

static void keep(struct disk *disk, uint32_t percent)
{
	for (uint32_t i = 0; i < MAX_SECTORS; i += unit) {
		if (!disk->cached[i])
			continue;
		disk->cached[i] = false;
		if (percent == 100 || chance(percent))
			memcpy(disk->durable[i], disk->seen[i], unit * SECTOR_BYTES);
		else
			memcpy(disk->seen[i], disk->durable[i], unit * SECTOR_BYTES);
	}
}

/* @data is NULL for zeros. */
static void land(struct disk *disk, sector_t first, uint32_t sectors, const uint8_t *data, bool fua,
		 uint32_t percent)
{
	assert(first + sectors <= MAX_SECTORS && !((first | sectors) % unit));
	for (uint32_t i = 0; i < sectors; i += unit) {
		if (percent < 100 && !chance(percent))
			continue;
		if (data)
			memcpy(disk->seen[first + i], data + i * SECTOR_BYTES, unit * SECTOR_BYTES);
		else
			memset(disk->seen[first + i], 0, unit * SECTOR_BYTES);
		disk->cached[first + i] = !fua;
		if (fua)
			memcpy(disk->durable[first + i], disk->seen[first + i],
			       unit * SECTOR_BYTES);
	}
}

static struct disk *disk_of(const struct disk_io *io)
{
	return &disks[io->bio.bi_bdev->device];
}

static void carry_out(struct disk_io *io, uint32_t percent)
{
	const struct bio *bio = &io->bio;

	if (io->void_now)
		return;
	if (bio_op(bio) == REQ_OP_READ) {
		if (io->done)
			memcpy(bio->data, disk_of(io)->seen[bio->bi_iter.bi_sector],
			       bio->bi_iter.bi_size);
		return;
	}
	if (bio->bi_opf & REQ_PREFLUSH)
		keep(disk_of(io), 100);
	if (disk_of(io) == disks)
		memset(written_back + bio->bi_iter.bi_sector, !!(bio->bi_opf & REQ_IDLE),
		       bio_sectors(bio));
	land(disk_of(io), bio->bi_iter.bi_sector, bio_sectors(bio),
	     bio_op(bio) == REQ_OP_WRITE ? io->data : NULL, bio->bi_opf & REQ_FUA, percent);
}

static uint64_t delay_ns(const struct disk *disk)
{
	return (1 + below(disk->latency_us * (chance(2) ? 20 : 1))) * US_NS;
}

/* An application would have to write its own data again, so that stays. */
static void lose_written_back(void)
{
	for (uint32_t i = 0; i < MAX_SECTORS; i += unit) {
		if (disks->cached[i] && written_back[i])
			memcpy(disks->seen[i], disks->durable[i], unit * SECTOR_BYTES);
	}
}

static void end(void *context)
{
	struct disk_io *io = context;

	list_del(&io->link);
	if (io->bio.bi_status && io->bio.bi_opf & (REQ_PREFLUSH | REQ_FUA) && disk_of(io) == disks)
		lose_written_back();
	if (io->done)
		io->done(io->context, io->bio.bi_status);
	kernel_free(io);
}

static void serve(void *context)
{
	struct disk_io *io = context;
	struct disk *disk = disk_of(io);

	if (disk->hung) {
		after(200 * MS_NS, serve, io);
		return;
	}
	if (io->void_now || chance(disk->error_percent) ||
	    (disk->fails_flushes && io->bio.bi_opf & REQ_PREFLUSH))
		io->bio.bi_status = BLK_STS_IOERR;
	if (!io->bio.bi_status || chance(30))
		carry_out(io, io->bio.bi_status ? 50 * below(3) : 100);
	io->void_now = true;
	after(delay_ns(disk) / 4, end, io);
}

struct disk_io *disks_submit(const struct bio *bio,
			     void (*done)(void *context, blk_status_t status), void *context)
{
	uint32_t bytes = bio_op(bio) == REQ_OP_WRITE ? bio->bi_iter.bi_size : 0;
	struct disk_io *io = kernel_alloc(sizeof(*io) + bytes);

	*io = (struct disk_io){ .bio = *bio, .done = done, .context = context };
	if (bytes)
		memcpy(io->data, bio->data, bytes);
	list_add_tail(&io->link, &in_flight);
	after(delay_ns(disk_of(io)), serve, io);
	return io;
}

void disks_abandon(struct disk_io *io)
{
	io->done = NULL;
}

void disks_settle(uint32_t disk)
{
	struct disk_io *io;

	list_for_each_entry(io, &in_flight, link) {
		if (disk_of(io) != &disks[disk])
			continue;
		if (chance(50))
			carry_out(io, 50 + 50 * below(2));
		io->void_now = true;
	}
}

bool disks_are_committing(void)
{
	struct disk_io *io;

	list_for_each_entry(io, &in_flight, link) {
		if (disk_of(io) != disks && io->bio.bi_opf & REQ_FUA && !io->void_now)
			return true;
	}
	return false;
}

void disks_lose_cache(uint32_t disk)
{
	keep(&disks[disk], 50 * below(3));
}

void disks_cut_power(void)
{
	for (uint32_t i = 0; i < ARRAY_SIZE(disks); i++) {
		disks_settle(i);
		disks_lose_cache(i);
	}
	INIT_LIST_HEAD(&in_flight);
	writes_left = UINT32_MAX;
}

void disks_cut_after(uint32_t nr_writes)
{
	writes_left = nr_writes;
}

bool disks_are_off(void)
{
	return !writes_left;
}

/* The linker puts these three in the place of the real ones. */
typeof(device_read) __wrap_device_read;
typeof(device_write) __wrap_device_write;
typeof(device_flush) __wrap_device_flush;

int __wrap_device_read(const struct device *device, void *data, size_t bytes, uint64_t offset)
{
	memcpy(data, disks[device->fd].seen[offset / SECTOR_BYTES], bytes);
	return 0;
}

int __wrap_device_write(const struct device *device, const void *data, size_t bytes,
			uint64_t offset)
{
	if (!writes_left)
		return -EIO;
	land(&disks[device->fd], offset / SECTOR_BYTES, bytes / SECTOR_BYTES, data, false, 100);
	return --writes_left ? 0 : -EIO;
}

int __wrap_device_flush(const struct device *device)
{
	if (!writes_left)
		return -EIO;
	keep(&disks[device->fd], 100);
	return 0;
}
