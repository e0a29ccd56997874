// SPDX-License-Identifier: GPL-2.0
/* One schedule: faults at random times, after which the pool must heal and have all its data. */
#include "silent.h"

#define PATIENCE_NS (90 * SECOND_NS)
#define STORE_TIMEOUT_MS 1500

static uint64_t hurt; /* the stores that have had a fault since the pool was last whole */
static uint64_t dead; /* those that never come back */
static uint64_t overwritten_ns;

static void await(bool (*done)(void), const char *what)
{
	uint64_t deadline_ns = world.now_ns + PATIENCE_NS;

	for (uint64_t ns = 100 * US_NS; !done(); ns += MIN(ns / 4, 50 * MS_NS)) {
		if (world.now_ns > deadline_ns)
			broken_promise("it waits for ever for %s", what);
		run_for(ns);
	}
}

uint64_t usable_stores(void)
{
	return geometry_all(&world.geometry) & ~disks_broken();
}

bool tolerable(uint64_t stores)
{
	return geometry_count_domains(&world.geometry, hurt | silent_liars() | stores) <
	       world.geometry.copies;
}

static uint32_t roomy_domains(uint64_t stores)
{
	for_each_device(device, stores)
		stores &= world.geometry.stores[device].nr_slots == MAX_SLOTS ? UINT64_MAX :
										~DEVICE_BIT(device);
	return geometry_count_domains(&world.geometry, stores);
}

/*
 * A failed write to a log cannot be fenced. If it lands after its store has come back and gone
 * again, it may undo the head of the store's newest log and bare an older one. The pool cannot
 * tell that from a restored image, and promises only to keep the store out and lose no data.
 */
uint64_t refusable_stores(void)
{
	return disks_with_very_late_writes() | silent_rolled_back();
}

static bool has_room_to_heal(void)
{
	return roomy_domains(usable_stores() & ~world.draining) >= world.geometry.copies;
}

/*
 * A write gets fewer copies when too few domains are left, but not when a domain that works is
 * full; then it fails with ENOSPC. Each domain has a store with room for the whole volume. So one
 * is full only if that store drains and leaves a small one, and the pool needs that domain only
 * if too few others have room.
 */
bool may_be_full(void)
{
	uint64_t writable = usable_stores() & ~module_failed() & ~world.draining;
	uint64_t left = geometry_domain_mates(&world.geometry, world.draining) & writable;

	return left && !roomy_domains(left) && roomy_domains(writable) < world.geometry.copies;
}

/*
 * The pool promises to survive further faults only when it has made up for all earlier ones.
 * That is not so while a write that a bad block has refused still waits for the controller,
 * because the copy that lacks the write counts as present until the controller has seen it.
 */
static bool pool_is_whole(void)
{
	return process_has_healed(usable_stores()) && disks_logs_are_safe() && !disks_hung() &&
	       !module_has_failed_write() && has_room_to_heal();
}

static uint64_t any_domain(void)
{
	return geometry_domain_mates(&world.geometry,
				     DEVICE_BIT(any_of(geometry_all(&world.geometry))));
}

static bool may_lie(void)
{
	return world.silent && tolerable(DEVICE_BIT(silent_store()));
}

static void switch_off(void)
{
	process_reset();
	module_unload();
	cancel_events();
}

static void boot(void)
{
	switch_off();
	silent_store_is_stopped(may_lie());
	check_recovery(usable_stores() & random_next(&world.random));
	for (uint32_t i = 0; i < 2; i++)
		check_recovery(usable_stores() & ~any_domain());
	for_each_device(device, world.reckless || chance(50) ? ~dead & disks_broken() : 0)
		disks_mend(device);
	module_load(usable_stores());
	application_unsettle();
	if (process_start(POOL_RUN) && !world.reckless)
		broken_promise("it does not start");
	if (!process_runs())
		broken_promise("it does not start with all its stores");
	application_run(true);
}

static void cut_power(void)
{
	bool caches_too = chance(80);

	say("the power is cut");
	tally.power_cuts++;
	disks_cut_power(caches_too);
	application_cut_power(caches_too, process_has_recorded_losses());
	boot();
}

/* Without a quorum, I/O waits until the admin fails it. */
static bool idle_or_given_up(void)
{
	if (process_is_stalled())
		module_fail_deferred();
	return application_idle();
}

static void restart(void)
{
	say("it is stopped");
	tally.restarts++;
	application_run(false);
	await(world.reckless ? idle_or_given_up : application_idle, "requests to end");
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

static void reset_store(void *context, uint64_t device)
{
	disks_resume(device);
}

/* The store is failed first, and keeps its I/O until its driver is reset. */
static void time_out(void *context, uint64_t device)
{
	if (disks_broken() >> device & 1 || !(disks_hung() >> device & 1))
		return;
	say("store %u is given up", (uint32_t)device);
	tally.time_outs++;
	disks_break(device);
	process_give_up(device);
	after(below(1000) * MS_NS, reset_store, NULL, device);
}

void give_up_hung_stores(void)
{
	for_each_device(device, disks_hung())
		time_out(NULL, device);
}

static void hang(uint32_t device)
{
	say("store %u hangs", device);
	tally.hangs++;
	disks_hang(device);
	if (chance(30))
		after(below(STORE_TIMEOUT_MS) * MS_NS, reset_store, NULL, device);
	else
		after(STORE_TIMEOUT_MS * MS_NS, time_out, NULL, device);
}

static void lose_store(void)
{
	uint32_t device = any_of(geometry_all(&world.geometry));

	if ((disks_broken() | disks_hung()) >> device & 1 ||
	    !(world.reckless || tolerable(DEVICE_BIT(device))))
		return;
	hurt |= DEVICE_BIT(device);
	if (chance(25)) {
		say("store %u gets bad blocks", device);
		for (uint32_t i = 0; i < 4; i++)
			disks_spoil_block(device);
		return;
	}
	if (chance(20)) {
		hang(device);
		return;
	}
	say("store %u breaks", device);
	tally.store_losses++;
	disks_break(device);
	if (!world.reckless && chance(30) && world.geometry.stores[device].nr_slots < MAX_SLOTS)
		dead |= DEVICE_BIT(device);
}

/* As the daemon does before it takes a store back. One that is refused is then pulled for good. */
static bool refuse(uint32_t device)
{
	AUTO_FREE struct log_scan *logs = scan_logs(usable_stores(), disks_read);

	if (!logs || !(logs->rolled_back >> device & 1))
		return false;
	if (!(refusable_stores() >> device & 1))
		broken_promise("store %u counts as rolled back", device);
	say("store %u is refused", device);
	tally.refusals++;
	disks_break(device);
	hurt |= DEVICE_BIT(device);
	dead |= DEVICE_BIT(device);
	return true;
}

/*
 * A store works again only once the module has found it broken. Half of the time it is left
 * to the controller to keep out one that has been rolled back.
 */
static void bring_back(uint64_t stores)
{
	for_each_device(device, stores & module_failed() & ~dead & ~disks_hung()) {
		say("store %u comes back", (uint32_t)device);
		module_suspend();
		await(module_suspended, "I/O to end");
		disks_mend(device);
		if (device == silent_store())
			silent_store_is_stopped(may_lie());
		process_fence(device);
		module_resume(chance(50) && refuse(device) ? 0 : DEVICE_BIT(device));
		application_run(true);
	}
}

static void toggle_drain(void)
{
	uint64_t store = DEVICE_BIT(any_of(geometry_all(&world.geometry)));

	world.draining = !world.draining && roomy_domains(usable_stores() & ~store) >
						    world.geometry.copies ?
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
	if (process_runs())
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
	if ((may_lie() && chance(60) && silent_strike()) || dice < 20)
		cut_power();
	else if (dice < 30 && world.reckless)
		lose_several();
	else if (dice < 50)
		lose_store();
	else if (dice < 72)
		bring_back(random_next(&world.random));
	else if (dice < 78)
		toggle_drain();
	else if (process_runs() && dice < 94)
		replace_controller();
	else if (process_runs())
		restart();
}

/* A store that is refused takes an admin to replace, and the others may be too few to heal on. */
static bool heals(void)
{
	bring_back(UINT64_MAX);
	application_run(false);
	/* Copies that differ without a majority are kept until the admin overwrites them. */
	if (process_disputed_extent() != NO_EXTENT && !silent_goes_unnoticed() && !world.reckless)
		broken_promise("sound copies of extent %u are disputed", process_disputed_extent());
	if (process_disputed_extent() != NO_EXTENT && application_idle() &&
	    world.now_ns > overwritten_ns + 4 * world.seal_after_ns + 100 * MS_NS) {
		application_overwrite(process_disputed_extent());
		overwritten_ns = world.now_ns;
	}
	return pool_is_whole() || (dead & refusable_stores() && !has_room_to_heal());
}

static uint64_t pause_ns(void)
{
	uint32_t most_ms = 15;

	if (chance(50))
		most_ms = chance(90) ? 200 : 2500;
	return below(most_ms * 1000) * US_NS;
}

/* The first start with today's module migrates the map, and the power goes while it does. */
static void upgrade(void)
{
	say("the module is upgraded");
	tally.migrations++;
	if (process_runs() && chance(50))
		restart();
	world.old_module = false;
	for (uint32_t nr = 2 + below(3); nr--;) {
		cut_power();
		run_for(below(30000) * US_NS);
	}
}

void run_schedule(void)
{
	hurt = dead = overwritten_ns = 0;
	disks_create();
	silent_reset();
	application_reset();
	boot();
	for (uint32_t nr = 4 + below(12); nr--;) {
		run_for(pause_ns());
		strike();
		if (world.old_module && (!nr || chance(30)))
			upgrade();
	}
	world.draining = 0;
	disks_mend_blocks();
	if (!process_runs() || world.reckless)
		cut_power();
	await(heals, "the pool to be whole again");
	await(application_idle, "requests to end");
	silent_stop();
	process_scrub();
	await(process_has_scrubbed, "the scrub");
	await(heals, "the pool to be whole after the scrub");
	await(application_idle, "requests to end");
	damage_note_scrub();
	application_read_all();
	await(application_idle, "requests to end");
	if (has_room_to_heal())
		hurt = 0;
	cut_power();
	switch_off();
}
