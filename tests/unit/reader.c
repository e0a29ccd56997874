// SPDX-License-Identifier: GPL-2.0
/* Random traces, written in many ways, must read back as they were. */
#include <sys/mman.h>
#include <unistd.h>

#include "trace/fields.h"
#include "trace/writer.h"
#include "unit.h"
#include "util/file.h"

#define NR 20000 /* more than the reader's window and its buffers */

static struct request made[NR], got[NR];
static uint32_t nr_got;
static struct trace_info info;
static char messages[8192];

static int take(void *context, const struct request *request)
{
	if (nr_got == NR)
		return -E2BIG;
	got[nr_got++] = *request;
	return 0;
}

static int read_bytes(const void *data, size_t bytes)
{
	AUTO_CLOSE int fd = memfd_create("trace", 0);
	AUTO_FREE char *path = xasprintf("/proc/self/fd/%d", fd);
	struct capture capture;
	int err;

	assert_int_equal(write(fd, data, bytes), bytes);
	trace_info_clear(&info);
	info = (struct trace_info){};
	nr_got = 0;
	capture = capture_begin(&stderr, messages, sizeof(messages));
	err = trace_read(path, &(struct trace_options){ .extent_bytes = MIB }, &info, take, NULL);
	capture_end(capture);
	return err;
}

static void make_requests(uint64_t *random)
{
	for (uint32_t i = 0; i < NR; i++)
		made[i] = (struct request){
			.time_ns = i ? made[i - 1].time_ns +
						   random_between(random, 100, 2000) * US_NS :
				       0,
			.offset = (random_next(random) >> random_between(random, 20, 60)) *
				  SECTOR_BYTES,
			.bytes = random_between(random, 1, 4096) * SECTOR_BYTES,
			.op = random_chance(random, 50) ? OP_READ : OP_WRITE,
		};
}

static void assert_read_back(const void *text, size_t bytes)
{
	assert_int_equal(read_bytes(text, bytes), 0);
	assert_string_equal(messages, "");
	assert_int_equal(nr_got, NR);
	for (uint32_t i = 0; i < NR; i++) {
		assert_int_equal(got[i].time_ns, made[i].time_ns);
		assert_int_equal(got[i].offset, made[i].offset);
		assert_int_equal(got[i].bytes, made[i].bytes);
		assert_int_equal(got[i].op, made[i].op);
	}
}

static char *write_requests(enum writer_format format, const char *accessor, size_t *bytes)
{
	struct trace_info names = {};
	char *text;
	struct writer writer = { .stream = open_memstream(&text, bytes),
				 .format = format,
				 .info = &names,
				 .target = "disk" };

	names_number(&names.accessors, accessor);
	writer_start(&writer);
	for (uint32_t i = 0; i < NR; i++)
		writer_add(&writer, &made[i]);
	writer_finish(&writer);
	fclose(writer.stream);
	trace_info_clear(&names);
	return text;
}

static void what_is_written_reads_back(void **state)
{
	const char *accessor = "a \"b\", <c>; \u00e9";

	make_requests(&(uint64_t){ test_seed() });
	for (int format = WRITER_IOLOG3; format >= WRITER_HOTBLK; format--) {
		size_t bytes;
		AUTO_FREE char *text = write_requests(format, accessor, &bytes);

		assert_read_back(text, bytes);
	}
	assert_string_equal(names_text(&info.accessors, got[0].accessor), accessor);
}

static void put_text(FILE *out, const char *text, uint32_t encoding)
{
	for (; *text; text++) {
		if (encoding == 2)
			fputc(0, out);
		fputc(*text, out);
		if (encoding == 1)
			fputc(0, out);
	}
}

static void encodings_line_ends_separators_and_disorder_change_nothing(void **state)
{
	static const char *const marks[] = { "\xef\xbb\xbf", "\xff\xfe", "\xfe\xff" },
				 *const ends[] = { "\n", "\r\n", "\r" };
	uint64_t random = test_seed();

	make_requests(&random);
	for (uint32_t way = 0; way < 9; way++) {
		char separator = ",;\t| "[random_below(&random, 5)], line[128];
		AUTO_FREE char *text = NULL;
		size_t bytes;
		FILE *out = open_memstream(&text, &bytes);

		fputs(marks[way / 3], out);
		snprintf(line, sizeof(line), "Export%sOP%cSize_Bytes%c\"LBA (sectors)\"%cTime_us%s",
			 ends[way % 3], separator, separator, separator, ends[way % 3]);
		put_text(out, line, way / 3);
		for (uint32_t i = 0; i < NR; i++) {
			const struct request *request = &made[i ^ 7];

			snprintf(line, sizeof(line), "%s%c%u%c%" PRIu64 "%c%" PRIu64 "%s",
				 request->op == OP_READ ? "READ" : "w", separator, request->bytes,
				 separator, request->offset / SECTOR_BYTES, separator,
				 request->time_ns / US_NS + 5, ends[way % 3]);
			put_text(out, line, way / 3);
		}
		fclose(out);
		assert_read_back(text, bytes);
		assert_int_equal(info.lines, NR + 2);
	}
}

static void each_broken_line_is_named_and_the_rest_is_kept(void **state)
{
	const char *text =
		"time_s,op,offset_bytes,size_bytes\n1,r,0,512\n2,r,-1,512\n3,r,0,512\n4,x,0,512\n"
		"5,r,0,512\n6,w,0,512\n7,r,0";

	assert_int_equal(read_bytes(text, strlen(text)), 0);
	assert_int_equal(nr_got, 4);
	assert_contains(messages, "line 3: the offset");
	assert_contains(messages, "line 5: the operation");
	assert_contains(messages, "line 8: it has too few");
}

static void a_clock_that_starts_again_goes_on_from_where_it_was(void **state)
{
	const char *text =
		"time_s,op,offset_bytes,size_bytes\n900,r,0,512\n901,r,0,512\n1,r,0,512\n3,r,0,512\n";

	assert_int_equal(read_bytes(text, strlen(text)), 0);
	assert_int_equal(got[3].time_ns, 3 * SECOND_NS);
	assert_int_equal(info.bad_times, 1);
}

static void assert_within_limits(void)
{
	for (uint32_t i = 0; i < nr_got; i++) {
		assert_in_range(got[i].offset, 0, MAX_TRACE_OFFSET);
		assert_in_range(got[i].bytes, request_moves_data(&got[i]), MAX_REQUEST_BYTES);
		assert_in_range(got[i].op, OP_READ, OP_OTHER);
		assert_true(!i || got[i].time_ns >= got[i - 1].time_ns);
	}
}

static void damage_never_gives_a_request_beyond_the_limits(void **state)
{
	char starts[3][600], damaged[sizeof(*starts)];
	uint64_t random = test_seed();

	make_requests(&random);
	for (uint32_t format = 0; format < ARRAY_SIZE(starts); format++) {
		size_t bytes;
		AUTO_FREE char *text = write_requests(format, "a", &bytes);

		memcpy(starts[format], text, sizeof(damaged));
	}
	for (uint32_t round = 0; round < 300; round++) {
		memcpy(damaged, starts[round % ARRAY_SIZE(starts)], sizeof(damaged));
		for (uint32_t i = 0; i < 4; i++)
			damaged[random_below(&random, sizeof(damaged))] =
				"9e\",\n -\xff"[random_below(&random, 9)];
		if (read_bytes(damaged, sizeof(damaged)))
			assert_contains(messages, "/proc/self/fd");
		assert_within_limits();
	}
}

static void damage_to_the_tools_output_is_survived(void **state)
{
	static const char *const names[] = { "biosnoop", "iosnoop",  "ftrace", "perf",	 "fiu",
					     "fio-log",	 "blkparse", "iolog3", "disksim" };
	uint64_t random = test_seed();

	for (uint32_t round = 0; round < 900; round++) {
		AUTO_FREE char *path = xasprintf("tests/traces/%s.txt",
						 names[round % ARRAY_SIZE(names)]);
		char damaged[4096];
		ssize_t bytes = file_read(path, damaged, sizeof(damaged));

		assert_true(bytes > 0);
		for (uint32_t i = 0; i < 6; i++)
			damaged[random_below(&random, bytes)] =
				"90:[+\n  R\""[random_below(&random, 10)];
		if (read_bytes(damaged, bytes))
			assert_contains(messages, "/proc/self/fd");
		assert_within_limits();
	}
}

static void numbers_are_exact_or_refused(void **state)
{
	static const char *const refused[] = { "",	"-1",  "1e",   "1 2",
					       "4,096", "1.5", "1e30", "20000000000000000000",
					       "nan" };
	uint64_t value;
	bool exact;

	assert_true(field_number("1456095145.133076001", SECOND_NS, &value, &exact));
	assert_int_equal(value, 1456095145133076001);
	assert_true(field_number("1,5E-3", SECOND_NS, &value, &exact));
	assert_int_equal(value, 1500000);
	assert_true(field_whole("0x10", 512, &value));
	assert_int_equal(value, 8192);
	for (size_t i = 0; i < ARRAY_SIZE(refused); i++)
		assert_false(field_whole(refused[i], 1, &value));
	assert_string_equal(field_date("1970-01-02T01:00:00.25+01:00", &value), "");
	assert_int_equal(value, 86400250 * MS_NS);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(what_is_written_reads_back),
		cmocka_unit_test(encodings_line_ends_separators_and_disorder_change_nothing),
		cmocka_unit_test(each_broken_line_is_named_and_the_rest_is_kept),
		cmocka_unit_test(a_clock_that_starts_again_goes_on_from_where_it_was),
		cmocka_unit_test(damage_never_gives_a_request_beyond_the_limits),
		cmocka_unit_test(damage_to_the_tools_output_is_survived),
		cmocka_unit_test(numbers_are_exact_or_refused),
	};

	return RUN_TESTS(tests);
}
