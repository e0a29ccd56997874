/* SPDX-License-Identifier: GPL-2.0 */
/* The origin, which is disk 0, and the members. Each has a write cache, and tears writes by the sector. */
#ifndef HOTBLK_TESTS_JOURNAL_DISKS_H
#define HOTBLK_TESTS_JOURNAL_DISKS_H

#include "hotblk_journal.h"
#include "kernel.h"

#define MAX_COPIES 3
#define MAX_SECTORS (HOTBLK_MARGIN_SECTORS + 1536)
#define RING_START 16 /* on each member, in sectors */

struct disk {
	uint8_t seen[MAX_SECTORS][SECTOR_BYTES], durable[MAX_SECTORS][SECTOR_BYTES];
	bool cached[MAX_SECTORS];
	uint32_t latency_us;
	uint32_t error_percent; /* a write that fails may land, or some of it */
	bool fails_flushes;
	bool hung;
};

extern struct disk disks[1 + MAX_COPIES];

void disks_create(uint32_t sector_bytes);
/* Has a copy of the bio carried out, and then calls @done, unless it has been abandoned. */
struct disk_io *disks_submit(const struct bio *bio,
			     void (*done)(void *context, blk_status_t status), void *context);
void disks_abandon(struct disk_io *io);
/* What the disk has in flight lands now, or never. */
void disks_settle(uint32_t disk);
void disks_lose_cache(uint32_t disk);
void disks_cut_power(void);

/* hotblkctl's calls reach these disks too, by a device's fd. The power is off after so many writes. */
void disks_cut_after(uint32_t nr_writes);
/* Is a FUA write on its way to a store? */
bool disks_are_committing(void);
bool disks_are_off(void);

#endif
