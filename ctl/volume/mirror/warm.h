/* SPDX-License-Identifier: GPL-2.0 */
/*
 * A warm restart. A clean stop makes the saved maps exact, and notes evidence of the origin's state.
 * If that still holds at the next start, the copies are put to use without a comparison.
 */
#ifndef HOTBLK_VOLUME_MIRROR_WARM_H
#define HOTBLK_VOLUME_MIRROR_WARM_H

#include "volume/mirror/image.h"

#define WARM_STORES_FILE "%s.stores" /* in /run: the stores' counters after the stop */

/* Deactivates a mirror volume that has no controller. Whatever else fails costs only a comparison. */
int warm_stop(struct volume *volume);

/* What a start may take on trust. */
struct warm_start {
	struct clean_stop stop; /* its token is 0 if that is nothing */
	dev_t data; /* the device that the evidence is of */
	uint64_t stores; /* of the table, that have not been written since either */
	struct unchanged unchanged; /* for the caller to free */
};

/* The table is ready in @kernel, and its origin is not claimed. */
struct warm_start warm_judge(const struct volume *volume, enum warm_restart setting);
/* For the volume that has just been activated. It takes its chunks of shared stores back in any case. */
void warm_load(struct volume *volume, const struct warm_start *start);

#endif
