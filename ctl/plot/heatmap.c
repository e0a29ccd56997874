// SPDX-License-Identifier: GPL-2.0
#include <math.h>

#include "plot/plot.h"
#include "util/units.h"

static const char *const colours[] = { "#f6d05a", "#f39c34", "#e2592c",
				       "#b22a45", "#711c6b", "#20114b" };

static void merge_cells(struct heatmap *map, uint32_t columns, uint32_t rows)
{
	for (uint32_t op = 0; op < 2; op++) {
		for (uint32_t cell = 0; cell < HEATMAP_COLUMNS * HEATMAP_ROWS; cell++) {
			uint32_t x = cell / HEATMAP_ROWS, y = cell % HEATMAP_ROWS;
			uint64_t count = map->cells[op][x][y];

			map->cells[op][x][y] = 0;
			map->cells[op][x / columns][y / rows] += count;
		}
	}
}

void heatmap_cover(struct heatmap *map, uint64_t time_ns, uint64_t bytes)
{
	map->end_ns = MAX(map->end_ns, MAX(time_ns, MS_NS));
	map->end_bytes = MAX(map->end_bytes, MAX(bytes, 64 * KIB));
	for (; map->end_ns >> map->time_shift >= HEATMAP_COLUMNS; map->time_shift++)
		merge_cells(map, 2, 1);
	for (; (map->end_bytes - 1) >> map->offset_shift >= HEATMAP_ROWS; map->offset_shift++)
		merge_cells(map, 1, 2);
}

void heatmap_add(struct heatmap *map, const struct request *request)
{
	uint64_t last = request->offset + request->bytes - 1;

	if (!request_moves_data(request))
		return;
	heatmap_cover(map, request->time_ns, last + 1);
	for (uint64_t y = request->offset >> map->offset_shift; y <= last >> map->offset_shift; y++)
		map->cells[request->op == OP_WRITE][request->time_ns >> map->time_shift][y]++;
}

static void draw_cells(const struct heatmap *map, const struct panel *panel, uint64_t factor)
{
	for (uint32_t cell = 0; cell < HEATMAP_COLUMNS * HEATMAP_ROWS; cell++) {
		uint32_t x = cell / HEATMAP_ROWS, y = cell % HEATMAP_ROWS, level = 0;
		uint64_t count = map->cells[panel->row][x][y];
		double left = panel_x(panel, ldexp(x, (int)map->time_shift));
		double right = panel_x(panel,
				       MIN(ldexp(x + 1, (int)map->time_shift), panel->x.high));
		double bottom = panel_y(panel, ldexp(y, (int)map->offset_shift));
		double top = panel_y(panel,
				     MIN(ldexp(y + 1, (int)map->offset_shift), panel->y.high));

		if (!count)
			continue;
		while (count /= factor)
			level++;
		fprintf(panel->out,
			"<rect x=\"%.1f\" y=\"%.1f\" width=\"%.1f\" height=\"%.1f\" fill=\"%s\"/>\n",
			left, top, MAX(right - left, 1) + 0.3, bottom - top + 0.3, colours[level]);
	}
}

static void draw_legend(const struct heatmap *map, const struct panel *panel, uint64_t factor)
{
	AUTO_FREE char *cell = xasprintf("%s by %s",
					 format_duration(UINT64_C(1) << map->time_shift).text,
					 format_size(UINT64_C(1) << map->offset_shift).text);
	uint64_t least = 1;

	panel_draw_key(panel, 0, NULL, "Requests in a cell of");
	panel_draw_key(panel, 1, NULL, cell);
	for (uint32_t level = 0; level < ARRAY_SIZE(colours); level++, least *= factor) {
		AUTO_FREE char *text = xasprintf("%" PRIu64 " or more", least);

		panel_draw_key(panel, 1 + ARRAY_SIZE(colours) - level, colours[level], text);
	}
}

void heatmap_draw(const struct heatmap *map, FILE *out, const char *title)
{
	uint64_t most = 0, factor = 2; /* from one colour to the next */

	for (uint32_t cell = 0; cell < HEATMAP_COLUMNS * HEATMAP_ROWS; cell++) {
		for (uint32_t op = 0; op < 2; op++)
			most = MAX(most, map->cells[op][cell / HEATMAP_ROWS][cell % HEATMAP_ROWS]);
	}
	while (pow((double)factor, (uint32_t)ARRAY_SIZE(colours)) <= (double)most)
		factor++;

	svg_begin(out, 2, title);
	for (uint32_t row = 0; row < 2; row++) {
		struct panel panel = { out,
				       row,
				       { "Time", AXIS_NS, 0, (double)map->end_ns, false },
				       { "Offset", AXIS_BYTES, 0, (double)map->end_bytes, false } };

		draw_cells(map, &panel, factor);
		panel_draw_axes(&panel, row ? "Writes" : "Reads");
		draw_legend(map, &panel, factor);
	}
	svg_end(out);
}
