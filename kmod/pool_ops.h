/* SPDX-License-Identifier: GPL-2.0 */
#ifndef HOTBLK_POOL_OPS_H
#define HOTBLK_POOL_OPS_H

#include "volume.h"

extern const struct hotblk_volume_ops hotblk_pool_ops;

#endif
