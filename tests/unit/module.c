// SPDX-License-Identifier: GPL-2.0
/*
 * The module's rules for a pool, each at a moment that chance rarely finds. Time stands still, so
 * a deferred bio stays deferred.
 */
#include "unit.h"

#include "../faults/kernel/kernel.h"

#include "../../kmod/copy.h"
#include "../../kmod/pool_io.h"

#define EXTENT_SHIFT 6
#define NR_DEVICES 3
#define NR_SLOTS 4
#define IO_SECTORS 8

/* All tests use extent 0. */
static const struct hotblk_copy first = { .device = 1 }, second = { .device = 2 };

struct io {
	struct hotblk_pool_io per_bio_data;
	struct bio bio;
};

static struct hotblk_pool *pool;
static struct block_device disks[NR_DEVICES] = { { 0 }, { 1 }, { 2 } };
static struct io io, other_io;

/* The last bio that has been sent to a store. */
static struct bio clone_bio, *sent_bio;
static struct hotblk_outcome sent_outcome;
static struct hotblk_outcome block_outcomes[NR_DEVICES]; /* of the intent block */
static blk_status_t last_status; /* of the last bio that has ended */

void hotblk_event(struct hotblk_events *events, enum hotblk_event event)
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

void hotblk_requests_free(struct hotblk_requests *requests)
{
}

void hotblk_events_init(struct hotblk_events *events, struct dm_table *table)
{
}

struct hotblk_bios *hotblk_bios_alloc(bool reserved)
{
	static struct hotblk_bios bios;

	return &bios;
}

void hotblk_bios_put(struct hotblk_bios *bios)
{
}

struct bio *hotblk_bounce_alloc(struct hotblk_bios *bios, struct bio *bio, bool wait)
{
	return bio;
}

void hotblk_bounce_put(struct bio *bounce)
{
}

bool hotblk_request_start(struct hotblk_requests *requests, struct bio *bio, struct bio *bounce,
			  const struct hotblk_outcome *outcome)
{
	sent_outcome = *outcome;
	return true;
}

void hotblk_request_write(struct hotblk_requests *requests, sector_t sector, const void *data,
			  u32 bytes, struct hotblk_outcome outcome)
{
	block_outcomes[outcome.store->index] = outcome;
}

bool hotblk_bio_poisoned(struct bio *bio)
{
	return false;
}

struct bio *bio_create(struct block_device *bdev, struct bio model)
{
	clone_bio = model;
	clone_bio.bi_bdev = bdev;
	return &clone_bio;
}

void bio_put(struct bio *bio)
{
}

void bio_endio(struct bio *bio)
{
	last_status = bio->bi_status;
}

void zero_fill_bio(struct bio *bio)
{
}

void submit_bio_noacct(struct bio *bio)
{
	sent_bio = bio;
}

void dm_submit_bio_remap(struct bio *bio, struct bio *sent)
{
	sent_bio = sent;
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
	static struct dm_target target = { .len = NR_SLOTS << EXTENT_SHIFT };

	pool = hotblk_pool(
		hotblk_volume_alloc(&target, &hotblk_pool_ops, EXTENT_SHIFT, NR_DEVICES));
	for (u32 i = 1; i < NR_DEVICES; i++) {
		pool->vol.devices[i].bdev = &disks[i];
		hotblk_cache_init(&pool->vol.devices[i].cache, NR_SLOTS);
	}
	return hotblk_map_init(&pool->vol.map, nr_slots, 0, true);
}

static int tear_down(void **state)
{
	assert_int_equal(last_status, BLK_STS_OK);
	hotblk_volume_free(&pool->vol);
	return 0;
}

static int change(enum hotblk_op op, struct hotblk_copy copy, u8 flags)
{
	return hotblk_pool_ops.change(&pool->vol,
				      &(struct hotblk_change){ copy, op, .flags = flags });
}

static void run(void)
{
	assert_int_equal(hotblk_pool_set_mode(pool, HOTBLK_MODE_RUNNING), 0);
}

static void run_with_one_copy(void)
{
	assert_int_equal(change(HOTBLK_OP_LOAD, first, 0), 0);
	run();
}

/* Returns false if the bio is deferred. */
static bool submit(struct io *self, u32 op, sector_t sector, u32 sectors)
{
	u32 nr_deferred = hotblk_deferred_count(&pool->deferrals);

	self->bio = (struct bio){ .bi_opf = op, .bi_iter = { sector, to_bytes(sectors) } };
	sent_bio = NULL;
	hotblk_pool_map(pool, &self->bio);
	return hotblk_deferred_count(&pool->deferrals) == nr_deferred;
}

/* The device that a read goes to, or 0 if it gives zeros. */
static u32 start_read(sector_t sector)
{
	assert_true(submit(&io, REQ_OP_READ, sector, IO_SECTORS));
	return sent_bio ? sent_bio->bi_bdev->device : 0;
}

static bool start_write(void)
{
	return submit(&io, REQ_OP_WRITE, 0, IO_SECTORS);
}

/* Of an extent with one copy. It has reached only the store's cache. */
static void end_write(void)
{
	sent_outcome.done(&sent_outcome, BLK_STS_OK);
	assert_int_equal(pool->nr_writing, 0);
	assert_int_equal(hotblk_deferred_count(&pool->deferrals), 0);
}

static void an_unsynced_copy_is_read_last_however_cheap(void **state)
{
	assert_int_equal(change(HOTBLK_OP_LOAD, second, HOTBLK_CHANGE_F_UNSYNCED), 0);
	run_with_one_copy();
	pool->vol.devices[first.device].cost_ns = 1000;
	assert_int_equal(start_read(0), first.device);
	hotblk_device_set_state(&pool->vol.devices[first.device], HOTBLK_STATE_FAILED);
	assert_int_equal(start_read(0), second.device);
}

static void a_corrupt_copy_is_never_read(void **state)
{
	run_with_one_copy();
	assert_int_equal(change(HOTBLK_OP_CODE, first, HOTBLK_CHANGE_F_SET_CORRUPT), 0);
	assert_int_equal(start_read(0), 0);
	assert_int_equal(last_status, BLK_STS_IOERR);
	last_status = BLK_STS_OK;
}

/* With regions of two extents. */
static void keep_intent(void)
{
	hotblk_intent_start(&pool->intent, &(struct hotblk_intent_head){ 1, 1, 1 }, false);
}

static void end_block(u32 device, blk_status_t status)
{
	block_outcomes[device].done(&block_outcomes[device], status);
}

/* The write has been waiting for the block, and starts again. */
static void write_block(void)
{
	pool->intent.work.work.function(&pool->intent.work.work);
	end_block(1, BLK_STS_OK);
	assert_true(list_empty(&pool->deferrals.woken));
	end_block(2, BLK_STS_OK);
	pool->deferrals.retry_work.function(&pool->deferrals.retry_work);
}

static void a_write_waits_until_each_store_has_its_region_open(void **state)
{
	keep_intent();
	run_with_one_copy();
	assert_true(start_write());
	assert_null(sent_bio);
	write_block();
	assert_non_null(sent_bio);
	assert_int_equal(pool->intent.block.open[0], 1);
	end_write();
}

static void a_region_closes_only_after_an_age_without_a_write(void **state)
{
	keep_intent();
	run_with_one_copy();
	start_write();
	write_block();
	for (int i = 0; i < 2; i++)
		assert_int_equal(change(HOTBLK_OP_AGE_REGION, first, 0), 1);
	assert_int_equal(change(HOTBLK_OP_CLOSE_REGION, first, 0), -EAGAIN);
	end_write();
	assert_int_equal(change(HOTBLK_OP_AGE_REGION, first, 0), 1);
	assert_int_equal(change(HOTBLK_OP_CLOSE_REGION, first, 0), 0);
	assert_int_equal(change(HOTBLK_OP_AGE_REGION, first, 0), -ENOENT);
	start_write();
	assert_null(sent_bio);
}

static void a_write_in_flight_keeps_its_extent_marked(void **state)
{
	keep_intent();
	run_with_one_copy();
	start_write();
	write_block();
	assert_true(change(HOTBLK_OP_TEST, first, HOTBLK_CHANGE_F_CLEAR) & HOTBLK_MARK_WRITTEN);
	end_write();
	assert_false(change(HOTBLK_OP_TEST, first, HOTBLK_CHANGE_F_CLEAR) & HOTBLK_MARK_WRITTEN);
}

static void a_store_that_refuses_the_intent_block_fails(void **state)
{
	keep_intent();
	run_with_one_copy();
	start_write();
	pool->intent.work.work.function(&pool->intent.work.work);
	end_block(1, BLK_STS_MEDIUM);
	end_block(2, BLK_STS_OK);
	pool->deferrals.retry_work.function(&pool->deferrals.retry_work);
	assert_null(sent_bio);
	assert_int_equal(hotblk_deferred_count(&pool->deferrals), 1);
}

static void undecided_copies_are_not_read_and_corrupt_ones_not_written(void **state)
{
	keep_intent();
	assert_int_equal(change(HOTBLK_OP_LOAD, first, HOTBLK_CHANGE_F_UNSYNCED), 0);
	assert_int_equal(change(HOTBLK_OP_LOAD, second, HOTBLK_CHANGE_F_CORRUPT), 0);
	run();
	assert_false(submit(&other_io, REQ_OP_READ, 0, IO_SECTORS));
	assert_false(start_write());
}

/* Its second extent gets another slot while the write waits for the intent block. */
static void a_write_across_neighbours_is_one_bio_unless_they_part(void **state)
{
	struct hotblk_copy next = { 1, first.device, 1 }, moved = { 1, first.device, 3 };

	keep_intent();
	assert_int_equal(change(HOTBLK_OP_LOAD, next, 0), 0);
	run_with_one_copy();
	submit(&io, REQ_OP_WRITE, IO_SECTORS, BIT(EXTENT_SHIFT));
	write_block();
	assert_int_equal(bio_sectors(sent_bio), BIT(EXTENT_SHIFT));
	end_write();
	assert_true(change(HOTBLK_OP_TEST, next, 0) & HOTBLK_MARK_WRITTEN);

	change(HOTBLK_OP_AGE_REGION, first, 0);
	assert_int_equal(change(HOTBLK_OP_CLOSE_REGION, first, 0), 0);
	submit(&io, REQ_OP_WRITE, IO_SECTORS, BIT(EXTENT_SHIFT));
	assert_int_equal(change(HOTBLK_OP_BEGIN, moved, 0) ?: change(HOTBLK_OP_COMMIT, moved, 0),
			 0);
	assert_int_equal(change(HOTBLK_OP_DROP, next, 0), 0);
	write_block();
	assert_int_equal(bio_sectors(sent_bio), BIT(EXTENT_SHIFT) - IO_SECTORS);
	end_write();
	pool->deferrals.retry_work.function(&pool->deferrals.retry_work);
	assert_int_equal(sent_bio->bi_iter.bi_sector, moved.slot << EXTENT_SHIFT);
	assert_int_equal(bio_sectors(sent_bio), IO_SECTORS);
	end_write();
}

static void a_write_waits_behind_a_discard_that_is_being_logged(void **state)
{
	run_with_one_copy();
	assert_false(submit(&other_io, REQ_OP_DISCARD, 0, BIT(EXTENT_SHIFT)));
	assert_int_equal(change(HOTBLK_OP_FREEZE, first, 0), 0);
	assert_false(start_write());
}

static void a_dropped_slot_is_not_reused_under_a_read(void **state)
{
	struct hotblk_copy reused = { 1, first.device, first.slot };

	run_with_one_copy();
	assert_int_equal(start_read(0), first.device);
	assert_int_equal(change(HOTBLK_OP_DROP, first, 0), 0);
	assert_int_equal(change(HOTBLK_OP_BEGIN, reused, 0), -EBUSY);
	sent_bio->bi_end_io(sent_bio);
	assert_int_equal(change(HOTBLK_OP_BEGIN, reused, 0), 0);
}

static void a_write_that_is_only_counted_spoils_a_transaction(void **state)
{
	run();
	hotblk_order_enter_gates(&pool->vol.order, 0, 0);
	assert_int_equal(change(HOTBLK_OP_BEGIN, first, 0), -EAGAIN);
	hotblk_order_leave_gates(&pool->vol.order, 0, 0);
	assert_int_equal(change(HOTBLK_OP_COMMIT, first, 0), -EAGAIN);
	assert_int_equal(change(HOTBLK_OP_BEGIN, first, 0), 0);
}

static void an_extent_is_not_coded_under_a_write(void **state)
{
	run_with_one_copy();
	assert_true(start_write());
	assert_int_equal(change(HOTBLK_OP_CODE, first, 0), -EAGAIN);
	end_write();
	assert_int_equal(change(HOTBLK_OP_CODE, first, 0), 0);
}

static void a_new_slot_is_sealed_and_read_only_as_far_as_it_is_written(void **state)
{
	run();
	assert_int_equal(change(HOTBLK_OP_PROVIDE, first, 0), 0);
	assert_int_equal(change(HOTBLK_OP_UNSEAL, first, 0), 0);
	assert_true(start_write());
	assert_int_equal(change(HOTBLK_OP_SEAL, first, 0), -EAGAIN);
	end_write();
	assert_int_equal(change(HOTBLK_OP_SEAL, first, 0), IO_SECTORS);
	assert_int_equal(start_read(0), first.device);
	assert_int_equal(start_read(IO_SECTORS), 0);
}

static bool is_unflushed(struct hotblk_copy copy)
{
	return hotblk_pool_marks(&pool->vol, hotblk_map_slot(&pool->vol.map, &copy)) &
	       HOTBLK_MARK_UNFLUSHED;
}

static void a_write_stays_unflushed_through_any_number_of_ages(void **state)
{
	run_with_one_copy();
	assert_true(start_write());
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
	assert_true(start_write());
	end_write();
	hotblk_device_set_state(&pool->vol.devices[first.device], HOTBLK_STATE_FAILED);
	assert_false(submit(&io, REQ_OP_WRITE | REQ_PREFLUSH, 0, 0));
	assert_int_equal(change(HOTBLK_OP_SETTLE, first, 0), 0);
	assert_true(submit(&other_io, REQ_OP_WRITE | REQ_PREFLUSH, 0, 0));
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		FIXTURE_TEST(an_unsynced_copy_is_read_last_however_cheap),
		FIXTURE_TEST(a_corrupt_copy_is_never_read),
		FIXTURE_TEST(a_write_waits_until_each_store_has_its_region_open),
		FIXTURE_TEST(a_region_closes_only_after_an_age_without_a_write),
		FIXTURE_TEST(a_write_in_flight_keeps_its_extent_marked),
		FIXTURE_TEST(a_store_that_refuses_the_intent_block_fails),
		FIXTURE_TEST(undecided_copies_are_not_read_and_corrupt_ones_not_written),
		FIXTURE_TEST(a_write_across_neighbours_is_one_bio_unless_they_part),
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
