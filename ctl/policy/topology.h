/* SPDX-License-Identifier: GPL-2.0 */
/* The tree that devices and clients are in. Its root is vertex 0, which has the origin if there is one. */
#ifndef HOTBLK_POLICY_TOPOLOGY_H
#define HOTBLK_POLICY_TOPOLOGY_H

#include "util/base.h"

#define NO_DEVICE UINT32_MAX
#define TOPOLOGY_VOLUME_CLIENTS 64 /* one for each accessor */
#define TOPOLOGY_MAX_DEPTH 64

/* For topology_arrange(), beside the numbers of nodes. */
#define PARENT_NONE UINT32_MAX
#define PARENT_ORIGIN (UINT32_MAX - 1)

struct view;

/* It comes after its parent. */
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
	/* Its links take time. In a volume all reads come from one machine, so latencies say it all. */
	bool modelled;
	bool upward; /* a read goes towards the root until it meets a copy */
	uint32_t nr_vertices, nr_clients;
	struct vertex *vertices;
	struct client *clients;
};

void topology_init(struct topology *topology, uint32_t nr_vertices, uint32_t nr_clients);
void topology_destroy(struct topology *topology);

/*
 * For a volume, whose clients have their nodes. The stores of a node hang in a chain below
 * its parent's, the slowest first. Those of the nodes without a parent make one such chain
 * below the origin. @parents has one for each of @nr_nodes, and no cycle.
 */
void topology_arrange(struct view *view, const uint32_t *parents, uint32_t nr_nodes);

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

/* Can the client's reads be served at @vertex? */
bool topology_reaches(const struct topology *topology, uint32_t client, uint32_t vertex);
/* Over idle links, one after the other. */
uint64_t topology_transfer_ns(const struct topology *topology, uint32_t a, uint32_t b,
			      uint64_t bytes);

#endif
