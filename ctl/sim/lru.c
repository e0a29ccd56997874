// SPDX-License-Identifier: GPL-2.0
/* The baseline "lru": a write-through cache that keeps each 4 KiB block that a read has missed. */
#include "sim/playback.h"
#include "util/log.h"

#define BLOCK_SHIFT 12
#define GROUP_BLOCKS 64
#define MAX_BLOCKS (UINT64_C(1) << 30)
#define HEAD 0 /* of the circular list; its newer node is the oldest */

struct node {
	uint32_t older, newer;
	uint32_t block; /* its place among the groups' entries */
	bool ready; /* its read from the origin has ended */
};

struct lru {
	struct playback *playback;
	struct index groups; /* the node of each block in the group, or 0 */
	struct node *nodes;
	uint32_t nr_nodes, max_nodes;
};

static void unlink_node(struct node *nodes, uint32_t node)
{
	nodes[nodes[node].older].newer = nodes[node].newer;
	nodes[nodes[node].newer].older = nodes[node].older;
}

/* Makes the block the newest, in place of the oldest if the cache is full. */
static void touch(struct lru *self, uint32_t block)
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
	nodes[node].ready &= !!node_of[block];
	node_of[block] = node;
	nodes[node].block = block;
	nodes[node].older = nodes[HEAD].older;
	nodes[node].newer = HEAD;
	nodes[nodes[HEAD].older].newer = node;
	nodes[HEAD].older = node;
}

static uint32_t store_of(const struct playback *playback, const struct request *request)
{
	return 1 + (request->offset >> BLOCK_SHIFT) / GROUP_BLOCKS % playback->options->nr_stores;
}

/* Its place among the groups' entries. */
static uint32_t block_of(struct lru *self, uint64_t number)
{
	return index_add(&self->groups, number / GROUP_BLOCKS) * GROUP_BLOCKS +
	       (uint32_t)(number % GROUP_BLOCKS);
}

/* The blocks that a read has missed serve hits once it has ended. */
static void fill(struct playback *playback, const struct served *served)
{
	const struct request *request = &served->request;
	struct lru *self = playback->engine.context;
	uint64_t bytes = 0;

	for (uint64_t number = request->offset >> BLOCK_SHIFT;
	     request->op == OP_READ && number <= request_last(request, BLOCK_SHIFT); number++) {
		uint32_t block = block_of(self, number),
			 node = ((uint32_t *)self->groups.entries)[block];

		if (node && !self->nodes[node].ready) {
			self->nodes[node].ready = true;
			bytes += 1 << BLOCK_SHIFT;
		}
	}
	playback->result->copied_bytes += bytes;
	disk_submit(&playback->disks[store_of(playback, request)], NULL, 0, bytes, true);
}

static void serve(struct engine *engine)
{
	struct lru *self = engine->context;
	struct playback *playback = self->playback;
	const struct request *request = playback->request;
	uint64_t first = request->offset >> BLOCK_SHIFT, last = request_last(request, BLOCK_SHIFT);
	uint32_t store = store_of(playback, request);
	uint64_t hit_bytes = 0;

	playback_begin(playback);
	if (request->op == OP_WRITE)
		playback_submit(playback, HOTBLK_ORIGIN, request->bytes);
	for (uint64_t number = first; number <= last; number++) {
		uint64_t bytes = request_bytes_in(request, number, BLOCK_SHIFT);
		uint32_t block = block_of(self, number),
			 node = ((uint32_t *)self->groups.entries)[block];

		if (request->op == OP_WRITE) {
			hit_bytes += node ? bytes : 0;
			continue;
		}
		if (node && self->nodes[node].ready) {
			hit_bytes += bytes;
		} else {
			playback_submit(playback, store, hit_bytes);
			playback_submit(playback, HOTBLK_ORIGIN, bytes);
			hit_bytes = 0;
		}
		touch(self, block);
	}
	playback_submit(playback, store, hit_bytes);
	playback_complete(playback);
}

int lru_play(struct playback *playback)
{
	static const struct engine_ops ops = { .next_request = playback_next,
					       .serve = serve,
					       .drains = true };
	struct lru self = {
		.playback = playback,
		.groups.entry_bytes = GROUP_BLOCKS * sizeof(uint32_t),
		.max_nodes = CLAMP(playback->options->store_bytes >> BLOCK_SHIFT, 1, MAX_BLOCKS),
	};

	if (stats_working_set_bytes(&playback->cursor.spool->stats) >> BLOCK_SHIFT > MAX_BLOCKS)
		return fail(-E2BIG, "lru can simulate a working set of 4 TiB");
	self.nodes = array_grow(NULL, HEAD, sizeof(*self.nodes));
	playback->ended = fill;
	engine_run(&playback->engine, &ops, &self, NULL, 0);
	index_clear(&self.groups);
	free(self.nodes);
	return 0;
}
