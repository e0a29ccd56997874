/* SPDX-License-Identifier: GPL-2.0 */
/* Scores a run on a cluster by the published policies' metrics, as docs/policies.md defines them. */
#ifndef HOTBLK_SIM_SCORE_H
#define HOTBLK_SIM_SCORE_H

#include "sim/network.h"

enum metric {
	/* Means over the time slots. */
	METRIC_COPIES,
	METRIC_STORED_BYTES,
	METRIC_STORAGE_COST,
	METRIC_DISK_BALANCE,
	METRIC_AVAILABILITY,
	METRIC_ACTIVE_NODES,

	METRIC_RESPONSE,
	METRIC_NETWORK_USE,
	METRIC_NETWORK_BYTES,
	METRIC_REPLICATION_FREQUENCY,
	METRIC_IMBALANCE,
	METRIC_MESSAGES,
	METRIC_QOS_SATISFACTION,
	METRIC_NODES_PER_INQUIRY,
	METRIC_COPIED_BYTES,
	METRIC_HIT_RATIO,
	NR_METRICS
};

extern const char *const metric_keys[NR_METRICS];

/* Adds the state at the end of a time slot to the sums in @values. */
void score_time_slot(double *values, const struct network *network);
void score_finish(double *values, const struct network *network, uint64_t nr_time_slots);

/* The chance that an extent in a stripe cannot be read, if each node fails with this one. */
double score_stripe_loss(double failure_probability);

#endif
