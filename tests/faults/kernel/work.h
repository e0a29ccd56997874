/* SPDX-License-Identifier: GPL-2.0 */
/* The kernel's timers and work items, on the simulation's clock. All queues are one. */
#ifndef HOTBLK_TESTS_FAULTS_KERNEL_WORK_H
#define HOTBLK_TESTS_FAULTS_KERNEL_WORK_H

#include "list.h"

#undef HZ /* that of sys/param.h */
#define HZ 1000UL
#define jiffies current_jiffies()
#define msecs_to_jiffies(ms) (ms)
#define time_after(a, b) ((a) > (b))
#define time_after_eq(a, b) ((a) >= (b))

#define wait_queue_head_t char

struct timer_list {
	void (*function)(struct timer_list *timer);
	uint64_t ticket; /* of the event that will run it, or 0 */
	struct list_head link;
};

struct work_struct {
	void (*function)(struct work_struct *work);
	struct timer_list timer;
};

typedef void (*work_func_t)(struct work_struct *work);

struct delayed_work {
	struct work_struct work;
};

unsigned long current_jiffies(void);
void mod_timer(struct timer_list *timer, unsigned long expires);
void timer_delete_sync(struct timer_list *timer);
void work_queue(struct work_struct *work, unsigned long delay);
void flush_work(struct work_struct *work);
/* For a power cut. */
void timers_forget(void);

#define timer_setup(timer, run, ...) (*(timer) = (struct timer_list){ .function = (run) })
#define INIT_WORK(work, run) (*(work) = (struct work_struct){ .function = (run) })
#define INIT_DELAYED_WORK(delayed, run) INIT_WORK(&(delayed)->work, run)
#define alloc_workqueue(...) xcalloc(1, 1)
#define destroy_workqueue(queue) free(queue)
#define schedule_work(work) ((void)(work)) /* it sends dm events, which nobody awaits */
#define queue_work(queue, work) ((void)(queue), work_queue(work, 0))
#define queue_delayed_work(queue, delayed, delay) \
	((void)(queue), work_queue(&(delayed)->work, delay))
#define mod_delayed_work(queue, delayed, delay) \
	(cancel_delayed_work_sync(delayed), queue_delayed_work(queue, delayed, delay))
#define init_waitqueue_head(queue) ((void)(queue))
#define wake_up(queue) ((void)(queue))
#define wait_event(queue, condition) ((void)(queue), (void)(condition)) /* the caller asks again */
#define cancel_delayed_work_sync(delayed) timer_delete_sync(&(delayed)->work.timer)

#endif
