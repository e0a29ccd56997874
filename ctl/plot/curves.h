/* SPDX-License-Identifier: GPL-2.0 */
/* The simulator's results against store size, a line for each policy. */
#ifndef HOTBLK_PLOT_CURVES_H
#define HOTBLK_PLOT_CURVES_H

#include "util/json.h"

/* @results has a policy's sizes together, and rising. */
void curves_draw(struct json_object *results, FILE *out, const char *title);

#endif
