/* SPDX-License-Identifier: GPL-2.0 */
/* Draws plots in SVG. A panel is a rectangle with two labelled axes. */
#ifndef HOTBLK_PLOT_SVG_H
#define HOTBLK_PLOT_SVG_H

#include "util/base.h"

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

#endif
