/* SPDX-License-Identifier: GPL-2.0 */
/* The published policies' metrics of a run. docs/policies.md defines them. */
#ifndef HOTBLK_CLUSTER_SCORE_H
#define HOTBLK_CLUSTER_SCORE_H

#include "cluster/fabric.h"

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

struct score {
	uint64_t nr_slots;
	uint64_t nr_inquiries, nr_satisfied, nr_nodes_asked;
	uint64_t local_reads, remote_reads, store_reads, replications, messages;
	double response_ns;
	uint32_t *reads; /* of each extent, in this time slot */
	double values[NR_METRICS];
};

/* At the end of a time slot. It starts the counts of the next. */
void score_slot(struct score *score, struct fabric *fabric);
void score_finish(struct score *score, const struct fabric *fabric);

/* That an extent in a stripe, on nodes that fail so often, cannot be read. */
double score_stripe_loss(double failure_probability);

#endif
