/* SPDX-License-Identifier: GPL-2.0 */
/* Does what the I/O that the kernel holds is waiting for. */
#ifndef HOTBLK_POOL_NEEDS_H
#define HOTBLK_POOL_NEEDS_H

#include "pool/pool.h"

void needs_step(struct pool *pool);

#endif
