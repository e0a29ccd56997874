// SPDX-License-Identifier: GPL-2.0
#include <ucontext.h>

#include "kernel.h"
#include "util/heap.h"

#define STACK_BYTES (128 * KIB)
#define MAX_EVENTS 20000000 /* between two power cuts */

struct event {
	event_fn *run;
	void *context;
};

struct thread {
	struct list_head link;
	ucontext_t context;
	struct event job;
	struct workqueue_struct *queue; /* if its job is a work item */
	const void *channel;
	bool woken;
	size_t alarm; /* the event that lets it go on, plus 1 */
	uint8_t stack[STACK_BYTES];
};

struct allocation {
	struct list_head link;
	uint8_t memory[];
};

uint64_t now_ns;
static uint64_t random_state;
static struct heap agenda;
static struct event *events;
static size_t nr_events, current_event;
static ucontext_t scheduler;
static struct thread *current;
static uint32_t nr_spinlocks;
static LIST_HEAD(threads);
static LIST_HEAD(spare_threads);
static LIST_HEAD(allocations);

void seed_chance(uint64_t seed)
{
	random_state = seed;
}

u64 get_random_u64(void)
{
	return random_next(&random_state);
}

uint32_t below(uint32_t limit)
{
	return random_below(&random_state, limit);
}

bool chance(uint32_t percent)
{
	return below(100) < percent;
}

void *kernel_alloc(size_t bytes)
{
	struct allocation *allocation = xcalloc(1, sizeof(*allocation) + bytes);

	list_add(&allocation->link, &allocations);
	return allocation->memory;
}

void kernel_free(void *memory)
{
	if (!memory)
		return;
	list_del(&container_of(memory, struct allocation, memory)->link);
	free(container_of(memory, struct allocation, memory));
}

void kernel_forget(void)
{
	struct allocation *allocation, *next;

	list_for_each_entry_safe(allocation, next, &allocations, link)
		free(allocation);
	INIT_LIST_HEAD(&allocations);
}

void after(uint64_t delay_ns, event_fn *run, void *context)
{
	if (nr_events == MAX_EVENTS)
		broken_promise("something spins");
	events = array_grow(events, nr_events, sizeof(*events));
	events[nr_events] = (struct event){ run, context };
	heap_push(&agenda, now_ns + delay_ns, nr_events++);
}

bool run_until(bool (*done)(void), uint64_t ns)
{
	uint64_t end_ns = now_ns + ns;

	while (!done || !done()) {
		struct heap_item item;

		if (!agenda.nr || agenda.at[0].key > end_ns) {
			now_ns = end_ns;
			return false;
		}
		item = heap_pop(&agenda);
		now_ns = item.key;
		current_event = item.value;
		events[item.value].run(events[item.value].context);
	}
	return true;
}

void threads_forget(void)
{
	list_splice_init(&threads, &spare_threads);
	heap_clear(&agenda);
	free(events);
	events = NULL;
	nr_events = 0;
}

static void resume(void *context)
{
	struct thread *thread = context;

	if (thread->alarm != current_event + 1)
		return;
	thread->alarm = 0;
	current = thread;
	swapcontext(&scheduler, &thread->context);
	current = NULL;
}

static void resume_after(struct thread *thread, uint64_t ns)
{
	after(ns, resume, thread);
	thread->alarm = nr_events;
}

/* A thread usually gets a processor at once. */
static uint64_t latency_ns(void)
{
	return below(chance(2) ? 3000 : 20) * US_NS;
}

static void leave_processor(uint64_t ns)
{
	assert(current && !nr_spinlocks);
	if (ns != FOREVER)
		resume_after(current, ns);
	swapcontext(&current->context, &scheduler);
}

static void enter_thread(void)
{
	current->job.run(current->job.context);
	list_move_tail(&current->link, &spare_threads);
}

static void make_context(struct thread *thread)
{
	getcontext(&thread->context);
	thread->context.uc_stack = (stack_t){ .ss_sp = thread->stack, .ss_size = STACK_BYTES };
	thread->context.uc_link = &scheduler;
	makecontext(&thread->context, enter_thread, 0);
}

static struct thread *new_thread(event_fn *run, void *context)
{
	struct thread *thread = list_first_entry_or_null(&spare_threads, struct thread, link);

	if (thread)
		list_del(&thread->link);
	else
		thread = xcalloc(1, sizeof(*thread));
	list_add_tail(&thread->link, &threads);
	thread->job = (struct event){ run, context };
	thread->queue = NULL;
	thread->channel = NULL;
	make_context(thread);
	resume_after(thread, latency_ns());
	return thread;
}

void spawn(event_fn *run, void *context)
{
	new_thread(run, context);
}

void prepare_to_wait(const void *channel)
{
	current->channel = channel;
	current->woken = false;
}

void sleep_on(const void *channel, uint64_t ns)
{
	if (current->channel != channel)
		prepare_to_wait(channel);
	if (!current->woken)
		leave_processor(ns);
	prepare_to_wait(NULL);
}

void wake_up(const void *channel)
{
	struct thread *thread;

	list_for_each_entry(thread, &threads, link) {
		if (thread->channel != channel || thread->woken)
			continue;
		thread->woken = true;
		if (thread != current)
			resume_after(thread, latency_ns());
	}
}

spinlock_t *spin_lock_irq(spinlock_t *lock)
{
	if (current && !nr_spinlocks && chance(5))
		leave_processor(latency_ns());
	assert(!*lock);
	*lock = true;
	nr_spinlocks++;
	return lock;
}

void spin_unlock_irq(spinlock_t *lock)
{
	assert(*lock);
	*lock = false;
	nr_spinlocks--;
}

void spin_unlock_at(spinlock_t **lock)
{
	spin_unlock_irq(*lock);
}

struct mutex *mutex_lock(struct mutex *mutex)
{
	assert(!nr_spinlocks);
	(void)wait_until(mutex, !mutex->held, FOREVER);
	mutex->held = true;
	return mutex;
}

void mutex_unlock_at(struct mutex **mutex)
{
	(*mutex)->held = false;
	wake_up(*mutex);
}

/* Is it queued or running, in a thread that is older than @before? That may be NULL. */
static bool is_busy(const struct work_struct *work, const struct thread *before)
{
	struct thread *thread;

	list_for_each_entry(thread, &threads, link) {
		if (thread == before)
			break;
		if (thread->queue && thread->job.context == work)
			return true;
	}
	return false;
}

/* An item never runs twice at once. It may be freed as it runs. */
static void run_work(void *context)
{
	struct work_struct *work = context;

	(void)wait_until(work, !is_busy(work, current), FOREVER);
	work->pending = false;
	work->function(work);
	if (!--current->queue->nr_works)
		wake_up(current->queue);
	current->queue = NULL;
	wake_up(work);
}

void queue_work(struct workqueue_struct *queue, struct work_struct *work)
{
	if (work->pending)
		return;
	work->pending = true;
	queue->nr_works++;
	new_thread(run_work, work)->queue = queue;
}

void flush_work(struct work_struct *work)
{
	(void)wait_until(work, !is_busy(work, NULL), FOREVER);
}
