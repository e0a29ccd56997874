// SPDX-License-Identifier: GPL-2.0
/*
 * Each new slot is written inside a transaction of one of the stripe's extents, even if it is
 * not to be a copy. That keeps it clear of I/O to its last copy, and fenced if a write fails.
 */
#include <math.h>

#include "pool/copies.h"

#define CHUNK_BYTES (256 * KIB)
#define RETRY_NS MS_NS
#define PATIENCE_NS SECOND_NS

void weaver_open(struct weaver *weaver, uint32_t nr_lanes)
{
	weaver->nr_lanes = WEAVER_LANES(nr_lanes);
	weaver->lanes = xcalloc(weaver->nr_lanes, sizeof(*weaver->lanes));
}

void weaver_close(struct weaver *weaver)
{
	for (uint32_t i = 0; i < weaver->nr_lanes; i++)
		free(weaver->lanes[i].buffer);
	free(weaver->lanes);
}

bool weaver_has_room(struct pool *pool, bool awaited)
{
	return pool->weaver.nr_busy + !awaited < pool->weaver.nr_lanes &&
	       (awaited || budget_allows_transfer(&pool->planner->budget, pool->view));
}

bool weaver_has(const struct weaver *weaver, uint32_t stripe)
{
	for (uint32_t i = 0; weaver->nr_busy && i < weaver->nr_lanes; i++) {
		if (weaver->lanes[i].phase && weaver->lanes[i].weave.stripe.number == stripe)
			return true;
	}
	return false;
}

bool weaver_call_off(struct pool *pool, uint32_t extent)
{
	for (uint32_t i = 0; pool->weaver.nr_busy && i < pool->weaver.nr_lanes; i++) {
		struct weaver_lane *lane = &pool->weaver.lanes[i];

		for_each_member(position, &lane->weave.stripe) {
			if (lane->phase &&
			    table_extent(&pool->table, lane->weave.stripe.slots[position]) ==
				    extent) {
				lane->called_off |= lane->weave.kind == WEAVE_ENCODE;
				return true;
			}
		}
	}
	return false;
}

void weaver_forget_slot(struct weaver *weaver, uint32_t slot)
{
	for (uint32_t i = 0; weaver->nr_busy && i < weaver->nr_lanes; i++) {
		struct weaver_lane *lane = &weaver->lanes[i];

		for_each_member(position, &lane->weave.stripe) {
			if (lane->weave.stripe.slots[position] != slot)
				continue;
			lane->called_off = true;
			lane->weave.stripe.slots[position] = NO_SLOT;
		}
	}
}

void weaver_uncode(struct pool *pool, uint32_t slot)
{
	tell_slot(pool, HOTBLK_OP_UNCODE, slot);
	table_apply(&pool->table, slot, EV_UNCODE);
	chores_note(pool, table_extent(&pool->table, slot));
}

static uint32_t chunk_bytes(const struct pool *pool)
{
	return MIN(geometry_extent_bytes(&pool->geometry), CHUNK_BYTES);
}

/* In coding, the position that a new slot is for. */
static uint32_t position_of(const struct weaver_lane *lane, uint32_t out)
{
	return lane->weave.stripe.code.k + lane->weave.stripe.code.m - lane->nr_out + out;
}

static void end(struct pool *pool, struct weaver_lane *lane, bool well)
{
	const struct weave *weave = &lane->weave;

	for (uint32_t i = 0; i < lane->nr_out; i++) {
		if (table_is(&pool->table, lane->out[i], IS_CODED))
			weaver_uncode(pool, lane->out[i]);
		if (pool->table.map.slots[lane->out[i]].state != SLOT_COPYING)
			continue;
		pool->table.map.stores[table_device(&pool->table, lane->out[i])].cursor++;
		copies_drop(pool, lane->out[i]);
	}
	for_each_member(position, &weave->stripe) {
		uint32_t slot = weave->stripe.slots[position];

		if (weave->kind == WEAVE_ENCODE && table_is(&pool->table, slot, IS_CODED))
			weaver_uncode(pool, slot);
	}
	lane->phase = LANE_FREE;
	pool->weaver.nr_busy--;
	pool->weaver.nr_chores -= weave->chore;
	pool->again_ns = 0;
	if (weave->chore)
		chores_ended(pool, well);
	if (well || !weave->chore)
		cold_note(pool, weave->stripe.number);
	if (weave->awaited)
		journal_hurry(&pool->journal);
}

static void transfer_ended(struct pool_transfer *io, int err)
{
	struct weaver_transfer *transfer = container_of(io, struct weaver_transfer, io);

	transfer->err = err;
	transfer->lane->nr_pending--;
}

/* Without @data it is a flush of the slot's store. */
static void submit(struct pool *pool, struct weaver_lane *lane, uint32_t slot, uint8_t *data,
		   bool write)
{
	struct weaver_transfer *transfer = &lane->transfers[lane->nr_pending++];

	transfer->lane = lane;
	transfer->io.done = transfer_ended;
	pool_submit(pool, &transfer->io, table_device(&pool->table, slot),
		    (struct loop_transfer){ .write = write,
					    .data = data,
					    .bytes = data ? chunk_bytes(pool) : 0,
					    .offset = table_offset(&pool->table, slot) +
						      lane->done_bytes });
}

static uint8_t *part(const struct pool *pool, const struct weaver_lane *lane, uint32_t index)
{
	return lane->buffer + (size_t)index * chunk_bytes(pool);
}

static void read_chunk(struct pool *pool, struct weaver_lane *lane)
{
	lane->phase = LANE_READING;
	for (uint32_t i = 0; i < lane->nr_in; i++)
		submit(pool, lane, lane->weave.stripe.slots[lane->in[i]], part(pool, lane, i),
		       false);
}

static uint32_t cheapest(const struct pool *pool, const struct stripe *stripe, uint32_t positions,
			 uint64_t *random)
{
	float lowest = INFINITY;
	uint32_t best = 0;

	for_each_member(position, stripe) {
		/* With some noise, so that equal stores share the reads. */
		float cost = (1 + view_cost_ns(pool->view, table_device(&pool->table,
									stripe->slots[position]))) *
			     (float)(256 + random_below(random, 256));

		if (positions >> position & 1 && cost <= lowest) {
			lowest = cost;
			best = position;
		}
	}
	return best;
}

/*
 * In coding, the data in order. Otherwise the position itself if it is sound, or else the k
 * cheapest others. Returns false if there are too few.
 */
static bool choose_inputs(struct pool *pool, struct weaver_lane *lane)
{
	const struct stripe *stripe = &lane->weave.stripe;
	uint32_t sound = stripe_sound(&pool->table, stripe, pool->present), out[CODE_MAX_PARITY];
	bool encoding = lane->weave.kind == WEAVE_ENCODE;

	lane->nr_in = 1;
	lane->in[0] = lane->weave.position;
	if (!encoding && sound >> lane->weave.position & 1)
		return true;
	if ((uint32_t)__builtin_popcount(sound) < stripe->code.k)
		return false;
	for (lane->nr_in = 0; lane->nr_in < stripe->code.k;
	     sound &= ~(1U << lane->in[lane->nr_in++]))
		lane->in[lane->nr_in] = encoding ? lane->nr_in :
						   cheapest(pool, stripe, sound, &pool->random);
	for (uint32_t i = 0; i < CODE_MAX_PARITY; i++)
		out[i] = encoding ? stripe->code.k + i : lane->weave.position;
	coder_init(&lane->coder, stripe->code, lane->in, out, encoding ? stripe->code.m : 1);
	return true;
}

static void begin_reading(struct pool *pool, struct weaver_lane *lane)
{
	lane->done_bytes = 0;
	memset(lane->in_sums, 0, sizeof(lane->in_sums));
	memset(lane->out_sums, 0, sizeof(lane->out_sums));
	if (choose_inputs(pool, lane))
		read_chunk(pool, lane);
	else
		end(pool, lane, false);
}

static void open_slots(struct pool *pool, struct weaver_lane *lane)
{
	int err = 0;

	for (uint32_t i = 0; !err && i < lane->nr_out; i++) {
		tell_slot(pool, HOTBLK_OP_BEGIN, lane->out[i]);
		err = pool_ask(pool);
	}
	lane->retry_ns = pool_now(pool) + RETRY_NS;
	if (!err)
		begin_reading(pool, lane);
	else if ((err != -EAGAIN && err != -EBUSY) || pool_now(pool) >= lane->give_up_ns)
		end(pool, lane, false);
}

/* Returns true if each input has been read well, and if this was its end, has its checksum. */
static bool check_inputs(struct pool *pool, struct weaver_lane *lane)
{
	bool last = lane->done_bytes + chunk_bytes(pool) == geometry_extent_bytes(&pool->geometry),
	     well = true;
	const struct stripe *stripe = &lane->weave.stripe;

	for (uint32_t i = 0; i < lane->nr_in; i++) {
		uint32_t slot = stripe->slots[lane->in[i]];

		lane->in_sums[i] = code_sum(lane->in_sums[i], part(pool, lane, i),
					    chunk_bytes(pool));
		if (!lane->transfers[i].err && (!last || lane->weave.kind == WEAVE_ENCODE ||
						lane->in_sums[i] == stripe->sums[lane->in[i]]))
			continue;
		well = false;
		if (lane->weave.kind != WEAVE_ENCODE)
			cold_condemn(pool, slot, !lane->transfers[i].err);
		else if (lane->transfers[i].err == ERR_MEDIUM)
			copies_condemn(pool, slot);
	}
	return well;
}

static void write_chunk(struct pool *pool, struct weaver_lane *lane)
{
	uint8_t *in[CODE_MAX_WIDTH] = {}, *out[CODE_MAX_PARITY] = { lane->buffer };
	uint32_t nr_made = lane->nr_in > 1 ? lane->coder.nr_out : 0;

	for (uint32_t i = 0; i < lane->nr_in; i++)
		in[i] = part(pool, lane, i);
	for (uint32_t i = 0; i < nr_made; i++)
		out[i] = part(pool, lane, lane->nr_in + i);
	if (nr_made)
		coder_run(&lane->coder, in, out, chunk_bytes(pool));
	for (uint32_t i = 0; i < nr_made; i++)
		lane->out_sums[i] = code_sum(lane->out_sums[i], out[i], chunk_bytes(pool));
	lane->out_sums[0] = nr_made ? lane->out_sums[0] : lane->in_sums[0];
	lane->phase = LANE_WRITING;
	for (uint32_t i = 0; i < lane->nr_out; i++)
		submit(pool, lane, lane->out[i],
		       lane->weave.kind == WEAVE_ENCODE ? part(pool, lane, position_of(lane, i)) :
							  out[0],
		       true);
}

static void join(struct pool *pool, const struct stripe *stripe, uint32_t position, uint32_t slot,
		 uint32_t sum)
{
	uint32_t before;

	if (pool->table.map.slots[slot].state == SLOT_COPYING)
		tell_slot(pool, HOTBLK_OP_DROP, slot);
	before = stripes_join(&pool->table, slot, stripe->number, stripe->code, position, sum);
	journal_note(pool, slot);
	if (before != NO_SLOT && pool->table.map.slots[before].state == SLOT_LIVE)
		copies_doom(pool, before);
	else if (before != NO_SLOT)
		cold_release(pool, before);
}

static bool commit(struct pool *pool, uint32_t slot)
{
	tell_slot(pool, HOTBLK_OP_COMMIT, slot);
	if (pool_ask(pool))
		return false;
	table_apply(&pool->table, slot, EV_COMMIT);
	table_apply(&pool->table, slot, EV_TOUCH);
	journal_note(pool, slot);
	return true;
}

static bool mark_coded(struct pool *pool, uint32_t slot)
{
	tell_slot(pool, HOTBLK_OP_CODE, slot);
	if (pool_ask(pool))
		return false;
	table_apply(&pool->table, slot, EV_CODE);
	return true;
}

static bool publish_stripe(struct pool *pool, struct weaver_lane *lane)
{
	const struct stripe *stripe = &lane->weave.stripe;
	uint32_t slots[CODE_MAX_WIDTH], k = stripe->code.k;

	for (uint32_t i = 0; i < k; i++) {
		tell_slot(pool, HOTBLK_OP_SOURCE, stripe->slots[i]);
		if (pool_ask(pool) ||
		    table_is(&pool->table, stripe->slots[i], ANY_GOING | ANY_AT_RISK))
			return false;
	}
	memcpy(slots, stripe->slots, sizeof(slots));
	for (uint32_t i = 0; i < lane->nr_out; i++) {
		slots[position_of(lane, i)] = lane->out[i];
		if (position_of(lane, i) < k && !commit(pool, lane->out[i]))
			return false;
	}
	for (uint32_t i = 0; i < k; i++) {
		if (slots[i] != stripe->slots[i] && !mark_coded(pool, slots[i]))
			return false;
	}
	for (uint32_t i = 0; i < k + stripe->code.m; i++)
		join(pool, stripe, i, slots[i], i < k ? lane->in_sums[i] : lane->out_sums[i - k]);
	return true;
}

/* What goes is noted after what replaces it, so that one commit can have both. */
static bool publish_position(struct pool *pool, struct weaver_lane *lane)
{
	const struct weave *weave = &lane->weave;
	uint32_t member = weave->stripe.slots[weave->position];
	bool live = member != NO_SLOT && pool->table.map.slots[member].state == SLOT_LIVE;

	if (member != NO_SLOT && lane->nr_out &&
	    lane->out_sums[0] != weave->stripe.sums[weave->position])
		return false;
	for (uint32_t i = 0; live && i < lane->nr_out; i++) {
		if (!commit(pool, lane->out[i]))
			return false;
	}
	if (weave->kind == WEAVE_THAW)
		copies_give_up(pool, member);
	if (weave->kind != WEAVE_REBUILD)
		return true;
	if (live && !mark_coded(pool, lane->out[0]))
		return false;
	join(pool, &weave->stripe, weave->position, lane->out[0], lane->out_sums[0]);
	return true;
}

static bool transfers_went_well(struct pool *pool, struct weaver_lane *lane)
{
	bool writing = lane->phase == LANE_WRITING, well = true;

	for (uint32_t i = 0; i < (writing ? lane->nr_out : CODE_MAX_WIDTH); i++) {
		well &= !lane->transfers[i].err;
		if (writing && lane->transfers[i].err)
			table_apply(&pool->table, lane->out[i], EV_FENCE);
	}
	return well;
}

static void after_writing(struct pool *pool, struct weaver_lane *lane)
{
	lane->done_bytes += chunk_bytes(pool);
	if (lane->done_bytes < geometry_extent_bytes(&pool->geometry)) {
		read_chunk(pool, lane);
		return;
	}
	lane->phase = lane->weave.kind == WEAVE_ENCODE ? LANE_FLUSHING : LANE_DONE;
	for (uint32_t i = 0; lane->phase == LANE_FLUSHING && i < lane->nr_in; i++)
		lane->to_flush |=
			table_holders(&pool->table,
				      table_extent(&pool->table, lane->weave.stripe.slots[i]),
				      ANY_LIVE, 0);
}

/* The spare copies too: after a crash, all copies of a coded extent are taken to be alike. */
static void flush_some(struct pool *pool, struct weaver_lane *lane)
{
	lane->called_off |= !!(lane->to_flush & ~pool->present);
	for (; !lane->called_off && lane->to_flush && lane->nr_pending < CODE_MAX_WIDTH;
	     lane->to_flush &= lane->to_flush - 1)
		submit(pool, lane, map_slot(&pool->table.map, __builtin_ctzll(lane->to_flush), 0),
		       NULL, true);
}

/* The member's going must be noted after its successors, so it cannot have a place in the queue yet. */
static bool may_publish(const struct pool *pool, const struct weaver_lane *lane)
{
	uint32_t member = lane->weave.stripe.slots[lane->weave.position];

	return !journal_snapshotting(&pool->journal) &&
	       (member == NO_SLOT || !pool->journal.is_queued[member]);
}

/* Returns false if it has to wait. */
static bool advance(struct pool *pool, struct weaver_lane *lane)
{
	bool encoding = lane->weave.kind == WEAVE_ENCODE;

	if (lane->phase == LANE_WRITING || lane->phase == LANE_FLUSHING)
		lane->called_off |= !transfers_went_well(pool, lane);
	if (lane->called_off || pool->err || pool->goal >= POOL_LEAVE ||
	    pool->journal.phase == JOURNAL_STALLED || lane->weave.stores & ~pool->present) {
		end(pool, lane, false);
	} else if (lane->phase == LANE_OPENING) {
		if (!pool_due(pool, lane->retry_ns))
			return false;
		open_slots(pool, lane);
	} else if (lane->phase == LANE_READING) {
		if (check_inputs(pool, lane))
			write_chunk(pool, lane);
		else if (encoding)
			end(pool, lane, false);
		else
			begin_reading(pool, lane);
	} else if (lane->phase == LANE_WRITING) {
		after_writing(pool, lane);
	} else if (lane->to_flush) {
		flush_some(pool, lane);
	} else if (may_publish(pool, lane)) {
		end(pool, lane,
		    encoding ? publish_stripe(pool, lane) : publish_position(pool, lane));
	} else {
		journal_hurry(&pool->journal);
		return false;
	}
	return true;
}

static void run(struct pool *pool, struct weaver_lane *lane)
{
	while (lane->phase && !lane->nr_pending && advance(pool, lane))
		;
}

void weaver_step(struct pool *pool)
{
	for (uint32_t i = 0; pool->weaver.nr_busy && i < pool->weaver.nr_lanes; i++)
		run(pool, &pool->weaver.lanes[i]);
}

void weaver_start(struct pool *pool, const struct weave *weave)
{
	struct weaver_lane *lane = pool->weaver.lanes;
	struct table *table = &pool->table;
	uint32_t nr = 0;

	while (lane->phase)
		lane++;
	lane->buffer = lane->buffer ?: xaligned((size_t)CODE_MAX_WIDTH * chunk_bytes(pool));
	lane->weave = *weave;
	lane->phase = weave->stores ? LANE_OPENING : LANE_DONE;
	lane->called_off = false;
	lane->retry_ns = lane->to_flush = 0;
	memset(lane->transfers, 0, sizeof(lane->transfers));
	lane->give_up_ns = pool_now(pool) + PATIENCE_NS;
	pool->weaver.nr_busy++;
	pool->weaver.nr_chores += weave->chore;
	lane->nr_out = __builtin_popcountll(weave->stores);
	for_each_device(device, weave->stores) {
		lane->out[nr] = map_free_slot(&table->map, device);
		map_assign(&table->map, lane->out[nr],
			   stripe_extent(table, &weave->stripe,
					 weave->kind == WEAVE_ENCODE ? position_of(lane, nr) :
								       weave->position),
			   EV_RESERVE);
		nr++;
		budget_pay_for_copy(&pool->planner->budget, pool->view, device);
		if (!weave->awaited)
			budget_pay_for_transfer(&pool->planner->budget, pool->view);
	}
	for (uint32_t i = 0;
	     weave->kind == WEAVE_ENCODE && i < weave->stripe.code.k && !lane->called_off; i++)
		lane->called_off = !mark_coded(pool, weave->stripe.slots[i]);
	run(pool, lane);
}
