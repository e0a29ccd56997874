// SPDX-License-Identifier: GPL-2.0
#include <xxhash.h>

#include "verify/replicas.h"
#include "volume/pool/snapshot.h"

#define PIECE_BYTES (4 * KIB)

static bool read_part(const struct replicas *self, uint32_t slot, void *data, uint64_t offset,
		      uint64_t bytes)
{
	return !device_read(&self->devices[table_device(self->table, slot)], data, bytes,
			    table_offset(self->table, slot) + offset);
}

bool replicas_compare(const struct replicas *replicas, uint32_t extent, void *buffer,
		      struct comparison *result)
{
	uint64_t bytes = geometry_extent_bytes(replicas->table->geometry);
	uint32_t votes[HOTBLK_MAX_COPIES] = {}, most = 0, nr_with_most = 0, slot;
	XXH128_hash_t sums[HOTBLK_MAX_COPIES] = {};

	*result = (struct comparison){};
	for_each_live(slot, replicas->table, extent) {
		uint32_t at = result->nr;

		if (!table_on(replicas->table, slot, replicas->usable) || at == HOTBLK_MAX_COPIES ||
		    replicas->table->marks[slot] &
			    (MARK_UNSYNCED | MARK_FRESH | MARK_FROZEN | MARK_CODED))
			continue;
		result->slots[result->nr++] = slot;
		result->verdicts[at] = read_part(replicas, slot, buffer, 0, bytes) ?
					       VERDICT_EQUAL :
					       VERDICT_UNREADABLE;
		if (result->verdicts[at])
			continue;
		sums[at] = XXH3_128bits(buffer, bytes);
		for (uint32_t i = 0; i <= at; i++) {
			bool same = !result->verdicts[i] && XXH128_isEqual(sums[i], sums[at]);

			votes[i] += same && i != at;
			votes[at] += same;
		}
		most = MAX(most, votes[at]);
	}
	for (uint32_t i = 0; i < result->nr; i++)
		nr_with_most += votes[i] == most;
	result->decided = most && nr_with_most == most;
	for (uint32_t i = 0; i < result->nr; i++) {
		if (!result->verdicts[i] && (!result->decided || votes[i] < most))
			result->verdicts[i] = VERDICT_DIFFERS;
	}
	return most == result->nr;
}

static bool read_from_any(const struct replicas *self, uint32_t extent, uint8_t *data,
			  uint64_t offset, uint64_t bytes, uint32_t unless)
{
	uint64_t left = self->usable;
	uint32_t slot;

	while ((slot = table_reference(self->table, extent, left)) != NO_SLOT &&
	       !(self->table->marks[slot] & unless)) {
		if (read_part(self, slot, data + offset, offset, bytes))
			return true;
		left &= ~DEVICE_BIT(table_device(self->table, slot));
	}
	return false;
}

static bool read_slot(const void *replicas, uint32_t slot, void *data)
{
	return read_part(replicas, slot, data, 0,
			 geometry_extent_bytes(
				 ((const struct replicas *)replicas)->table->geometry));
}

enum verdict replicas_check_sum(const struct replicas *replicas, uint32_t slot, uint32_t sum,
				void *buffer)
{
	if (!read_slot(replicas, slot, buffer))
		return VERDICT_UNREADABLE;
	return code_sum(0, buffer, geometry_extent_bytes(replicas->table->geometry)) == sum ?
		       VERDICT_EQUAL :
		       VERDICT_DIFFERS;
}

static bool read_coded(const struct replicas *self, uint32_t member, uint8_t *data)
{
	uint32_t slot;

	for_each_live(slot, self->table, table_extent(self->table, member)) {
		if (table_on(self->table, slot, self->usable) &&
		    !replicas_check_sum(self, slot, stripes_sum(self->table, member), data))
			return true;
	}
	if (stripes_decode(self->table, member, self->usable, read_slot, self, data))
		return true;
	memset(data, 0, geometry_extent_bytes(self->table->geometry));
	return false;
}

bool replicas_read(const struct replicas *replicas, uint32_t extent, uint8_t *data)
{
	uint64_t bytes = geometry_extent_bytes(replicas->table->geometry);
	uint32_t member = stripes_member(replicas->table, extent);
	bool whole = true;

	if (member != NO_SLOT)
		return read_coded(replicas, member, data);
	if (read_from_any(replicas, extent, data, 0, bytes, MARK_UNSYNCED))
		return true;
	for (uint64_t offset = 0; offset < bytes; offset += PIECE_BYTES) {
		if (read_from_any(replicas, extent, data, offset, PIECE_BYTES, 0))
			continue;
		memset(data + offset, 0, PIECE_BYTES);
		whole = false;
	}
	return whole;
}

struct verifier {
	struct volume *volume;
	struct pool_snapshot snapshot;
	struct replicas replicas;
	void *buffer;
};

/* Its device is 0 if the table no longer has the store. */
static struct hotblk_copy present_copy(const struct verifier *self, uint32_t slot)
{
	const struct table *table = &self->snapshot.table;
	const struct kernel_volume *now = &self->volume->kernel;
	struct hotblk_copy copy = { table_extent(table, slot), 0,
				    map_store_slot(&table->map, slot) };

	for (uint32_t i = 1; i < now->nr_devices; i++) {
		if (now->devices[i].devno ==
			    self->snapshot.devices[table_device(table, slot)].devno &&
		    kernel_store_present(&now->devices[i]) &&
		    !uuid_compare(now->devices[i].id,
				  table->geometry->stores[table_device(table, slot)].id))
			copy.device = i;
	}
	return copy;
}

/* Compares again while the module watches, and makes those that are outvoted unsynced. */
static int compare_watched(struct verifier *self, uint32_t extent, struct comparison *result)
{
	struct netlink *link = &self->volume->link;
	uint32_t nr_watched = 0;
	int err = 0;

	while (!err && nr_watched < result->nr) {
		struct hotblk_copy copy = present_copy(self, result->slots[nr_watched]);

		err = copy.device ?
			      netlink_watch(link,
					    (struct hotblk_change){ .copy = copy,
								    .op = HOTBLK_OP_WATCH,
								    .hold_ms = WATCH_HOLD_MS }) :
			      -ENOENT;
		nr_watched += !err;
	}
	if (!err)
		replicas_compare(&self->replicas, extent, self->buffer, result);
	/* The good ones go first: if a write or a move came between, they are the ones that show it. */
	for (uint32_t bad = 0; bad < 2; bad++) {
		for (uint32_t i = 0; i < nr_watched; i++) {
			struct hotblk_change end = { .copy = present_copy(self, result->slots[i]),
						     .op = HOTBLK_OP_UNWATCH,
						     .flags = !err && bad && result->decided ?
								      HOTBLK_CHANGE_F_MISMATCH :
								      0 };

			if (!!result->verdicts[i] == bad)
				err = netlink_watch(link, end) ?: err;
		}
	}
	return err == -EBUSY ? -EAGAIN : err;
}

static int settle(struct verifier *self, uint32_t extent, struct comparison *result)
{
	uint64_t deadline_ns = clock_now_ns() + WATCH_PATIENCE_NS;
	int err = volume_lock(self->volume) ?: volume_refresh(self->volume);

	if (!err) {
		while ((err = compare_watched(self, extent, result)) == -EAGAIN &&
		       clock_now_ns() < deadline_ns)
			clock_sleep(WATCH_RETRY_NS);
	}
	volume_unlock(self->volume);
	if (err != -EAGAIN && err != -ENOENT)
		return err;
	for (uint32_t i = 0; i < result->nr; i++)
		result->verdicts[i] = err == -EAGAIN ? VERDICT_BUSY : VERDICT_GONE;
	return 0;
}

static int verify_all(struct verifier *self, finding_fn *each, void *context)
{
	const struct table *table = &self->snapshot.table;
	int err = 0;

	for (uint32_t slot = 0; !err && slot < table->map.nr_slots; slot++) {
		uint32_t extent = table_extent(table, slot);
		struct comparison result;

		if (!table_is_first(table, slot))
			continue;
		if (!replicas_compare(&self->replicas, extent, self->buffer, &result))
			err = settle(self, extent, &result);
		for (uint32_t i = 0; !err && i < result.nr; i++)
			each(context,
			     &(struct finding){
				     result.verdicts[i],
				     extent * geometry_extent_bytes(table->geometry),
				     self->snapshot.devices[table_device(table, result.slots[i])]
					     .path,
				     table->map.nr_used, .kept = !result.decided });
	}
	return err;
}

int replicas_verify(struct volume *volume, finding_fn *each, void *context)
{
	AUTO_FREE struct verifier *self = xcalloc(1, sizeof(*self));
	int err = volume_lock(volume) ?: pool_snapshot_take(&self->snapshot, volume);

	self->volume = volume;
	self->buffer = xaligned(kernel_extent_bytes(&volume->kernel));
	self->replicas = (struct replicas){ &self->snapshot.table, self->snapshot.devices,
					    self->snapshot.present };
	pool_snapshot_open_stores(&self->snapshot, volume);
	volume_unlock(volume);
	err = err ?: verify_all(self, each, context);
	pool_snapshot_free(&self->snapshot);
	free(self->buffer);
	return err;
}
