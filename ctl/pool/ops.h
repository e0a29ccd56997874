/* SPDX-License-Identifier: GPL-2.0 */
/* All that a pool's logic needs of the world. */
#ifndef HOTBLK_POOL_OPS_H
#define HOTBLK_POOL_OPS_H

#include "kernel/netlink.h"

struct loop_transfer;

/* But for the first two these are netlink's commands, and an error of theirs ends the pool's work. */
struct pool_ops {
	int (*read)(void *host, uint32_t device, void *data, size_t bytes, uint64_t offset);
	void (*submit)(void *host, uint32_t device, struct loop_transfer *transfer);
	int (*change)(void *host, struct hotblk_change *changes, uint32_t nr);
	int (*get_needs)(void *host, bool again, struct hotblk_need *needs, uint32_t *nr);
	int (*dump)(void *host, uint32_t device, marked_fn *each, void *context);
	int (*get_failed)(void *host, uint64_t *stores);
	int (*set_state)(void *host, uint32_t device, enum hotblk_state state);
	int (*set_pool)(void *host, const struct pool_state *state);
};

#endif
