// SPDX-License-Identifier: GPL-2.0
#include <err.h>
#include <stdarg.h>
#include <time.h>
#include <unistd.h>

#include "util/base.h"

#define DIRECT_ALIGN_BYTES 4096

void free_at(void *pointer)
{
	free(*(void **)pointer);
}

void close_at(int *fd)
{
	if (*fd >= 0)
		close(*fd);
	*fd = -1;
}

void *must(void *allocated)
{
	if (!allocated)
		errx(EXIT_FAILURE, "out of memory");
	return allocated;
}

void *xcalloc(size_t nr, size_t bytes)
{
	return must(calloc(MAX(nr, 1), bytes));
}

void *xaligned(size_t bytes)
{
	return memset(must(aligned_alloc(DIRECT_ALIGN_BYTES, roundup(bytes, DIRECT_ALIGN_BYTES))),
		      0, bytes);
}

char *xasprintf(const char *format, ...)
{
	char *text;
	va_list args;

	va_start(args, format);
	if (vasprintf(&text, format, args) < 0)
		text = NULL;
	va_end(args);
	return must(text);
}

void *array_grow(void *array, size_t nr, size_t entry_bytes)
{
	if (powerof2(nr))
		array = must(reallocarray(array, MAX(2 * nr, 1), entry_bytes));
	memset((char *)array + nr * entry_bytes, 0, entry_bytes);
	return array;
}

void string_copy(char *to, size_t bytes, const char *from)
{
	size_t length = strnlen(from, bytes - 1);

	memcpy(to, from, length);
	memset(to + length, 0, bytes - length);
}

uint64_t clock_now_ns(void)
{
	struct timespec now;

	clock_gettime(CLOCK_MONOTONIC, &now);
	return now.tv_sec * SECOND_NS + now.tv_nsec;
}

void clock_sleep(uint64_t ns)
{
	clock_sleep_until(clock_now_ns() + ns);
}

void clock_sleep_until(uint64_t deadline_ns)
{
	struct timespec time = { deadline_ns / SECOND_NS, deadline_ns % SECOND_NS };

	clock_nanosleep(CLOCK_MONOTONIC, TIMER_ABSTIME, &time, NULL);
}
