/* SPDX-License-Identifier: GPL-2.0 */
/* What stores of each size would gain in each mode, and which of them 'advise' chooses. */
#ifndef HOTBLK_CLI_SIM_CURVE_H
#define HOTBLK_CLI_SIM_CURVE_H

#include "cli/sim/model.h"

#define WORTHWHILE_SPEED_UP 1.2

struct choice {
	struct json_object *row; /* of the curves; NULL if no store is worthwhile */
	bool settled; /* a longer trace would not change the verdict */
	bool may_grow; /* a journal that the trace has not filled looks better */
	bool load_changed; /* the second quarter of the trace gains far more or less */
	double earlier_speed_up; /* in that quarter */
};

/*
 * Adds the bare origin's figures to @root, and the curves as "results" and "write_back_results".
 * A write-back volume gets that many stores.
 */
int curves_run(struct series *series, uint64_t write_back_stores, struct json_object *root,
	       struct choice *choice);

#endif
