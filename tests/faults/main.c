// SPDX-License-Identifier: GPL-2.0
/*
 * Usage: faults NUMBER [FIRST-SEED]
 * Runs so many schedules of faults. A single one prints each step.
 */
#include <malloc.h>

#include "util/units.h"
#include "world.h"

#define PATIENCE_NS (90 * SECOND_NS)

static uint64_t hurt; /* the stores that have had a fault since the pool was last whole */
static uint64_t dead;

static uint32_t any_of(uint64_t stores)
{
	for (uint32_t skip = below(__builtin_popcountll(stores)); skip; skip--)
		stores &= stores - 1;
	return __builtin_ctzll(stores);
}

static void make_world(uint64_t seed)
{
	struct geometry *geometry = &world.geometry;
	uint32_t nr_domains, nr_policies = 0;

	world = (struct world){ .seed = seed,
				.random = seed,
				.now_ns = SECOND_NS,
				.verbose = world.verbose };
	while (policies[nr_policies])
		nr_policies++;
	world.policy = policies[chance(50) ? 0 : below(nr_policies)];
	world.reckless = chance(20);
	*geometry = (struct geometry){ .id = { 1 },
				       .sectors = (uint64_t)NR_BLOCKS * BLOCK_SECTORS,
				       .extent_sectors = EXTENT_BLOCKS * BLOCK_SECTORS,
				       .copies = chance(10) ? 1 :
						 chance(70) ? 2 :
							      3 };
	nr_domains = geometry->copies + below(3);
	geometry->nr_devices = 1 + nr_domains + below(3);
	for_each_device(device, geometry_all(geometry)) {
		bool small = device > nr_domains && chance(60);

		geometry->stores[device] = (struct geometry_store){
			{ device },
			(LOG_AREA_OFFSET + LOG_BLOCK_BYTES * 2 * LOG_BLOCKS) / SECTOR_BYTES,
			small ? 6 + below(6) : MAX_SLOTS,
			device % nr_domains
		};
		world.slow |= (uint64_t)(!small && chance(70)) << device;
		world.networked |= (uint64_t)chance(25) << device;
	}
	world.code_after_ns = nr_domains > geometry->copies && chance(70) ?
				      (5 + below(60)) * MS_NS :
				      0;
	if (world.code_after_ns && nr_domains > 2 && chance(50)) {
		uint32_t m = 1 + below(nr_domains - 2);

		m = MAX(m, geometry->copies - 1);
		world.code = (struct code_choice){ true, { 2 + below(nr_domains - m - 1), m } };
	}
	hurt = dead = 0;
	say("%u copies on %u stores in %u domains; slow %#" PRIx64 ", networked %#" PRIx64
	    ", reckless %d, %s",
	    geometry->copies, geometry->nr_devices - 1, nr_domains, world.slow, world.networked,
	    world.reckless, world.policy->name);
	disks_create();
	application_reset();
}

static void await(bool (*done)(void), const char *what)
{
	uint64_t deadline_ns = world.now_ns + PATIENCE_NS;

	for (uint64_t ns = 100 * US_NS; !done(); ns += MIN(ns / 4, 50 * MS_NS)) {
		if (world.now_ns > deadline_ns)
			broken_promise("it waits for ever for %s", what);
		run_for(ns);
	}
}

static uint64_t usable(void)
{
	return geometry_all(&world.geometry) & ~disks_broken();
}

static bool tolerable(uint64_t stores)
{
	return geometry_count_domains(&world.geometry, hurt | stores) < world.geometry.copies;
}

static uint32_t roomy_domains(uint64_t stores)
{
	for_each_device(device, stores)
		stores &= world.geometry.stores[device].nr_slots == MAX_SLOTS ? UINT64_MAX :
										~DEVICE_BIT(device);
	return geometry_count_domains(&world.geometry, stores);
}

bool world_is_cramped(void)
{
	return world.draining && roomy_domains(usable() & ~world.draining) < world.geometry.copies;
}

static bool pool_is_whole(void)
{
	const struct pool *pool = process_pool();
	struct census_of_pool census;

	if (!pool || !disks_logs_are_safe() || module_has_failed_write() || !pool->chores.settled ||
	    !journal_idle(&pool->journal) || !firsts_idle(&pool->firsts) ||
	    !presence_idle(&pool->presence) || pool->present != usable() ||
	    pool->present & module_absent())
		return false;
	table_census(&pool->table, pool->present, 0, &census);
	return census.by_protection[world.geometry.copies] == census.nr_used &&
	       !census.nr_unsynced &&
	       roomy_domains(pool->present & ~world.draining) >= world.geometry.copies;
}

static bool read_slot(const void *table, uint32_t slot, void *data)
{
	int err = 0;

	memset(data, 0, EXTENT_BLOCKS * BLOCK_BYTES);
	for (uint64_t at = 0; !err && at < EXTENT_BLOCKS * BLOCK_BYTES; at += BLOCK_BYTES)
		err = disks_read_block(table_device(table, slot), table_offset(table, slot) + at,
				       (void *)((uint8_t *)data + at));
	return !err;
}

/* Each coded extent is decoded if it can be, even if its copy is online. */
static bool decode(const struct table *table, uint32_t extent, uint64_t stores)
{
	static uint64_t data[EXTENT_BLOCKS][BLOCK_BYTES / sizeof(uint64_t)];
	uint32_t member = stripes_member(table, extent);

	if (member == NO_SLOT ||
	    !stripes_decode(table, member, stores, read_slot, table, (uint8_t *)data))
		return false;
	tally.decoded++;
	for (uint32_t i = 0; i < EXTENT_BLOCKS; i++)
		application_check_durable(extent * EXTENT_BLOCKS + i, data[i][0]);
	return true;
}

/* With any of the stores it either refuses or gives nothing stale, and within its promise it gives all. */
static void recover_from(uint64_t stores)
{
	AUTO_FREE struct log_scan *logs = xcalloc(1, sizeof(*logs));
	bool promised = !world.reckless && tolerable(usable() & ~stores);
	CLEANUP(table_destroy) struct table table = {};
	bool decoded = false;
	int err;

	logs->geometry = &world.geometry;
	logs->read = disks_read;
	logs->online = stores;
	err = log_scan_read(logs);
	if (!promised && (err || !log_scan_has_quorum(logs)))
		return;
	table_init(&table, &world.geometry);
	if (err || logs->diverged || logs->rolled_back || log_scan_load(logs, stores, &table))
		broken_promise("the stores %#" PRIx64 " have no map that fits them all", stores);
	tally.recoveries++;
	for (uint32_t block = 0; block < NR_BLOCKS; block++) {
		uint64_t number = 0, left = stores;
		uint32_t slot;

		if (block % EXTENT_BLOCKS == 0)
			decoded = decode(&table, block / EXTENT_BLOCKS, stores);
		while ((slot = table_reference(&table, block / EXTENT_BLOCKS, left)) != NO_SLOT &&
		       disks_read_block(table_device(&table, slot),
					table_offset(&table, slot) +
						block % EXTENT_BLOCKS * BLOCK_BYTES,
					&number))
			left &= ~DEVICE_BIT(table_device(&table, slot));
		if (slot != NO_SLOT || !map_count(&table.map, block / EXTENT_BLOCKS))
			application_check_durable(block, number);
		else if (promised && !decoded)
			broken_promise("extent %u is on none of the stores %#" PRIx64,
				       block / EXTENT_BLOCKS, stores);
	}
}

static void boot(void)
{
	cancel_events();
	process_reset();
	for (uint32_t i = 0; i < 3; i++)
		recover_from(usable() & (i ? ~geometry_domain_mates(&world.geometry,
								    DEVICE_BIT(any_of(geometry_all(
									    &world.geometry)))) :
					     random_next(&world.random)));
	for_each_device(device, world.reckless || chance(50) ? ~dead & disks_broken() : 0)
		disks_mend(device);
	model_load(usable());
	application_unsettle();
	if (process_start(POOL_RUN) && !world.reckless)
		broken_promise("it does not start");
	if (!process_pool())
		broken_promise("it does not start with all its stores");
	application_run(true);
}

/* Is it in the durable map which copies are read in place of those that were lost? */
static bool losses_are_recorded(void)
{
	const struct pool *pool = process_pool();

	return pool && pool->ready && journal_idle(&pool->journal) &&
	       presence_idle(&pool->presence) && !(pool->present & module_absent());
}

static void cut_power(void)
{
	bool caches_too = chance(80);

	say("the power is cut");
	tally.power_cuts++;
	disks_cut_power(caches_too);
	application_cut_power(caches_too, losses_are_recorded());
	boot();
}

static void restart(void)
{
	say("it is stopped");
	tally.restarts++;
	application_run(false);
	await(application_idle, "requests to end");
	process_ask(POOL_LEAVE);
	await(process_gone, "the controller to leave");
	await(module_pause, "writes to end");
	if (module_loaded())
		process_start(POOL_CLOSE);
	if (chance(70))
		await(process_gone, "the pool to be closed");
	else
		run_for(below(40) * MS_NS);
	cut_power();
}

static void replace_controller(void)
{
	say("the controller is ended");
	tally.kills++;
	if (chance(80))
		process_kill();
	else
		process_ask(POOL_LEAVE);
	await(process_gone, "the controller to leave");
	run_for(below(100) * MS_NS);
	process_start(POOL_RUN);
}

static void lose_store(void)
{
	uint32_t device = any_of(geometry_all(&world.geometry));

	if (disks_broken() >> device & 1 || !(world.reckless || tolerable(DEVICE_BIT(device))))
		return;
	hurt |= DEVICE_BIT(device);
	if (chance(25)) {
		say("store %u gets bad blocks", device);
		for (uint32_t i = 0; i < 4; i++)
			disks_spoil_block(device);
		return;
	}
	say("store %u breaks", device);
	tally.store_losses++;
	disks_break(device);
	if (!world.reckless && chance(30) && world.geometry.stores[device].nr_slots < MAX_SLOTS)
		dead |= DEVICE_BIT(device);
}

/* A store works again only once the module has found it broken. */
static void bring_back(uint64_t stores)
{
	for_each_device(device, stores & module_failed() & ~dead) {
		say("store %u comes back", (uint32_t)device);
		application_run(false);
		await(module_quiet, "I/O to end");
		disks_mend(device);
		process_fence(device);
		module_readmit(device);
		application_run(true);
	}
}

static void toggle_drain(void)
{
	uint64_t store = DEVICE_BIT(any_of(geometry_all(&world.geometry)));

	world.draining = !world.draining &&
					 roomy_domains(usable() & ~store) > world.geometry.copies ?
				 store :
				 0;
	say("the stores %#" PRIx64 " drain", world.draining);
}

/* As when an adapter fails: the map is still being changed for one store when the next goes. */
static void lose_several(void)
{
	for (uint32_t nr = 2 + below(2); nr--;) {
		lose_store();
		run_for(below(5000) * US_NS);
	}
	run_for(below(50) * MS_NS);
	if (process_pool())
		replace_controller();
}

static void strike(void)
{
	uint32_t dice = below(100);

	if (pool_is_whole()) {
		disks_mend_blocks();
		say("it is whole");
		hurt = 0;
	}
	if (dice < 20)
		cut_power();
	else if (dice < 30 && world.reckless)
		lose_several();
	else if (dice < 50)
		lose_store();
	else if (dice < 72)
		bring_back(random_next(&world.random));
	else if (dice < 78)
		toggle_drain();
	else if (process_pool() && dice < 94)
		replace_controller();
	else if (process_pool())
		restart();
}

static bool heals(void)
{
	bring_back(UINT64_MAX);
	application_run(false);
	return pool_is_whole();
}

static void run_schedule(uint64_t seed)
{
	make_world(seed);
	boot();
	for (uint32_t nr = 4 + below(12); nr--;) {
		run_for(below(chance(50) ? 15 :
			      chance(90) ? 200 :
					   2500) *
				MS_NS +
			below(1000) * US_NS);
		strike();
	}
	world.draining = 0;
	disks_mend_blocks();
	if (!process_pool() || world.reckless)
		cut_power();
	await(heals, "the pool to be whole again");
	await(application_idle, "requests to end");
	application_read_all();
	await(application_idle, "requests to end");
	hurt = 0;
	cut_power();
	cancel_events();
	process_reset();
}

int main(int argc, char **argv)
{
	uint64_t nr, seed = 1;

	if (argc < 2 || !parse_count(argv[1], &nr) || (argc > 2 && !parse_count(argv[2], &seed))) {
		fputs("usage: faults NUMBER [FIRST-SEED]\n", stderr);
		return EXIT_FAILURE;
	}
	world.verbose = nr == 1;
	setlinebuf(stdout);
	/* Each controller takes megabytes, which are not to go back to the kernel each time. */
	mallopt(M_MMAP_THRESHOLD, 16 * MIB);
	mallopt(M_TRIM_THRESHOLD, 256 * MIB);
	if (!world.verbose)
		stderr = must(fopen("/dev/null", "w"));
	for (uint64_t i = 0; i < nr; i++)
		run_schedule(seed + i);
	printf("# %" PRIu64 " requests, %" PRIu64 " copies, %" PRIu64 " power cuts, %" PRIu64
	       " recoveries, %" PRIu64 " lost stores, %" PRIu64 " late writes, %" PRIu64
	       " ended controllers, %" PRIu64 " stops\n",
	       tally.requests, tally.copies, tally.power_cuts, tally.recoveries, tally.store_losses,
	       tally.late_writes, tally.kills, tally.restarts);
	printf("# %" PRIu64 " copies coded, %" PRIu64 " extents decoded\n", tally.coded,
	       tally.decoded);
	if (nr >= 100 && !tally.decoded)
		broken_promise("no schedule had a stripe");
	printf("ok - the pool keeps its promises under %" PRIu64 " schedules of faults\n", nr);
	return 0;
}
