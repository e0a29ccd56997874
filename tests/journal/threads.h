/* SPDX-License-Identifier: GPL-2.0 */
/* Time, chance, threads and locks. A thread may lose the processor wherever it takes a lock. */
#ifndef HOTBLK_TESTS_JOURNAL_THREADS_H
#define HOTBLK_TESTS_JOURNAL_THREADS_H

#include "util/base.h"

#define FOREVER UINT64_MAX

extern uint64_t now_ns;

void seed_chance(uint64_t seed);
uint32_t below(uint32_t limit);
bool chance(uint32_t percent);
_Noreturn PRINTF(1, 2) void broken_promise(const char *format, ...);

typedef void event_fn(void *context);

/* An event is like an interrupt, and cannot sleep. */
void after(uint64_t delay_ns, event_fn *run, void *context);
void spawn(event_fn *run, void *context);
/* Returns false if the time is up first. @done may be NULL. */
bool run_until(bool (*done)(void), uint64_t ns);
void threads_forget(void);

void sleep_on(const void *channel, uint64_t ns);
void wake_up(const void *channel);

#undef HZ /* that of sys/param.h */
#define HZ 250UL
#define JIFFY_NS (SECOND_NS / HZ)
#define jiffies ((unsigned long)(now_ns / JIFFY_NS))
#define msecs_to_jiffies(ms) ((ms)*HZ / 1000)
#define time_after_eq(a, b) ((a) >= (b))
#define time_in_range(a, low, high) ((a) >= (low) && (a) <= (high))

typedef uint8_t spinlock_t;
typedef uint8_t seqcount_spinlock_t;
typedef uint8_t wait_queue_head_t;

struct mutex {
	uint8_t held;
};

spinlock_t *spin_lock_irq(spinlock_t *lock);
void spin_unlock_irq(spinlock_t *lock);
struct mutex *mutex_lock(struct mutex *mutex);
void mutex_unlock_at(struct mutex **mutex);
void spin_unlock_at(spinlock_t **lock);

#define spin_lock_init(lock) (*(lock) = false)
#define mutex_init(mutex) ((mutex)->held = false)
#define spin_lock_irqsave(lock, flags) ((flags) = 0, spin_lock_irq(lock))
#define spin_unlock_irqrestore(lock, flags) ((void)(flags), spin_unlock_irq(lock))
#define lockdep_assert_held(lock) assert(*(const uint8_t *)(lock))
#define guard(class) guard_##class
#define guard_spinlock_irq guard_spinlock_irqsave
#define guard_spinlock_irqsave(lock) \
	CLEANUP(spin_unlock_at) spinlock_t *locked = spin_lock_irq(lock)
#define guard_mutex(lock) CLEANUP(mutex_unlock_at) struct mutex *owned = mutex_lock(lock)
#define DEFINE_LOCK_GUARD_0(...)

/* As in the kernel, a wake-up that comes while the condition is being tested is not lost. */
void prepare_to_wait(const void *channel);

#define init_waitqueue_head(queue) ((void)(queue))
#define wait_event_idle(queue, condition) ((void)wait_until(&(queue), condition, FOREVER))
#define wait_event_idle_timeout(queue, condition, delay) \
	wait_until(&(queue), condition, now_ns + (delay)*JIFFY_NS)
#define wait_until(channel, condition, deadline)                                          \
	({                                                                                \
		uint64_t end_ns = (deadline);                                             \
		bool met;                                                                 \
		while (prepare_to_wait(channel), !(met = (condition)) && now_ns < end_ns) \
			sleep_on(channel, end_ns == FOREVER ? FOREVER : end_ns - now_ns); \
		prepare_to_wait(NULL);                                                    \
		met;                                                                      \
	})

struct completion {
	bool done;
};

#define init_completion(completion) ((completion)->done = false)
#define complete(completion) ((completion)->done = true, wake_up(completion))
#define wait_for_completion_io(completion) \
	((void)wait_until(completion, (completion)->done, FOREVER))

struct work_struct {
	void (*function)(struct work_struct *work);
	bool pending;
};

typedef void (*work_func_t)(struct work_struct *work);

/* The journal has no use for these. */
struct delayed_work {
	struct work_struct work;
};

struct timer_list {
	void (*function)(struct timer_list *timer);
};

struct workqueue_struct {
	uint32_t nr_works;
};

void queue_work(struct workqueue_struct *queue, struct work_struct *work);
void flush_work(struct work_struct *work);

#define INIT_WORK(work, run) (*(work) = (struct work_struct){ run, false })
#define INIT_WORK_ONSTACK INIT_WORK
#define destroy_work_on_stack(work) assert(!(work)->pending)
#define alloc_workqueue(...) kernel_alloc(sizeof(struct workqueue_struct))
#define flush_workqueue(queue) ((void)wait_until(queue, !(queue)->nr_works, FOREVER))
#define destroy_workqueue(queue) (flush_workqueue(queue), kernel_free(queue))
#define timer_setup(timer, run, ...) ((timer)->function = (run))
#define mod_timer(...) abort()
#define timer_delete_sync(...) abort()

#endif
