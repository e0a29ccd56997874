/* SPDX-License-Identifier: GPL-2.0 */
/* The kernel's types, arithmetic and bit operations, and what does nothing in a test. */
#ifndef HOTBLK_TESTS_FAULTS_KERNEL_BASICS_H
#define HOTBLK_TESTS_FAULTS_KERNEL_BASICS_H

#include <assert.h>

#include "util/base.h"

#define HOTBLK_COMPAT_H /* these headers take its place */

typedef uint8_t u8;
typedef uint16_t u16;
typedef uint32_t u32;
typedef uint64_t u64;
typedef int64_t s64;

#define U8_MAX UINT8_MAX
#define U32_MAX UINT32_MAX
#define U64_MAX UINT64_MAX
#define SECTOR_SIZE SECTOR_BYTES
#define to_bytes(sectors) ((sectors)*SECTOR_BYTES)

#undef __always_inline /* that of sys/cdefs.h */
#define __always_inline inline
#define likely(condition) (condition)
#define unlikely(condition) (condition)
#define fallthrough __attribute__((__fallthrough__))
#define WARN_ON_ONCE(condition) (assert(!(condition)), false)
#define min(a, b) MIN(a, b)
#define max(a, b) MAX(a, b)
#define round_up(value, unit) roundup(value, unit)
#define round_down(value, unit) ((value) / (unit) * (unit))
#define min_t(type, a, b) MIN((type)(a), (type)(b))
#define max_t(type, a, b) MAX((type)(a), (type)(b))
#define clamp_t(type, value, low, high) CLAMP((type)(value), (type)(low), (type)(high))
#define ilog2(value) (31 - __builtin_clz(value))
#define roundup_pow_of_two(value) BIT(ilog2(2 * (value)-1))
#define swap(a, b)                       \
	do {                             \
		typeof(a) swapped = (a); \
		(a) = (b);               \
		(b) = swapped;           \
	} while (0)

#define BIT(nr) (1UL << (nr))
#define BIT_ULL(nr) (1ULL << (nr))
#define GENMASK(high, low) (BIT((high) + 1) - BIT(low))
#define GENMASK_ULL(high, low) (U64_MAX >> (63 - (high)) & U64_MAX << (low))
#define FIELD_GET(mask, word) (((word) & (mask)) >> __builtin_ctzl(mask))
#define FIELD_PREP(mask, value) ((unsigned long)(value) << __builtin_ctzl(mask) & (mask))
#define hash_32(value, bits) ((u32)(value)*2654435761U >> (32 - (bits)))
#define reciprocal_scale(value, range) ((u32)((u64)(value) * (range) >> 32))

#define BITS_TO_LONGS(nr) howmany(nr, 64)
#define set_bit(nr, bits) ((bits)[(nr) / 64] |= BIT((nr) % 64))
#define test_bit(nr, bits) ((bits)[(nr) / 64] >> (nr) % 64 & 1)
#define bitmap_zero(bits, nr) memset(bits, 0, BITS_TO_LONGS(nr) * sizeof(long))
#define bitmap_copy(to, from, nr) memcpy(to, from, BITS_TO_LONGS(nr) * sizeof(long))
#define DECLARE_BITMAP(name, nr) unsigned long name[BITS_TO_LONGS(nr)]
#define hweight64(bits) __builtin_popcountll(bits)

/* The tests run on little-endian machines only. */
#define le64_to_cpu(value) (value)
#define le64_add_cpu(value, nr) (*(value) += (nr))
#define __set_bit_le(nr, bits) set_bit(nr, bits)
#define __clear_bit_le(nr, bits) ((bits)[(nr) / 64] &= ~BIT((nr) % 64))
#define test_bit_le(nr, bits) test_bit(nr, bits)

static inline bool __test_and_clear_bit_le(u32 nr, unsigned long *bits)
{
	bool was_set = test_bit(nr, bits);

	__clear_bit_le(nr, bits);
	return was_set;
}

static inline u32 find_next_bit_le(const unsigned long *bits, u32 end, u32 nr)
{
	while (nr < end && !test_bit(nr, bits))
		nr += bits[nr / 64] >> nr % 64 ? 1 : 64 - nr % 64;
	return MIN(nr, end);
}

static inline void bitmap_and(unsigned long *to, const unsigned long *a, const unsigned long *b,
			      u32 nr)
{
	for (u32 i = 0; i < BITS_TO_LONGS(nr); i++)
		to[i] = a[i] & b[i];
}

#define __percpu
#define alloc_percpu(type) xcalloc(1, sizeof(type))
#define free_percpu(memory) free(memory)
#define for_each_possible_cpu(cpu) for ((cpu) = 0; (cpu) < 1; (cpu)++)
#define per_cpu_ptr(counter, cpu) ((counter) + (cpu))
#define this_cpu_inc(counter) ((counter)++)
#define this_cpu_add(counter, nr) ((counter) += (nr))

#define cond_resched()
#define module_param(...)
#define MODULE_PARM_DESC(...)
#define DMERR(...) ((void)0)
#define DMERR_LIMIT(...) ((void)0)

#define TP_PROTO(...) __VA_ARGS__
#define DECLARE_EVENT_CLASS(...)
#define DEFINE_EVENT(class, name, parameters, ...) TRACE_EVENT(name, TP_PROTO(parameters), class)
#define TRACE_EVENT(name, parameters, ...)          \
	static inline void trace_##name(parameters) \
	{                                           \
	}

#endif
