// SPDX-License-Identifier: GPL-2.0
/* Compares a pool's copies with each other, and the members of its stripes with their checksums. */
#include <unistd.h>
#include <xxhash.h>

#include "util/file.h"
#include "util/log.h"
#include "verify/walk.h"

#define SUSPECTS_PATH RUN_FOLDER "/%s.suspects"

struct pool_walk {
	struct verify_walk walk; /* its positions are the slots of @snapshot */
	struct pool_snapshot *snapshot;
	void *buffer;
	struct suspect *suspects;
	size_t nr_suspects;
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

/* The largest set of equal copies wins. If two sets are as large, all copies are bad but kept. */
static void compare_replicas(struct verify_walk *walk, struct verify_group *group)
{
	const struct pool_walk *self = pool_of(walk);
	uint32_t votes[HOTBLK_MAX_COPIES] = {}, most = 0, nr_with_most = 0;
	XXH128_hash_t sums[HOTBLK_MAX_COPIES] = {};

	for (uint32_t at = 0; at < group->nr; at++) {
		uint32_t slot = map_slot(&self->snapshot->table.map, group->copies[at].device,
					 group->copies[at].slot);

		if (!snapshot_read_slot(self->snapshot, slot, self->buffer))
			continue;
		sums[at] = XXH3_128bits(self->buffer,
					geometry_extent_bytes(&self->snapshot->geometry));
		votes[at] = 1;
		for (uint32_t i = 0; i < at; i++) {
			bool same = votes[i] && XXH128_isEqual(sums[i], sums[at]);

			votes[i] += same;
			votes[at] += same;
		}
		most = MAX(most, votes[at]);
	}
	for (uint32_t i = 0; i < group->nr; i++)
		nr_with_most += votes[i] == most;
	group->kept = !most || nr_with_most != most;
	for (uint32_t i = 0; i < group->nr; i++) {
		group->verdicts[i] = votes[i] ? VERDICT_DIFFERS : VERDICT_UNREADABLE;
		if (votes[i] == most && !group->kept)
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

/* Only the controller can rebuild a member, so the bad ones are handed to it after the walk. */
static int add_suspect(struct verify_walk *walk, struct verify_group *group)
{
	struct pool_walk *self = pool_of(walk);
	const struct table *table = &self->snapshot->table;
	struct suspect suspect = { .slot = group->copies->slot,
				   .stripe = table->stripe_of[group->position],
				   .sum = stripes_sum(table, group->position),
				   .corrupt = group->verdicts[0] == VERDICT_DIFFERS };

	uuid_copy(suspect.store, table->geometry->stores[group->copies->device].id);
	self->suspects = array_grow(self->suspects, self->nr_suspects, sizeof(suspect));
	self->suspects[self->nr_suspects++] = suspect;
	group->nr = 0;
	return 0;
}

static const struct verify_ops stripe_ops = { gather_member, check_member, add_suspect };

size_t suspects_read(const char *name, struct suspect **suspects)
{
	AUTO_FREE char *path = xasprintf(SUSPECTS_PATH, name);

	return MAX(file_read_array(path, (void **)suspects, sizeof(**suspects)), 0);
}

uint32_t suspect_slot(const struct suspect *suspect, const struct table *table)
{
	uint32_t device = geometry_find(table->geometry, suspect->store), slot;

	if (!device || suspect->slot >= table->map.stores[device].nr_slots)
		return NO_SLOT;
	slot = map_slot(&table->map, device, suspect->slot);
	if (!table_is(table, slot, ANY_MEMBER) || table->stripe_of[slot] != suspect->stripe)
		return NO_SLOT;
	return stripes_sum(table, slot) == suspect->sum ? slot : NO_SLOT;
}

static void report_suspect(struct pool_walk *self, const struct suspect *suspect,
			   enum verdict verdict, bool kept)
{
	struct verify_group group = { .position = suspect_slot(suspect, &self->snapshot->table),
				      .verdicts = { verdict },
				      .kept = kept };

	gather_member(&self->walk, &group);
	verify_report_group(&self->walk, &group);
}

/* A member that has left its stripe since the snapshot may have been read after its slot was reused. */
static int drop_stale_suspects(struct pool_walk *self)
{
	AUTO_SNAPSHOT struct pool_snapshot now = SNAPSHOT_EMPTY;
	int err = snapshot_take_whole(&now, self->walk.volume);
	size_t nr = 0;

	for (size_t i = 0; !err && i < self->nr_suspects; i++) {
		if (suspect_slot(&self->suspects[i], &now.table) != NO_SLOT)
			self->suspects[nr++] = self->suspects[i];
		else
			report_suspect(self, &self->suspects[i], VERDICT_GONE, false);
	}
	self->nr_suspects = nr;
	return err;
}

static int repair_suspects(struct pool_walk *self)
{
	struct volume *volume = self->walk.volume;
	AUTO_FREE char *path = xasprintf(SUSPECTS_PATH, volume->name);
	AUTO_SNAPSHOT struct pool_snapshot after = SNAPSHOT_EMPTY;
	const struct suspect *suspects = self->suspects;
	int err = file_replace(path, suspects, self->nr_suspects * sizeof(*suspects), false);

	if (err)
		return fail(err, "cannot write %s: %s", path, strerror(-err));
	err = volume->kernel.read_only ? 0 : self->walk.options->repair(volume);
	unlink(path);
	err = err ?: snapshot_take_whole(&after, volume);
	for (size_t i = 0; i < self->nr_suspects; i++)
		report_suspect(self, &suspects[i],
			       suspects[i].corrupt ? VERDICT_DIFFERS : VERDICT_UNREADABLE,
			       err || suspect_slot(&suspects[i], &after.table) != NO_SLOT);
	return err;
}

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

static int take_snapshot(struct pool_walk *self,
			 int (*take)(struct pool_snapshot *, struct volume *))
{
	struct volume *volume = self->walk.volume;
	int err = volume_lock(volume) ?: take(self->snapshot, volume);

	self->walk.table = volume->kernel;
	volume_open_devices(volume, self->snapshot->online, self->snapshot->devices);
	volume_unlock(volume);
	return err;
}

int verify_pool(struct volume *volume, const struct verify_options *options)
{
	AUTO_SNAPSHOT struct pool_snapshot snapshot = SNAPSHOT_EMPTY;
	struct pool_walk self = { { .options = options, .volume = volume }, .snapshot = &snapshot };
	int err = take_snapshot(&self, snapshot_take) ?: walk_slots(&self, &replica_ops, 0);

	err = err ?: take_snapshot(&self, snapshot_take_whole);
	err = err ?: walk_slots(&self, &stripe_ops, options->bytes_per_second);
	if (self.nr_suspects)
		err = volume_lock(volume) ?: drop_stale_suspects(&self);
	if (!err && self.nr_suspects)
		err = repair_suspects(&self);
	volume_unlock(volume);
	free(self.suspects);
	return err;
}

void verify_offline(struct pool_snapshot *snapshot, const struct verify_options *options)
{
	struct pool_walk self = { { .options = options }, .snapshot = snapshot };

	walk_slots(&self, &stripe_ops, options->bytes_per_second);
	walk_slots(&self, &replica_ops, 0);
}
