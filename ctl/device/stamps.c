// SPDX-License-Identifier: GPL-2.0
/* The bytes that a filesystem changes when it is mounted for writing, even if it crashes at once. */
#include <endian.h>
#include <xxhash.h>

#include "device/device.h"
#include "device/evidence.h"
#include "kernel/mapper.h"

#define BLOCK_BYTES (4 * KIB)
#define BTRFS_SUPER_OFFSET (64 * KIB)
#define XFS_RECORD_MAGIC 0xfeedbabe

/* Offsets in the superblock of XFS. */
enum {
	XFS_BLOCK_BYTES = 4,
	XFS_LOG_START = 48,
	XFS_LOG_BLOCKS = 96,
	XFS_GROUP_BLOCKS = 84,
	XFS_GROUP_SHIFT = 124,
};

struct reader {
	const struct device *device;
	uint64_t start; /* of the filesystem */
	uint8_t *block;
	uint64_t digest;
	bool failed;
};

/* Returns the byte at @offset, in the block that has it. */
static const uint8_t *fetch(struct reader *self, uint64_t offset)
{
	self->failed |= device_read(self->device, self->block, BLOCK_BYTES,
				    self->start + offset - offset % BLOCK_BYTES) != 0;
	return self->block + offset % BLOCK_BYTES;
}

static void stamp(struct reader *self, uint64_t offset)
{
	fetch(self, offset);
	self->digest = XXH3_64bits_withSeed(self->block, BLOCK_BYTES, self->digest + offset);
}

static uint32_t big_u32(const uint8_t *at)
{
	uint32_t value;

	memcpy(&value, at, sizeof(value));
	return be32toh(value);
}

/* Each sector of the log begins with the number of the pass that wrote it, or has it after the magic. */
static uint32_t xfs_cycle(struct reader *self, uint64_t offset)
{
	const uint8_t *sector = fetch(self, offset);

	return big_u32(sector + (big_u32(sector) == XFS_RECORD_MAGIC ? sizeof(uint32_t) : 0));
}

/*
 * XFS writes its superblock only now and then. But a mount rewrites the sectors after the head of
 * the log, and each change moves the head, which is where the first sector's pass ends.
 */
static void stamp_xfs(struct reader *self)
{
	const uint8_t *super = fetch(self, 0);
	uint64_t block_bytes = big_u32(super + XFS_BLOCK_BYTES),
		 shift = super[XFS_GROUP_SHIFT] & 31;
	uint64_t place = (uint64_t)big_u32(super + XFS_LOG_START) << 32 |
			 big_u32(super + XFS_LOG_START + sizeof(uint32_t));
	uint64_t log =
		((place >> shift) * big_u32(super + XFS_GROUP_BLOCKS) + place % (1U << shift)) *
		block_bytes;
	uint64_t sectors = big_u32(super + XFS_LOG_BLOCKS) * block_bytes / SECTOR_BYTES;
	uint64_t written = 0, head = sectors;
	uint32_t cycle = xfs_cycle(self, log);

	self->failed |= !place || !sectors; /* the log is on another device */
	while (!self->failed && head - written > 1) {
		uint64_t middle = written + (head - written) / 2;

		*(xfs_cycle(self, log + middle * SECTOR_BYTES) == cycle ? &written :
									  &head) = middle;
	}
	stamp(self, 0);
	stamp(self, log + written * SECTOR_BYTES);
	stamp(self, log + head % MAX(sectors, 1) * SECTOR_BYTES);
}

static void stamp_filesystem(struct reader *self, const char *type)
{
	if (!strcmp(type, "ext4") || !strcmp(type, "ext3"))
		stamp(self, 0); /* the count of mounts, and their time */
	else if (!strcmp(type, "btrfs"))
		stamp(self, BTRFS_SUPER_OFFSET); /* the generation, and the root of the log */
	else if (!strcmp(type, "xfs"))
		stamp_xfs(self);
	else
		self->failed = true;
}

/* A virtual machine has its disk mounted without claiming it. Only an attached volume stops under one. */
static bool is_open(dev_t devno)
{
	char name[DM_NAME_BYTES];

	return SYSFS_TEXT(devno, "dm/name", name) && mapper_count_openers(name);
}

uint64_t stamps_read(dev_t devno)
{
	AUTO_DEVICE struct device device = DEVICE_CLOSED;
	AUTO_FREE struct partition *partitions = NULL;
	AUTO_FREE uint8_t *block = xaligned(BLOCK_BYTES);
	struct reader self = { &device, .block = block };
	struct signature signature;
	uint32_t nr;

	/* The first read also shows that the counters work. */
	if (!device_open(&device, devno, DEVICE_QUIET))
		stamp(&self, 0);
	device_close(&device);
	if (is_open(devno) || device_open(&device, devno, DEVICE_QUIET | DEVICE_EXCLUSIVE) ||
	    signature_probe(devno, &signature))
		return 0;
	nr = signature.type[0] ? 0 : signature_partitions(devno, &partitions);
	if (!nr)
		stamp_filesystem(&self, signature.type);
	for (uint32_t i = 0; i < nr; i++) {
		self.start = partitions[i].start_sector * SECTOR_BYTES;
		self.failed |= signature_probe_part(devno, &partitions[i], &signature) != 0;
		stamp_filesystem(&self, signature.type);
	}
	return self.failed ? 0 : self.digest;
}
