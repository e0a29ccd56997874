// SPDX-License-Identifier: GPL-2.0
/*
 * Usage: replay ROWS DEVICE [--flat-out]
 * Issues the requests that 'trace-rows' wrote, each at its time, and prints their latencies from
 * submission as JSON. Unlike 'hotblkctl trace replay' it does not catch up after a stall: the
 * rest of the trace is delayed, as the application would be.
 */
#include <fcntl.h>
#include <liburing.h>
#include <sys/mman.h>
#include <sys/stat.h>

#include "trace/request.h"
#include "util/log.h"

#define DEPTH 32
#define STALL_NS (10 * MS_NS)

struct replay {
	const struct request *rows;
	size_t nr_rows;
	bool flat_out;
	int fd;
	void *data; /* shared by all requests */
	struct io_uring ring;
	uint32_t nr_in_flight;
	uint64_t *ns; /* for each row: when it was submitted, and then how long it took */
};

/* Takes one completion, if one comes in time. */
static void reap(struct replay *replay, uint64_t wait_ns)
{
	struct __kernel_timespec limit = { wait_ns / SECOND_NS, wait_ns % SECOND_NS };
	const struct request *row;
	struct io_uring_cqe *cqe;

	if (io_uring_wait_cqe_timeout(&replay->ring, &cqe, &limit))
		return;
	replay->ns[cqe->user_data] = clock_now_ns() - replay->ns[cqe->user_data];
	row = &replay->rows[cqe->user_data];
	if (cqe->res != (int32_t)row->bytes)
		exit(fail(EXIT_FAILURE, "the request at %" PRIu64 " failed: %s", row->offset,
			  cqe->res < 0 ? strerror(-cqe->res) : "it was cut short"));
	replay->nr_in_flight--;
	io_uring_cqe_seen(&replay->ring, cqe);
}

static void submit(struct replay *replay, size_t number)
{
	struct io_uring_sqe *sqe = io_uring_get_sqe(&replay->ring);
	const struct request *row = &replay->rows[number];

	io_uring_prep_rw(row->op == OP_WRITE ? IORING_OP_WRITE : IORING_OP_READ, sqe, replay->fd,
			 replay->data, row->bytes, row->offset);
	sqe->user_data = number;
	replay->ns[number] = clock_now_ns();
	if (io_uring_submit(&replay->ring) != 1)
		exit(fail(EXIT_FAILURE, "io_uring refused a request"));
	replay->nr_in_flight++;
}

static void run(struct replay *replay)
{
	uint64_t due_ns = clock_now_ns(), now_ns;

	for (size_t i = 0; i < replay->nr_rows; i++) {
		if (i && !replay->flat_out)
			due_ns += replay->rows[i].time_ns - replay->rows[i - 1].time_ns;
		while (replay->nr_in_flight == DEPTH)
			reap(replay, SECOND_NS);
		now_ns = clock_now_ns();
		if (now_ns > due_ns + STALL_NS)
			due_ns = now_ns;
		for (; now_ns < due_ns; now_ns = clock_now_ns())
			reap(replay, due_ns - now_ns);
		submit(replay, i);
	}
	while (replay->nr_in_flight)
		reap(replay, SECOND_NS);
}

static int compare_ns(const void *a, const void *b)
{
	return COMPARE(*(const uint64_t *)a, *(const uint64_t *)b);
}

static void report(const struct replay *replay, uint64_t duration_ns)
{
	AUTO_FREE uint64_t *reads_ns = xcalloc(replay->nr_rows, sizeof(*reads_ns));
	double read_ns = 0, write_ns = 0, late_ns = 0;
	size_t nr_reads = 0, nr_writes;

	for (size_t i = 0; i < replay->nr_rows; i++) {
		late_ns += i < replay->nr_rows / 2 ? 0 : replay->ns[i];
		if (replay->rows[i].op == OP_WRITE) {
			write_ns += replay->ns[i];
		} else {
			read_ns += replay->ns[i];
			reads_ns[nr_reads++] = replay->ns[i];
		}
	}
	nr_writes = replay->nr_rows - nr_reads;
	qsort(reads_ns, nr_reads, sizeof(*reads_ns), compare_ns);
	printf("{ \"seconds\": %" PRIu64, duration_ns / SECOND_NS);
	if (nr_reads)
		printf(", \"mean_us\": %.0f, \"p99_us\": %" PRIu64, read_ns / nr_reads / US_NS,
		       reads_ns[nr_reads * 99 / 100] / US_NS);
	if (nr_writes)
		printf(", \"write_us\": %.0f", write_ns / nr_writes / US_NS);
	printf(", \"second_half_us\": %.0f", late_ns / ((double)replay->nr_rows / 2) / US_NS);
	printf(", \"all_us\": %.0f }\n", (read_ns + write_ns) / (double)replay->nr_rows / US_NS);
}

static int load_rows(struct replay *replay, const char *path)
{
	AUTO_CLOSE int fd = open(path, O_RDONLY);
	uint32_t largest_bytes = 0;
	struct stat status;

	if (fd < 0 || fstat(fd, &status))
		return fail_errno("cannot open %s: %m", path);
	replay->rows = mmap(NULL, status.st_size, PROT_READ, MAP_PRIVATE, fd, 0);
	if (replay->rows == MAP_FAILED)
		return fail_errno("cannot read %s: %m", path);
	replay->nr_rows = status.st_size / sizeof(*replay->rows);
	for (size_t i = 0; i < replay->nr_rows; i++)
		largest_bytes = MAX(largest_bytes, replay->rows[i].bytes);
	replay->data = xaligned(largest_bytes);
	replay->ns = xcalloc(replay->nr_rows, sizeof(*replay->ns));
	return 0;
}

int main(int argc, char **argv)
{
	struct replay replay = { .flat_out = argc == 4 && !strcmp(argv[3], "--flat-out") };
	uint64_t start_ns;

	if (argc != 3 + replay.flat_out)
		return fail(EXIT_FAILURE, "usage: replay ROWS DEVICE [--flat-out]");
	if (load_rows(&replay, argv[1]))
		return EXIT_FAILURE;
	replay.fd = open(argv[2], O_RDWR | O_DIRECT | O_EXCL);
	if (replay.fd < 0)
		return fail(EXIT_FAILURE, "cannot open %s: %m", argv[2]);
	if (io_uring_queue_init(DEPTH, &replay.ring, 0))
		return fail(EXIT_FAILURE, "cannot set up io_uring");
	/* Under --icount, the wait for a page of the host's files can count as seconds. */
	if (mlockall(MCL_CURRENT))
		return fail(EXIT_FAILURE, "cannot lock the rows in memory: %m");
	start_ns = clock_now_ns();
	run(&replay);
	report(&replay, clock_now_ns() - start_ns);
	return 0;
}
