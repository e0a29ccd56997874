// SPDX-License-Identifier: GPL-2.0
#include "plan/pool/planners.h"
#include "pool/copies.h"

#define AGE_NS (2 * SECOND_NS)
#define JUDGE_NS (10 * MS_NS)

void failover_init(struct failover *self, struct provision *provision)
{
	*self = (struct failover){ .pool = provision->pool, .provision = provision };
	self->to_flush = self->pool->stores.present;
}

static void take_marks(void *context, const struct hotblk_marked *marked)
{
	struct map *map = context;
	uint32_t slot = map_slot_of(map, &marked->copy);

	/* A member was flushed before it became one. */
	if (slot == NO_SLOT || map->slots[slot].state != SLOT_LIVE ||
	    map->slots[slot].extent != marked->copy.extent || map_states(map, slot) & ANY_MEMBER)
		return;
	if (marked->marks & HOTBLK_MARK_DOUBTFUL)
		map_apply(map, slot, EV_DOUBT);
	if (marked->marks & HOTBLK_MARK_UNFLUSHED)
		map_apply(map, slot, EV_LOSE_WRITE);
}

static uint32_t trust(const struct table *table, uint32_t slot)
{
	if (table_is(table, slot, IS_UNFLUSHED))
		return 0;
	return table_is(table, slot, IS_DOUBTFUL) ? 1 : 2;
}

/* It goes if a better copy is recorded. If none is better, all that are as good stay. */
static void judge(struct failover *self, uint32_t slot)
{
	struct pool *pool = self->pool;
	struct table *table = &pool->table;
	uint32_t extent = table_extent(table, slot), own = trust(table, slot), other;
	bool better = false, recorded = false;

	if (table_is(table, slot, ANY_LEAVING | IS_PROVISIONING)) {
		provision_finish(self->provision, extent);
		return;
	}
	if (table_is(table, slot, IS_CORRUPT | IS_BEHIND)) {
		table_apply(table, slot, EV_RESOLVE);
		return;
	}
	for_each_live(other, table, extent) {
		if (trust(table, other) > own &&
		    !table_is(table, other, ANY_DOOMED | IS_CORRUPT | IS_BEHIND)) {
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
	seal_break(pool, extent);
	for_each_live(other, table, extent) {
		if (trust(table, other) == own && !table_is(table, other, ANY_DOOMED))
			table_apply(table, other, EV_RESOLVE);
	}
	copies_promote(pool, slot);
}

static void judge_all(struct failover *self, uint32_t device)
{
	struct pool *pool = self->pool;
	const struct map_store *store = &pool->table.map.stores[device];

	for (uint32_t i = 0; store->nr_at_risk && i < store->nr_slots; i++) {
		if (table_is(&pool->table, store->first_slot + i, ANY_AT_RISK))
			judge(self, store->first_slot + i);
	}
	journal_hurry(&pool->journal);
}

static void settle(struct failover *self, uint32_t device)
{
	struct pool *pool = self->pool;

	link_tell_store(&pool->link, HOTBLK_OP_SETTLE, device);
	link_ask(&pool->link);
	presence_settle(&pool->stores, device);
	self->to_flush |= DEVICE_BIT(device);
}

/* All are examined before any is judged, since a verdict depends on the other copies. */
static void settle_absent(struct failover *self)
{
	struct pool *pool = self->pool;
	struct presence *stores = &pool->stores;
	bool due = stores->unexamined ||
		   (journal_idle(&pool->journal) && link_due(&pool->link, self->judge_ns)) ||
		   pool_now(pool) >= self->judge_ns + SECOND_NS;

	for_each_device(device, stores->unexamined)
		link_dump(&pool->link, device, take_marks, &pool->table.map);
	if (stores->unexamined & stores->failed) {
		link_raise_stamps(&pool->link, stores->failed, pool->table.ledger.stamps);
		journal_note_ledger(&pool->journal);
	}
	presence_examined(stores);
	for_each_device(device, due ? stores->unsettled : 0) {
		judge_all(self, device);
		self->judge_ns = pool_now(pool) + JUDGE_NS;
	}
	for_each_device(device, stores->unsettled) {
		if (!pool->table.map.stores[device].nr_at_risk)
			settle(self, device);
	}
	if (stores->unsettled)
		link_due(&pool->link, self->judge_ns);
}

static void flush_ended(struct link_transfer *io, int err)
{
	struct failover *self = container_of(io - io->device, struct failover, flushes[0]);

	self->flushing &= ~DEVICE_BIT(io->device);
	self->flushed |= err ? 0 : DEVICE_BIT(io->device);
}

/* Each flush lets the kernel forget older writes, so that a store that goes costs only the latest. */
static void flush_stores(struct failover *self)
{
	struct pool *pool = self->pool;

	if (pool_now(pool) >= self->age_ns && pool->goal < POOL_LEAVE) {
		self->age_ns = pool_now(pool) + AGE_NS;
		for_each_device(device, pool->stores.present & ~self->flushing) {
			link_tell_store(&pool->link, HOTBLK_OP_AGE, device)->flags =
				self->flushed >> device & 1 ? HOTBLK_CHANGE_F_FLUSHED : 0;
			self->flushed &= ~DEVICE_BIT(device);
			self->to_flush |= link_ask(&pool->link) > 0 ? DEVICE_BIT(device) : 0;
		}
	}
	self->to_flush &= pool->stores.present;
	for_each_device(device, self->to_flush & ~self->flushing) {
		self->to_flush &= ~DEVICE_BIT(device);
		self->flushing |= DEVICE_BIT(device);
		self->flushes[device].done = flush_ended;
		link_submit(&pool->link, &self->flushes[device], device,
			    (struct loop_transfer){ .write = true });
	}
}

void failover_step(struct failover *self)
{
	struct pool *pool = self->pool;

	if (pool->stores.unexamined | pool->stores.unsettled)
		settle_absent(self);
	flush_stores(self);
	presence_expire(&pool->stores, pool->options.heal_delay_ns);
}
