// SPDX-License-Identifier: GPL-2.0
/* BEGIN, COMMIT and DROP against I/O that is stopped at the worst moment. */
#include "fixture.h"

static int hold(FIXTURE_T *self, struct hotblk_copy copy, uint16_t hold_ms)
{
	return apply(self, (struct hotblk_change){ copy, HOTBLK_OP_BEGIN, .hold_ms = hold_ms });
}

TEST_F(volume, a_copy_serves_reads_from_commit_to_drop)
{
	struct hotblk_copy copy = { 3, 1, 7 };

	ASSERT_EQ(0, extent_fill(&self->volume, 3, 'o'));
	ASSERT_EQ(0, begin(self, copy) ?: slot_fill(self, copy, 'c'));
	EXPECT_EQ('o', extent_read(&self->volume, 3));
	ASSERT_EQ(0, commit(self, copy));
	EXPECT_EQ('c', extent_read(&self->volume, 3));
	EXPECT_EQ(EXTENT_BYTES, status(self)->copied_bytes);
	EXPECT_EQ(-ENOENT, drop(self, COPY(4, 1, 7)));
	ASSERT_EQ(0, drop(self, copy));
	EXPECT_EQ('o', extent_read(&self->volume, 3));
	EXPECT_EQ(-ENOENT, commit(self, copy));
}

TEST_F(volume, a_write_or_discard_between_refuses_the_commit)
{
	struct hotblk_copy copy = { 3, 1, 7 };

	ASSERT_EQ(0,
		  begin(self, copy) ?: range_fill(&self->volume, 4 * EXTENT_BYTES - 512, 512, 1));
	EXPECT_EQ(-EAGAIN, commit(self, copy));
	ASSERT_EQ(0, begin(self, copy) ?: range_discard(&self->volume, 0, 8 * EXTENT_BYTES));
	EXPECT_EQ(-EAGAIN, commit(self, copy));
	ASSERT_EQ(0, begin(self, copy) ?: extent_fill(&self->volume, 4, 'n'));
	EXPECT_EQ(0, commit(self, copy));
}

TEST_F(volume, a_saved_copy_is_loaded_only_before_the_first_write)
{
	struct hotblk_change load = { COPY(3, 1, 7), HOTBLK_OP_LOAD };

	ASSERT_EQ(0, slot_fill(self, load.copy, 'c') ?: apply(self, load));
	EXPECT_EQ('c', extent_read(&self->volume, 3));
	ASSERT_EQ(0, extent_fill(&self->volume, 4, 'n'));
	load.copy = COPY(4, 1, 8);
	EXPECT_EQ(-ESTALE, apply(self, load));
	EXPECT_EQ('n', extent_read(&self->volume, 4));
}

TEST_F(volume, begin_waits_out_a_write_in_flight)
{
	struct hotblk_copy copy = { 3, 1, 7 };

	ASSERT_EQ(0, valve_insert(self, HOTBLK_ORIGIN) ?: valve_shut());
	ASSERT_EQ(0, flight_write(&self->flight, &self->volume, 3, 'w'));
	EXPECT_EQ(-EAGAIN, begin(self, copy));
	ASSERT_EQ(0, valve_open() ?: flight_wait(&self->flight, PATIENCE_MS));
	EXPECT_EQ(-EAGAIN, commit(self, copy));
	EXPECT_EQ(0, begin(self, copy) ?: commit(self, copy));
}

TEST_F(volume, a_write_ends_only_when_each_copy_has_it)
{
	ASSERT_EQ(0, valve_insert(self, 2));
	ASSERT_EQ(0, make_copy(self, COPY(3, 1, 7), 'a') ?: make_copy(self, COPY(3, 2, 9), 'b'));
	ASSERT_EQ(0, valve_shut() ?: flight_write(&self->flight, &self->volume, 3, 'w'));
	EXPECT_EQ(-ETIME, flight_wait(&self->flight, GLANCE_MS));

	/* The writer changes its pages, and the late device still gets what the others did. */
	memset(self->flight.data, 'x', EXTENT_BYTES);
	ASSERT_EQ(0, valve_open() ?: flight_wait(&self->flight, PATIENCE_MS));
	EXPECT_EQ('w', extent_read(&self->disks[HOTBLK_ORIGIN], 3));
	EXPECT_EQ('w', slot_read(self, COPY(3, 1, 7)));
	EXPECT_EQ('w', slot_read(self, COPY(3, 2, 9)));
}

TEST_F(volume, a_slot_with_io_in_flight_is_not_reused)
{
	const uint16_t opcodes[] = { IOCB_CMD_PREAD, IOCB_CMD_PWRITE };

	ASSERT_EQ(0, valve_insert(self, 1));
	for (uint32_t i = 0; i < ARRAY_SIZE(opcodes); i++) {
		ASSERT_EQ(0, make_copy(self, COPY(3, 1, i), 'c') ?: valve_shut());
		ASSERT_EQ(0, flight_start(&self->flight, &self->volume, 3, opcodes[i], 0));
		ASSERT_EQ(0, drop(self, COPY(3, 1, i)));
		EXPECT_EQ(-EBUSY, begin(self, COPY(10 + i, 1, i)));
		ASSERT_EQ(0, valve_open() ?: flight_wait(&self->flight, PATIENCE_MS));
		EXPECT_EQ(0, begin(self, COPY(10 + i, 1, i)));
	}
}

TEST_F(volume, a_hold_keeps_writes_back_until_the_commit)
{
	struct hotblk_copy copy = { 3, 1, 7 };

	ASSERT_EQ(0, hold(self, copy, HOTBLK_MAX_HOLD_MS));
	ASSERT_EQ(0, flight_write(&self->flight, &self->volume, 3, 'w'));
	EXPECT_EQ(0, extent_fill(&self->volume, 4, 'n'));
	EXPECT_EQ(0, extent_read(&self->volume, 3));
	EXPECT_EQ(-ETIME, flight_wait(&self->flight, GLANCE_MS));
	ASSERT_EQ(0, commit(self, copy) ?: flight_wait(&self->flight, PATIENCE_MS));
	EXPECT_EQ('w', slot_read(self, copy));
}

TEST_F(volume, the_kernel_ends_a_hold_at_its_deadline)
{
	ASSERT_EQ(0, hold(self, COPY(3, 1, 7), 200));
	EXPECT_EQ(0, extent_fill(&self->volume, 3, 'w'));
	EXPECT_EQ(-EAGAIN, commit(self, COPY(3, 1, 7)));

	for (uint32_t i = 0; i < HOTBLK_MAX_HOLDS; i++)
		ASSERT_EQ(0, hold(self, COPY(i, 2, i), HOTBLK_MAX_HOLD_MS));
	EXPECT_EQ(-EBUSY, hold(self, COPY(40, 1, 0), 200));
}

static int await(FIXTURE_T *self, struct hotblk_copy copy, uint16_t limit_ms)
{
	return apply(self, (struct hotblk_change){ copy, HOTBLK_OP_BEGIN, HOTBLK_CHANGE_F_READS,
						   .hold_ms = limit_ms });
}

/* The read must be waiting, and then end long before its time is up. */
#define ASSERT_READ_WAITS_FOR(step, byte)                                                       \
	do {                                                                                    \
		ASSERT_EQ(0, flight_start(&self->flight, &self->volume, 3, IOCB_CMD_PREAD, 0)); \
		EXPECT_EQ(-ETIME, flight_wait(&self->flight, GLANCE_MS));                       \
		ASSERT_EQ(0, (step) ?: flight_wait(&self->flight, HOTBLK_MAX_HOLD_MS / 2));     \
		EXPECT_EQ(byte, self->flight.data[0]);                                          \
	} while (0)

TEST_F(volume, a_read_waits_for_an_awaited_copy_however_that_ends)
{
	struct hotblk_copy copy = { 3, 1, 7 };

	ASSERT_EQ(0, extent_fill(&self->volume, 3, 'o'));
	ASSERT_EQ(0, await(self, copy, HOTBLK_MAX_HOLD_MS) ?: slot_fill(self, copy, 'c'));
	ASSERT_READ_WAITS_FOR(commit(self, copy), 'c');
	ASSERT_EQ(0, drop(self, copy) ?: await(self, copy, HOTBLK_MAX_HOLD_MS));
	ASSERT_READ_WAITS_FOR(drop(self, copy), 'o');
	ASSERT_EQ(0, await(self, copy, HOTBLK_MAX_HOLD_MS));
	ASSERT_READ_WAITS_FOR(extent_fill(&self->volume, 3, 'w') ?: commit(self, copy) + EAGAIN,
			      'w');
	ASSERT_EQ(0, await(self, copy, HOTBLK_MAX_HOLD_MS));
	ASSERT_READ_WAITS_FOR(attach(&self->link), 'w');
}

TEST_F(volume, a_stalled_controller_delays_an_extent_once)
{
	ASSERT_EQ(0, extent_fill(&self->volume, 3, 'o') ?: await(self, COPY(3, 1, 7), 200));
	EXPECT_EQ('o', extent_read(&self->volume, 3));
	ASSERT_EQ(0, await(self, COPY(4, 1, 8), HOTBLK_MAX_HOLD_MS));
	ASSERT_EQ(0, flight_start(&self->flight, &self->volume, 3, IOCB_CMD_PREAD, 0));
	EXPECT_EQ(0, flight_wait(&self->flight, HOTBLK_MAX_HOLD_MS / 2));
}

TEST_F(volume, no_read_waits_beyond_the_end_of_the_last_hold)
{
	ASSERT_EQ(0, await(self, COPY(4, 1, 8), 3000) ?: await(self, COPY(3, 1, 7), 3000));
	ASSERT_EQ(0, flight_start(&self->flight, &self->volume, 3, IOCB_CMD_PREAD, 0));
	ASSERT_EQ(0, flight_wait(&self->flight, 20000));
	ASSERT_EQ(0, flight_start(&self->flight, &self->volume, 4, IOCB_CMD_PREAD, 0));
	EXPECT_EQ(0, flight_wait(&self->flight, 2500));
}

static int watch(FIXTURE_T *self, struct hotblk_copy copy, uint16_t hold_ms)
{
	return netlink_watch(&self->link,
			     (struct hotblk_change){ copy, HOTBLK_OP_WATCH, .hold_ms = hold_ms });
}

static int condemn(FIXTURE_T *self, struct hotblk_copy copy)
{
	return netlink_watch(&self->link, (struct hotblk_change){ copy, HOTBLK_OP_UNWATCH,
								  HOTBLK_CHANGE_F_MISMATCH });
}

TEST_F(volume, a_watched_copy_is_dropped_only_if_no_write_came_between)
{
	struct hotblk_copy copy = { 3, 1, 7 };

	EXPECT_EQ(-ENOENT, watch(self, copy, 0));
	ASSERT_EQ(0, valve_insert(self, 1) ?: make_copy(self, copy, 'c'));
	EXPECT_EQ(-EAGAIN, condemn(self, copy));
	ASSERT_EQ(0, watch(self, copy, 0) ?: extent_fill(&self->volume, 3, 'w'));
	EXPECT_EQ(-EAGAIN, condemn(self, copy));

	ASSERT_EQ(0, valve_shut() ?: flight_write(&self->flight, &self->volume, 3, 'x'));
	EXPECT_EQ(-EAGAIN, watch(self, copy, 0));
	ASSERT_EQ(0, valve_open() ?: flight_wait(&self->flight, PATIENCE_MS));

	ASSERT_EQ(0, watch(self, copy, HOTBLK_MAX_HOLD_MS));
	ASSERT_EQ(0, flight_write(&self->flight, &self->volume, 3, 'y'));
	EXPECT_EQ(1, status(self)->devices[1].nr_copies);
	EXPECT_EQ(0, condemn(self, copy) ?: flight_wait(&self->flight, HOTBLK_MAX_HOLD_MS / 2));
	EXPECT_EQ(0, status(self)->devices[1].nr_copies);
}

TEST_F(volume, a_slot_is_doubtful_until_its_write_is_known_to_have_ended)
{
	ASSERT_EQ(0, make_copy(self, COPY(0, 1, 0), 'c') ?: begin(self, COPY(1, 1, 1)));
	EXPECT_EQ(1 << 1, doubtful_slots(self));
	ASSERT_EQ(0, drop(self, COPY(1, 1, 1))		?:
			     begin(self, COPY(2, 1, 2)) ?:
							  attach(&self->link));
	ASSERT_EQ(0, begin(self, COPY(3, 1, 3)) ?: reload(self));
	EXPECT_EQ(1 << 2 | 1 << 3, doubtful_slots(self));
	ASSERT_EQ(0, begin(self, COPY(5, 1, 2)) ?: drop(self, COPY(5, 1, 2)));
	ASSERT_EQ(0, make_copy(self, COPY(6, 1, 3), 'c') ?: begin(self, COPY(4, 1, 4)));
	ASSERT_EQ(0, netlink_set_state(&self->link, 1, HOTBLK_STATE_FAILED));
	ASSERT_EQ(0, drop(self, COPY(4, 1, 4)) ?: drop(self, COPY(0, 1, 0)));
	EXPECT_EQ(1 << 2 | 1 << 4, doubtful_slots(self));

	ASSERT_EQ(0, valve_insert(self, HOTBLK_ORIGIN));
	EXPECT_EQ(1 << 2 | 1 << 4, doubtful_slots(self));
	EXPECT_EQ(HOTBLK_STATE_FAILED, status(self)->devices[1].state);
	EXPECT_EQ(0, status(self)->devices[1].nr_copies);
}

TEST_F(volume, a_suspect_store_gets_no_io_and_can_recover)
{
	ASSERT_EQ(0, make_copy(self, COPY(3, 1, 0), 'a') ?: make_copy(self, COPY(4, 1, 1), 'b'));
	ASSERT_EQ(0, netlink_set_state(&self->link, 1, HOTBLK_STATE_SUSPECT));
	EXPECT_EQ(0, extent_read(&self->volume, 4));
	ASSERT_EQ(0, extent_fill(&self->volume, 3, 'w'));
	EXPECT_EQ('a', slot_read(self, COPY(3, 1, 0)));
	ASSERT_EQ(0, netlink_set_state(&self->link, 1, HOTBLK_STATE_HEALTHY));
	EXPECT_EQ('w', extent_read(&self->volume, 3));
	EXPECT_EQ('b', extent_read(&self->volume, 4));
}

TEST_F(volume, a_controller_that_goes_leaves_only_its_commits)
{
	ASSERT_EQ(0, make_copy(self, COPY(1, 1, 1), 'c') ?: begin(self, COPY(2, 1, 2)));
	ASSERT_EQ(0, hold(self, COPY(3, 1, 3), HOTBLK_MAX_HOLD_MS));
	netlink_close(&self->link);
	ASSERT_EQ(0, netlink_open(&self->link, self->volume.devno));
	EXPECT_EQ(0, status(self)->controller_pid);
	EXPECT_EQ('c', extent_read(&self->volume, 1));

	ASSERT_EQ(0, attach(&self->link));
	EXPECT_EQ(-ENOENT, commit(self, COPY(2, 1, 2)));
	EXPECT_EQ(0, begin(self, COPY(9, 1, 3)));
}

TEST_F(volume, there_are_up_to_64_devices_and_8_copies)
{
	const uint32_t last = HOTBLK_MAX_DEVICES - 1;

	while (self->table.nr_devices < HOTBLK_MAX_DEVICES)
		ASSERT_EQ(0, add_disk(self));
	ASSERT_EQ(0, reload(self));
	EXPECT_EQ(HOTBLK_MAX_DEVICES, status(self)->nr_devices);

	for (uint32_t i = 0; i < HOTBLK_MAX_COPIES; i++)
		ASSERT_EQ(0, make_copy(self, COPY(3, last - i, i), 'c'));
	EXPECT_EQ(-EMLINK, begin(self, COPY(3, 1, 0)));
	EXPECT_EQ(-EEXIST, begin(self, COPY(4, last, 0)));
	ASSERT_EQ(0, extent_fill(&self->volume, 3, 'w'));
	for (uint32_t i = 0; i < HOTBLK_MAX_COPIES; i++)
		EXPECT_EQ('w', slot_read(self, COPY(3, last - i, i)));
}

TEST_F(volume, reads_follow_cost_and_state)
{
	ASSERT_EQ(0, make_copy(self, COPY(3, 1, 0), 'a') ?: make_copy(self, COPY(3, 2, 0), 'b'));
	ASSERT_EQ(0, netlink_set_store(&self->link, 1, HOTBLK_A_COST_NS, 300) ?:
			     netlink_set_store(&self->link, 2, HOTBLK_A_COST_NS, 200));
	EXPECT_EQ('b', extent_read(&self->volume, 3));
	ASSERT_EQ(0, netlink_set_state(&self->link, 2, HOTBLK_STATE_STANDBY));
	EXPECT_EQ('a', extent_read(&self->volume, 3));
	ASSERT_EQ(0, netlink_set_state(&self->link, 1, HOTBLK_STATE_FAILED));
	EXPECT_EQ(0, extent_read(&self->volume, 3));
	EXPECT_EQ(-EIO, begin(self, COPY(4, 1, 1)));

	ASSERT_EQ(0, extent_fill(&self->volume, 3, 'w'));
	EXPECT_EQ(0, status(self)->devices[1].nr_copies);
	EXPECT_EQ('w', slot_read(self, COPY(3, 2, 0)));
}

TEST_F(volume, a_busy_store_passes_reads_to_a_dearer_one)
{
	ASSERT_EQ(0, valve_insert(self, 2));
	ASSERT_EQ(0, make_copy(self, COPY(3, 1, 0), 'a') ?: make_copy(self, COPY(3, 2, 0), 'b'));
	ASSERT_EQ(0, netlink_set_store(&self->link, 1, HOTBLK_A_COST_NS, 300) ?:
			     netlink_set_store(&self->link, 2, HOTBLK_A_COST_NS, 200));
	ASSERT_EQ(0, valve_shut());
	ASSERT_EQ(0, flight_start(&self->flight, &self->volume, 3, IOCB_CMD_PREAD, 0));
	EXPECT_EQ('a', extent_read(&self->volume, 3));
	ASSERT_EQ(0, valve_open() ?: flight_wait(&self->flight, PATIENCE_MS));
	EXPECT_EQ('b', self->flight.data[0]);
}

/* Turning a null_blk disk off and on again loses what is in its write cache. */
TEST_F(volume, flushed_and_fua_writes_survive_a_power_cut_of_the_origin)
{
	struct kernel_device *origin = &self->table.devices[HOTBLK_ORIGIN];
	struct device *disk = &self->disks[HOTBLK_ORIGIN];

	device_close(disk);
	ASSERT_EQ(0, remove_volume(self) ?: disk_remove(0) ?: disk_make(0, 8, &origin->devno));
	ASSERT_EQ(0, create_device(&self->table));
	ASSERT_EQ(0, device_open(&self->volume, self->link.volume, DEVICE_WRITE));
	ASSERT_EQ(0, attach(&self->link));
	ASSERT_EQ(0, make_copy(self, COPY(1, 1, 1), 0) ?: make_copy(self, COPY(3, 1, 3), 0));

	ASSERT_EQ(0, extent_fill(&self->volume, 0, 'f') ?: extent_fill(&self->volume, 1, 'f'));
	ASSERT_EQ(0, fdatasync(self->volume.fd));
	memset(self->flight.data, 'f', EXTENT_BYTES);
	for (uint32_t extent = 2; extent < 4; extent++) {
		ASSERT_EQ(0, flight_start(&self->flight, &self->volume, extent, IOCB_CMD_PWRITE,
					  RWF_DSYNC));
		ASSERT_EQ(0, flight_wait(&self->flight, PATIENCE_MS));
	}
	ASSERT_EQ(0, extent_fill(&self->volume, 4, 'u'));

	ASSERT_EQ(0, disk_set(0, "power", 0) ?: remove_volume(self));
	ASSERT_EQ(0, disk_power_on(0, &origin->devno) ?: device_open(disk, origin->devno, 0));
	for (uint32_t extent = 0; extent < 4; extent++)
		EXPECT_EQ('f', extent_read(disk, extent));
	EXPECT_EQ(0, extent_read(disk, 4));
}

TEST_F(volume, growth_drops_the_copy_of_a_short_last_extent)
{
	struct hotblk_copy last = { NR_EXTENTS, 1, 0 };

	self->table.sectors += 8;
	ASSERT_EQ(0, reload(self) ?: make_copy(self, last, 'c'));
	EXPECT_EQ(8 * SECTOR_BYTES, status(self)->copied_bytes);
	EXPECT_EQ('c', range_read(&self->volume, NR_EXTENTS * EXTENT_BYTES, 8 * SECTOR_BYTES));
	self->table.sectors += EXTENT_SECTORS;
	ASSERT_EQ(0, reload(self));
	EXPECT_EQ(0, extent_read(&self->volume, NR_EXTENTS));
}

TEST_F(volume, a_write_that_bypasses_the_volume_spoils_and_delays_transactions)
{
	ASSERT_EQ(0, watch_origin(self));
	ASSERT_EQ(0, make_copy(self, COPY(1, 1, 1), 'c')	 ?:
			     make_copy(self, COPY(9, 1, 9), 'c') ?:
								   begin(self, COPY(2, 1, 2)));
	ASSERT_EQ(0, range_fill(&self->disks[0], EXTENT_BYTES, 2 * EXTENT_BYTES, 'o'));
	while (status(self)->devices[1].nr_copies > 1)
		clock_sleep(MS_NS);
	EXPECT_EQ('o', extent_read(&self->volume, 1));
	EXPECT_EQ('c', extent_read(&self->volume, 9));
	EXPECT_EQ(-EAGAIN, commit(self, COPY(2, 1, 2)));
	ASSERT_EQ(0, reload(self));
	EXPECT_EQ(-EAGAIN, begin(self, COPY(2, 1, 2)));
	EXPECT_EQ(0, begin(self, COPY(3, 1, 3)));
}

static int set_tenure(FIXTURE_T *self, uint64_t id, uint64_t until_ns)
{
	return netlink_set_tenure(&self->link,
				  &(struct hotblk_tenure){ status(self)->tenure.diskseq, id,
							   until_ns });
}

TEST_F(volume, copies_serve_only_within_a_tenure_and_go_with_it)
{
	uint64_t far_ns = HOTBLK_FOR_EVER - 1;

	ASSERT_EQ(0, range_fill(&self->disks[0], EXTENT_BYTES, 2 * EXTENT_BYTES, 'o'));
	ASSERT_EQ(0, make_copy(self, COPY(1, 1, 1), 'c') ?: make_copy(self, COPY(2, 1, 2), 'c'));
	ASSERT_EQ(0, make_copy(self, COPY(2, 2, 2), 'c'));
	EXPECT_EQ(-ESTALE, netlink_set_tenure(&self->link, &(struct hotblk_tenure){ 0, 7, 1 }));
	EXPECT_EQ(HOTBLK_FOR_EVER, status(self)->tenure.until_ns);

	ASSERT_EQ(0, set_tenure(self, 7, 1) ?: reload(self));
	EXPECT_EQ('o', extent_read(&self->volume, 1));
	EXPECT_EQ('o', extent_read(&self->volume, 2));
	ASSERT_EQ(0, set_tenure(self, 7, far_ns) ?: set_tenure(self, 0, 0));
	EXPECT_EQ('c', extent_read(&self->volume, 1));
	EXPECT_EQ('c', extent_read(&self->volume, 2));

	ASSERT_EQ(0, begin(self, COPY(3, 1, 3)) ?: set_tenure(self, 9, far_ns));
	EXPECT_EQ(0, status(self)->devices[1].nr_copies + status(self)->devices[2].nr_copies);
	EXPECT_EQ(-EAGAIN, commit(self, COPY(3, 1, 3)));
	EXPECT_EQ('o', extent_read(&self->volume, 1));
}

TEST_F(volume, a_store_with_an_abandoned_write_stays_failed_in_a_new_table)
{
	struct kernel_volume without;

	ASSERT_EQ(0, valve_insert(self, 2) ?: make_copy(self, COPY(1, 2, 1), 'c') ?: valve_shut());
	ASSERT_EQ(0, flight_write(&self->flight, &self->volume, 1, 'w'));
	ASSERT_EQ(0, netlink_set_state(&self->link, 2, HOTBLK_STATE_FAILED));
	EXPECT_EQ(0, flight_wait(&self->flight, PATIENCE_MS));
	EXPECT_EQ('w', extent_read(&self->volume, 1));
	without = self->table;
	without.nr_devices--;
	ASSERT_EQ(0, reload_table(&without) ?: reload(self));
	EXPECT_EQ(HOTBLK_STATE_FAILED, status(self)->devices[2].state);

	ASSERT_EQ(0, valve_open());
	while (slot_read(self, COPY(1, 2, 1)) != 'w')
		clock_sleep(MS_NS);
	ASSERT_EQ(0, reload_table(&without) ?: reload(self));
	EXPECT_EQ(HOTBLK_STATE_HEALTHY, status(self)->devices[2].state);
}

TEST_HARNESS_MAIN
