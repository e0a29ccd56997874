/* SPDX-License-Identifier: GPL-2.0 */
#ifndef HOTBLK_POOL_TRANSFER_H
#define HOTBLK_POOL_TRANSFER_H

#include "util/loop.h"

#define ERR_MEDIUM (-ENODATA) /* what the block layer makes of a bad sector */

struct pool;

/* An I/O of the controller's own. The store has been failed, if need be, before it is done. */
struct pool_transfer {
	void (*done)(struct pool_transfer *io, int err);
	struct pool *pool;
	uint32_t device;
	struct loop_transfer transfer;
};

#endif
