// SPDX-License-Identifier: GPL-2.0
/* The recording BPF program, on loop devices. */
#include "loop_device.h"
#include "trace/stats.h"
#include "trace/recorder.h"

struct watch {
	struct trace_info info;
	struct io_stats stats;
	struct recorder recorder;
};

static void watch_start(struct watch *watch, int fd, uint32_t ring_bytes)
{
	*watch = (struct watch){ .recorder = { &watch->info, stats_add, &watch->stats,
					       ring_bytes } };
	stats_init(&watch->stats, EXTENT_BYTES);
	assert_int_equal(recorder_start(&watch->recorder, devno_of(fd)), 0);
}

static void watch_close(struct watch *watch)
{
	recorder_close(&watch->recorder);
	stats_destroy(&watch->stats);
	trace_info_clear(&watch->info);
}

static void assert_hottest(struct watch *watch, uint64_t reads, uint64_t others, uint64_t offset)
{
	AUTO_FREE struct hot_extent *ranking = NULL;

	assert_int_equal(recorder_finish(&watch->recorder), 0);
	ranking = stats_ranking(&watch->stats);
	assert_int_equal(watch->stats.total.reads, reads);
	assert_int_equal(watch->stats.others, others);
	assert_int_equal(ranking[0].offset, offset);
	watch_close(watch);
}

static void a_partition_has_its_own_requests_and_the_disk_has_all(void **state)
{
	AUTO_CLOSE int disk = loop_open(16 * MIB), stranger = loop_open(16 * MIB);
	AUTO_CLOSE int one = partition_open(disk, 1, MIB, 4 * MIB),
		       two = partition_open(disk, 2, 8 * MIB, 4 * MIB);
	struct watch whole, part;

	watch_start(&whole, disk, MIB);
	watch_start(&part, two, MIB);
	for (uint32_t i = 0; i < 3; i++)
		read_extent(two, 2);
	read_extent(one, 2);
	read_extent(disk, 0);
	read_extent(stranger, 8 * MIB / EXTENT_BYTES);
	assert_works(fsync(one) | fsync(two));
	assert_hottest(&whole, 5, 2, 8 * MIB + 2 * EXTENT_BYTES);
	assert_hottest(&part, 3, 1, 2 * EXTENT_BYTES);
}

static void what_does_not_fit_the_ring_is_counted_as_lost(void **state)
{
	AUTO_CLOSE int disk = loop_open(MIB);
	struct watch watch;

	watch_start(&watch, disk, 4 * KIB);
	for (uint32_t i = 0; i < 500; i++)
		write_extent(disk, 1);
	assert_int_equal(recorder_finish(&watch.recorder), 0);
	assert_in_range(watch.info.lost, 1, 499);
	assert_int_equal(watch.stats.total.writes + watch.info.lost, 500);
	watch_close(&watch);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(a_partition_has_its_own_requests_and_the_disk_has_all),
		cmocka_unit_test(what_does_not_fit_the_ring_is_counted_as_lost),
	};

	return RUN_TESTS(tests);
}
