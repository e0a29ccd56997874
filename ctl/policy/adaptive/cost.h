/* SPDX-License-Identifier: GPL-2.0 */
/*
 * What a copy costs, in hits. That is the store's wear, and the origin's work in its own
 * currency: the time of a disk's head, or else requests and bytes. The work is cheap while the
 * origin is idle, and dearer with each read that has to wait behind it.
 */
#ifndef HOTBLK_POLICY_ADAPTIVE_COST_H
#define HOTBLK_POLICY_ADAPTIVE_COST_H

#include "policy/view.h"

/* Virtual disks often claim to turn, but answer too fast for that. */
bool cost_has_head(const struct device_load *device);

/* For a whole extent. With @shared its read continues that of a neighbour. */
float cost_of_extent(const struct view *view, bool shared);
float cost_when_idle(const struct view *view);
/* The same just after a miss that the kernel has kept. */
float cost_around_miss(const struct view *view, struct part_run miss);
float cost_of_piece(const struct view *view, struct part_run run, bool kept);

#endif
