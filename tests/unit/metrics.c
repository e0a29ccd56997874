// SPDX-License-Identifier: GPL-2.0
#include <arpa/inet.h>
#include <unistd.h>

#include "load/scraper.h"
#include "unit.h"

#define PAGE                                                                              \
	"# HELP node_cpu_seconds_total Seconds.\n"                                        \
	"node_cpu_seconds_total{cpu=\"0\",mode=\"idle\"} %g\n"                            \
	"node_cpu_seconds_total{cpu=\"0\",mode=\"iowait\"} %g\r\n"                        \
	"node_cpu_seconds_total{x=\"a\\\",mode=\\\"idle\",mode=\"user\"} %g 1700000000\n" \
	"node_disk_io_time_seconds_total{device=\"sda\"} %g\n"                            \
	"node_disk_io_time_seconds_total{device=\"nvme0n1\"} %g\n"                        \
	"node_disk_io_time_seconds_total{device=\"sdb\"} NaN\n"                           \
	"node_network_receive_bytes_total{device=\"eth0\"} %g\n"                          \
	"node_network_transmit_bytes_total{device=\"lo\"} %g\n"                           \
	"node_network_speed_bytes{device=\"eth0\"} 1.25e+08\n"                            \
	"node_network_speed_bytes{device=\"lo\"} -125000\n"

static char *page_at(double seconds)
{
	return xasprintf(PAGE, 0.5 * seconds, 0.25 * seconds, 0.25 * seconds, 0.9 * seconds,
			 0.1 * seconds, 5e7 * seconds, 1e10 * seconds);
}

static bool load_between(double first, double second, const char *disks, struct node_load *load)
{
	AUTO_FREE char *one = page_at(first), *other = page_at(second);
	CLEANUP(metrics_clear) struct metrics before, after;

	assert_true(metrics_parse(&before, one, disks));
	assert_true(metrics_parse(&after, other, disks));
	after.time_ns = 10 * SECOND_NS;
	return metrics_load(&before, &after, load);
}

static void load_is_that_of_the_busiest_disk_and_link(void **state)
{
	struct node_load load;

	assert_true(load_between(100, 110, "", &load));
	assert_float_equal(load.cpu, 0.25, 0.001);
	assert_float_equal(load.disk, 0.9, 0.001);
	assert_float_equal(load.network, 0.4, 0.001);
	assert_true(load_between(100, 110, "sd, nvme0n1", &load));
	assert_float_equal(load.disk, 0.1, 0.001);
}

static void counters_that_stand_still_or_start_again_give_no_load(void **state)
{
	struct node_load load;

	assert_false(load_between(100, 100, "", &load));
	assert_false(load_between(100, 5, "", &load));
}

static void a_damaged_page_gives_shares_or_nothing(void **state)
{
	uint64_t random = test_seed();

	for (uint32_t round = 0; round < 5000; round++) {
		AUTO_FREE char *one = page_at(100), *other = page_at(110);
		CLEANUP(metrics_clear) struct metrics before, after;
		size_t length = strlen(other);
		struct node_load load = {};

		for (uint32_t i = random_below(&random, 20); i--;)
			other[random_below(&random, length)] =
				"\"\\{}=,e9-\n"[random_below(&random, 11)];
		metrics_parse(&before, one, "");
		metrics_parse(&after, other, "");
		after.time_ns = SECOND_NS;
		metrics_load(&before, &after, &load);
		assert_true(MIN(load.cpu, MIN(load.disk, load.network)) >= 0);
		assert_true(load.cpu <= 1 && load.disk <= 1 && load.network <= 1);
	}
}

/* Answers one request on loopback with @head, and then zeros until the scraper hangs up. */
static void expect_problem(const char *head, bool endless, const char *problem)
{
	struct sockaddr_in address = { .sin_family = AF_INET,
				       .sin_addr = { htonl(INADDR_LOOPBACK) } };
	AUTO_CLOSE int server = socket(AF_INET, SOCK_STREAM, 0), client = -1;
	socklen_t bytes = sizeof(address);
	static char data[64 * KIB];
	AUTO_FREE char *url = NULL;
	struct scraper *scraper;
	struct reading reading;

	assert_int_equal(bind(server, (void *)&address, bytes) || listen(server, 1) ||
				 getsockname(server, (void *)&address, &bytes),
			 0);
	url = xasprintf("http://127.0.0.1:%u", ntohs(address.sin_port));
	scraper = scraper_start(url, "");
	client = accept(server, NULL, NULL);
	assert_true(read(client, data, sizeof(data) - 1) > 0);
	assert_contains(data, "GET /metrics ");
	assert_true(send(client, head, strlen(head), 0) > 0);
	while (endless && send(client, data, sizeof(data), MSG_NOSIGNAL) > 0)
		;
	close_at(&client);
	do {
		clock_sleep(MS_NS);
		scraper_read(scraper, &reading);
	} while (strstr(reading.problem, "twice"));
	scraper_free(scraper);
	assert_false(reading.fresh);
	assert_contains(reading.problem, problem);
}

static void an_answer_that_is_no_page_of_metrics_is_named_as_such(void **state)
{
	expect_problem("HTTP/1.0 200 OK\r\n\r\n", true, "over 4 MiB");
	expect_problem("HTTP/1.0 200 OK\r\n\r\n", false, "no node_cpu_seconds_total");
	expect_problem("HTTP/1.0 302 Found\r\nLocation: /there\r\n\r\n", false, "status 302");
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(load_is_that_of_the_busiest_disk_and_link),
		cmocka_unit_test(counters_that_stand_still_or_start_again_give_no_load),
		cmocka_unit_test(a_damaged_page_gives_shares_or_nothing),
		cmocka_unit_test(an_answer_that_is_no_page_of_metrics_is_named_as_such),
	};

	return RUN_TESTS(tests);
}
