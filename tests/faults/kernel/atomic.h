/* SPDX-License-Identifier: GPL-2.0 */
/* With one thread all of this is plain. */
#ifndef HOTBLK_TESTS_FAULTS_KERNEL_ATOMIC_H
#define HOTBLK_TESTS_FAULTS_KERNEL_ATOMIC_H

#include "util/base.h"

#define READ_ONCE(place) (place)
#define WRITE_ONCE(place, value) ((place) = (value))
#define smp_load_acquire(place) (*(place)) /* a plain load */
#define smp_store_release(place, value) (*(place) = (value)) /* a plain store */
#define smp_mb() /* nothing is reordered */
#define smp_mb__after_atomic() /* likewise */
#define try_cmpxchg(place, old, value) \
	__atomic_compare_exchange_n(place, old, value, false, __ATOMIC_RELAXED, __ATOMIC_RELAXED)

typedef int32_t atomic_t;
typedef int64_t atomic64_t;

#define atomic_read(atomic) (*(atomic))
#define atomic_set(atomic, value) (*(atomic) = (value))
#define atomic_add_return(nr, atomic) (*(atomic) += (nr))
#define atomic_sub_return_release(nr, atomic) (*(atomic) -= (nr))
#define atomic_inc(atomic) (++*(atomic))
#define atomic_dec(atomic) (--*(atomic))
#define atomic_dec_and_test(atomic) (!atomic_dec(atomic))
#define atomic_try_cmpxchg try_cmpxchg
#define atomic_read_acquire atomic_read
#define atomic64_read_acquire atomic64_read
#define atomic_inc_return atomic_inc
#define atomic_inc_return_release atomic_inc
#define atomic_dec_return_release atomic_dec
#define atomic64_read atomic_read
#define atomic64_set atomic_set
#define atomic64_inc atomic_inc
#define atomic64_inc_return atomic_inc
#define atomic64_try_cmpxchg atomic_try_cmpxchg

#endif
