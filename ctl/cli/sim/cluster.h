/* SPDX-License-Identifier: GPL-2.0 */
/* 'sim --cluster' */
#ifndef HOTBLK_CLI_SIM_CLUSTER_H
#define HOTBLK_CLI_SIM_CLUSTER_H

#include "cli/command.h"

/* clang-format off */
#define OPTIONS_CLUSTER \
	{ "cluster", "FILE", "simulate these nodes, with FILE or with their own workload" }, \
	{ "workload", "NAME", "zipf, gaussian, shifting or grouped, in place of the cluster's" }, \
	{ "seed", "N", "of the first run on the cluster (1)" }, \
	{ "seeds", "N", "runs to take the mean of (1)" }
/* clang-format on */

int cluster_command_run(const struct arguments *args, char *const *policy_names,
			uint32_t nr_policies);

#endif
