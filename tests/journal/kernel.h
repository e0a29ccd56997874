/* SPDX-License-Identifier: GPL-2.0 */
/*
 * What the journal's files need of Linux. It is included before each of them. Unlike a pool's code
 * they sleep, so their threads are coroutines, and unlike its bios theirs have real bytes.
 */
#ifndef HOTBLK_TESTS_JOURNAL_KERNEL_H
#define HOTBLK_TESTS_JOURNAL_KERNEL_H

#include <limits.h>
#include <isa-l/crc.h>
#include <xxhash.h>

#include "../faults/kernel/atomic.h"
#include "../faults/kernel/basics.h"
#include "../faults/kernel/list.h"
#include "bio.h"
#include "threads.h"

#define SECTOR_SHIFT 9
#define SZ_512K (512 * KIB)
#define SZ_1M MIB
#define SZ_64M (64 * MIB)
#define to_sector(bytes) ((bytes) / SECTOR_BYTES)
#define DIV_ROUND_UP(value, unit) howmany(value, unit)
#define div_u64(value, divisor) ((value) / (divisor))
#define do_div(value, divisor) ((value) % (divisor))
#define BUILD_BUG_ON(condition) _Static_assert(!(condition), #condition)

#define cpu_to_le32(value) ((u32)(value))
#define cpu_to_le64(value) ((u64)(value))
#define le32_to_cpu(value) (value)
#define hweight8(bits) __builtin_popcount(bits)
#define hweight32(bits) __builtin_popcount(bits)
#define __ffs(bits) __builtin_ctz(bits)
#define ffz(bits) __builtin_ctz(~(bits))
#define clear_bit(nr, bits) (*(bits) &= ~BIT(nr))
#define for_each_set_bit(nr, bits, end)                           \
	for ((nr) = find_next_bit_le(bits, end, 0); (nr) < (end); \
	     (nr) = find_next_bit_le(bits, end, (nr) + 1))

#define crc32c(seed, data, bytes) crc32_iscsi((uint8_t *)(data), bytes, seed)
#define xxh64(data, bytes, seed) XXH64(data, bytes, seed)
#define ktime_get_real_seconds() 0
#define ktime_get_boottime_ns() UINT64_C(0)
u64 get_random_u64(void);

/* A power cut frees what is left. */
void *kernel_alloc(size_t bytes);
void kernel_free(void *memory);
void kernel_forget(void);

#define vcalloc(nr, bytes) kernel_alloc((nr) * (bytes))
#define kvcalloc(nr, bytes, ...) vcalloc(nr, bytes)
#define kvzalloc(bytes, ...) kernel_alloc(bytes)
#define vfree(memory) kernel_free(memory)
#define kvfree(memory) kernel_free(memory)
#undef alloc_percpu
#undef free_percpu
#define alloc_percpu(type) kernel_alloc(sizeof(type))
#define free_percpu(memory) kernel_free(memory)

#endif
