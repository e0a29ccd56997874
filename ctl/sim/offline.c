// SPDX-License-Identifier: GPL-2.0
/*
 * The baseline "offline" knows the future, and its copies take no time and load
 * no device. At each read it may copy the extents within one job's reach, and it
 * keeps those that are read again soonest (Belady's rule).
 */
#include <fcntl.h>
#include <sys/mman.h>

#include "plan/planner.h"
#include "sim/cache.h"
#include "util/file.h"
#include "util/heap.h"
#include "util/log.h"

#define NEVER 0

/* Each extent of each read has a turn, from 1 on. */
struct extent {
	uint64_t next_turn;
	uint64_t last_turn; /* while the future is being read */
	uint32_t before, after; /* the number of its neighbour plus one, or 0 */
	bool copied;
};

struct offline {
	uint32_t shift, reach;
	struct index extents;
	uint64_t *next_turn; /* for each turn; it is in a temporary file */
	size_t map_bytes;
	uint64_t turn;
	struct heap furthest; /* it has outdated entries too */
	uint64_t nr_copies, nr_slots;
};

static void read_future(struct offline *self, const struct spool *spool)
{
	struct spool_cursor cursor = { .spool = spool };
	const struct request *request;
	struct extent *extents;
	uint64_t turn = 0;

	while ((request = spool_next(&cursor))) {
		for (uint64_t number = request->offset >> self->shift;
		     request->op == OP_READ && number <= request_last(request, self->shift);
		     number++) {
			struct extent *extent = index_entry(&self->extents, number);

			*(extent->last_turn ? &self->next_turn[extent->last_turn] :
					      &extent->next_turn) = ++turn;
			extent->last_turn = turn;
		}
	}
	extents = self->extents.entries;
	for (uint32_t i = 0; i < self->extents.nr; i++) {
		for (uint32_t step = 1; step <= self->reach && !extents[i].after; step++)
			extents[i].after =
				index_find(&self->extents, self->extents.keys[i] + step) + 1;
		if (extents[i].after)
			extents[extents[i].after - 1].before = i + 1;
	}
}

static int offline_create(struct sim *sim)
{
	const struct counts *total = &sim->spool->census.total;
	uint64_t extent_bytes = sim->options->extent_bytes;
	size_t bytes = (2 * total->reads + total->read_bytes / extent_bytes + 1) * sizeof(uint64_t);
	AUTO_CLOSE int fd = file_temporary();
	struct offline *self;
	void *turns;

	if (fd < 0)
		return fd;
	errno = posix_fallocate(fd, 0, (off_t)bytes);
	turns = errno ? MAP_FAILED : mmap(NULL, bytes, PROT_READ | PROT_WRITE, MAP_SHARED, fd, 0);
	if (turns == MAP_FAILED)
		return fail_errno("cannot keep the future in a temporary file: %m; set TMPDIR");
	self = sim->cache = xcalloc(1, sizeof(*self));
	*self = (struct offline){
		.shift = __builtin_ctzll(extent_bytes),
		.reach = JOB_MAX_BYTES / extent_bytes,
		.extents.entry_bytes = sizeof(struct extent),
		.next_turn = turns,
		.map_bytes = bytes,
		.nr_slots = sim->options->store_bytes / extent_bytes,
	};
	read_future(self, sim->spool);
	return 0;
}

static void offline_destroy(struct sim *sim)
{
	struct offline *self = sim->cache;

	munmap(self->next_turn, self->map_bytes);
	index_clear(&self->extents);
	heap_clear(&self->furthest);
	free(self);
}

/* The lower, the later that it is read. */
static uint64_t urgency(const struct extent *extent)
{
	return extent->next_turn == NEVER ? 0 : UINT64_MAX - extent->next_turn;
}

static void enqueue(struct offline *self, uint32_t number)
{
	struct extent *extents = self->extents.entries;
	struct heap *heap = &self->furthest;
	size_t nr = heap->nr;

	/* A push never writes beyond the item that is being read. */
	if (nr > 4 * self->nr_slots) {
		heap->nr = 0;
		for (size_t i = 0; i < nr; i++) {
			struct heap_item item = heap->at[i];

			if (extents[item.value].copied && item.key == urgency(&extents[item.value]))
				heap_push(heap, item.key, item.value);
		}
	}
	heap_push(heap, urgency(&extents[number]), number);
}

static void offer(struct sim *sim, uint32_t number)
{
	struct offline *self = sim->cache;
	struct extent *extents = self->extents.entries;

	if (extents[number].copied || extents[number].next_turn == NEVER)
		return;
	while (self->nr_copies == self->nr_slots) {
		struct heap_item top = self->furthest.at[0];

		if (extents[top.value].copied && top.key == urgency(&extents[top.value])) {
			if (top.key > urgency(&extents[number]))
				return;
			extents[top.value].copied = false;
			self->nr_copies--;
		}
		heap_pop(&self->furthest);
	}
	extents[number].copied = true;
	self->nr_copies++;
	enqueue(self, number);
	sim->result->copied_bytes += sim->options->extent_bytes;
	sim->result->store_write_bytes += sim->options->extent_bytes;
}

static void note_read(struct sim *sim, uint32_t number)
{
	struct offline *self = sim->cache;
	struct extent *extents = self->extents.entries;
	const uint64_t *keys = self->extents.keys;

	extents[number].next_turn = self->next_turn[++self->turn];
	if (extents[number].copied)
		enqueue(self, number);
	offer(sim, number);
	for (uint32_t at = extents[number].after; at && keys[at - 1] - keys[number] <= self->reach;
	     at = extents[at - 1].after)
		offer(sim, at - 1);
	for (uint32_t at = extents[number].before; at && keys[number] - keys[at - 1] <= self->reach;
	     at = extents[at - 1].before)
		offer(sim, at - 1);
}

static uint64_t offline_serve(struct sim *sim, const struct request *request)
{
	struct offline *self = sim->cache;
	uint64_t first = request->offset >> self->shift, last = request_last(request, self->shift);
	struct parts parts = {};

	if (request->op == OP_WRITE)
		parts_end_at(&parts, sim_write(sim, HOTBLK_ORIGIN, request->bytes));
	for (uint64_t key = first; key <= last; key++) {
		uint32_t number = index_find(&self->extents, key),
			 store = 1 + key % sim->options->nr_stores;
		bool copied = number != INDEX_NONE &&
			      ((struct extent *)index_at(&self->extents, number))->copied;
		uint64_t bytes = request_bytes_in(request, key, self->shift);

		if (request->op == OP_WRITE) {
			parts_end_at(&parts, copied ? sim_write(sim, store, bytes) : 0);
			continue;
		}
		if (copied)
			parts_hit(&parts, sim, store, bytes);
		else
			parts.missed_bytes += bytes;
		note_read(sim, number);
	}
	return parts_flush(&parts, sim);
}

const struct cache_ops offline_cache = { "offline", offline_create, offline_destroy,
					 offline_serve };
