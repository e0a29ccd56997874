/* SPDX-License-Identifier: GPL-2.0 */
/* Draws plots in SVG. A panel is a rectangle with two labelled axes. */
#ifndef HOTBLK_PLOT_PLOT_H
#define HOTBLK_PLOT_PLOT_H

#include "trace/request.h"

enum axis_unit {
	AXIS_BYTES,
	AXIS_NS,
	AXIS_PERCENT
};

struct axis {
	const char *title;
	enum axis_unit unit;
	double low, high;
	bool logarithmic; /* only for bytes */
};

struct panel {
	FILE *out;
	uint32_t row;
	struct axis x, y;
};

void svg_begin(FILE *out, uint32_t nr_panels, const char *title);
void svg_end(FILE *out);

double panel_x(const struct panel *panel, double value);
double panel_y(const struct panel *panel, double value);
void panel_draw_axes(const struct panel *panel, const char *title);
/* Line @line of the legend, which is on the right. @colour is NULL for a heading. */
void panel_draw_key(const struct panel *panel, uint32_t line, const char *colour, const char *text);

#define HEATMAP_COLUMNS 256
#define HEATMAP_ROWS 128

/* Requests by time and offset. It starts zeroed, and its cells grow as they reach further. */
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
