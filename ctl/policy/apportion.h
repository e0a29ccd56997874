/* SPDX-License-Identifier: GPL-2.0 */
/* Which volume gives up chunks of a shared store when another wants more, and none is free. */
#ifndef HOTBLK_POLICY_APPORTION_H
#define HOTBLK_POLICY_APPORTION_H

#include "hotblk_netlink.h"
#include "util/base.h"

#define DEMAND_HALF_LIFE_SECONDS 2

struct cession {
	uint32_t donor; /* its index among the sharers */
	uint32_t nr_chunks; /* 0 if the taker has its share */
};

struct cession apportion(const struct hotblk_sharer *sharers, uint32_t nr, uint32_t taker,
			 uint32_t wanted_chunks);

#endif
