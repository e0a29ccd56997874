/* SPDX-License-Identifier: GPL-2.0 */
/* The policies that only the simulator runs, to compare the others with. */
#ifndef HOTBLK_POLICY_BASELINES_BASELINES_H
#define HOTBLK_POLICY_BASELINES_BASELINES_H

#include "policy/rpcc/rpcc.h"

extern const struct policy_ops static_policy, lalw_policy, greedy_add_policy, greedy_remove_policy,
	locality_policy;

solver_fn greedy_add_solve, greedy_remove_solve;

#endif
