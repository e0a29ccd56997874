/* SPDX-License-Identifier: GPL-2.0 */
/* The devices, the clients, and the tree that they are in. Any origin is at its root, vertex 0. */
#ifndef HOTBLK_POLICY_TOPOLOGY_H
#define HOTBLK_POLICY_TOPOLOGY_H

#include "util/base.h"

#define LOCAL_NODE 0
#define NO_DEVICE UINT32_MAX
#define TOPOLOGY_VOLUME_CLIENTS 64 /* one for each accessor */
#define TOPOLOGY_MAX_DEPTH 64

/* The parents that topology_arrange() takes besides the numbers of nodes. */
#define PARENT_NONE UINT32_MAX
#define PARENT_ORIGIN (UINT32_MAX - 1)

/* Each group of fields has one writer. A simulator stands in for those that measure. */
struct device_load {
	/* policy/view.c */
	bool writable; /* it can take copies now */
	bool readable; /* it answers, and is not so slow that reads pass it by */
	bool draining; /* its copies are to go elsewhere */

	/* plan/planner.c */
	uint32_t write_ns; /* of a job, of late */

	/* load/ */
	bool seeks; /* it is a disk that turns */
	uint32_t idle_latency_ns; /* of a small read; 0 until it is measured */
	uint32_t latency_ns; /* the same at the present load */
	uint32_t request_bytes; /* a longer I/O is split; 0 if it is not known */
	uint32_t queue_depth; /* 0 if it is not known */
	uint64_t bytes_per_second; /* what it can do */
	uint64_t used_bytes_per_second;
	uint64_t written_bytes; /* by anyone, since the view began */
	float load; /* 0 to 1: the share of an I/O's time that goes on waiting for others */
	uint32_t in_flight; /* of the origin: its requests just now, where @load is a tick old */

	/* daemon/nodes.c */
	uint32_t node; /* LOCAL_NODE, or a number that only its node has */
	uint32_t rack; /* a number that only its rack has; 0 if it is not known */
	float node_load; /* 0 to 1, as the node's exporter has it; 0 without one */
	float cpu_load; /* of its node */
	float failure_probability;
	uint32_t workload; /* the reads that it may serve in a time slot; 0 for no limit */

	/* policy/topology.c */
	uint32_t vertex;
};

/* A vertex has a higher number than its parent. */
struct vertex {
	uint32_t parent;
	uint32_t depth;
	uint32_t device; /* or NO_DEVICE */
	uint64_t link_ns; /* to its parent, like the next */
	uint64_t link_bytes_per_second; /* 0 for no limit */
};

struct client {
	uint32_t node;
	uint32_t vertex;
	uint32_t home; /* its nearest store; the origin if there is none */
	uint64_t bound_ns; /* 0 for none */
};

struct topology {
	/* Do links take time? A volume's reads all come from one machine, so there they do not. */
	bool modelled;
	bool upward; /* a read goes towards the root until it meets a copy */
	uint32_t nr_vertices, nr_clients;
	struct vertex *vertices;
	struct client *clients;
};

/*
 * Builds a volume's tree, once each client has its node. The stores of a node hang in a chain
 * below its parent's, the slowest first. Those of all nodes without a parent make one such
 * chain below the origin. @parents has an entry for each of @nr_nodes, and no cycle.
 */
void topology_arrange(struct topology *topology, struct device_load *devices,
		      const uint32_t *parents, uint32_t nr_nodes);

/* Steps the deeper of two vertices towards the other. Returns the one whose link that is. */
static inline uint32_t topology_step(const struct topology *topology, uint32_t *a, uint32_t *b)
{
	uint32_t *deeper = topology->vertices[*a].depth >= topology->vertices[*b].depth ? a : b;
	uint32_t vertex = *deeper;

	*deeper = topology->vertices[vertex].parent;
	return vertex;
}

static inline uint64_t transfer_ns(uint64_t bytes, uint64_t bytes_per_second)
{
	return bytes && bytes_per_second ?
		       (uint64_t)((double)bytes * SECOND_NS / (double)bytes_per_second) :
		       0;
}

/* How long the bytes take from @a to @b, over idle links one after the other. */
uint64_t topology_transfer_ns(const struct topology *topology, uint32_t a, uint32_t b,
			      uint64_t bytes);

#endif
