// SPDX-License-Identifier: GPL-2.0
/* Time and chance. */
#include <stdarg.h>

#include "util/heap.h"
#include "world.h"

#define MAX_EVENTS_AT_ONCE 1000000

struct world world;
struct tally tally;

struct event {
	event_fn *run;
	void *context;
	uint64_t number;
};

static struct heap queue;
static struct event *events;
static size_t nr_events;

void after(uint64_t delay_ns, event_fn *run, void *context, uint64_t number)
{
	events = array_grow(events, nr_events, sizeof(*events));
	events[nr_events] = (struct event){ run, context, number };
	heap_push(&queue, world.now_ns + delay_ns, nr_events++);
}

void run_for(uint64_t ns)
{
	uint64_t end_ns = world.now_ns + ns;
	uint32_t nr = 0;

	while (queue.nr && queue.at[0].key <= end_ns) {
		struct heap_item item = heap_pop(&queue);
		struct event event = events[item.value];

		if (++nr == MAX_EVENTS_AT_ONCE)
			broken_promise("something spins");
		world.now_ns = item.key;
		event.run(event.context, event.number);
	}
	world.now_ns = end_ns;
}

void cancel_events(void)
{
	heap_clear(&queue);
	free(events);
	events = NULL;
	nr_events = 0;
}

uint32_t below(uint32_t limit)
{
	return random_below(&world.random, limit);
}

bool chance(uint32_t percent)
{
	return below(100) < percent;
}

static PRINTF(1, 0) void print(const char *format, va_list args)
{
	printf("# seed %" PRIu64 " at %.6f s: ", world.seed, (double)world.now_ns / SECOND_NS);
	vprintf(format, args);
	putchar('\n');
}

void say(const char *format, ...)
{
	va_list args;

	va_start(args, format);
	if (world.verbose)
		print(format, args);
	va_end(args);
}

void broken_promise(const char *format, ...)
{
	va_list args;

	va_start(args, format);
	print(format, args);
	va_end(args);
	printf("not ok - the pool keeps its promises under faults\n");
	fflush(stdout);
	_Exit(EXIT_FAILURE);
}
