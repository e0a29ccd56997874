// SPDX-License-Identifier: GPL-2.0
/*
 * The controller's rules for a pool's log and copies, each at a moment that chance rarely finds.
 * The pool has three stores, and extent 0 has a copy on the first two.
 */
#include "unit.h"

#include "pool/copies.h"
#include "pool/jobs.h"

#define NR_STORES 3
#define NR_SLOTS 4

static struct pool pool;
static struct view view;
static struct budget budget;

static struct loop_transfer *transfers[2][NR_STORES + 1]; /* in flight, by direction and device */
static uint32_t worn_store; /* its medium refuses each write; or 0 */
static bool source_is_lost; /* the kernel has made the copy that is being read unsynced */
static uint32_t nr_commits;
static uint8_t contents[NR_STORES + 1]; /* each byte of each slot, by device */
static int32_t marks; /* that the kernel has for the extent */
static uint32_t nr_clearings; /* of its mark of a write */
static uint64_t recorded_on; /* the members of the log when it last reported a slot */
static uint64_t recorded_at_commit; /* what that was at the last commit */

static void submit(void *context, uint32_t device, struct loop_transfer *transfer)
{
	assert_null(transfers[transfer->write][device]);
	transfers[transfer->write][device] = transfer;
	if (!transfer->write)
		memset(transfer->data, contents[device], transfer->bytes);
}

static int change(void *context, struct hotblk_change *changes, uint32_t nr)
{
	for (uint32_t i = 0; i < nr; i++) {
		changes[i].result = changes[i].op == HOTBLK_OP_SOURCE && source_is_lost ? -ENOENT :
											  0;
		nr_commits += changes[i].op == HOTBLK_OP_COMMIT;
		if (changes[i].op == HOTBLK_OP_COMMIT)
			recorded_at_commit = recorded_on;
		if (changes[i].op != HOTBLK_OP_TEST)
			continue;
		changes[i].result = marks;
		nr_clearings += changes[i].flags == HOTBLK_CHANGE_F_CLEAR;
	}
	return 0;
}

static int get_failed(void *context, uint64_t *stores)
{
	*stores = 0;
	return 0;
}

static int set_state(void *context, uint32_t device, enum hotblk_state state)
{
	return 0;
}

static int set_pool(void *context, const struct pool_state *state)
{
	return 0;
}

static const struct link_ops link_ops = { .submit = submit,
					  .change = change,
					  .get_failed = get_failed,
					  .set_state = set_state,
					  .set_pool = set_pool };

static void recorded(struct journal *journal, uint32_t slot)
{
	recorded_on = journal->state.members;
	copies_recorded(&pool, slot);
}

static void end_transfers(bool writes)
{
	for_each_device(device, geometry_all(&pool.geometry)) {
		struct loop_transfer *transfer = transfers[writes][device];

		transfers[writes][device] = NULL;
		if (transfer)
			transfer->done(transfer, writes && device == worn_store ? ERR_MEDIUM : 0);
	}
}

static void run_until_idle(void)
{
	do {
		end_transfers(false);
		end_transfers(true);
		job_queue_step(&pool.copy_jobs);
		job_queue_step(&pool.check_jobs);
		journal_hurry(&pool.journal);
		journal_step(&pool.journal);
	} while (pool.link.nr_transfers);
}

static uint32_t slot_on(uint32_t device)
{
	return map_slot(&pool.table.map, device, 0);
}

static void open_journal(void)
{
	AUTO_FREE struct log_scan *logs = xcalloc(1, sizeof(*logs));

	logs->geometry = &pool.geometry;
	logs->newest = &logs->stores[1];
	logs->stores[1].members.geometry = pool.geometry;
	logs->members = logs->agreed = geometry_all(&pool.geometry);
	journal_open(&pool.journal, logs, 1, false, recorded);
}

static int set_up(void **state)
{
	struct geometry geometry = { { 1 }, 4096, 64, .copies = 2, .nr_devices = NR_STORES + 1 };
	struct pool_options options = { &link_ops, .present = geometry_all(&geometry),
					.kernel.intent.tag = 1, .copies_in_flight = 1 };

	worn_store = nr_commits = recorded_on = nr_clearings = marks = 0;
	memset(contents, 0, sizeof(contents));
	source_is_lost = false;
	for_each_device(device, geometry_all(&geometry))
		geometry.stores[device] =
			(struct geometry_store){ { device }, 4096, NR_SLOTS, device };
	memset(&pool, 0, sizeof(pool));
	pool_init(&pool, &geometry);
	view = (struct view){ .map = &pool.table.map };
	view_init(&view);
	pool_connect(&pool, &options, &view, &budget);
	copy_jobs_init(&pool);
	check_jobs_init(&pool);
	pool.sealing = true;
	for (uint32_t device = 1; device <= geometry.copies; device++) {
		map_assign(&pool.table.map, slot_on(device), 0, EV_LOAD);
		table_apply(&pool.table, slot_on(device), EV_RECORD);
	}
	open_journal();
	run_until_idle();
	return !journal_idle(&pool.journal);
}

static int tear_down(void **state)
{
	view_destroy(&view);
	pool_destroy(&pool);
	return 0;
}

static void a_change_that_one_log_refuses_counts_only_once_that_store_is_no_member(void **state)
{
	worn_store = 3;
	journal_note(&pool.journal, slot_on(1));
	run_until_idle();
	assert_int_equal(pool.stores.failed, DEVICE_BIT(3));
	assert_int_equal(recorded_on, DEVICE_BIT(1) | DEVICE_BIT(2));
}

static void copy_to_the_third_store(void)
{
	assert_true(copy_jobs_start(&pool, (struct copy_plan){ .device = 3, .slot = NO_SLOT }));
	run_until_idle();
}

static void a_copy_is_not_committed_if_its_source_has_been_lost_meanwhile(void **state)
{
	source_is_lost = true;
	copy_to_the_third_store();
	assert_int_equal(nr_commits, 0);
	source_is_lost = false;
	copy_to_the_third_store();
	assert_int_equal(nr_commits, 1);
}

static void a_copy_goes_only_once_the_log_has_the_one_that_replaces_it(void **state)
{
	assert_int_equal(copies_commit(&pool, copies_reserve(&pool, 0, 3)), 0);
	copies_replace(&pool, slot_on(1));
	assert_false(table_is(&pool.table, slot_on(1), ANY_LEAVING));
	run_until_idle();
	copies_vouch(&pool, 0);
	copies_tidy(&pool, 0);
	assert_true(table_is(&pool.table, slot_on(1), ANY_LEAVING));
}

static void check(void)
{
	assert_int_equal(check_jobs_start(&pool, (struct check_plan){ .slot = slot_on(1) }), 0);
	run_until_idle();
}

static void a_spare_copy_goes_only_once_one_that_stays_has_been_checked(void **state)
{
	copy_to_the_third_store();
	check();
	contents[2] = contents[3] = 1;
	copies_replace(&pool, slot_on(1));
	assert_true(table_is(&pool.table, slot_on(1), IS_SUSPECT));
	check();
	assert_true(table_is(&pool.table, slot_on(1), IS_RECORDED));
	assert_true(table_is(&pool.table, slot_on(2), IS_CORRUPT));
}

static void a_sealed_extent_is_copied_only_from_a_copy_that_has_its_checksum(void **state)
{
	check();
	contents[1] = contents[2] = 1;
	copy_to_the_third_store();
	assert_int_equal(nr_commits, 0);
	assert_true(table_any(&pool.table, 0, IS_SUSPECT));
}

static void copies_that_differ_without_a_checksum_are_neither_copied_nor_dropped(void **state)
{
	contents[2] = 1;
	copy_to_the_third_store();
	assert_int_equal(nr_commits, 0);
	check();
	assert_int_equal(table_holders(&pool.table, 0, IS_DISPUTED, ANY_GOING | IS_SEALED),
			 DEVICE_BIT(1) | DEVICE_BIT(2));
	presence_fail(&pool.stores, 2);
	assert_false(copy_jobs_start(&pool, (struct copy_plan){ .device = 3, .slot = NO_SLOT }));
}

static void the_log_has_the_loser_of_a_vote_before_the_winner_is_read(void **state)
{
	contents[2] = 1;
	table_apply_to_copies(&pool.table, 0, EV_UNSYNC);
	recorded_on = 0;
	check();
	assert_int_equal(nr_commits, 1);
	assert_int_equal(recorded_at_commit, geometry_all(&pool.geometry));
	assert_true(table_any(&pool.table, 0, IS_PASSED_OVER));
}

static void a_copy_that_is_away_keeps_its_extent_from_being_sealed(void **state)
{
	presence_fail(&pool.stores, 2);
	run_until_idle();
	check();
	assert_false(table_any(&pool.table, 0, IS_SEALED));
}

static void the_mark_of_a_write_is_cleared_only_once_the_log_has_lost_the_checksum(void **state)
{
	check();
	marks = HOTBLK_MARK_WRITTEN;
	assert_true(seal_prepare(&pool, 0));
	assert_int_equal(nr_clearings, 0);
	run_until_idle();
	assert_true(seal_prepare(&pool, 0));
	assert_int_equal(nr_clearings, 1);
}

static void a_slot_that_a_late_write_may_reach_is_not_reused(void **state)
{
	table_apply(&pool.table, slot_on(1), EV_DOUBT);
	table_apply(&pool.table, slot_on(1), EV_RESOLVE);
	copies_drop(&pool, slot_on(1));
	copies_drop(&pool, slot_on(2));
	assert_int_equal(pool.table.map.stores[1].nr_free, NR_SLOTS - 1);
	assert_int_equal(pool.table.map.stores[2].nr_free, NR_SLOTS);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		FIXTURE_TEST(
			a_change_that_one_log_refuses_counts_only_once_that_store_is_no_member),
		FIXTURE_TEST(a_copy_is_not_committed_if_its_source_has_been_lost_meanwhile),
		FIXTURE_TEST(a_copy_goes_only_once_the_log_has_the_one_that_replaces_it),
		FIXTURE_TEST(a_spare_copy_goes_only_once_one_that_stays_has_been_checked),
		FIXTURE_TEST(a_sealed_extent_is_copied_only_from_a_copy_that_has_its_checksum),
		FIXTURE_TEST(copies_that_differ_without_a_checksum_are_neither_copied_nor_dropped),
		FIXTURE_TEST(the_log_has_the_loser_of_a_vote_before_the_winner_is_read),
		FIXTURE_TEST(a_copy_that_is_away_keeps_its_extent_from_being_sealed),
		FIXTURE_TEST(
			the_mark_of_a_write_is_cleared_only_once_the_log_has_lost_the_checksum),
		FIXTURE_TEST(a_slot_that_a_late_write_may_reach_is_not_reused),
	};

	return RUN_TESTS(tests);
}
