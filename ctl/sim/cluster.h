/* SPDX-License-Identifier: GPL-2.0 */
/* The parts of a simulated cluster: its layout, its workload and its network. */
#ifndef HOTBLK_SIM_CLUSTER_H
#define HOTBLK_SIM_CLUSTER_H

#include "sim/cluster_file.h"
#include "sim/engine.h"
#include "trace/spool.h"

/* Lays out the file's nodes. The view starts zeroed. Destroy it and the map, unless this fails. */
int layout_make(const struct cluster_file *file, uint64_t seed, struct map *map, struct view *view);
/* Without an origin the nodes have the only copies, so they begin with some, placed at random. */
int layout_first_copies(const struct cluster_file *file, uint64_t seed, struct map *map,
			const struct view *view);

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

/* The clients' requests, which are generated from a seed or taken from a trace. */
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

struct node_traffic {
	uint64_t sampled_busy_ns, sampled_bytes; /* its device's totals at the last sample */
	uint64_t read_ns; /* spent on clients' reads */
	uint32_t nr_reads; /* in this time slot */
	uint32_t last_inquiry; /* the number of the last one that it served */
};

/*
 * Routes a cluster's reads, writes and copies over its disks and links, in the same way under
 * each policy, and counts that traffic. A disk or a link serves one transfer at a time.
 */
struct network {
	struct view *view;
	struct sim_device *disks;
	uint64_t *link_free_ns; /* for each vertex, and each direction */

	struct node_traffic *nodes; /* for each device */
	uint32_t *extent_reads; /* in this time slot */
	uint64_t nr_inquiries, nr_satisfied, nr_nodes_asked; /* an inquiry is a client's read */
	uint64_t local_reads, remote_reads, store_reads, replications, messages;
	uint64_t origin_reads; /* for clients and for copies */
	double response_ns, link_bytes;
};

void network_serve(struct network *self, const struct client_request *request);
/* Returns how long the job takes. Only a copy takes any time. */
uint64_t network_run_job(struct network *self, const struct cache_job *job);
/* Gives the view the disks' loads. */
void network_sample(struct network *self);
void network_begin_time_slot(struct network *self);

#endif
