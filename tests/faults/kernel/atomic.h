/* SPDX-License-Identifier: GPL-2.0 */
/* With one thread all of this is plain. A lock only checks that it is taken and released in turn. */
#ifndef HOTBLK_TESTS_FAULTS_KERNEL_ATOMIC_H
#define HOTBLK_TESTS_FAULTS_KERNEL_ATOMIC_H

#include <assert.h>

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
#define atomic_inc_return atomic_inc
#define atomic_inc_return_release atomic_inc
#define atomic_dec_return_release atomic_dec
#define atomic64_read atomic_read
#define atomic64_set atomic_set
#define atomic64_inc atomic_inc
#define atomic64_inc_return atomic_inc
#define atomic64_try_cmpxchg atomic_try_cmpxchg

typedef uint8_t spinlock_t;

static inline void set_lock(spinlock_t *lock, bool held)
{
	assert(*lock != held);
	*lock = held;
}

#define spin_lock_init(lock) (*(lock) = false)
#define spin_lock_irq(lock) set_lock(lock, true)
#define spin_unlock_irq(lock) set_lock(lock, false)
#define spin_lock_irqsave(lock, flags) ((flags) = 0, set_lock(lock, true))
#define spin_unlock_irqrestore(lock, flags) ((void)(flags), set_lock(lock, false))
#define lockdep_assert_held(lock) assert(*(spinlock_t *)(lock))

struct mutex {
	spinlock_t held;
};

#define DEFINE_MUTEX(name) struct mutex name
#define mutex_lock(mutex) set_lock(&(mutex)->held, true)
#define mutex_unlock(mutex) set_lock(&(mutex)->held, false)

static inline void end_guard(spinlock_t **lock)
{
	set_lock(*lock, false);
}

#define guard(class) guard_##class
#define guard_spinlock_irq guard_spinlock_irqsave
#define guard_spinlock_irqsave(lock) \
	__attribute__((cleanup(end_guard))) spinlock_t *guarded = (set_lock(lock, true), lock)
#define guard_hotblk_volumes() \
	__attribute__((cleanup(end_hotblk_volumes))) int guarded = (hotblk_volumes_lock(), 0)
#define DEFINE_LOCK_GUARD_0(class, ...)              \
	static inline void end_##class(int *guarded) \
	{                                            \
		class##_unlock();                    \
	}

typedef uint8_t *seqcount_spinlock_t; /* its lock */

#define seqcount_spinlock_init(seq, lock) (*(seq) = (lock))
#define write_seqcount_begin(seq) lockdep_assert_held(*(seq))
#define write_seqcount_end(seq) lockdep_assert_held(*(seq))
#define read_seqcount_begin(...) 0
#define read_seqcount_retry(seq, start) ((void)(seq), (start))

#endif
