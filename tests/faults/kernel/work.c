// SPDX-License-Identifier: GPL-2.0
#include "../world.h"
#include "work.h"

#define JIFFY_NS (SECOND_NS / HZ)

/* An event cannot be taken back, and so looks its timer up here. That may have been freed. */
static LIST_HEAD(pending);
static uint64_t last_ticket;

unsigned long current_jiffies(void)
{
	return world.now_ns / JIFFY_NS;
}

void timer_delete_sync(struct timer_list *timer)
{
	if (timer->ticket)
		list_del(&timer->link);
	timer->ticket = 0;
}

void timers_forget(void)
{
	while (!list_empty(&pending))
		timer_delete_sync(list_first_entry(&pending, struct timer_list, link));
}

static void fire(void *context, uint64_t ticket)
{
	struct timer_list *timer;

	list_for_each_entry(timer, &pending, link) {
		if (timer->ticket == ticket) {
			timer_delete_sync(timer);
			timer->function(timer);
			return;
		}
	}
}

static void arm(struct timer_list *timer, uint64_t delay_ns)
{
	timer_delete_sync(timer);
	timer->ticket = ++last_ticket;
	list_add_tail(&timer->link, &pending);
	after(delay_ns, fire, NULL, timer->ticket);
}

void mod_timer(struct timer_list *timer, unsigned long expires)
{
	arm(timer, MAX(expires * JIFFY_NS, world.now_ns) - world.now_ns);
}

static void run_work(struct timer_list *timer)
{
	struct work_struct *work = container_of(timer, struct work_struct, timer);

	work->function(work);
}

/* A worker usually starts at once, but may have to wait for a CPU. */
void work_queue(struct work_struct *work, unsigned long delay)
{
	work->timer.function = run_work;
	if (!work->timer.ticket)
		arm(&work->timer, delay * JIFFY_NS + below(chance(3) ? 3000 : 40) * US_NS);
}

void flush_work(struct work_struct *work)
{
	if (!work->timer.ticket)
		return;
	timer_delete_sync(&work->timer);
	work->function(work);
}
