// SPDX-License-Identifier: GPL-2.0
/*
 * Usage: shop FILE fill|SECONDS
 * The demo's database. It looks up and updates orders, mostly recent ones, and
 * prints each second's lookups, their mean time in microseconds, and its updates.
 * Its pages leave the page cache after each statement.
 */
#include <fcntl.h>
#include <sqlite3.h>

#include "util/log.h"
#include "util/units.h"

#define NR_ORDERS 100000U
#define LOOKUPS_PER_UPDATE 100
#define THINK_NS (500 * US_NS)

static sqlite3 *database;

static void execute(const char *sql)
{
	if (sqlite3_exec(database, sql, NULL, NULL, NULL))
		exit(fail(EXIT_FAILURE, "%s", sqlite3_errmsg(database)));
}

static void fill(void)
{
	AUTO_FREE char *sql = xasprintf(
		"PRAGMA journal_mode = OFF;"
		"CREATE TABLE orders(id INTEGER PRIMARY KEY, changes INTEGER, details TEXT);"
		"WITH RECURSIVE n(id) AS (SELECT 0 UNION ALL SELECT id + 1 FROM n LIMIT %u)"
		"INSERT INTO orders SELECT id, 0, printf('%%900d', id) FROM n",
		NR_ORDERS);

	execute(sql);
}

/* Nine in ten are for the latest tenth of the orders. */
static uint32_t choose_order(uint64_t *random)
{
	return NR_ORDERS - 1 -
	       random_below(random, random_below(random, 10) ? NR_ORDERS / 10 : NR_ORDERS);
}

static uint64_t time_statement(int fd, const char *start, uint32_t order)
{
	AUTO_FREE char *sql = xasprintf("%s WHERE id = %u", start, order);
	uint64_t start_ns;

	posix_fadvise(fd, 0, 0, POSIX_FADV_DONTNEED);
	clock_sleep(THINK_NS);
	start_ns = clock_now_ns();
	execute(sql);
	return clock_now_ns() - start_ns;
}

static void work_one_second(int fd, uint64_t *random)
{
	uint64_t end_ns = clock_now_ns() + SECOND_NS, total_ns = 0;
	uint32_t nr_lookups = 0, nr_updates = 0;

	do {
		total_ns += time_statement(fd, "SELECT details FROM orders", choose_order(random));
		if (++nr_lookups % LOOKUPS_PER_UPDATE)
			continue;
		time_statement(fd, "UPDATE orders SET changes = changes + 1", choose_order(random));
		nr_updates++;
	} while (clock_now_ns() < end_ns);
	printf("%u %" PRIu64 " %u\n", nr_lookups, total_ns / nr_lookups / US_NS, nr_updates);
	fflush(stdout);
}

int main(int argc, char **argv)
{
	uint64_t nr_seconds = 0, random = clock_now_ns();
	AUTO_CLOSE int fd = -1;

	if (argc != 3 || (strcmp(argv[2], "fill") != 0 && !parse_count(argv[2], &nr_seconds)))
		return fail(EXIT_FAILURE, "usage: shop FILE fill|SECONDS");
	if (sqlite3_open(argv[1], &database))
		return fail(EXIT_FAILURE, "%s: %s", argv[1], sqlite3_errmsg(database));
	if (!nr_seconds)
		fill();
	/* Room for the tree's inner pages, and for hardly any rows. */
	execute("PRAGMA cache_size = 200; PRAGMA locking_mode = EXCLUSIVE");
	fd = open(argv[1], O_RDONLY);
	while (nr_seconds--)
		work_one_second(fd, &random);
	return sqlite3_close(database);
}
