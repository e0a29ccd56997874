// SPDX-License-Identifier: GPL-2.0
/*
 * The module's rules for a pool, each at a moment that chance rarely finds. Time stands still, so
 * a deferred bio stays deferred.
 */
#include "unit.h"

#include "../faults/kernel/kernel.h"

#include "../../kmod/copy.h"
#include "../../kmod/pool_change.h"
#include "../../kmod/route.h"

#define EXTENT_SHIFT 6
#define NR_DEVICES 3
#define NR_SLOTS 4
#define IO_SECTORS 8

/* All tests use extent 0. */
static const struct hotblk_copy first = { .device = 1 }, second = { .device = 2 };

static struct hotblk_pool pool;
static struct hotblk_device devices[NR_DEVICES];
static struct hotblk_pool_io io, other_io;

void hotblk_event(struct hotblk_events *events, enum hotblk_event event)
{
}

void hotblk_event_dm(struct hotblk_events *events)
{
}

void hotblk_event_state(struct hotblk_events *events, u32 index, u32 state)
{
}

void hotblk_event_copies(struct hotblk_events *events, enum hotblk_event event, u32 index,
			 u32 extent, u32 nr_extents)
{
}

void hotblk_requests_fail(struct hotblk_requests *requests)
{
}

unsigned long current_jiffies(void)
{
	return 1;
}

void mod_timer(struct timer_list *timer, unsigned long expires)
{
}

void timer_delete_sync(struct timer_list *timer)
{
}

void work_queue(struct work_struct *work, unsigned long delay)
{
}

void flush_work(struct work_struct *work)
{
}

static int set_up(void **state)
{
	static const u32 nr_slots[HOTBLK_MAX_DEVICES] = { 0, NR_SLOTS, NR_SLOTS };
	static struct hotblk_counters counters;
	static struct dm_target target;

	pool = (struct hotblk_pool){ .vol = { .ti = &target,
					      .sectors = NR_SLOTS << EXTENT_SHIFT,
					      .extent_shift = EXTENT_SHIFT,
					      .nr_devices = NR_DEVICES,
					      .devices = memset(devices, 0, sizeof(devices)),
					      .counters = &counters } };
	for (u32 i = 1; i < NR_DEVICES; i++) {
		hotblk_device_init(&devices[i], i, &pool.vol.events);
		hotblk_cache_init(&devices[i].cache, NR_SLOTS);
	}
	hotblk_map_init(&pool.vol.map, 0, true);
	hotblk_order_init(&pool.vol.order, NULL, EXTENT_SHIFT);
	hotblk_pool_init(&pool, NULL);
	return hotblk_map_alloc(&pool.vol.map, nr_slots);
}

static int tear_down(void **state)
{
	for (u32 i = 1; i < NR_DEVICES; i++)
		hotblk_device_destroy(&devices[i]);
	hotblk_map_destroy(&pool.vol.map);
	return 0;
}

static int change(enum hotblk_op op, struct hotblk_copy copy, u8 flags)
{
	return hotblk_pool_change(&pool.vol, &(struct hotblk_change){ copy, op, .flags = flags });
}

static void run(void)
{
	assert_int_equal(hotblk_pool_set(&pool, HOTBLK_MODE_RUNNING, 0, 0), 0);
}

static void run_with_one_copy(void)
{
	assert_int_equal(change(HOTBLK_OP_LOAD, first, 0), 0);
	run();
}

/* The device that a read goes to, or 0 if it gives zeros. */
static u32 start_read(sector_t sector)
{
	hotblk_pool_io_init(&io, &pool, HOTBLK_DEFERRED_READ, sector, IO_SECTORS);
	assert_true(hotblk_pool_read_start(&io));
	return io.slot ? hotblk_slot_device(io.slot) : 0;
}

static enum hotblk_admission start_write(void)
{
	static struct work_struct resume;

	hotblk_pool_io_init(&io, &pool, HOTBLK_DEFERRED_WRITE, 0, IO_SECTORS);
	assert_true(hotblk_order_claim(&pool.vol.order, &io.range, 0, IO_SECTORS, &resume));
	return hotblk_pool_write_start(&io, false, false);
}

/* It has reached only the stores' caches. */
static void end_write(void)
{
	LIST_HEAD(done);

	for (u32 i = 0; i < io.nr_slots; i++)
		hotblk_pool_written(&io, io.slots[i], 0, true);
	hotblk_pool_write_end(&io, &done);
	assert_false(list_empty(&done));
}

static void an_unsynced_copy_is_read_last_however_cheap(void **state)
{
	assert_int_equal(change(HOTBLK_OP_LOAD, second, HOTBLK_CHANGE_F_UNSYNCED), 0);
	run_with_one_copy();
	hotblk_device_set_cost(&devices[first.device], 1000);
	assert_int_equal(start_read(0), first.device);
	hotblk_device_set_state(&devices[first.device], HOTBLK_STATE_FAILED);
	assert_int_equal(start_read(0), second.device);
}

static void a_corrupt_copy_is_never_read(void **state)
{
	run_with_one_copy();
	assert_int_equal(change(HOTBLK_OP_CODE, first, HOTBLK_CHANGE_F_SET_CORRUPT), 0);
	hotblk_pool_io_init(&io, &pool, HOTBLK_DEFERRED_READ, 0, IO_SECTORS);
	assert_false(hotblk_pool_read_start(&io));
}

static void a_write_waits_behind_a_discard_that_is_being_logged(void **state)
{
	run_with_one_copy();
	hotblk_pool_io_init(&other_io, &pool, HOTBLK_DEFERRED_DISCARD, 0, BIT(EXTENT_SHIFT));
	assert_false(hotblk_pool_discard(&other_io));
	assert_int_equal(change(HOTBLK_OP_FREEZE, first, 0), 0);
	assert_int_equal(start_write(), HOTBLK_NOT_YET);
}

static void a_dropped_slot_is_not_reused_under_a_read(void **state)
{
	struct hotblk_copy reused = { 1, first.device, first.slot };

	run_with_one_copy();
	assert_int_equal(start_read(0), first.device);
	assert_int_equal(change(HOTBLK_OP_DROP, first, 0), 0);
	assert_int_equal(change(HOTBLK_OP_BEGIN, reused, 0), -EBUSY);
	hotblk_route_put(&pool.vol, io.slot);
	assert_int_equal(change(HOTBLK_OP_BEGIN, reused, 0), 0);
}

static void a_write_that_is_only_counted_spoils_a_transaction(void **state)
{
	run();
	assert_true(hotblk_order_enter(&pool.vol.order, 0, 0));
	assert_int_equal(change(HOTBLK_OP_BEGIN, first, 0), -EAGAIN);
	hotblk_order_leave(&pool.vol.order, 0, 0);
	assert_int_equal(change(HOTBLK_OP_COMMIT, first, 0), -EAGAIN);
	assert_int_equal(change(HOTBLK_OP_BEGIN, first, 0), 0);
}

static void an_extent_is_not_coded_under_a_write(void **state)
{
	run_with_one_copy();
	assert_int_equal(start_write(), HOTBLK_ADMITTED);
	assert_int_equal(change(HOTBLK_OP_CODE, first, 0), -EAGAIN);
	end_write();
	assert_int_equal(change(HOTBLK_OP_CODE, first, 0), 0);
}

static void a_new_slot_is_sealed_and_read_only_as_far_as_it_is_written(void **state)
{
	run();
	assert_int_equal(change(HOTBLK_OP_PROVIDE, first, 0), 0);
	assert_int_equal(change(HOTBLK_OP_UNSEAL, first, 0), 0);
	assert_int_equal(start_write(), HOTBLK_ADMITTED);
	assert_int_equal(change(HOTBLK_OP_SEAL, first, 0), -EAGAIN);
	end_write();
	assert_int_equal(change(HOTBLK_OP_SEAL, first, 0), IO_SECTORS);
	assert_int_equal(start_read(0), first.device);
	assert_int_equal(start_read(IO_SECTORS), 0);
}

static bool is_unflushed(struct hotblk_copy copy)
{
	return hotblk_copy_marks(&pool.vol, hotblk_map_slot(&pool.vol.map, &copy)) &
	       HOTBLK_MARK_UNFLUSHED;
}

static void a_write_stays_unflushed_through_any_number_of_ages(void **state)
{
	run_with_one_copy();
	assert_int_equal(start_write(), HOTBLK_ADMITTED);
	end_write();
	for (int age = 0; age < 3; age++) {
		assert_int_equal(change(HOTBLK_OP_AGE, first, 0), 1);
		assert_true(is_unflushed(first));
	}
	assert_int_equal(change(HOTBLK_OP_AGE, first, HOTBLK_CHANGE_F_FLUSHED), 0);
	assert_false(is_unflushed(first));
}

static void a_flush_waits_for_a_store_that_failed_with_unflushed_writes(void **state)
{
	run_with_one_copy();
	assert_int_equal(start_write(), HOTBLK_ADMITTED);
	end_write();
	hotblk_device_set_state(&devices[first.device], HOTBLK_STATE_FAILED);
	hotblk_pool_io_init(&io, &pool, HOTBLK_DEFERRED_FLUSH, 0, 0);
	assert_false(hotblk_pool_flush_start(&io));
	assert_int_equal(change(HOTBLK_OP_SETTLE, first, 0), 0);
	hotblk_pool_io_init(&other_io, &pool, HOTBLK_DEFERRED_FLUSH, 0, 0);
	assert_true(hotblk_pool_flush_start(&other_io));
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		FIXTURE_TEST(an_unsynced_copy_is_read_last_however_cheap),
		FIXTURE_TEST(a_corrupt_copy_is_never_read),
		FIXTURE_TEST(a_write_waits_behind_a_discard_that_is_being_logged),
		FIXTURE_TEST(a_dropped_slot_is_not_reused_under_a_read),
		FIXTURE_TEST(a_write_that_is_only_counted_spoils_a_transaction),
		FIXTURE_TEST(an_extent_is_not_coded_under_a_write),
		FIXTURE_TEST(a_new_slot_is_sealed_and_read_only_as_far_as_it_is_written),
		FIXTURE_TEST(a_write_stays_unflushed_through_any_number_of_ages),
		FIXTURE_TEST(a_flush_waits_for_a_store_that_failed_with_unflushed_writes),
	};

	return RUN_TESTS(tests);
}
