/* SPDX-License-Identifier: GPL-2.0 */
/* The module's journal, on models of device-mapper, of the mirror below it and of kmod/request.c. */
#ifndef HOTBLK_TESTS_JOURNAL_MODULE_H
#define HOTBLK_TESTS_JOURNAL_MODULE_H

#include "kernel.h"
#include "../../kmod/journal.h"
#include "disks.h"

#define VOLUME_TAG 0x1234

/* What a seed stands for. */
extern struct layout {
	uint32_t sectors, sector_bytes;
	uint32_t nr_blocks, copies;
	uint32_t networked; /* a bit for each disk that may lose its cache at any time */
	uint32_t short_of_memory_percent;
} layout;

/* NULL while there is no table. */
extern struct hotblk_journal *journal;

/* These three sleep. The first also replaces a table, and leaves out the disks in @without. */
void module_load(uint32_t without);
void module_remove(void);
blk_status_t module_do(blk_opf_t opf, uint32_t first, uint32_t sectors, uint8_t *data);

void module_fail_store(uint32_t disk);
bool module_store_failed(uint32_t disk);
void module_forget(void);

#endif
