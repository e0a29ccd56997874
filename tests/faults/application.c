// SPDX-License-Identifier: GPL-2.0
/* Reads, writes, discards and flushes at random, and knows what each block may hold. */
#include "silent.h"

#define DEPTH 6
#define NONE UINT64_MAX

/* Each write has a number of its own, and numbers rise. A discard has one too, though it leaves a 0. */
static struct block {
	uint64_t floor; /* that of the last write that is durable; nothing older may ever show */
	uint64_t zeroed; /* of the last discard */
	uint64_t
		ended; /* of the last write, if it ended well and has not been at risk since; or NONE */
	uint64_t expected; /* what a read gives; or NONE until one has */
	bool lasting; /* it has had no write since the caches were lost */
	bool unsettled; /* a store with a copy of it has failed since the last power cut */
	bool busy;
} blocks[NR_BLOCKS];

static struct call {
	struct request request;
	bool busy;
	uint64_t number;
	uint64_t covered[NR_BLOCKS]; /* by a flush */
} calls[DEPTH];

static uint64_t last_number;
static uint32_t stream, hot, nr_busy, to_read, to_overwrite, pause_us;
static bool running;

void application_reset(void)
{
	memset(blocks, 0, sizeof(blocks));
	memset(calls, 0, sizeof(calls));
	last_number = stream = nr_busy = to_read = to_overwrite = running = 0;
	hot = below(NR_EXTENTS);
	pause_us = 500 << below(5);
}

void application_check_durable(uint32_t block, uint64_t number)
{
	const struct block *known = &blocks[block];

	if (damage_check(block, number))
		return;
	if (number ? number % NR_BLOCKS != block || number / NR_BLOCKS < known->floor ||
			     number / NR_BLOCKS > last_number :
		     known->zeroed < known->floor)
		broken_promise("block %u of extent %u has write %" PRIu64 " of block %" PRIu64
			       ", but write %" PRIu64 " was durable",
			       block, block / EXTENT_BLOCKS, number / NR_BLOCKS, number % NR_BLOCKS,
			       known->floor);
}

static uint64_t failing_reads(void)
{
	return disks_spoiled() | (world.integrity ? silent_liars() : 0);
}

static void take_read(uint32_t block, uint64_t number, bool unsynced)
{
	struct block *known = &blocks[block];

	if (damage_check(block, number))
		return;
	application_check_durable(block, number);
	if (known->ended == NONE && (unsynced || failing_reads()))
		known->expected = number = NONE;
	if (known->expected != NONE && number != known->expected && !world.reckless)
		broken_promise("block %u of extent %u has write %" PRIu64 " instead of %" PRIu64,
			       block, block / EXTENT_BLOCKS, number / NR_BLOCKS,
			       known->expected / NR_BLOCKS);
	known->expected = number;
}

/* A power cut seldom comes at the moment at which a copy that lacks the write would be read. */
static void make_durable(uint32_t block, uint64_t number)
{
	blocks[block].floor = number;
	if (!blocks[block].busy && !silent_liars())
		module_check_copies(block);
}

/* A flush that fails may have lost any write before it, and a later one does not bring that back. */
static void take_flush(const struct call *call, int err)
{
	for (uint32_t i = 0; i < NR_BLOCKS; i++) {
		if (!err && call->covered[i] != NONE && call->covered[i] > blocks[i].floor)
			make_durable(i, call->covered[i]);
		if (err)
			blocks[i].ended = NONE;
	}
	for (struct call *later = calls; err && later < calls + DEPTH; later++) {
		if (later->busy && module_is_yet_to_see(&later->request))
			memset(later->covered, 0xff, sizeof(later->covered));
	}
}

/* Only a write that needs new slots can lack space: the first to an extent, or one that thaws it. */
static bool may_fail(const struct request *request, int err)
{
	uint32_t extent = request->block / EXTENT_BLOCKS;
	bool needs_slots = !module_holders(extent, 0) || module_holders(extent, HOTBLK_MARK_CODED);

	return world.reckless ||
	       (err == -ENOSPC && request->kind == WRITE && needs_slots && may_be_full());
}

static void issue(void *context, uint64_t number);

static void take_result(struct request *request, int err)
{
	struct call *call = container_of(request, struct call, request);

	say("ended: kind %u, block %u + %u, write %" PRIu64 ", error %d", request->kind,
	    request->block, request->nr_blocks, call->number, err);
	if (err && !may_fail(request, err))
		broken_promise("a request of kind %u at extent %u fails: %s", request->kind,
			       request->block / EXTENT_BLOCKS, strerror(-err));
	if (request->kind == FLUSH)
		take_flush(call, err);
	for (uint32_t i = request->block; i < request->block + request->nr_blocks; i++) {
		struct block *known = &blocks[i];

		known->busy = false;
		if (!err && request->kind == READ)
			take_read(i, request->data[i - request->block], request->unsynced);
		if (err || request->kind == READ)
			continue;
		known->ended = call->number;
		known->expected = request->kind == WRITE ? request->data[i - request->block] : 0;
		if (request->kind == DISCARD)
			known->floor = call->number;
		else if (request->fua)
			make_durable(i, call->number);
	}
	call->busy = false;
	nr_busy--;
	after(below(pause_us) * US_NS, issue, NULL, 0);
}

static struct request choose(void)
{
	uint32_t dice = below(100),
		 extent = chance(40) ? (hot + below(3)) % NR_EXTENTS : below(NR_EXTENTS);
	uint32_t offset = below(EXTENT_BLOCKS), nr = 1 + below(EXTENT_BLOCKS - offset);

	if (to_overwrite)
		return (struct request){ WRITE, true, (to_overwrite - 1) * EXTENT_BLOCKS,
					 EXTENT_BLOCKS };
	if (world.code_after_ns && !to_read && last_number % 512 > 80 && chance(95))
		return (struct request){ chance(15) ? READ : WRITE, false,
					 hot * EXTENT_BLOCKS + offset, nr };
	if (to_read)
		return (struct request){ READ, false, (to_read - 1) * EXTENT_BLOCKS,
					 EXTENT_BLOCKS };
	if (dice < 4)
		return (struct request){ .kind = FLUSH };
	if (dice < 6) {
		stream = extent * EXTENT_BLOCKS;
		return (struct request){ DISCARD, false, stream,
					 MIN(nr, NR_EXTENTS - extent) * EXTENT_BLOCKS };
	}
	if (dice < 30)
		return (struct request){ WRITE, chance(2), stream,
					 MIN(nr + 1, EXTENT_BLOCKS - stream % EXTENT_BLOCKS) };
	return (struct request){ dice < 50 ? WRITE : READ, dice < 33,
				 extent * EXTENT_BLOCKS + offset, nr };
}

static void send_call(struct call *call)
{
	struct request *request = &call->request;

	call->busy = true;
	call->number = ++last_number;
	nr_busy++;
	tally.requests++;
	for (uint32_t i = 0; request->kind == FLUSH && i < NR_BLOCKS; i++)
		call->covered[i] = blocks[i].ended;
	for (uint32_t i = request->block; i < request->block + request->nr_blocks; i++) {
		blocks[i].busy = true;
		if (request->kind == READ)
			continue;
		blocks[i].expected = NONE;
		blocks[i].lasting = false;
		if (request->kind == DISCARD)
			blocks[i].zeroed = call->number;
		else
			request->data[i - request->block] = call->number * NR_BLOCKS + i;
	}
	say("sent: kind %u, block %u + %u, write %" PRIu64, request->kind, request->block,
	    request->nr_blocks, call->number);
	if (request->kind <= WRITE)
		process_access(request->block / EXTENT_BLOCKS, request->kind == WRITE);
	request->done = take_result;
	module_submit(request);
}

static void issue(void *context, uint64_t number)
{
	for (struct call *call = calls;
	     call < calls + DEPTH && (running || to_read || to_overwrite); call++) {
		bool overlaps = false;

		if (call->busy)
			continue;
		call->request = choose();
		for (uint32_t i = 0; i < call->request.nr_blocks; i++)
			overlaps |= blocks[call->request.block + i].busy;
		if (overlaps)
			continue;
		to_read -= to_read && !to_overwrite;
		to_overwrite = 0;
		if (call->request.kind == WRITE && call->request.block == stream)
			stream = (stream + call->request.nr_blocks) % NR_BLOCKS;
		send_call(call);
	}
}

void application_run(bool on)
{
	running = on;
	hot = below(NR_EXTENTS);
	issue(NULL, 0);
}

void application_read_all(void)
{
	to_read = NR_EXTENTS;
	issue(NULL, 0);
}

void application_overwrite(uint32_t extent)
{
	to_overwrite = extent + 1;
	issue(NULL, 0);
}

bool application_idle(void)
{
	return !nr_busy && !to_read && !to_overwrite;
}

void application_unsettle(void)
{
	uint64_t faulty = module_failed() | failing_reads() | silent_rolled_back();

	for (uint32_t i = 0; faulty && i < NR_BLOCKS; i++) {
		if (blocks[i].ended != NONE)
			continue;
		blocks[i].expected = NONE;
		blocks[i].unsettled |= !!(module_holders(i / EXTENT_BLOCKS, 0) & faulty);
	}
}

/*
 * A write that was not flushed before a crash may be on some copies and not on others. The pool
 * reads one copy, and promises that such a write neither appears nor vanishes unless that copy's
 * store fails. The copy that takes over is then as lasting, but only once the durable map says
 * so. After an earlier power cut the failed store may be back, and be read again.
 */
void application_cut_power(bool caches_too, bool losses_recorded)
{
	for (struct call *call = calls; call < calls + DEPTH; call++) {
		for (uint32_t i = 0;
		     call->busy && call->request.kind != READ && i < call->request.nr_blocks; i++)
			blocks[call->request.block + i].ended = NONE;
		call->busy = false;
	}
	for (struct block *known = blocks; known < blocks + NR_BLOCKS; known++) {
		known->lasting &= losses_recorded || !known->unsettled;
		known->unsettled = false;
		if (known->ended != known->floor) {
			known->ended = NONE;
			known->expected = known->lasting ? known->expected : NONE;
		}
		known->lasting |= caches_too;
		known->busy = false;
	}
	nr_busy = to_read = to_overwrite = running = 0;
}
