// SPDX-License-Identifier: GPL-2.0
/* Checks what some of the stores of a stopped pool would give, as "export" reads them. */
#include "replica/stripes.h"
#include "replica/vote.h"
#include "silent.h"

struct log_scan *scan_logs(uint64_t stores, store_reader *read)
{
	struct log_scan *logs = xcalloc(1, sizeof(*logs));

	logs->geometry = &world.geometry;
	logs->read = read;
	logs->online = stores;
	if (!log_scan_read(logs))
		return logs;
	free(logs);
	return NULL;
}

static bool read_slot(const void *table, uint32_t slot, void *data)
{
	int err = 0;

	memset(data, 0, EXTENT_BLOCKS * BLOCK_BYTES);
	for (uint64_t at = 0; !err && at < EXTENT_BLOCKS * BLOCK_BYTES; at += BLOCK_BYTES)
		err = disks_read_block(table_device(table, slot), table_offset(table, slot) + at,
				       (void *)((uint8_t *)data + at));
	return !err;
}

/* Each coded extent is decoded if it can be, even if its copy is online. */
static bool decode(const struct table *table, uint32_t extent, uint64_t stores)
{
	static uint64_t data[EXTENT_BLOCKS][BLOCK_BYTES / sizeof(uint64_t)];
	uint32_t member = stripes_member(table, extent);

	if (member == NO_SLOT ||
	    !stripes_decode(table, member, stores, read_slot, table, (uint8_t *)data))
		return false;
	tally.decoded++;
	for (uint32_t i = 0; i < EXTENT_BLOCKS; i++)
		application_check_durable(extent * EXTENT_BLOCKS + i, data[i][0]);
	return true;
}

/* Returns false if no copy on the @stores can be read there. */
static bool check_block(const struct table *table, uint32_t block, uint32_t winner, uint64_t stores)
{
	uint32_t extent = block / EXTENT_BLOCKS;

	for (uint32_t slot = winner == NO_SLOT ? table_reference(table, extent, stores) : winner;
	     slot != NO_SLOT; slot = table_reference(table, extent, stores)) {
		uint64_t offset = table_offset(table, slot) + block % EXTENT_BLOCKS * BLOCK_BYTES;
		uint32_t device = table_device(table, slot);
		uint64_t number;

		if (!disks_read_block(device, offset, &number)) {
			application_check_durable(block, damage_as_served(device, block_at(offset),
									  number));
			return true;
		}
		stores &= ~DEVICE_BIT(device);
	}
	return false;
}

/* Returns a copy that wins, or NO_SLOT. If all fail the extent's checksum, it takes their @stores away. */
static uint32_t elect(const struct table *table, uint32_t extent, uint64_t *stores)
{
	static uint8_t data[EXTENT_BLOCKS * BLOCK_BYTES];
	uint32_t slots[HOTBLK_MAX_COPIES], sums[HOTBLK_MAX_COPIES], nr = 0, slot, sum, winners;

	for_each_live(slot, table, extent) {
		if (!table_on(table, slot, *stores) || !read_slot(table, slot, data))
			continue;
		slots[nr] = slot;
		sums[nr++] = code_sum(0, data, sizeof(data));
	}
	winners = nr ? vote_elect(table, slots, sums, nr, (1U << nr) - 1) : 0;
	while (!winners && extent_sum(table, extent, &sum) && nr--)
		*stores &= ~DEVICE_BIT(table_device(table, slots[nr]));
	return winners ? slots[__builtin_ctz(winners)] : NO_SLOT;
}

static void check_extent(const struct table *table, uint32_t extent, uint64_t stores, bool promised)
{
	bool decoded = decode(table, extent, stores);
	uint32_t winner = elect(table, extent, &stores);

	for (uint32_t block = extent * EXTENT_BLOCKS; block < (extent + 1) * EXTENT_BLOCKS;
	     block++) {
		if (!map_count(&table->map, extent))
			application_check_durable(block, 0);
		else if (!check_block(table, block, winner, stores) && promised && !decoded)
			broken_promise("extent %u is on none of the stores %#" PRIx64, extent,
				       stores);
	}
}

/* An image that lacks one stamp looks like a store that the power cut has kept from getting it. */
static bool hides_an_image(const struct log_scan *logs)
{
	return silent_rolled_back() & log_scan_usable(logs) &&
	       logs->stores[silent_store()].stamp + 1 == log_scan_top_stamp(logs);
}

/* Within the promise the stores give all data. Beyond it they are refused, or give nothing stale. */
void check_recovery(uint64_t stores)
{
	AUTO_FREE struct log_scan *logs = scan_logs(stores, disks_read);
	bool promised = !world.reckless && tolerable(usable_stores() & ~stores);
	CLEANUP(table_destroy) struct table table = {};

	if (!promised && (!logs || !log_scan_has_quorum(logs) || hides_an_image(logs)))
		return;
	table_init(&table, &world.geometry);
	if (!logs || logs->diverged || logs->rolled_back & ~refusable_stores() ||
	    log_scan_load(logs, log_scan_usable(logs), &table))
		broken_promise("the stores %#" PRIx64 " have no map that fits them all", stores);
	tally.recoveries++;
	for (uint32_t extent = 0; extent < NR_EXTENTS; extent++)
		check_extent(&table, extent, log_scan_usable(logs), promised);
}

/* Do the other copies show that this one is wrong? */
static bool is_outvoted(const struct table *table, uint32_t slot, uint64_t stores)
{
	static uint8_t data[EXTENT_BLOCKS * BLOCK_BYTES];
	uint32_t extent = table_extent(table, slot), sums[HOTBLK_MAX_COPIES], nr = 0, other, former;

	for_each_live(other, table, extent) {
		if (other == slot || !table_on(table, other, stores) ||
		    !read_slot(table, other, data))
			continue;
		if (table_is(table, other, IS_SYNCED))
			return true;
		sums[nr++] = code_sum(0, data, sizeof(data));
	}
	if (table_is(table, slot, IS_SYNCED))
		return false;
	return __builtin_popcount(vote_majority(sums, (1U << nr) - 1)) >= 2 ||
	       (table_sum(table, extent, IS_STALE, &former) &&
		vote_alike(sums, (1U << nr) - 1, former));
}

/*
 * An unsynced copy may differ for a good reason. Without dm-integrity, only a checksum or a majority
 * can then tell damage in the other copy from a write that a crash has cut short.
 */
void excuse_torn_extent(const struct table *table, uint32_t extent, uint64_t stores)
{
	uint32_t slot, sum;

	if (!silent_goes_unnoticed() || extent_sum(table, extent, &sum) ||
	    !table_any(table, extent, IS_UNSYNCED))
		return;
	for_each_live(slot, table, extent) {
		uint32_t device = table_device(table, slot),
			 number = map_store_slot(&table->map, slot);

		if (damage_is_in_slot(device, number) && !is_outvoted(table, slot, stores))
			damage_excuse(device, number, extent);
	}
}
