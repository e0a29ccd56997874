/* SPDX-License-Identifier: GPL-2.0 */
/* The jobs of a simulated cluster: made up from a seed, or the requests of a trace. */
#ifndef HOTBLK_CLUSTER_WORKLOAD_H
#define HOTBLK_CLUSTER_WORKLOAD_H

#include "cluster/plan.h"
#include "trace/spool.h"

#define WORKLOAD_MAX_EXTENTS (1U << 24)

/* A client reads or writes some extents at once. */
struct errand {
	uint64_t time_ns;
	uint32_t client;
	bool write;
	uint64_t bytes; /* of each extent */
	uint32_t nr;
	uint32_t *extents;
};

struct workload {
	const struct plan *plan;
	uint32_t nr_clients;
	uint32_t nr_extents;
	uint64_t random, seed;
	struct errand errand;
	uint64_t nr_made;

	uint32_t *first_extents; /* of each file, and the end of the last */
	double *sums; /* of the weights of the ranks up to each */
	uint32_t *files; /* by rank */
	uint64_t next_shift_ns;

	struct spool_cursor *cursor; /* NULL without a trace */
	struct index numbers; /* of the trace's extents */
};

/* @spool may be NULL. It is to be closed after a failure too. */
int workload_open(struct workload *self, const struct plan *plan, const struct spool *spool,
		  uint64_t seed, uint32_t nr_clients);
void workload_close(struct workload *self);
/* NULL at the end. */
const struct errand *workload_next(struct workload *self);

#endif
