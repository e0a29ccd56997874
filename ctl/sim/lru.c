// SPDX-License-Identifier: GPL-2.0
/* The baseline "lru": a write-through cache that keeps each 4 KiB block that a read has missed. */
#include "sim/cache.h"
#include "util/log.h"

#define BLOCK_SHIFT 12
#define GROUP_BLOCKS 64
#define MAX_BLOCKS (UINT64_C(1) << 30)
#define HEAD 0 /* of the ring: its newer is the oldest */

struct node {
	uint32_t older, newer;
	uint32_t block; /* its place among the groups' entries */
	uint32_t ready_us; /* when its read from the origin ends; it wraps */
};

struct lru {
	struct index groups; /* the node of each block in the group, or 0 */
	struct node *nodes;
	uint32_t nr_nodes, max_nodes;
};

static int lru_create(struct sim *sim)
{
	struct lru *self;

	if (census_working_set_bytes(&sim->spool->census) >> BLOCK_SHIFT > MAX_BLOCKS)
		return fail(-E2BIG, "lru can simulate a working set of 4 TiB");
	self = sim->cache = xcalloc(1, sizeof(*self));
	self->groups.entry_bytes = GROUP_BLOCKS * sizeof(uint32_t);
	self->max_nodes = CLAMP(sim->options->store_bytes >> BLOCK_SHIFT, 1, MAX_BLOCKS);
	self->nodes = array_grow(NULL, 0, sizeof(*self->nodes));
	self->nodes[HEAD] = (struct node){};
	return 0;
}

static void lru_destroy(struct sim *sim)
{
	struct lru *self = sim->cache;

	index_clear(&self->groups);
	free(self->nodes);
	free(self);
}

static void unlink_node(struct node *nodes, uint32_t node)
{
	nodes[nodes[node].older].newer = nodes[node].newer;
	nodes[nodes[node].newer].older = nodes[node].older;
}

/* Returns the block's node, which is now the newest. */
static uint32_t touch(struct lru *self, uint32_t block)
{
	uint32_t *node_of = self->groups.entries, node = node_of[block];
	struct node *nodes = self->nodes;

	if (node) {
		unlink_node(nodes, node);
	} else if (self->nr_nodes < self->max_nodes) {
		node = ++self->nr_nodes;
		nodes = self->nodes = array_grow(nodes, node, sizeof(*nodes));
	} else {
		node = nodes[HEAD].newer;
		unlink_node(nodes, node);
		node_of[nodes[node].block] = 0;
	}
	node_of[block] = node;
	nodes[node].block = block;
	nodes[node].older = nodes[HEAD].older;
	nodes[node].newer = HEAD;
	nodes[nodes[HEAD].older].newer = node;
	nodes[HEAD].older = node;
	return node;
}

static uint64_t lru_serve(struct sim *sim, const struct request *request)
{
	uint64_t first = request->offset >> BLOCK_SHIFT, last = request_last(request, BLOCK_SHIFT);
	uint32_t store = 1 + first / GROUP_BLOCKS % sim->options->nr_stores, group = 0, nr_new = 0,
		 nr_touched = 0;
	uint64_t hit_bytes = 0, end_ns;
	struct lru *self = sim->cache;
	struct parts parts = {};

	for (uint64_t number = first; number <= last; number++) {
		uint64_t bytes = request_bytes_in(request, number, BLOCK_SHIFT);
		uint32_t block, node;

		if (number == first || number % GROUP_BLOCKS == 0)
			group = index_add(&self->groups, number / GROUP_BLOCKS);
		block = group * GROUP_BLOCKS + (uint32_t)(number % GROUP_BLOCKS);
		node = ((uint32_t *)self->groups.entries)[block];
		if (request->op == OP_WRITE) {
			hit_bytes += node ? bytes : 0;
		} else if (node && time_has_come(self->nodes[node].ready_us, sim->now_ns)) {
			hit_bytes += bytes;
			touch(self, block);
			nr_touched++;
		} else {
			if (hit_bytes)
				parts_hit(&parts, sim, store, hit_bytes);
			hit_bytes = 0;
			parts.missed_bytes += bytes;
			nr_new += !node;
			touch(self, block);
			nr_touched++;
		}
	}
	if (request->op == OP_WRITE) {
		parts_end_at(&parts, sim_write(sim, HOTBLK_ORIGIN, request->bytes));
		parts_end_at(&parts, hit_bytes ? sim_write(sim, store, hit_bytes) : 0);
		return parts.end_ns;
	}
	if (hit_bytes)
		parts_hit(&parts, sim, store, hit_bytes);
	end_ns = parts_flush(&parts, sim);
	if (!nr_new)
		return end_ns;

	sim->result->copied_bytes += (uint64_t)nr_new << BLOCK_SHIFT;
	sim_write(sim, store, (uint64_t)nr_new << BLOCK_SHIFT);
	for (uint32_t node = self->nodes[HEAD].older; node && nr_touched--;
	     node = self->nodes[node].older)
		self->nodes[node].ready_us = end_ns / US_NS;
	return end_ns;
}

const struct cache_ops lru_cache = { "lru", lru_create, lru_destroy, lru_serve };
