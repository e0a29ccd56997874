/* SPDX-License-Identifier: GPL-2.0 */
/*
 * dm-integrity under a store. Its data keeps its offsets, and its tags come after the slots, so all
 * but the slots' own I/O can go to the plain device. It is in the volume's table in the store's
 * place, and vanishes when nothing has it open any more.
 */
#ifndef HOTBLK_KERNEL_INTEGRITY_H
#define HOTBLK_KERNEL_INTEGRITY_H

#include <sys/types.h>

#include "util/base.h"

/* What the tags take for so much data. Their first 4 KiB are to be zeroed before the first use. */
uint64_t integrity_tag_bytes(uint64_t data_bytes, uint32_t block_bytes);

/* Makes the device that stands for the @store in the table of the volume with that @name. */
int integrity_open(const char *name, dev_t store, uint64_t data_sectors, uint32_t block_bytes,
		   dev_t *checked);

#endif
