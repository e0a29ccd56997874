/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Routes a cluster's reads, writes and copies over its disks and links, in the same way under
 * each policy, and counts that traffic. A disk or a link serves one transfer at a time.
 */
#ifndef HOTBLK_SIM_NETWORK_H
#define HOTBLK_SIM_NETWORK_H

#include "sim/engine.h"
#include "sim/workload.h"

struct node_traffic {
	uint64_t sampled_busy_ns, sampled_bytes; /* its device's totals at the last sample */
	uint64_t read_ns; /* spent on clients' reads */
	uint32_t nr_reads; /* in this time slot */
	uint32_t last_inquiry; /* the number of the last one that it served */
};

struct network {
	struct view *view;
	struct sim_device *disks;
	uint64_t *link_free_ns; /* for each vertex, and each direction */

	struct node_traffic *nodes; /* for each device */
	uint32_t *extent_reads; /* in this time slot */
	uint64_t nr_inquiries, nr_satisfied, nr_nodes_asked; /* an inquiry is a client's read */
	uint64_t local_reads, remote_reads, store_reads, replications, messages;
	double response_ns, link_bytes;
};

void network_init(struct network *self, struct engine *engine);
void network_destroy(struct network *self);

void network_serve(struct network *self, const struct client_request *request);
/* Returns how long the job takes. Only a copy takes any time. */
uint64_t network_run_job(struct network *self, const struct cache_job *job);
/* Gives the view the disks' loads. */
void network_sample(struct network *self);
void network_begin_time_slot(struct network *self);

#endif
