// SPDX-License-Identifier: GPL-2.0
/*
 * The baseline "offline" knows the future, and its copies take no time and load
 * no device. At each read it may copy the extents within one job's reach, and it
 * keeps those that are read again soonest (Belady's rule).
 */
#include <fcntl.h>
#include <sys/mman.h>

#include "sim/playback.h"
#include "util/file.h"
#include "util/log.h"

#define NEVER 0

/* The reads of extents are numbered in order from 1, and that number is the turn of each. */
struct extent {
	uint64_t next_turn;
	uint64_t last_turn; /* while the future is being read */
	uint32_t before, after; /* the number of its neighbour plus one, or 0 */
	bool copied;
};

struct offline {
	struct playback *playback;
	uint32_t shift, reach;
	struct index extents;
	uint64_t *next_turn; /* for each turn; it is in a temporary file */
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

/* The later an extent is read again, the lower this is. */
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

static void offer(struct offline *self, uint32_t number)
{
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
	self->playback->result->copied_bytes += UINT64_C(1) << self->shift;
}

static void note_read(struct offline *self, uint32_t number)
{
	struct extent *extents = self->extents.entries;
	const uint64_t *keys = self->extents.keys;

	extents[number].next_turn = self->next_turn[++self->turn];
	if (extents[number].copied)
		enqueue(self, number);
	offer(self, number);
	for (uint32_t at = extents[number].after; at && keys[at - 1] - keys[number] <= self->reach;
	     at = extents[at - 1].after)
		offer(self, at - 1);
	for (uint32_t at = extents[number].before; at && keys[number] - keys[at - 1] <= self->reach;
	     at = extents[at - 1].before)
		offer(self, at - 1);
}

static void serve(struct engine *engine)
{
	struct offline *self = engine->context;
	struct playback *playback = self->playback;
	const struct request *request = playback->request;
	uint64_t first = request->offset >> self->shift, last = request_last(request, self->shift);

	playback_begin(playback);
	if (request->op == OP_WRITE)
		playback_submit(playback, HOTBLK_ORIGIN, request->bytes);
	for (uint64_t key = first; key <= last; key++) {
		uint64_t bytes = request_bytes_in(request, key, self->shift);
		const struct extent *extents = self->extents.entries;
		uint32_t number = index_find(&self->extents, key);

		if (number != INDEX_NONE && extents[number].copied)
			playback_submit(playback, 1 + key % playback->options->nr_stores, bytes);
		else if (request->op == OP_READ)
			playback_submit(playback, HOTBLK_ORIGIN, bytes);
		if (request->op == OP_READ)
			note_read(self, number);
	}
	playback_complete(playback);
}

int offline_play(struct playback *playback)
{
	static const struct engine_ops ops = { .next_request = playback_next,
					       .serve = serve,
					       .drains = true };
	const struct counts *total = &playback->cursor.spool->stats.total;
	uint64_t extent_bytes = playback->options->extent_bytes;
	size_t bytes = (2 * total->reads + total->read_bytes / extent_bytes + 1) * sizeof(uint64_t);
	struct offline self = { .playback = playback,
				.shift = __builtin_ctzll(extent_bytes),
				.reach = JOB_MAX_BYTES / extent_bytes,
				.extents.entry_bytes = sizeof(struct extent),
				.nr_slots = playback->options->store_bytes / extent_bytes };
	AUTO_CLOSE int fd = file_temporary();

	if (fd < 0)
		return fd;
	errno = posix_fallocate(fd, 0, (off_t)bytes);
	if (!errno)
		self.next_turn = mmap(NULL, bytes, PROT_READ | PROT_WRITE, MAP_SHARED, fd, 0);
	if (!self.next_turn || self.next_turn == MAP_FAILED)
		return fail_errno("cannot keep the future in a temporary file: %m; set TMPDIR");
	read_future(&self, playback->cursor.spool);
	engine_run(&playback->engine, &ops, &self, NULL, 0);
	/* Its copies load no device, but they do wear the store. */
	playback->result->store_write_bytes += playback->result->copied_bytes;
	munmap(self.next_turn, bytes);
	index_clear(&self.extents);
	heap_clear(&self.furthest);
	return 0;
}
