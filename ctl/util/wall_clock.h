/* SPDX-License-Identifier: GPL-2.0 */
/* The time since 1970. It can be set back, so it is only for showing and for lasting through a reboot. */
#ifndef HOTBLK_UTIL_WALL_CLOCK_H
#define HOTBLK_UTIL_WALL_CLOCK_H

#include <time.h>

#include "util/base.h"

static inline uint64_t clock_wall_ns(void)
{
	struct timespec now;

	clock_gettime(CLOCK_REALTIME, &now);
	return now.tv_sec * SECOND_NS + now.tv_nsec;
}

#endif
