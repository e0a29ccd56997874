/* SPDX-License-Identifier: GPL-2.0 */
/* The models of the stores. */
#ifndef HOTBLK_TESTS_FAULTS_DISKS_H
#define HOTBLK_TESTS_FAULTS_DISKS_H

#include "world.h"

#define MAP_BYTES (LOG_BLOCK_BYTES * 2 * LOG_BLOCKS)
#define DISK_BLOCKS (MAX_SLOTS * EXTENT_BLOCKS)

/* What is on a disk. The map is always written with FUA, so only data has a cache. */
struct disk_image {
	struct hotblk_intent_block intent;
	uint8_t map[MAP_BYTES];
	uint64_t durable[DISK_BLOCKS], seen[DISK_BLOCKS];
};

struct disk_io {
	uint32_t device;
	bool write, fua; /* a write of no bytes is a flush */
	void *data;
	size_t stride; /* between the blocks' numbers in @data */
	uint64_t offset;
	uint32_t bytes;
	void (*done)(void *context, uint32_t device, int err);
	void *context;
};

static inline bool in_map(uint64_t offset)
{
	return offset < LOG_AREA_OFFSET + MAP_BYTES;
}

static inline uint8_t *map_at(struct disk_image *image, uint64_t offset)
{
	if (offset < LOG_AREA_OFFSET)
		return (uint8_t *)&image->intent + offset - HOTBLK_INTENT_SECTOR * SECTOR_BYTES;
	return image->map + offset - LOG_AREA_OFFSET;
}

static inline uint32_t block_at(uint64_t offset)
{
	return (offset - LOG_AREA_OFFSET - MAP_BYTES) / BLOCK_BYTES;
}

void disks_create(void);
struct disk_image *disks_image(uint32_t device);
void disks_submit(struct disk_io io);
int disks_read(void *context, uint32_t device, void *data, size_t bytes, uint64_t offset);
/* The same, of a broken disk too. */
int disks_peek(void *context, uint32_t device, void *data, size_t bytes, uint64_t offset);
int disks_read_block(uint32_t device, uint64_t offset, uint64_t *number);

void disks_cut_power(bool caches_too);
void disks_break(uint32_t device);
void disks_mend(uint32_t device);
uint64_t disks_broken(void);

/* A hung disk keeps its I/O until it resumes. It may have been broken meanwhile. */
void disks_hang(uint32_t device);
void disks_resume(uint32_t device);
uint64_t disks_hung(void);

void disks_spoil_block(uint32_t device);
uint64_t disks_spoiled(void);
void disks_mend_blocks(void);

bool disks_logs_are_safe(void); /* from late writes, past and to come */
/* Those on whose log a failed write has landed after the outage that followed its own. */
uint64_t disks_with_very_late_writes(void);

#endif
