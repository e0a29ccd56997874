// SPDX-License-Identifier: GPL-2.0
#include "pool/copies.h"

#define AGE_NS (2 * SECOND_NS)
#define HOPE_NS (30 * SECOND_NS) /* for a store to come back, unless it is given up sooner */
#define JUDGE_NS (10 * MS_NS)

void presence_fail(struct pool *pool, uint32_t device)
{
	struct presence *self = &pool->presence;
	uint64_t store = DEVICE_BIT(device);

	if (pool->failed & store)
		return;
	pool->err = pool->err ?: pool->ops->set_state(pool->host, device, HOTBLK_STATE_FAILED);
	pool->failed |= store;
	pool->present &= ~store;
	pool->journal.members &= ~store;
	pool->journal.clean_wanted = false;
	self->unexamined |= store;
	self->awaited |= store;
	self->away_since_ns[device] = pool_now(pool);
	pool->again_ns = 0;
	chores_restart(pool);
}

static void take_marks(void *context, const struct hotblk_marked *marked)
{
	struct pool *pool = context;
	const struct hotblk_copy *copy = &marked->copy;
	struct map *map = &pool->table.map;
	uint32_t slot;

	if (!(marked->marks & (HOTBLK_MARK_DOUBTFUL | HOTBLK_MARK_UNFLUSHED)) ||
	    copy->device >= map->nr_devices || copy->slot >= map->stores[copy->device].nr_slots)
		return;
	slot = map_slot(map, copy->device, copy->slot);
	if (map->slots[slot].state != SLOT_LIVE || map->slots[slot].extent != copy->extent ||
	    table_is(&pool->table, slot, ANY_MEMBER)) /* it was flushed before it became one */
		return;
	if (marked->marks & HOTBLK_MARK_DOUBTFUL)
		map_apply(map, slot, EV_DOUBT);
	if (marked->marks & HOTBLK_MARK_UNFLUSHED)
		map_apply(map, slot, EV_LOSE_WRITE);
}

static uint32_t trust(const struct table *table, uint32_t slot)
{
	return table_is(table, slot, IS_UNFLUSHED) ? 0 : table_is(table, slot, IS_DOUBTFUL) ? 1 : 2;
}

/* It goes if a better copy is recorded. If none is better, all that are as good stay. */
static void judge(struct pool *pool, uint32_t slot)
{
	struct table *table = &pool->table;
	uint32_t extent = table_extent(table, slot), own = trust(table, slot), other;
	bool better = false, recorded = false;

	if (table_is(table, slot, ANY_LEAVING | IS_PROVISIONING)) {
		firsts_finish(pool, extent);
		return;
	}
	for_each_live(other, table, extent) {
		if (trust(table, other) > own && !table_is(table, other, ANY_DOOMED)) {
			better = true;
			recorded |= table_is(table, other, ANY_RECORDED);
		}
	}
	if (recorded)
		copies_doom(pool, slot);
	if (better)
		return;
	if (!own)
		pool_report_loss(pool);
	for_each_live(other, table, extent) {
		if (trust(table, other) == own && !table_is(table, other, ANY_DOOMED))
			table_apply(table, other, EV_RESOLVE);
	}
	copies_promote(pool, slot);
}

static void judge_all(struct pool *pool, uint32_t device)
{
	const struct map_store *store = &pool->table.map.stores[device];

	for (uint32_t i = 0; store->nr_at_risk && i < store->nr_slots; i++) {
		if (table_is(&pool->table, store->first_slot + i, ANY_AT_RISK))
			judge(pool, store->first_slot + i);
	}
	journal_hurry(&pool->journal);
}

static void settle(struct pool *pool, uint32_t device)
{
	struct presence *self = &pool->presence;
	uint64_t store = DEVICE_BIT(device);

	tell_store(pool, HOTBLK_OP_SETTLE, device);
	pool_ask(pool);
	self->unsettled &= ~store;
	if (!(pool->journal.members & store))
		return;
	pool->err = pool->err ?: pool->ops->set_state(pool->host, device, HOTBLK_STATE_HEALTHY);
	pool->present |= store;
	self->awaited &= ~store;
	self->unhoped &= ~store;
	self->to_flush |= store;
	pool->again_ns = 0;
	chores_restart(pool);
}

/* All are examined before any is judged, since a verdict depends on the other copies. */
static void settle_absent(struct pool *pool)
{
	struct presence *self = &pool->presence;
	bool news = self->unexamined ||
		    (journal_idle(&pool->journal) && pool_due(pool, self->judge_ns));

	if (self->unexamined)
		pool_ask(pool);
	for_each_device(device, self->unexamined)
		pool->err = pool->err ?: pool->ops->dump(pool->host, device, take_marks, pool);
	self->unsettled |= self->unexamined;
	self->unexamined = 0;
	for_each_device(device, news || pool_now(pool) >= self->judge_ns + SECOND_NS ?
					self->unsettled :
					0) {
		judge_all(pool, device);
		self->judge_ns = pool_now(pool) + JUDGE_NS;
	}
	for_each_device(device, self->unsettled) {
		if (!pool->table.map.stores[device].nr_at_risk)
			settle(pool, device);
	}
	if (self->unsettled)
		pool_due(pool, self->judge_ns);
}

static void flush_ended(struct pool_transfer *io, int err)
{
	struct presence *self = &io->pool->presence;

	self->flushing &= ~DEVICE_BIT(io->device);
	self->flushed |= err ? 0 : DEVICE_BIT(io->device);
}

/* Each flush lets the kernel forget older writes, so that a store that goes costs only the latest. */
static void flush_stores(struct pool *pool)
{
	struct presence *self = &pool->presence;

	if (pool_now(pool) >= self->age_ns && pool->goal < POOL_LEAVE) {
		self->age_ns = pool_now(pool) + AGE_NS;
		for_each_device(device, pool->present & ~self->flushing) {
			tell_store(pool, HOTBLK_OP_AGE, device)->flags =
				self->flushed >> device & 1 ? HOTBLK_CHANGE_F_FLUSHED : 0;
			self->flushed &= ~DEVICE_BIT(device);
			self->to_flush |= pool_ask(pool) > 0 ? DEVICE_BIT(device) : 0;
		}
	}
	self->to_flush &= pool->present;
	for_each_device(device, self->to_flush & ~self->flushing) {
		self->to_flush &= ~DEVICE_BIT(device);
		self->flushing |= DEVICE_BIT(device);
		self->flushes[device].done = flush_ended;
		pool_submit(pool, &self->flushes[device], device,
			    (struct loop_transfer){ .write = true });
	}
}

void presence_step(struct pool *pool)
{
	struct presence *self = &pool->presence;

	if (self->unexamined | self->unsettled)
		settle_absent(pool);
	flush_stores(pool);
	for_each_device(device, self->awaited & pool->failed) {
		if (pool_now(pool) >= self->away_since_ns[device] + pool->heal_delay_ns) {
			self->awaited &= ~DEVICE_BIT(device);
			chores_restart(pool);
		}
	}
}

bool presence_hopeful(const struct pool *pool, uint64_t stores)
{
	const struct presence *self = &pool->presence;

	for_each_device(device, stores & self->awaited & ~self->unhoped & ~pool->written_off) {
		if (pool_now(pool) < self->away_since_ns[device] + HOPE_NS)
			return true;
	}
	return false;
}
