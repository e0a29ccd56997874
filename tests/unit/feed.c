// SPDX-License-Identifier: GPL-2.0
#include <sys/epoll.h>

#include "heat/feed.h"
#include "loop_device.h"

#define NR_EXTENTS (1U << 17)
#define WAKE_TIMEOUT_MS 20000

static struct tracer tracer;
static struct feed feed;
static int disk;

static struct {
	bool eager;
	part_set wanted; /* unless it is eager */
	uint32_t nr_calls;
	struct access last;
	uint32_t reads[NR_EXTENTS];
	uint32_t writes[NR_EXTENTS];
} heard;

static part_set hear(void *context, const struct access *access)
{
	assert_in_range(access->extent, 0, NR_EXTENTS - 1);
	heard.nr_calls++;
	heard.reads[access->extent] += access->reads;
	heard.writes[access->extent] += access->writes;
	heard.last = *access;
	return heard.eager ? ALL_PARTS : heard.wanted;
}

static void listen_anew(void)
{
	feed_close(&feed);
	memset(&heard, 0, sizeof(heard));
	assert_int_equal(feed_open(&feed, &tracer, hear, NULL), 0);
}

static int set_up(void **state)
{
	disk = loop_open(NR_EXTENTS * EXTENT_BYTES);
	trace(&tracer, disk);
	listen_anew();
	return 0;
}

static int tear_down(void **state)
{
	feed_close(&feed);
	tracer_close(&tracer);
	return close(disk);
}

/* Unlike poll(), which looks at the buffer, this gets ready only through a wake-up. */
static int watch_for_wake_up(void)
{
	struct epoll_event event = { .events = EPOLLIN };
	int fd = epoll_create1(EPOLL_CLOEXEC);

	assert_works(epoll_ctl(fd, EPOLL_CTL_ADD, feed_fd(&feed), &event));
	return fd;
}

static bool woken(int watch, int timeout_ms)
{
	struct epoll_event event;

	return epoll_wait(watch, &event, 1, timeout_ms) == 1;
}

static void a_read_wakes_the_feed_and_a_write_does_not(void **state)
{
	AUTO_CLOSE int watch = watch_for_wake_up();

	write_extent(disk, 3);
	assert_false(woken(watch, 0));
	read_extent(disk, 7);
	assert_true(woken(watch, WAKE_TIMEOUT_MS));
	feed_read(&feed);
	assert_int_equal(heard.writes[3], 1);
	assert_int_equal(heard.reads[7], 1);
	assert_int_equal(heard.nr_calls, 2);
}

static void an_eager_listener_hears_of_each_read_at_once(void **state)
{
	heard.eager = true;
	for (uint32_t i = 1; i <= 5; i++) {
		AUTO_CLOSE int watch = watch_for_wake_up();

		read_extent(disk, 7);
		assert_true(woken(watch, WAKE_TIMEOUT_MS));
		feed_read(&feed);
		assert_int_equal(heard.reads[7], i);
	}
}

static void other_reads_come_as_one_access_at_the_tick(void **state)
{
	for (uint32_t i = 0; i < 50; i++) {
		read_extent(disk, 7);
		feed_read(&feed);
	}
	assert_int_equal(heard.reads[7], 1);
	feed_tick(&feed);
	assert_int_equal(heard.reads[7], 50);
	assert_int_equal(heard.nr_calls, 2);
}

static void an_idle_extent_costs_no_work_until_it_is_read_again(void **state)
{
	read_extent(disk, 7);
	feed_read(&feed);
	feed_tick(&feed);
	assert_int_equal(feed.nr_active, 0);
	read_extent(disk, 7);
	feed_tick(&feed);
	assert_int_equal(heard.reads[7], 2);
}

static void a_watched_extent_wakes_the_feed_again(void **state)
{
	AUTO_CLOSE int watch = -1;

	read_extent(disk, 7);
	feed_read(&feed);
	watch = watch_for_wake_up();
	read_extent(disk, 7);
	assert_false(woken(watch, 0));
	feed_watch(&feed, 7);
	read_extent(disk, 7);
	assert_true(woken(watch, WAKE_TIMEOUT_MS));
	feed_read(&feed);
	assert_int_equal(heard.reads[7], 3);
}

static void read_parts(uint32_t extent, uint32_t first, uint32_t nr)
{
	uint64_t bytes = part_bytes(EXTENT_BYTES);

	transfer(disk, false, extent * EXTENT_BYTES + first * bytes, nr * bytes);
}

static void an_access_has_the_parts_read_since_the_one_before(void **state)
{
	read_parts(7, 0, 1);
	feed_read(&feed);
	assert_int_equal(heard.last.parts, 0x01);
	read_parts(7, 6, 2);
	read_parts(7, 2, 1);
	feed_tick(&feed);
	assert_int_equal(heard.last.parts, 0xc4);
	assert_int_equal(heard.last.latest, 0x04);
}

static void only_a_read_of_a_wanted_part_wakes_the_feed_again(void **state)
{
	AUTO_CLOSE int watch = -1;

	heard.wanted = ~(part_set)0x0c;
	read_parts(7, 2, 2);
	feed_read(&feed);
	watch = watch_for_wake_up();
	read_parts(7, 2, 2);
	write_extent(disk, 7);
	assert_false(woken(watch, 0));
	read_parts(7, 3, 2);
	assert_true(woken(watch, WAKE_TIMEOUT_MS));
	feed_read(&feed);
	assert_int_equal(heard.reads[7], 3);
	assert_int_equal(heard.last.latest, 0x18);
	assert_int_equal(feed.nr_active, 1);
}

static void a_new_listener_hears_of_recent_reads_and_of_the_next_at_once(void **state)
{
	read_extent(disk, 7);
	feed_read(&feed);
	set_tenure(entry_of(&tracer, 7), false);
	listen_anew();
	assert_int_equal(heard.reads[7], 1);
	read_extent(disk, 7);
	feed_read(&feed);
	assert_int_equal(heard.reads[7], 2);
}

/* Whatever the order of I/O, reads, ticks and watches, the sums must come out exact. */
static void hear_random_io(void)
{
	uint32_t issued[64][2] = {};
	uint64_t random = test_seed();

	for (uint32_t step = 0; step < 3000; step++) {
		uint32_t extent = random_below(&random, ARRAY_SIZE(issued));
		uint32_t dice = random_below(&random, 100);

		heard.eager = random_chance(&random, 50);
		heard.wanted = random_below(&random, 4);
		if (dice < 70) {
			transfer(disk, dice % 2, extent * EXTENT_BYTES, SECTOR_BYTES);
			set_tenure(entry_of(&tracer, extent), false);
			issued[extent][dice % 2]++;
		} else if (dice < 85) {
			feed_read(&feed);
		} else if (dice < 95) {
			feed_watch(&feed, extent);
		} else {
			feed_tick(&feed);
		}
	}
	feed_tick(&feed);
	for (uint32_t extent = 0; extent < ARRAY_SIZE(issued); extent++) {
		assert_int_equal(heard.reads[extent], issued[extent][0]);
		assert_int_equal(heard.writes[extent], issued[extent][1]);
	}
}

static void each_access_is_heard_exactly_once(void **state)
{
	hear_random_io();
}

static void accesses_that_collide_are_heard_exactly_once_too(void **state)
{
	struct hotblk_heat_config config = tracer.config;

	config.nr_entries = 16;
	tracer_close(&tracer);
	assert_int_equal(tracer_start(&tracer, &config), 0);
	listen_anew();
	hear_random_io();
	assert_int_not_equal(totals_of(&tracer).dropped, 0);
}

static void an_overflow_is_counted_and_the_next_access_makes_it_good(void **state)
{
	uint32_t last = NR_EXTENTS - 1, nr_calls;

	for (uint64_t offset = 0; offset < NR_EXTENTS * EXTENT_BYTES; offset += MAX_IO_BYTES)
		transfer(disk, false, offset, MAX_IO_BYTES);
	do {
		nr_calls = heard.nr_calls;
		feed_read(&feed);
	} while (heard.nr_calls > nr_calls);
	assert_int_equal(heard.reads[last], 0);
	assert_int_equal(heard.nr_calls + totals_of(&tracer).dropped_events, NR_EXTENTS);

	read_extent(disk, last);
	feed_read(&feed);
	assert_int_equal(heard.reads[last], 2);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		FIXTURE_TEST(a_read_wakes_the_feed_and_a_write_does_not),
		FIXTURE_TEST(an_eager_listener_hears_of_each_read_at_once),
		FIXTURE_TEST(other_reads_come_as_one_access_at_the_tick),
		FIXTURE_TEST(an_idle_extent_costs_no_work_until_it_is_read_again),
		FIXTURE_TEST(a_watched_extent_wakes_the_feed_again),
		FIXTURE_TEST(an_access_has_the_parts_read_since_the_one_before),
		FIXTURE_TEST(only_a_read_of_a_wanted_part_wakes_the_feed_again),
		FIXTURE_TEST(a_new_listener_hears_of_recent_reads_and_of_the_next_at_once),
		FIXTURE_TEST(each_access_is_heard_exactly_once),
		FIXTURE_TEST(accesses_that_collide_are_heard_exactly_once_too),
		FIXTURE_TEST(an_overflow_is_counted_and_the_next_access_makes_it_good),
	};

	return RUN_TESTS(tests);
}
