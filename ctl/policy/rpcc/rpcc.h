/* SPDX-License-Identifier: GPL-2.0 */
/* For baselines that are rpcc with another way to solve each extent's problem. */
#ifndef HOTBLK_POLICY_RPCC_RPCC_H
#define HOTBLK_POLICY_RPCC_RPCC_H

#include "policy/published/periodic.h"
#include "policy/rpcc/problem.h"

void *rpcc_create_with(const struct view *view, solver_fn solver);

#endif
