// SPDX-License-Identifier: GPL-2.0
#include "pool/copies.h"

#define CHUNK_BYTES MIB
#define RETRY_NS MS_NS
#define MAX_TRIES 3 /* all but the first with a hold */
#define ERR_DIFFERS (-EILSEQ)

void copier_open(struct copier *copier, uint32_t nr_lanes)
{
	copier->nr_lanes = nr_lanes;
	copier->lanes = xcalloc(nr_lanes, sizeof(*copier->lanes));
	copier->buffers = xaligned(2 * CHUNK_BYTES * nr_lanes);
}

void copier_close(struct copier *copier)
{
	free(copier->lanes);
	free(copier->buffers);
}

/* NOLINTBEGIN(bugprone-macro-parentheses): it declares its variable */
#define for_each_busy(lane, copier)                                                    \
	for (struct copier_lane *lane = (copier)->lanes;                               \
	     (copier)->nr_busy && lane < (copier)->lanes + (copier)->nr_lanes; lane++) \
		if (!lane->busy) {                                                     \
		} else
/* NOLINTEND(bugprone-macro-parentheses) */

/* Chores take half of the lanes, so that hot extents still move. */
bool copier_has_room(struct pool *pool, enum errand_reason reason)
{
	const struct copier *self = &pool->copier;

	return self->nr_busy < self->nr_lanes &&
	       budget_allows_transfer(&pool->planner->budget, pool->view) &&
	       (reason != ERRAND_CHORE || self->nr_chores < howmany(self->nr_lanes, 2));
}

bool copier_has(const struct copier *copier, uint32_t extent)
{
	for_each_busy(lane, copier) {
		if (lane->errand.extent == extent)
			return true;
	}
	return false;
}

uint32_t copier_replacing(const struct pool *pool, uint32_t device)
{
	uint32_t nr = 0;

	for_each_busy(lane, &pool->copier)
		nr += lane->errand.device && lane->errand.slot != NO_SLOT &&
		      table_device(&pool->table, lane->errand.slot) == device;
	return nr;
}

void copier_forget_slot(struct copier *copier, uint32_t slot)
{
	for_each_busy(lane, copier) {
		lane->cancelled |= slot == lane->source || slot == lane->target;
		if (slot == lane->errand.slot)
			lane->errand.slot = NO_SLOT;
	}
}

/* An unsynced copy has each flushed write too. */
static bool give_up_source(struct pool *pool, const struct copier_lane *lane)
{
	uint32_t slot;

	if (!copies_condemn(pool, lane->source))
		return false;
	if (table_holders(&pool->table, lane->errand.extent, ANY_LIVE, IS_UNSYNCED | IS_FENCED) &
	    pool->present)
		return true;
	for_each_live(slot, &pool->table, lane->errand.extent) {
		if (table_on(&pool->table, slot, pool->present) &&
		    !table_is(&pool->table, slot, IS_FENCED | ANY_LEAVING)) {
			copies_promote(pool, slot);
			break;
		}
	}
	return true;
}

/* Returns true if the extent is worth another look. */
static bool take_failure(struct pool *pool, struct copier_lane *lane, int err)
{
	bool copying = lane->errand.device, again = lane->cancelled;

	if (!lane->cancelled && lane->source_err)
		again = !table_on(&pool->table, lane->source, pool->present) ||
			give_up_source(pool, lane);
	if (copying) {
		if (lane->target_err)
			table_apply(&pool->table, lane->target, EV_FENCE);
		copies_drop(pool, lane->target);
		pool->table.map.stores[lane->errand.device].cursor++;
		return again || lane->target_err || err == -ENOENT;
	}
	tell_extent(pool, HOTBLK_OP_RETRY, lane->errand.extent);
	if (lane->cancelled || !table_on(&pool->table, lane->target, pool->present))
		return true;
	if (lane->target_err)
		copies_condemn(pool, lane->target);
	else if (err == ERR_DIFFERS)
		copies_replace(pool, lane->target);
	else if (err == -EEXIST)
		copies_set_synced(pool, lane->target, true);
	else
		return again || err == -ENOENT;
	return true;
}

static void end(struct pool *pool, struct copier_lane *lane, int err)
{
	const struct errand *errand = &lane->errand;
	bool again = !err || take_failure(pool, lane, err);

	lane->busy = false;
	pool->copier.nr_busy--;
	pool->copier.nr_chores -= errand->reason == ERRAND_CHORE;
	pool->view->nr_copying--;
	pool->again_ns = 0;
	if (!err && errand->device) {
		table_apply(&pool->table, lane->target, EV_COMMIT);
		if (table_is(&pool->table, lane->source, IS_ACTIVE))
			table_apply(&pool->table, lane->target, EV_TOUCH);
		journal_note(pool, lane->target);
		if (errand->slot != NO_SLOT)
			copies_replace(pool, errand->slot);
	} else if (!err) {
		copies_set_synced(pool, lane->target, true);
	}
	if (errand->reason == ERRAND_CHORE)
		chores_ended(pool, again);
	else
		tiers_ended(pool, errand, err);
	if (again || errand->reason != ERRAND_CHORE)
		chores_note(pool, errand->extent);
}

static void begin(struct pool *pool, struct copier_lane *lane);

static void try_again_or_end(struct pool *pool, struct copier_lane *lane, int err)
{
	/* Without a hold, a difference may be only a write in flight. */
	if (pool->goal >= POOL_LEAVE || ++lane->nr_tries == MAX_TRIES ||
	    (err != -EAGAIN && (err != ERR_DIFFERS || lane->errand.hold))) {
		end(pool, lane, err);
		return;
	}
	lane->errand.hold = true;
	lane->give_up_ns = pool_now(pool) + pool->hold_ms * MS_NS / 2;
	begin(pool, lane);
}

/* Only the controller makes a copy synced or a store present, so the source has been so throughout. */
static int publish(struct pool *pool, struct copier_lane *lane)
{
	int err;

	tell_slot(pool, HOTBLK_OP_SOURCE, lane->source);
	err = pool_ask(pool);
	if (err == -ENOENT) {
		pool_notice_failures(pool);
		if (table_on(&pool->table, lane->source, pool->present))
			copies_set_synced(pool, lane->source, false);
	}
	if (err)
		return err;
	tell_slot(pool, HOTBLK_OP_COMMIT, lane->target);
	return pool_ask(pool);
}

static void transfer_ended(struct pool_transfer *io, int err);

static void transfer(struct pool *pool, struct lane_transfer *part, uint32_t slot, uint8_t *data,
		     bool write)
{
	struct copier_lane *lane = part->lane;

	lane->nr_pending++;
	part->io.done = transfer_ended;
	pool_submit(pool, &part->io, table_device(&pool->table, slot),
		    (struct loop_transfer){
			    .write = write,
			    .data = data,
			    .bytes = MIN(geometry_extent_bytes(&pool->geometry), CHUNK_BYTES),
			    .offset = table_offset(&pool->table, slot) + lane->done_bytes });
}

static void read_chunk(struct pool *pool, struct copier_lane *lane)
{
	transfer(pool, &lane->from, lane->source, lane->from.data, false);
	if (!lane->errand.device)
		transfer(pool, &lane->to, lane->target, lane->to.data, false);
}

static bool called_off(const struct pool *pool, const struct copier_lane *lane)
{
	return lane->cancelled || pool->err || pool->goal >= POOL_LEAVE ||
	       !table_on(&pool->table, lane->source, pool->present) ||
	       !table_on(&pool->table, lane->target, pool->present);
}

static void transfer_ended(struct pool_transfer *io, int err)
{
	struct lane_transfer *part = container_of(io, struct lane_transfer, io);
	struct copier_lane *lane = part->lane;
	struct pool *pool = io->pool;

	*(part == &lane->from ? &lane->source_err : &lane->target_err) = err;
	if (--lane->nr_pending)
		return;
	if (lane->source_err || lane->target_err || called_off(pool, lane)) {
		end(pool, lane, -EIO);
	} else if (lane->errand.device && part == &lane->from) {
		transfer(pool, &lane->to, lane->target, lane->from.data, true);
	} else if (!lane->errand.device &&
		   memcmp(lane->from.data, lane->to.data, io->transfer.bytes) != 0) {
		try_again_or_end(pool, lane, ERR_DIFFERS);
	} else {
		lane->done_bytes += io->transfer.bytes;
		if (lane->done_bytes < geometry_extent_bytes(&pool->geometry))
			read_chunk(pool, lane);
		else
			try_again_or_end(pool, lane, publish(pool, lane));
	}
}

/* The kernel does not wait for writes in flight, or for a slot's last reads. This does. */
static void begin(struct pool *pool, struct copier_lane *lane)
{
	int err = -ECANCELED;

	if (!called_off(pool, lane)) {
		tell_slot(pool, HOTBLK_OP_BEGIN, lane->target)->hold_ms = lane->errand.hold ?
										  pool->hold_ms :
										  0;
		err = pool_ask(pool);
	}
	err = err == -EBUSY ? -EAGAIN : err;
	lane->done_bytes = 0;
	lane->waiting = err == -EAGAIN && pool_now(pool) < lane->give_up_ns;
	lane->retry_ns = pool_now(pool) + RETRY_NS;
	if (lane->waiting)
		pool_due(pool, lane->retry_ns);
	else if (err)
		try_again_or_end(pool, lane, err);
	else
		read_chunk(pool, lane);
}

bool copier_start(struct pool *pool, struct errand errand)
{
	struct copier *self = &pool->copier;
	struct copier_lane *lane = self->lanes;
	uint32_t source = copies_source(pool, errand.extent);
	uint8_t *data;

	if (source == NO_SLOT)
		return false;
	while (lane->busy)
		lane++;
	data = self->buffers + 2 * CHUNK_BYTES * (lane - self->lanes);
	*lane = (struct copier_lane){
		.errand = errand,
		.busy = true,
		.source = source,
		.target = errand.device ? map_free_slot(&pool->table.map, errand.device) :
					  errand.slot,
		.give_up_ns = pool_now(pool) +
			      (errand.hold ? pool->hold_ms * MS_NS / 2 : JOB_MAX_WAIT_NS),
		.from = { .lane = lane, .data = data },
		.to = { .lane = lane, .data = data + CHUNK_BYTES },
	};
	if (errand.device) {
		map_assign(&pool->table.map, lane->target, errand.extent, EV_RESERVE);
		budget_pay_for_copy(&pool->planner->budget, pool->view, errand.device);
	}
	budget_pay_for_transfer(&pool->planner->budget, pool->view);
	self->nr_busy++;
	self->nr_chores += errand.reason == ERRAND_CHORE;
	pool->view->nr_copying++;
	begin(pool, lane);
	return true;
}

void copier_step(struct pool *pool)
{
	for_each_busy(lane, &pool->copier) {
		if (lane->waiting && pool_due(pool, lane->retry_ns))
			begin(pool, lane);
	}
}
