/* SPDX-License-Identifier: GPL-2.0 */
/* What the unit tests share: cmocka, a seed, and a way to read messages. */
#ifndef HOTBLK_TESTS_UNIT_H
#define HOTBLK_TESTS_UNIT_H

#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>
#include <stdint.h>

#include <cmocka.h>

#include "util/base.h"

#define DEFAULT_SEED 1

#define assert_contains(text, part)                                      \
	do {                                                             \
		if (!strstr(text, part))                                 \
			fail_msg("'%s' does not have '%s'", text, part); \
	} while (0)

/* For a program that has a set_up() and a tear_down(). */
#define FIXTURE_TEST(test) cmocka_unit_test_setup_teardown(test, set_up, tear_down)

/* The seed comes first, so that it shows even if a sanitizer ends the program. */
#define RUN_TESTS(tests) (print_seed(), cmocka_run_group_tests_name(__FILE__, tests, NULL, NULL))

static inline uint64_t test_seed(void)
{
	const char *text = getenv("HOTBLK_SEED");

	return text ? strtoull(text, NULL, 0) : DEFAULT_SEED;
}

static inline void print_seed(void)
{
	printf("# HOTBLK_SEED=%" PRIu64 "\n", test_seed());
	fflush(stdout);
}

static inline uint32_t random_between(uint64_t *random, uint32_t low, uint32_t high)
{
	return low + random_below(random, high - low + 1);
}

static inline bool random_chance(uint64_t *random, uint32_t percent)
{
	return random_below(random, 100) < percent;
}

static inline void random_fill(uint64_t *random, void *data, size_t bytes)
{
	for (size_t i = 0; i < bytes; i++)
		((uint8_t *)data)[i] = random_next(random);
}

/* A copy with no room to spare, so that a read past its end is caught. */
static inline void *exact_copy(const void *data, size_t bytes)
{
	return memcpy(xcalloc(bytes, 1), data, bytes);
}

/* Sends a stream into @text until capture_end(). Assert nothing in between. */
struct capture {
	FILE **stream;
	FILE *original;
};

static inline struct capture capture_begin(FILE **stream, char *text, size_t bytes)
{
	struct capture capture = { stream, *stream };

	memset(text, 0, bytes);
	*stream = must(fmemopen(text, bytes - 1, "w"));
	return capture;
}

static inline void capture_end(struct capture capture)
{
	fclose(*capture.stream);
	*capture.stream = capture.original;
}

#endif
