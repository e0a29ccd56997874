/* SPDX-License-Identifier: GPL-2.0 */
/* With one thread, a lock only checks that it is taken and released in turn. */
#ifndef HOTBLK_TESTS_FAULTS_KERNEL_LOCK_H
#define HOTBLK_TESTS_FAULTS_KERNEL_LOCK_H

#include <assert.h>

#include "util/base.h"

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
