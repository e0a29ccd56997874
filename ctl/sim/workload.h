/* SPDX-License-Identifier: GPL-2.0 */
/* The requests of a cluster's clients, which are generated from a seed or taken from a trace. */
#ifndef HOTBLK_SIM_WORKLOAD_H
#define HOTBLK_SIM_WORKLOAD_H

#include "sim/cluster_file.h"
#include "trace/spool.h"

#define WORKLOAD_MAX_EXTENTS (1U << 24)

/* A client reads or writes some extents at once. */
struct client_request {
	uint64_t time_ns;
	uint32_t client;
	bool write;
	uint64_t bytes; /* of each extent */
	uint32_t nr;
	uint32_t *extents;
};

struct workload {
	const struct workload_config *config;
	uint64_t extent_bytes;
	uint32_t nr_clients;
	uint32_t nr_extents;
	uint64_t random, seed;
	struct client_request request;
	uint64_t nr_made;

	uint32_t *first_extents; /* of each file, and the end of the last */
	double *sums; /* of the weights of the ranks up to each */
	uint32_t *files; /* by rank */
	uint64_t next_shift_ns;

	struct spool_cursor cursor; /* its spool is NULL without a trace */
	struct index numbers; /* of the trace's extents */
};

/* @spool may be NULL. Close the workload even if this fails. */
int workload_open(struct workload *self, const struct cluster_file *cluster,
		  const struct spool *spool, uint64_t seed, uint32_t nr_clients);
void workload_close(struct workload *self);
/* Puts the next request in @self. Returns false after the last. */
bool workload_next(struct workload *self);

#endif
