/* SPDX-License-Identifier: GPL-2.0 */
/* For baselines that are rpcc with another way to solve each extent's problem. */
#ifndef HOTBLK_POLICY_RPCC_RPCC_H
#define HOTBLK_POLICY_RPCC_RPCC_H

#include "policy/published/periodic.h"
#include "policy/rpcc/problem.h"

void *rpcc_create_with(const struct view *view, solver_fn solver);
void rpcc_destroy(void *policy);

/* clang-format off */
#define RPCC_OPS \
	.destroy = rpcc_destroy, .access = periodic_access, .think = periodic_think, \
	.needs_origin = true, PERIODIC_OPS
/* clang-format on */

#endif
