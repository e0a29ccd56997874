// SPDX-License-Identifier: GPL-2.0
/* Time, chance, and the pool that a seed stands for. */
#include <stdarg.h>

#include "silent.h"
#include "util/heap.h"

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

uint32_t any_of(uint64_t bits)
{
	for (uint32_t skip = below(__builtin_popcountll(bits)); skip; skip--)
		bits &= bits - 1;
	return __builtin_ctzll(bits);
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

static void choose_stores(uint32_t nr_domains)
{
	struct geometry *geometry = &world.geometry;

	geometry->nr_devices = 1 + nr_domains + below(3);
	for_each_device(device, geometry_all(geometry)) {
		bool small = device > nr_domains && chance(60);

		geometry->stores[device] =
			(struct geometry_store){ { device },
						 (LOG_AREA_OFFSET + MAP_BYTES) / SECTOR_BYTES,
						 small ? 6 + below(6) : MAX_SLOTS,
						 device % nr_domains };
		world.slow |= (uint64_t)(!small && chance(70)) << device;
		world.networked |= (uint64_t)chance(25) << device;
	}
}

static void choose_code(uint32_t nr_domains)
{
	world.code_after_ns = (5 + below(60)) * MS_NS;
	if (nr_domains > 2 && chance(50)) {
		uint32_t m = 1 + below(nr_domains - 2);

		m = MAX(m, world.geometry.copies - 1);
		world.code = (struct code_choice){ true, { 2 + below(nr_domains - m - 1), m } };
	}
}

/* A store that lies counts as a lost one, so such a pool needs a third copy to lose another. */
static uint32_t choose_copies(void)
{
	if (!world.silent && chance(10))
		return 1;
	return chance(world.silent ? 40 : 70) ? 2 : 3;
}

void world_create(uint64_t seed, const struct silent_fault *silent)
{
	bool needs_stripes = silent && (silent->target == PARITY || silent->target == CODED_COPY);
	uint32_t nr_domains, nr_policies = 1;

	world = (struct world){ .seed = seed,
				.random = seed,
				.now_ns = SECOND_NS,
				.verbose = world.verbose,
				.silent = silent };
	while (policies[nr_policies])
		nr_policies++;
	world.policy = policies[needs_stripes || chance(50) ? 0 : below(nr_policies)];
	world.reckless = !silent && chance(30);
	world.old_module = !silent && seed % 3 == 0;
	world.geometry = (struct geometry){ .id = { 1 },
					    .sectors = (uint64_t)NR_BLOCKS * BLOCK_SECTORS,
					    .extent_sectors = EXTENT_BLOCKS * BLOCK_SECTORS,
					    .copies = choose_copies() };
	world.integrity = silent && (silent->target == PLAIN_COPY || needs_stripes) && chance(50);
	world.seal_after_ns = (2 + below(chance(70) ? 30 : 1000)) * MS_NS;
	world.region_shift = below(3);
	nr_domains = world.geometry.copies + (needs_stripes ? 1 + below(2) : below(3));
	choose_stores(nr_domains);
	if (needs_stripes || (nr_domains > world.geometry.copies && chance(70)))
		choose_code(nr_domains);
	say("%u copies on %u stores in %u domains; slow %#" PRIx64 ", networked %#" PRIx64
	    ", reckless %d, integrity %d, %s, with %s",
	    world.geometry.copies, world.geometry.nr_devices - 1, nr_domains, world.slow,
	    world.networked, world.reckless, world.integrity, world.policy->name,
	    silent ? silent->name : "no silent fault");
}
