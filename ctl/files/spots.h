/* SPDX-License-Identifier: GPL-2.0 */
/* Counts requests by where they begin, finely enough to tell neighbouring files apart. */
#ifndef HOTBLK_FILES_SPOTS_H
#define HOTBLK_FILES_SPOTS_H

#include "trace/stats.h"

#define MAX_SPOTS (1U << 22)

struct spot {
	uint64_t offset; /* of the first request that it has counted */
	struct counts counts;
};

/* It starts zeroed. */
struct spots {
	struct index all; /* struct spot */
	uint32_t shift; /* a spot is 2^@shift sectors; they grow when there would be too many */
};

void spots_add(struct spots *spots, const struct request *request);
void spots_clear(struct spots *spots);

#endif
