// SPDX-License-Identifier: GPL-2.0
/* The figures here are those of kmod/journal_io.c, kmod/ring.c and kmod/sweeper.c. */
#include "hotblk_journal.h"
#include "sim/journal.h"

#define BLOCK_SHIFT __builtin_ctz(HOTBLK_BLOCK_BYTES)
#define STREAM_BYTES (64 * MIB)
#define RUN_BLOCKS (MIB / HOTBLK_BLOCK_BYTES)
#define MAX_RUNS 64
#define MAX_IDLE_RUNS 8
#define QUIET_NS (20 * MS_NS)

struct sim_block {
	uint64_t position;
	bool dirty;
};

struct sim_append {
	TAILQ_ENTRY(sim_append) link;
	struct served *writer;
	uint64_t next, end; /* its blocks that the ring has yet to take */
};

struct sim_run {
	struct disk_wait wait;
	struct sim_journal *journal;
	struct request request;
};

static struct playback *playback_of(const struct sim_journal *self)
{
	return self->module->playback;
}

static uint64_t now_ns(const struct sim_journal *self)
{
	return playback_of(self)->engine.view.now_ns;
}

static struct sim_block *find_block(const struct sim_journal *self, uint64_t block)
{
	uint32_t number = index_find(&self->latest, block);

	return number == INDEX_NONE ? NULL : index_at(&self->latest, number);
}

/* NULL if a later write has overridden it. */
static struct sim_block *block_at(const struct sim_journal *self, uint64_t position)
{
	struct sim_block *block = find_block(self, self->blocks[position % self->nr_blocks]);

	return block && block->position == position ? block : NULL;
}

static void enter(struct sim_journal *self, uint64_t number)
{
	uint64_t *place = &self->blocks[self->head % self->nr_blocks];
	struct sim_block *block;

	if (self->head >= self->nr_blocks && block_at(self, self->head - self->nr_blocks))
		index_remove(&self->latest, index_find(&self->latest, *place));
	*place = number;
	block = index_entry(&self->latest, number);
	if (!block->dirty)
		heap_push(self->sweeping && number >= self->cursor ? &self->ahead : &self->behind,
			  number, 0);
	*block = (struct sim_block){ self->head++, true };
	playback_of(self)->result->journal_in++;
}

static void admit(struct sim_journal *self)
{
	struct playback *playback = playback_of(self);
	struct sim_append *append;

	while ((append = TAILQ_FIRST(&self->waiting)) && self->head < (uint64_t)self->limit) {
		uint64_t nr = MIN(append->end - append->next, (uint64_t)self->limit - self->head);

		for (uint64_t i = 0; i < nr; i++)
			enter(self, append->next++);
		for (uint32_t store = 1; store <= playback->options->dirty_copies; store++)
			disk_submit(&playback->disks[store], &append->writer->wait, 0,
				    nr * HOTBLK_BLOCK_BYTES, true);
		if (append->next < append->end)
			break;
		TAILQ_REMOVE(&self->waiting, append, link);
		disk_wait_release(&append->writer->wait);
		free(append);
	}
	self->overloaded |= append != NULL;
}

static bool is_pressed(const struct sim_journal *self)
{
	return self->head - self->tail >= self->nr_blocks / 16 * 7;
}

static enum hotblk_pace choose_pace(struct sim_journal *self)
{
	/* A real journal's last commit always stays. */
	struct hotblk_journal_status status = { .state = HOTBLK_JOURNAL_OPEN,
						.nr_blocks = self->nr_blocks,
						.head = self->head + 1,
						.tail = self->tail };
	enum hotblk_pace pace = write_pace_choose(&self->planner, &status, now_ns(self));

	if (!TAILQ_EMPTY(&self->module->misses))
		self->origin_used_ns = now_ns(self);
	return is_pressed(self) || !TAILQ_EMPTY(&self->waiting) ? HOTBLK_PACE_URGENT : pace;
}

static void sweep(struct sim_journal *self);

static void run_ended(struct disk_wait *wait)
{
	AUTO_FREE struct sim_run *run = container_of(wait, struct sim_run, wait);

	sim_module_request_ended(run->journal->module, &run->request);
	run->journal->nr_runs--;
	sweep(run->journal);
}

/* Writers earn the rest of the ring at an even rate as the sweep goes on. */
static void start_run(struct sim_journal *self)
{
	struct sim_run *run = xcalloc(1, sizeof(*run));
	uint64_t first = self->ahead.at[0].key, nr_ahead = self->ahead.nr, nr = 0;

	while (self->ahead.nr && self->ahead.at[0].key == first + nr && nr < RUN_BLOCKS) {
		find_block(self, heap_pop(&self->ahead).key)->dirty = false;
		nr++;
	}
	self->cursor = first + nr;
	self->limit += ((double)(self->tail + self->nr_blocks) - self->limit) * (double)nr /
		       (double)nr_ahead;
	*run = (struct sim_run){
		{ .done = run_ended },
		self,
		{ .offset = first << BLOCK_SHIFT, .bytes = nr << BLOCK_SHIFT, .op = OP_WRITE }
	};
	self->nr_runs++;
	sim_module_write(self->module, &run->request, &run->wait);
}

static void begin_sweep(struct sim_journal *self)
{
	while (self->behind.nr)
		heap_push(&self->ahead, heap_pop(&self->behind).key, 0);
	self->cursor = 0;
	self->sweeping = true;
	self->early = self->head - self->tail < self->nr_blocks / 4;
}

static void marker_written(struct disk_wait *wait)
{
	struct sim_journal *self = container_of(wait, struct sim_journal, marker);
	const struct sim_block *block;

	while (self->tail < self->head && !((block = block_at(self, self->tail)) && block->dirty)) {
		self->tail++;
		playback_of(self)->result->journal_out++;
	}
	self->limit = MAX(self->limit,
			  self->tail + (double)self->nr_blocks / 4 * (self->overloaded ? 2 : 3));
	self->overloaded = false;
	sweep(self);
}

static void end_sweep(struct sim_journal *self)
{
	struct playback *playback = playback_of(self);

	self->sweeping = false;
	disk_submit(&playback->disks[HOTBLK_ORIGIN], &self->marker,
		    playback->cursor.spool->span_bytes, SECTOR_BYTES, true);
}

static void sweep(struct sim_journal *self)
{
	struct engine *engine = &playback_of(self)->engine;
	enum hotblk_pace pace;

	admit(self);
	if (engine->ending && TAILQ_EMPTY(&self->waiting))
		return;
	pace = choose_pace(self);
	if (pace != HOTBLK_PACE_PAUSED && !self->marker.nr_pending &&
	    (!self->sweeping || (self->early && is_pressed(self))))
		begin_sweep(self);
	if (pace == HOTBLK_PACE_IDLE && now_ns(self) < self->origin_used_ns + QUIET_NS)
		pace = HOTBLK_PACE_PAUSED;
	while (self->ahead.nr && pace != HOTBLK_PACE_PAUSED &&
	       self->nr_runs < (pace == HOTBLK_PACE_URGENT ? MAX_RUNS : MAX_IDLE_RUNS))
		start_run(self);
	admit(self);
	if (self->sweeping && !self->ahead.nr && !self->nr_runs)
		end_sweep(self);
	if (!self->polling && self->tail < self->head) {
		self->polling = true;
		engine_schedule(engine, &self->poll, now_ns(self) + QUIET_NS);
	}
}

static void poll_again(struct engine_event *event)
{
	struct sim_journal *self = container_of(event, struct sim_journal, poll);

	self->polling = false;
	sweep(self);
}

static bool is_long_stream(struct sim_journal *self, const struct request *request)
{
	struct sim_stream *streams = self->streams;
	uint64_t bytes;
	uint32_t i = 0;

	while (i < SIM_JOURNAL_STREAMS - 1 && streams[i].next != request->offset)
		i++;
	bytes = streams[i].next == request->offset ? streams[i].bytes : 0;
	memmove(streams + 1, streams, i * sizeof(*streams));
	*streams = (struct sim_stream){ request->offset + request->bytes, bytes + request->bytes };
	return bytes >= MIN(STREAM_BYTES, self->nr_blocks / 4 * HOTBLK_BLOCK_BYTES);
}

/* How many of the request's blocks the ring has, from the position @from on. */
static uint64_t count_held(const struct sim_journal *self, const struct request *request,
			   uint64_t from)
{
	uint64_t nr = 0;

	for (uint64_t i = request->offset >> BLOCK_SHIFT; i <= request_last(request, BLOCK_SHIFT);
	     i++) {
		const struct sim_block *block = find_block(self, i);

		nr += block && block->position >= from;
	}
	return nr;
}

static void append(struct sim_journal *self, uint64_t first, uint64_t end)
{
	struct playback *playback = playback_of(self);
	struct sim_append *waiter = xcalloc(1, sizeof(*waiter));

	*waiter = (struct sim_append){ {}, playback->served, first, end };
	disk_wait_hold(&waiter->writer->wait);
	TAILQ_INSERT_TAIL(&self->waiting, waiter, link);
	sweep(self);
	playback->result->journal_waits += !TAILQ_EMPTY(&self->waiting);
}

bool sim_journal_serve(struct sim_journal *self)
{
	struct playback *playback = playback_of(self);
	const struct request *request = playback->request;
	uint64_t first = request->offset >> BLOCK_SHIFT,
		 end = request_last(request, BLOCK_SHIFT) + 1;

	if (request->op == OP_READ && count_held(self, request, 0) < end - first)
		return false;
	if (request->op == OP_WRITE && is_long_stream(self, request) &&
	    !count_held(self, request, self->tail)) {
		self->origin_used_ns = now_ns(self);
		return false;
	}
	sim_module_count(self->module, request);
	if (request->op == OP_READ)
		playback_submit(playback, 1, request->bytes);
	else
		append(self, first, end);
	return true;
}

void sim_journal_init(struct sim_journal *self, struct sim_module *module, uint64_t max_age_ns)
{
	uint64_t nr_blocks = module->playback->options->journal_bytes / HOTBLK_BLOCK_BYTES;

	*self = (struct sim_journal){ .module = module,
				      .nr_blocks = nr_blocks,
				      .blocks = xcalloc(nr_blocks, sizeof(*self->blocks)),
				      .latest.entry_bytes = sizeof(struct sim_block),
				      .limit = (double)nr_blocks * 3 / 4,
				      .planner = { .limit_bytes = UINT64_MAX,
						   .max_age_ns = max_age_ns },
				      .poll.run = poll_again,
				      .marker.done = marker_written };
	TAILQ_INIT(&self->waiting);
}

void sim_journal_destroy(struct sim_journal *self)
{
	free(self->blocks);
	index_clear(&self->latest);
	heap_clear(&self->ahead);
	heap_clear(&self->behind);
}
