// SPDX-License-Identifier: GPL-2.0
/* Compares a pool's copies with their checksums, or else with each other, without a controller. */
#include "verify/walk.h"

struct pool_walk {
	struct verify_walk walk; /* its positions are the slots of @snapshot */
	struct pool_snapshot *snapshot;
	void *buffer;
};

static struct pool_walk *pool_of(struct verify_walk *walk)
{
	return container_of(walk, struct pool_walk, walk);
}

static void add_copy(struct verify_group *group, const struct table *table, uint32_t slot,
		     uint32_t extent)
{
	group->copies[group->nr++] = (struct hotblk_copy){ extent, table_device(table, slot),
							   map_store_slot(&table->map, slot) };
}

/* The synced copies that are not coded, when the walk reaches the first slot of their extent. */
static void gather_replicas(struct verify_walk *walk, struct verify_group *group)
{
	const struct pool_snapshot *snapshot = pool_of(walk)->snapshot;
	const struct table *table = &snapshot->table;
	uint32_t extent = table_extent(table, group->position), slot;

	if (!table_is_first(table, group->position))
		return;
	for_each_live(slot, table, extent) {
		if (table_on(table, slot, snapshot->online) && group->nr < HOTBLK_MAX_COPIES &&
		    !table_is(table, slot, IS_UNSYNCED | ANY_PROVISIONING | ANY_FROZEN | ANY_CODED))
			add_copy(group, table, slot, extent);
	}
}

/* Without a checksum the largest set of equal copies wins. If none does, all are bad but kept. */
static void compare_replicas(struct verify_walk *walk, struct verify_group *group)
{
	const struct pool_walk *self = pool_of(walk);
	uint32_t slots[HOTBLK_MAX_COPIES], readable, winners;

	for (uint32_t i = 0; i < group->nr; i++)
		slots[i] = map_slot_of(&self->snapshot->table.map, &group->copies[i]);
	winners = snapshot_elect(self->snapshot, slots, group->nr, self->buffer, &readable);
	group->kept = !winners;
	for (uint32_t i = 0; i < group->nr; i++) {
		group->verdicts[i] = readable >> i & 1 ? VERDICT_DIFFERS : VERDICT_UNREADABLE;
		if (winners >> i & 1)
			group->verdicts[i] = VERDICT_EQUAL;
	}
}

static const struct verify_ops replica_ops = { gather_replicas, compare_replicas,
					       verify_recheck_watched };

/* In an active pool, a stripe that has no extent any more is about to be freed. */
static void gather_member(struct verify_walk *walk, struct verify_group *group)
{
	const struct pool_snapshot *snapshot = pool_of(walk)->snapshot;
	const struct table *table = &snapshot->table;
	uint32_t slot = group->position, extent;
	const struct stripe *stripe;

	if (!table_is(table, slot, ANY_MEMBER) || !table_on(table, slot, snapshot->online))
		return;
	stripe = stripe_at(table, slot);
	extent = stripe_extent(table, stripe, stripe_position(stripe, slot));
	if (extent != NO_EXTENT || !walk->volume)
		add_copy(group, table, slot, extent);
	group->parity = table->map.slots[slot].state != SLOT_LIVE;
}

static void check_member(struct verify_walk *walk, struct verify_group *group)
{
	struct pool_walk *self = pool_of(walk);
	int err = snapshot_check_member(self->snapshot, group->position, self->buffer);

	if (err)
		group->verdicts[0] = err == -EBADMSG ? VERDICT_DIFFERS : VERDICT_UNREADABLE;
}

/* A member that has left its stripe since the snapshot may have been read after its slot was reused. */
static int recheck_member(struct verify_walk *walk, struct verify_group *group)
{
	const struct table *then = &pool_of(walk)->snapshot->table;
	AUTO_SNAPSHOT struct pool_snapshot now = SNAPSHOT_EMPTY;
	int err = snapshot_take_whole(&now, walk->volume);

	group->kept = true;
	if (!err &&
	    (now.table.map.nr_slots != then->map.nr_slots ||
	     !table_is(&now.table, group->position, ANY_MEMBER) ||
	     stripes_sum(&now.table, group->position) != stripes_sum(then, group->position)))
		group->verdicts[0] = VERDICT_GONE;
	return err;
}

static const struct verify_ops stripe_ops = { gather_member, check_member, recheck_member };

static int walk_slots(struct pool_walk *self, const struct verify_ops *ops,
		      uint64_t bytes_per_second)
{
	uint64_t extent_bytes = geometry_extent_bytes(&self->snapshot->geometry);
	AUTO_FREE void *buffer = xaligned(extent_bytes);

	self->buffer = buffer;
	self->walk.ops = ops;
	self->walk.devices = self->snapshot->devices;
	self->walk.nr_positions = self->snapshot->table.map.nr_slots;
	self->walk.nr_copies = self->snapshot->table.map.nr_used;
	self->walk.pace_ns = bytes_per_second ? SECOND_NS * extent_bytes / bytes_per_second : 0;
	return verify_walk_run(&self->walk);
}

int verify_pool_alone(struct volume *volume, const struct verify_options *options)
{
	AUTO_SNAPSHOT struct pool_snapshot snapshot = SNAPSHOT_EMPTY;
	struct pool_walk self = { { .options = options, .volume = volume }, .snapshot = &snapshot };
	int err = volume_lock(volume) ?: snapshot_take_whole(&snapshot, volume);

	self.walk.table = volume->kernel;
	if (!err)
		snapshot_read_log(&snapshot, volume);
	volume_unlock(volume);
	return err								  ?:
		       walk_slots(&self, &replica_ops, options->bytes_per_second) ?:
		       walk_slots(&self, &stripe_ops, options->bytes_per_second);
}

void verify_offline(struct pool_snapshot *snapshot, const struct verify_options *options)
{
	struct pool_walk self = { { .options = options }, .snapshot = snapshot };

	walk_slots(&self, &stripe_ops, options->bytes_per_second);
	walk_slots(&self, &replica_ops, 0);
}
