/* SPDX-License-Identifier: GPL-2.0 */
/* Requests by time and offset. Its cells grow as the requests reach further. */
#ifndef HOTBLK_PLOT_HEATMAP_H
#define HOTBLK_PLOT_HEATMAP_H

#include "trace/request.h"

#define HEATMAP_COLUMNS 256
#define HEATMAP_ROWS 128

/* It starts zeroed. */
struct heatmap {
	uint32_t time_shift, offset_shift;
	uint64_t end_ns, end_bytes;
	uint64_t cells[2][HEATMAP_COLUMNS][HEATMAP_ROWS]; /* reads, writes */
};

/* Has the axes go at least this far. */
void heatmap_cover(struct heatmap *map, uint64_t time_ns, uint64_t bytes);
void heatmap_add(struct heatmap *map, const struct request *request);
void heatmap_draw(const struct heatmap *map, FILE *out, const char *title);

#endif
