// SPDX-License-Identifier: GPL-2.0
#include "plan/pool/provision.h"
#include "pool/copies.h"

#define ZEROS_BYTES MIB
#define AHEAD_BYTES (16 * MIB)
#define MAX_AHEAD 64
#define KEPT_FOR_DEFERRED 64 /* of the extents that the kernel can provision at a time */
#define BULK_BYTES MIB /* a longer run goes to the slow stores, and changes stores this often */
#define FULL_BATCH 32

#define LOOK_NS (50 * MS_NS)
#define IDLE_NS (100 * MS_NS) /* until one with data is finished */
#define BLANK_IDLE_NS SECOND_NS
#define MAX_FILLING_NS (5 * SECOND_NS)
#define SEAL_RETRY_NS MS_NS

/* NOLINTBEGIN(bugprone-macro-parentheses): it declares its variable */
#define for_each_allocation(alloc, provision)            \
	for (struct allocation *alloc = (provision)->at; \
	     (provision)->nr && alloc < (provision)->at + HOTBLK_MAX_PROVISIONING; alloc++)
/* NOLINTEND(bugprone-macro-parentheses) */

void provision_init(struct provision *self, struct pool *pool)
{
	self->pool = pool;
	self->at = xcalloc(HOTBLK_MAX_PROVISIONING, sizeof(*self->at));
	self->zeros = xaligned(ZEROS_BYTES);
}

void provision_destroy(struct provision *self)
{
	free(self->at);
	free(self->zeros);
}

static struct allocation *find(struct provision *self, uint32_t extent)
{
	if (!table_any(&self->pool->table, extent, ANY_PROVISIONING))
		return NULL;
	for (uint32_t i = 0; i < HOTBLK_MAX_PROVISIONING; i++) {
		struct allocation *alloc = &self->at[(extent + i) % HOTBLK_MAX_PROVISIONING];

		if (alloc->phase && alloc->extent == extent)
			return alloc;
	}
	return NULL;
}

static struct allocation *add(struct provision *self, uint32_t extent, enum allocation_phase phase)
{
	uint32_t at = extent % HOTBLK_MAX_PROVISIONING;

	while (self->at[at].phase)
		at = (at + 1) % HOTBLK_MAX_PROVISIONING;
	self->nr++;
	self->at[at] = (struct allocation){ self, phase, extent, .round = self->round };
	self->at[at].since_ns = self->at[at].changed_ns = pool_now(self->pool);
	return &self->at[at];
}

static void end(struct provision *self, struct allocation *alloc)
{
	alloc->phase = ALLOC_UNUSED;
	self->nr--;
	link_note_progress(&self->pool->link);
}

/* Drops its copies that are not on the @stores. It ends if that leaves none. */
static void keep_only(struct provision *self, struct allocation *alloc, uint64_t stores)
{
	uint32_t nr = 0;

	for (uint32_t i = 0; i < alloc->nr_copies; i++) {
		if (table_on(&self->pool->table, alloc->copies[i].slot, stores))
			alloc->copies[nr++] = alloc->copies[i];
		else
			copies_drop(self->pool, alloc->copies[i].slot);
	}
	alloc->nr_copies = nr;
	if (!nr)
		end(self, alloc);
}

/* A copy that may have lost what was appended to it would show the store's old contents. */
static void conclude(struct provision *self, struct allocation *alloc)
{
	struct pool *pool = self->pool;
	uint64_t good = 0,
		 hopeful = table_holders(&pool->table, alloc->extent, ANY_LIVE, IS_UNFLUSHED) &
			   ~pool->stores.present;

	for (uint32_t i = 0; i < alloc->nr_copies; i++) {
		if (alloc->copies[i].good)
			good |= DEVICE_BIT(table_device(&pool->table, alloc->copies[i].slot)) &
				pool->stores.present;
	}
	if (!alloc->filled_sectors || !presence_hopeful(&pool->stores, hopeful))
		hopeful = 0;
	if (alloc->filled_sectors && !good && !hopeful)
		pool_report_loss(pool);
	alloc->phase = good ? ALLOC_RECORDING : ALLOC_STRANDED;
	keep_only(self, alloc, good ?: hopeful);
	for (uint32_t i = 0; i < alloc->nr_copies; i++) {
		table_apply(&pool->table, alloc->copies[i].slot, EV_RESOLVE);
		if (good) {
			table_apply(&pool->table, alloc->copies[i].slot, EV_ZERO);
			journal_note(&pool->journal, alloc->copies[i].slot);
		}
	}
	if (alloc->awaited)
		journal_hurry(&pool->journal);
}

static void go_on(struct provision *self, struct new_copy *copy);

static void transfer_ended(struct link_transfer *io, int err)
{
	struct new_copy *copy = container_of(io, struct new_copy, io);
	struct pool *pool = copy->alloc->owner->pool;

	copy->alloc->nr_pending--;
	if (err == ERR_MEDIUM)
		table_apply(&pool->table, copy->slot, EV_FENCE);
	if (!err)
		go_on(copy->alloc->owner, copy);
}

static void go_on(struct provision *self, struct new_copy *copy)
{
	struct pool *pool = self->pool;
	uint64_t left_bytes = geometry_extent_bytes(&pool->geometry) - copy->done_bytes;
	struct loop_transfer transfer = { .write = true,
					  .data = self->zeros,
					  .bytes = MIN(left_bytes, ZEROS_BYTES),
					  .offset = table_offset(&pool->table, copy->slot) +
						    copy->done_bytes };

	copy->good = !left_bytes && copy->flushed;
	if (copy->good || !table_on(&pool->table, copy->slot, pool->stores.present))
		return;
	copy->flushed |= !left_bytes;
	copy->done_bytes += transfer.bytes;
	copy->alloc->nr_pending++;
	copy->io.done = transfer_ended;
	link_submit(&pool->link, &copy->io, table_device(&pool->table, copy->slot), transfer);
}

static void list_copies(struct pool *pool, struct allocation *alloc)
{
	uint32_t slot;

	alloc->nr_copies = 0;
	for_each_live(slot, &pool->table, alloc->extent) {
		if (alloc->nr_copies < POOL_MAX_COPIES)
			alloc->copies[alloc->nr_copies++] = (struct new_copy){
				.alloc = alloc,
				.slot = slot,
				.done_bytes = alloc->filled_sectors * SECTOR_BYTES,
				.flushed = !alloc->filled_sectors
			};
	}
}

static void zero(struct provision *self, struct allocation *alloc)
{
	alloc->phase = ALLOC_ZEROING;
	list_copies(self->pool, alloc);
	for (uint32_t i = 0; i < alloc->nr_copies; i++)
		go_on(self, &alloc->copies[i]);
}

/* One that nobody has written or waits for is given back. */
static void seal(struct provision *self, struct allocation *alloc)
{
	struct pool *pool = self->pool;
	int filled = (int)alloc->filled_sectors;

	if (alloc->filled_sectors < pool->geometry.extent_sectors) {
		link_tell(&pool->link, HOTBLK_OP_SEAL, alloc->extent)->flags =
			alloc->awaited ? 0 : HOTBLK_CHANGE_F_UNCHANGED;
		filled = link_ask(&pool->link);
	}
	alloc->phase = ALLOC_SEALING;
	alloc->changed_ns = pool_now(pool);
	if (filled < 0)
		return;
	alloc->filled_sectors = filled;
	if (filled || alloc->awaited) {
		zero(self, alloc);
		return;
	}
	list_copies(pool, alloc);
	keep_only(self, alloc, 0);
}

static uint64_t choose_stores(const struct pool *pool, uint32_t extent, uint32_t run)
{
	uint64_t extent_bytes = geometry_extent_bytes(&pool->geometry);
	struct wish wish = { .among = UINT64_MAX, .liked = ~pool->fast };

	if (ranges_contain(&pool->view->pins, extent) || run * extent_bytes < BULK_BYTES)
		wish.liked = place_roomy(pool) ?: wish.liked;
	if (run && extent * extent_bytes % BULK_BYTES && !pool->low_on_space)
		wish.usual = table_stores(&pool->table, extent - 1);
	return place_several(pool, &wish, pool->geometry.copies) < place_least_copies(pool) ?
		       0 :
		       wish.beside;
}

/* The kernel refuses a slot that still has I/O to its last copy in flight. */
static int provide(struct pool *pool, uint32_t extent, uint64_t stores)
{
	struct map *map = &pool->table.map;
	uint32_t slots[POOL_MAX_COPIES], nr = 0;
	const struct hotblk_change *changes = link_batch(&pool->link, POOL_MAX_COPIES);
	int err = 0;

	for_each_device(device, stores) {
		slots[nr] = map_free_slot(map, device);
		map_assign(map, slots[nr], extent, EV_PROVISION);
		map_apply(map, slots[nr], EV_TOUCH);
		link_tell_slot(&pool->link, HOTBLK_OP_PROVIDE, slots[nr++]);
	}
	link_ask(&pool->link);
	for (uint32_t i = 0; i < nr; i++)
		err = err ?: changes[i].result;
	for (uint32_t i = 0; err && i < nr; i++) {
		copies_drop(pool, slots[i]);
		map_skip_slot(map, slots[i]);
	}
	return err;
}

static int begin(struct provision *self, uint32_t extent, uint32_t run, bool fillable)
{
	struct pool *pool = self->pool;
	uint64_t stores = choose_stores(pool, extent, run);
	struct allocation *alloc;

	if (self->nr == HOTBLK_MAX_PROVISIONING || !pool->stores.present)
		return -EAGAIN;
	if (!stores)
		return -ENOSPC;
	if (provide(pool, extent, stores))
		return -EAGAIN;
	alloc = add(self, extent, ALLOC_FILLING);
	alloc->run = run;
	alloc->awaited = !fillable;
	if (fillable)
		link_tell(&pool->link, HOTBLK_OP_UNSEAL, extent);
	else
		zero(self, alloc);
	return 0;
}

/* The longer a writer has been sequential, the further ahead it finds slots. */
static void look_ahead(struct provision *self, const struct allocation *alloc)
{
	struct pool *pool = self->pool;
	uint32_t most = CLAMP(AHEAD_BYTES / geometry_extent_bytes(&pool->geometry), 2, MAX_AHEAD);

	for (uint32_t i = 1; i <= MIN(2 * alloc->run, most) && !pool->squeezed; i++) {
		uint32_t extent = alloc->extent + i;

		if (extent < i || extent >= geometry_nr_extents(&pool->geometry) ||
		    self->nr + KEPT_FOR_DEFERRED >= HOTBLK_MAX_PROVISIONING ||
		    (map_first(&pool->table.map, extent) == NO_SLOT &&
		     begin(self, extent, alloc->run + i, true)))
			break;
	}
}

int provision_begin(struct provision *self, uint32_t extent, bool at_start)
{
	const struct allocation *before = extent && at_start ? find(self, extent - 1) : NULL;
	bool follows = extent && at_start &&
		       map_first(&self->pool->table.map, extent - 1) != NO_SLOT;
	int err = begin(self, extent, before ? before->run + 1 : follows, at_start);

	if (!err)
		look_ahead(self, find(self, extent));
	return err;
}

/* One that it does not know is an earlier controller's. */
void provision_progress(struct provision *self, uint32_t extent, uint32_t filled_sectors)
{
	struct pool *pool = self->pool;
	struct allocation *alloc = find(self, extent);
	bool touched;

	if (!alloc && self->nr < HOTBLK_MAX_PROVISIONING &&
	    table_any(&pool->table, extent, ANY_PROVISIONING))
		add(self, extent, ALLOC_SEALING);
	if (!alloc || alloc->phase != ALLOC_FILLING || alloc->filled_sectors == filled_sectors)
		return;
	touched = !alloc->filled_sectors;
	alloc->filled_sectors = filled_sectors;
	alloc->changed_ns = pool_now(pool);
	if (touched) {
		alloc->since_ns = pool_now(pool);
		if (pool->goal < POOL_LEAVE)
			look_ahead(self, alloc);
	}
}

static void finish(struct provision *self, struct allocation *alloc, bool awaited)
{
	alloc->awaited |= awaited;
	if (alloc->phase == ALLOC_FILLING)
		seal(self, alloc);
	if (alloc->phase == ALLOC_RECORDING && awaited)
		journal_hurry(&self->pool->journal);
}

bool provision_finish(struct provision *self, uint32_t extent)
{
	struct allocation *alloc = find(self, extent);

	/* What was deferred before it had slots has been woken already. */
	if (alloc && alloc->round != self->round)
		finish(self, alloc, true);
	return alloc;
}

void provision_finish_all(struct provision *self, bool blank)
{
	for_each_allocation(alloc, self) {
		if (alloc->phase && (blank || alloc->filled_sectors))
			finish(self, alloc, alloc->filled_sectors);
	}
}

void provision_recorded(struct provision *self, uint32_t extent)
{
	struct pool *pool = self->pool;
	struct allocation *alloc = find(self, extent);

	if (!alloc || alloc->phase != ALLOC_RECORDING ||
	    table_holders(&pool->table, extent, ANY_LIVE, ANY_RECORDED | ANY_LEAVING))
		return;
	link_tell(&pool->link, HOTBLK_OP_FINISH, extent);
	table_apply_to_copies(&pool->table, extent, EV_FINISH);
	end(self, alloc);
}

static bool is_ripe(struct pool *pool, const struct allocation *alloc, bool batch)
{
	if (!alloc->filled_sectors)
		return pool_now(pool) >= alloc->changed_ns + BLANK_IDLE_NS;
	return (batch && alloc->filled_sectors == pool->geometry.extent_sectors) ||
	       pool_now(pool) >= MIN(alloc->changed_ns + IDLE_NS, alloc->since_ns + MAX_FILLING_NS);
}

/* Those that are full are finished together, to share their flushes and their commit. */
bool provision_step(struct provision *self)
{
	struct pool *pool = self->pool;
	uint32_t nr_full = 0;
	bool filling = false;

	for_each_allocation(alloc, self)
		nr_full += alloc->phase == ALLOC_FILLING &&
			   alloc->filled_sectors == pool->geometry.extent_sectors;
	for_each_allocation(alloc, self) {
		uint64_t stores = alloc->phase ? table_stores(&pool->table, alloc->extent) : 0;

		if (alloc->phase == ALLOC_FILLING && (stores & ~presence_writable(&pool->stores) ||
						      is_ripe(pool, alloc, nr_full >= FULL_BATCH)))
			seal(self, alloc);
		if (alloc->phase == ALLOC_SEALING &&
		    link_due(&pool->link, alloc->changed_ns + SEAL_RETRY_NS))
			seal(self, alloc);
		if (alloc->phase == ALLOC_STRANDED &&
		    (stores & pool->stores.present || !presence_hopeful(&pool->stores, stores)))
			zero(self, alloc);
		if (alloc->phase == ALLOC_ZEROING && !alloc->nr_pending &&
		    !(stores & pool->stores.unexamined))
			conclude(self, alloc);
		if (alloc->phase == ALLOC_SEALING)
			link_due(&pool->link, alloc->changed_ns + SEAL_RETRY_NS);
		filling |= alloc->phase == ALLOC_FILLING;
	}
	if (!filling || !link_due(&pool->link, self->look_ns))
		return false;
	self->look_ns = pool_now(pool) + LOOK_NS;
	return true;
}

bool provision_idle(const struct provision *self)
{
	for_each_allocation(alloc, self) {
		if (alloc->phase && alloc->phase != ALLOC_STRANDED)
			return false;
	}
	return true;
}

uint32_t provision_count_blank(const struct provision *self)
{
	uint32_t nr = 0;

	for_each_allocation(alloc, self)
		nr += alloc->phase == ALLOC_FILLING && !alloc->filled_sectors;
	return nr;
}
