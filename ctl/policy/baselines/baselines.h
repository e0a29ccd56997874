/* SPDX-License-Identifier: GPL-2.0 */
/* What the published policies were measured against. Only the simulator runs them. */
#ifndef HOTBLK_POLICY_BASELINES_BASELINES_H
#define HOTBLK_POLICY_BASELINES_BASELINES_H

#include "policy/rpcc/rpcc.h"

extern const struct policy_ops static_policy, lalw_policy, greedy_add_policy, greedy_remove_policy;

solver_fn greedy_add_solve, greedy_remove_solve;

#endif
