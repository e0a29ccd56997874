// SPDX-License-Identifier: GPL-2.0
#include <math.h>

#include "plot/plot.h"
#include "util/text.h"
#include "util/units.h"

#define SVG_WIDTH 900
#define SVG_PANEL_PITCH 300
#define LEFT 100
#define RIGHT 730
#define TOP 70
#define HEIGHT 220
#define MAX_TICKS 7

static void put_text(FILE *out, double x, double y, const char *attributes, const char *text)
{
	AUTO_FREE char *safe = xasprintf("%s", text);

	text_make_printable(safe);
	fprintf(out, "<text x=\"%.1f\" y=\"%.1f\" %s>", x, y, attributes);
	for (const char *at = safe; *at; at++)
		fprintf(out, strchr("<>&", *at) ? "&#%d;" : "%c", *at);
	fputs("</text>\n", out);
}

void svg_begin(FILE *out, uint32_t nr_panels, const char *title)
{
	uint32_t height = TOP - 20 + nr_panels * SVG_PANEL_PITCH;

	fprintf(out,
		"<svg xmlns=\"http://www.w3.org/2000/svg\" width=\"%d\" height=\"%u\" viewBox=\"0 0 %d %u\" "
		"font-family=\"sans-serif\" font-size=\"12\">\n<rect width=\"100%%\" height=\"100%%\" fill=\"white\"/>\n",
		SVG_WIDTH, height, SVG_WIDTH, height);
	put_text(out, LEFT, 28, "font-size=\"16\"", title);
}

void svg_end(FILE *out)
{
	fputs("</svg>\n", out);
}

static double share(const struct axis *axis, double value)
{
	if (axis->logarithmic)
		return log(value / axis->low) / log(axis->high / axis->low);
	return (value - axis->low) / (axis->high - axis->low);
}

static double top_of(const struct panel *panel)
{
	return TOP + panel->row * SVG_PANEL_PITCH;
}

double panel_x(const struct panel *panel, double value)
{
	return LEFT + share(&panel->x, value) * (RIGHT - LEFT);
}

double panel_y(const struct panel *panel, double value)
{
	return top_of(panel) + HEIGHT * (1 - share(&panel->y, value));
}

/* A round distance between ticks, in the unit in which they are printed. */
static double tick_step(const struct axis *axis)
{
	double least = (axis->high - axis->low) / MAX_TICKS, unit = 1, step;

	if (axis->unit == AXIS_BYTES)
		return exp2(ceil(log2(least)));
	if (axis->unit == AXIS_NS && least > 20e9)
		unit = least > 12 * 3600e9 ? 86400e9 : least > 1800e9 ? 3600e9 : 60e9;
	step = pow(10, ceil(log10(MAX(least / unit, unit > 1 ? 1 : 1e-9))));
	if (unit > 1 && step == 1)
		return unit;
	return unit * (step * unit / 5 >= least ? step / 5 :
		       step * unit / 2 >= least ? step / 2 :
						  step);
}

static void draw_tick(const struct panel *panel, const struct axis *axis, double value)
{
	struct quantity label = axis->unit == AXIS_BYTES ? format_size(value) :
							   format_duration(value);
	bool across = axis == &panel->x;
	double x = across ? panel_x(panel, value) : LEFT,
	       y = across ? top_of(panel) + HEIGHT : panel_y(panel, value);

	if (axis->unit == AXIS_PERCENT || !value)
		snprintf(label.text, sizeof(label.text), "%g%s", value,
			 axis->unit == AXIS_PERCENT ? "%" : "");
	fprintf(panel->out, "<path d=\"M%.1f %.1f%s\" stroke=\"black\"/>\n", x, y,
		across ? "v5" : "h-5");
	put_text(panel->out, x - (across ? 0 : 8), y + (across ? 18 : 4),
		 across ? "text-anchor=\"middle\"" : "text-anchor=\"end\"", label.text);
}

static void draw_ticks(const struct panel *panel, const struct axis *axis)
{
	double step = axis->logarithmic ? exp2(ceil(log2(axis->high / axis->low) / MAX_TICKS)) :
					  tick_step(axis);
	double value = axis->logarithmic ? exp2(ceil(log2(axis->low))) :
					   ceil(axis->low / step) * step;

	while (value <= axis->high) {
		draw_tick(panel, axis, value);
		value = axis->logarithmic ? value * step : value + step;
	}
}

void panel_draw_axes(const struct panel *panel, const char *title)
{
	double top = top_of(panel);

	fprintf(panel->out,
		"<rect x=\"%d\" y=\"%.0f\" width=\"%d\" height=\"%d\" fill=\"none\" stroke=\"black\"/>\n",
		LEFT, top, RIGHT - LEFT, HEIGHT);
	draw_ticks(panel, &panel->x);
	draw_ticks(panel, &panel->y);
	put_text(panel->out, LEFT, top - 8, "font-weight=\"bold\"", title);
	put_text(panel->out, (LEFT + RIGHT) / 2.0, top + HEIGHT + 38, "text-anchor=\"middle\"",
		 panel->x.title);
	put_text(panel->out, -top - HEIGHT / 2.0, 22,
		 "text-anchor=\"middle\" transform=\"rotate(-90)\"", panel->y.title);
}

void panel_draw_key(const struct panel *panel, uint32_t line, const char *colour, const char *text)
{
	double y = top_of(panel) + 18 * line;

	if (colour)
		fprintf(panel->out,
			"<rect x=\"%d\" y=\"%.0f\" width=\"13\" height=\"13\" fill=\"%s\"/>\n",
			RIGHT + 20, y, colour);
	put_text(panel->out, RIGHT + (colour ? 39 : 20), y + 11, "", text);
}
