/* SPDX-License-Identifier: GPL-2.0 */
/* What every file needs: types, arithmetic, memory and time. */
#ifndef HOTBLK_UTIL_BASE_H
#define HOTBLK_UTIL_BASE_H

#include <errno.h>
#include <inttypes.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/param.h>
#include <sys/types.h>

#define KIB (UINT64_C(1) << 10)
#define MIB (UINT64_C(1) << 20)
#define GIB (UINT64_C(1) << 30)
#define SECTOR_BYTES UINT64_C(512)

#define US_NS UINT64_C(1000)
#define MS_NS UINT64_C(1000000)
#define SECOND_NS UINT64_C(1000000000)

#define ARRAY_SIZE(array) (sizeof(array) / sizeof((array)[0]))

/* Unlike those of <sys/param.h>, these evaluate each argument once, and they can be nested. */
#undef MIN
#undef MAX
#define MIN(a, b) WITH_VALUES(LESSER, a, b, __COUNTER__)
#define MAX(a, b) WITH_VALUES(GREATER, a, b, __COUNTER__)
#define COMPARE(a, b) WITH_VALUES(ORDER, a, b, __COUNTER__)
#define CLAMP(value, low, high) MIN(MAX(value, low), high)

#define LESSER(a, b) ((a) < (b) ? (a) : (b))
#define GREATER(a, b) ((a) > (b) ? (a) : (b))
#define ORDER(a, b) (((a) > (b)) - ((a) < (b)))
#define WITH_VALUES(choose, a, b, id) WITH_NAMED_VALUES(choose, a, b, id)
#define WITH_NAMED_VALUES(choose, a, b, id)                             \
	({                                                              \
		typeof(1 ? (a) : (b)) one_##id = (a), other_##id = (b); \
		choose(one_##id, other_##id);                           \
	})

#define container_of(pointer, type, member) ((type *)((char *)(pointer)-offsetof(type, member)))

#define PRINTF(string, first) __attribute__((format(printf, string, first)))
#define CLEANUP(function) __attribute__((cleanup(function)))
#define AUTO_FREE CLEANUP(free_at)
#define AUTO_CLOSE CLEANUP(close_at)

void free_at(void *pointer);
void close_at(int *fd);

/* These end the program when memory runs out. The memory that they allocate is zeroed. */
void *xcalloc(size_t nr, size_t bytes) __attribute__((returns_nonnull));
void *xaligned(size_t bytes) __attribute__((returns_nonnull)); /* fit for O_DIRECT */
char *xasprintf(const char *format, ...) PRINTF(1, 2) __attribute__((returns_nonnull));
void *must(void *allocated) __attribute__((returns_nonnull));

/* Makes room for entry @nr of an array that has only ever grown by this function. */
void *array_grow(void *array, size_t nr, size_t entry_bytes) __attribute__((returns_nonnull));

/* Copies as much as fits, and always terminates. */
void string_copy(char *to, size_t bytes, const char *from);
#define STRING_SET(array, from) string_copy(array, sizeof(array), from)

uint64_t clock_now_ns(void);
/* A signal ends either early. Use the first for a fixed pause, and the second for a computed one. */
void clock_sleep(uint64_t ns);
void clock_sleep_until(uint64_t deadline_ns);

/* For a time in microseconds that wraps, and is never set over a minute ahead. */
static inline bool time_has_come(uint32_t time_us, uint64_t now_ns)
{
	return time_us - (uint32_t)(now_ns / US_NS) - 1 > 60 * SECOND_NS / US_NS;
}

/* SplitMix64: the same numbers from the same seed on every machine. */
static inline uint64_t random_next(uint64_t *state)
{
	uint64_t z = *state += 0x9e3779b97f4a7c15;

	z = (z ^ (z >> 30)) * 0xbf58476d1ce4e5b9;
	z = (z ^ (z >> 27)) * 0x94d049bb133111eb;
	return z ^ (z >> 31);
}

static inline uint32_t random_below(uint64_t *state, uint32_t limit)
{
	return ((random_next(state) >> 32) * limit) >> 32;
}

/* Spreads keys evenly over [0, @limit). */
static inline uint32_t hash_below(uint32_t key, uint32_t limit)
{
	return ((uint64_t)(key * 0x61c88647U) * limit) >> 32;
}

#endif
