/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The default policy's rule where clients are at different places, as in a simulated
 * cluster. A copy is worth the time that it saves its readers over the next best, and so
 * is one that could be made near them. The better of the two has the slot.
 */
#ifndef HOTBLK_POLICY_NEARNESS_H
#define HOTBLK_POLICY_NEARNESS_H

#include "policy/policy.h"

struct nearness *nearness_create(const struct view *view);
void nearness_destroy(struct nearness *self); /* or NULL */

void nearness_access(struct nearness *self, const struct access *access);
bool nearness_propose(struct nearness *self, struct action *action);

#endif
