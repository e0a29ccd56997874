// SPDX-License-Identifier: GPL-2.0
#include <math.h>

#include "plot/curves.h"
#include "plot/svg.h"

static const char *const colours[] = { "#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00",
				       "#56b4e9", "#000000", "#999999", "#882255" };

static const struct measure {
	const char *title;
	const char *key;
	enum axis_unit unit;
	double factor;
} measures[] = {
	{ "Hit ratio", "hit_ratio", AXIS_PERCENT, 100 },
	{ "Mean read latency", "mean_read_us", AXIS_NS, US_NS },
	{ "Store writes", "store_write_bytes", AXIS_BYTES, 1 },
};

static void fit_axes(struct panel *panel, struct json_object *results,
		     const struct measure *measure)
{
	panel->x = (struct axis){ "Store size", AXIS_BYTES, INFINITY, 0, true };
	panel->y = (struct axis){ measure->title, measure->unit, 0,
				  measure->unit == AXIS_PERCENT ? 100 : 1024, false };
	for (size_t i = 0; i < json_length(results); i++) {
		struct json_object *result = json_object_array_get_idx(results, i);

		panel->x.low = MIN(panel->x.low, json_get_real(result, "store_bytes") / 1.5);
		panel->x.high = MAX(panel->x.high, json_get_real(result, "store_bytes") * 1.5);
		panel->y.high = MAX(panel->y.high,
				    json_get_real(result, measure->key) * measure->factor * 1.05);
	}
}

static void draw_lines(const struct panel *panel, struct json_object *results,
		       const struct measure *measure)
{
	const char *policy = "", *colour = NULL;
	double last_x = 0, last_y = 0;
	uint32_t nr_lines = 0;

	for (size_t i = 0; i < json_length(results); i++) {
		struct json_object *result = json_object_array_get_idx(results, i);
		double x = panel_x(panel, json_get_real(result, "store_bytes"));
		double y = panel_y(panel, json_get_real(result, measure->key) * measure->factor);

		if (colour && !strcmp(policy, json_get_text(result, "policy"))) {
			fprintf(panel->out,
				"<path d=\"M%.1f %.1fL%.1f %.1f\" stroke=\"%s\" stroke-width=\"2\"/>\n",
				last_x, last_y, x, y, colour);
		} else {
			policy = json_get_text(result, "policy");
			colour = colours[nr_lines % ARRAY_SIZE(colours)];
			panel_draw_key(panel, nr_lines++, colour, policy);
		}
		fprintf(panel->out, "<circle cx=\"%.1f\" cy=\"%.1f\" r=\"3.5\" fill=\"%s\"/>\n", x,
			y, colour);
		last_x = x;
		last_y = y;
	}
}

void curves_draw(struct json_object *results, FILE *out, const char *title)
{
	svg_begin(out, ARRAY_SIZE(measures), title);
	for (uint32_t row = 0; row < ARRAY_SIZE(measures); row++) {
		struct panel panel = { .out = out, .row = row };

		fit_axes(&panel, results, &measures[row]);
		panel_draw_axes(&panel, measures[row].title);
		draw_lines(&panel, results, &measures[row]);
	}
	svg_end(out);
}
