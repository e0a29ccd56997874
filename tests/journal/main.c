// SPDX-License-Identifier: GPL-2.0
/*
 * Usage: faults NUMBER [FIRST-SEED]
 * Runs the module's journal and hotblkctl's recovery under so many schedules of faults. A single one
 * prints each step. Most schedules harm fewer members than the journal has, and then nothing may fail.
 * In the others a loss has to be reported, with its ranges.
 */
#include <stdarg.h>
#include <unistd.h>

#include "application.h"
#include "meta/replay.h"
#include "util/units.h"

#define PATIENCE_NS (300 * SECOND_NS)
#define FULL_RUN_SCHEDULES 100

static uint64_t seed;
static bool verbose;
static bool excessive; /* this schedule may do more harm than the promise covers */
static uint32_t harmed; /* the disks since the journal was opened, a bit for each */
static bool any_damage; /* among those */
static bool admin_is_busy;
static uint8_t image[MAX_SECTORS][SECTOR_BYTES];

void broken_promise(const char *format, ...)
{
	va_list args;

	printf("not ok - the journal, with seed %" PRIu64 ": ", seed);
	va_start(args, format);
	vprintf(format, args);
	va_end(args);
	putchar('\n');
	_exit(EXIT_FAILURE);
}

static void say(const char *what, uint32_t number)
{
	if (verbose)
		printf("# %10.3f ms: %s %u\n", (double)now_ns / MS_NS, what, number);
}

/* Returns a member that may be harmed, or 0. */
static uint32_t choose_victim(bool even_the_last)
{
	uint32_t disk = 1 + below(layout.copies);
	bool last = (uint32_t)__builtin_popcount(harmed | BIT(disk)) == layout.copies;

	if (last && !(excessive && even_the_last))
		return 0;
	errors_are_fair |= last;
	harmed |= BIT(disk);
	return disk;
}

static void damage(uint32_t disk)
{
	for (uint32_t nr = 1U << below(9); nr--;) {
		uint32_t sector = RING_START + below((layout.nr_blocks + HOTBLK_NR_DRAFTS) *
						     HOTBLK_BLOCK_SECTORS);
		uint32_t at = below(SECTOR_BYTES);

		disks[disk].seen[sector][at]++;
		disks[disk].durable[sector][at]++;
	}
	tally.damaged++;
}

static void give_up_on(void *disk)
{
	if (!((struct disk *)disk)->hung)
		return;
	module_fail_store((struct disk *)disk - disks);
	after(SECOND_NS, give_up_on, disk);
}

/* Damage to the last commit on each member that is left looks like a commit that was never made. */
static void harm_a_member(void)
{
	uint32_t kind = below(4), disk = choose_victim(kind && !any_damage);

	say(kind ? "fails: disk" : "is damaged: disk", disk);
	if (!disk)
		return;
	tally.failures += kind > 0;
	any_damage |= !kind;
	if (kind == 0)
		damage(disk);
	else if (kind == 1)
		disks[disk].error_percent = chance(50) ? 100 : 10;
	else if (kind == 2)
		module_fail_store(disk);
	disks[disk].hung |= kind == 3;
	after(below(100) * MS_NS, give_up_on, &disks[disk]);
}

/* If only its flushes fail, much is clean that it does not have. The members may go then too. */
static void harm_the_origin(void)
{
	say("the origin fails", 0);
	errors_are_fair = true;
	disks[HOTBLK_ORIGIN].fails_flushes = chance(50);
	disks[HOTBLK_ORIGIN].error_percent = disks[HOTBLK_ORIGIN].fails_flushes ? 0 : 25 * below(5);
	if (!disks[HOTBLK_ORIGIN].fails_flushes || any_damage || admin_is_busy)
		return;
	run_until(NULL, below(200) * MS_NS);
	for (uint32_t i = 1; i <= layout.copies; i++) {
		harmed |= BIT(i);
		module_fail_store(i);
	}
}

static void mend_disks(void)
{
	for (struct disk *disk = disks; disk < disks + ARRAY_SIZE(disks); disk++) {
		disk->error_percent = 0;
		disk->hung = disk->fails_flushes = false;
	}
}

static bool admin_is_idle(void)
{
	return !admin_is_busy;
}

/* Failed stores come back, or stay out. A journal that is closed opens again if it has them all. */
static void reload(void *unused)
{
	uint32_t without = 0;

	for (uint32_t i = 1; i <= layout.copies; i++) {
		if (!module_store_failed(i))
			continue;
		if (chance(50) || disks[i].hung)
			without |= BIT(i);
		else
			disks[i].error_percent = 0;
	}
	say("a new table without", without);
	tally.reloads++;
	module_load(without);
	admin_is_busy = false;
}

static void act(void)
{
	uint32_t dice = below(100), disk = 1 + below(layout.copies);

	if (!journal)
		return;
	if (dice < 30) {
		hotblk_journal_set_pace(journal, below(HOTBLK_PACE_URGENT + 1));
	} else if (dice < 42) {
		say("close", 0);
		tally.closings++;
		hotblk_journal_close(journal);
	} else if (dice < 62 && !admin_is_busy) {
		admin_is_busy = true;
		spawn(reload, NULL);
	} else if (dice < 80 && journal->started && !admin_is_busy) {
		harm_a_member();
	} else if (dice < 85 && excessive && journal->started) {
		harm_the_origin();
	} else if (layout.networked >> disk & 1) {
		disks_lose_cache(disk);
	}
}

static void await(bool (*done)(void), const char *what)
{
	if (!run_until(done, PATIENCE_NS))
		broken_promise("%s does not end", what);
}

static void administer(event_fn *job, const char *what)
{
	await(admin_is_idle, "a reload");
	admin_is_busy = true;
	spawn(job, NULL);
	await(admin_is_idle, what);
}

static void cut_power(void)
{
	say("power cut", 0);
	tally.power_cuts++;
	disks_cut_power();
	threads_forget();
	kernel_forget();
	module_forget();
	application_note_crash();
	mend_disks();
	admin_is_busy = false;
}

static void note_loss(void *unused, uint64_t offset, uint64_t bytes)
{
	application_note_loss(offset / SECTOR_BYTES, bytes / SECTOR_BYTES);
}

static void check_hidden(const struct replay *replay)
{
	for (uint32_t i = 0; replay->dirty_bytes && i < replay->last.offset / SECTOR_BYTES; i++) {
		if (hotblk_margin_index(i, layout.sectors) >= 0 && !errors_are_fair &&
		    application_looks_plain(i, disks[HOTBLK_ORIGIN].seen[i]))
			broken_promise("sector %u of a dirty origin is not hidden", i);
	}
}

static int seal(struct replay *replay)
{
	int err = replay_seal(replay);

	for (uint32_t i = 0; !err && i < layout.copies; i++) {
		if (replay->last.marker.members[i].id && !replay->members[i])
			broken_promise("a sealed marker names a member that has not been compared");
	}
	return err;
}

/* As 'start' does, or a switch to write-through. Returns 1 if the journal stays, and 0 if it goes. */
static int recover(uint32_t without)
{
	struct device devices[1 + MAX_COPIES];
	AUTO_REPLAY struct replay replay = { .origin = devices };

	for (uint32_t i = 0; i < ARRAY_SIZE(devices); i++)
		devices[i] = (struct device){ .fd = (int)i,
					      .bytes = layout.sectors * SECTOR_BYTES,
					      .sector_bytes = layout.sector_bytes };
	if (marker_read(devices, layout.sectors, &replay.last))
		return 0;
	for (uint32_t i = 0; i < layout.copies; i++) {
		uint64_t disk = replay.last.marker.members[i].id;

		replay.members[i] = disk && !(without >> disk & 1) ? &devices[disk] : NULL;
	}
	replay_scan(&replay);
	check_hidden(&replay);
	say("recovery finds dirty sectors:", replay.dirty_bytes / SECTOR_BYTES);
	if (replay_has_losses(&replay)) {
		if (!errors_are_fair)
			broken_promise("a recovery reports a loss");
		tally.losses++;
		replay_list_losses(&replay, note_loss, NULL);
	} else if (replay.dirty_bytes && !replay.gap && chance(75)) {
		return seal(&replay) ?: 1;
	}
	return replay_finish(&replay);
}

static void read_volume(void *unused)
{
	if (module_do(REQ_OP_WRITE | REQ_PREFLUSH, 0, 0, NULL) ||
	    module_do(REQ_OP_READ, 0, layout.sectors, image[0]))
		broken_promise("the volume cannot be read");
	application_settle(image);
	admin_is_busy = false;
}

static uint32_t missing;

static void load(void *unused)
{
	module_load(missing);
	admin_is_busy = false;
}

static void boot(void)
{
	uint32_t disk;
	int stays;

	missing = 0;
	do {
		while (chance(excessive && harmed ? 75 : 25) && (disk = choose_victim(!any_damage)))
			missing |= BIT(disk);
		say("recovery without", missing);
		disks_cut_after(chance(15) ? 1 + below(chance(50) ? 6 : 60) : UINT32_MAX);
		stays = recover(missing);
		if (stays < 0 && !disks_are_off())
			broken_promise("a recovery fails");
		tally.recoveries_cut += stays < 0;
		if (stays < 0 || chance(10))
			cut_power();
	} while (stays < 0);
	disks_cut_after(UINT32_MAX);
	if (stays) {
		administer(load, "a start");
		administer(read_volume, "a read");
		return;
	}
	application_settle(disks[HOTBLK_ORIGIN].seen);
	harmed = missing = 0;
	errors_are_fair = any_damage = false;
	admin_is_busy = true;
	spawn(load, NULL);
}

static void remove_table(void *unused)
{
	module_remove();
	admin_is_busy = false;
}

static bool is_closed(void)
{
	return hotblk_journal_closed(journal);
}

/* The journal must close while the application goes on, and the origin then has what the volume has. */
static void end_cleanly(void)
{
	await(admin_is_idle, "a reload");
	hotblk_journal_close(journal);
	await(is_closed, "closing");
	application_stop();
	await(application_is_idle, "a request");
	administer(read_volume, "a read");
	application_settle(disks[HOTBLK_ORIGIN].seen);
}

static void run_episode(bool last)
{
	uint32_t disk;

	boot();
	application_start();
	do {
		run_until(NULL, below(disks[HOTBLK_ORIGIN].latency_us * 20 + 10000) * US_NS);
		act();
	} while (chance(80));
	run_until(NULL, below(disks[HOTBLK_ORIGIN].latency_us * 20) * US_NS);
	if (last && !errors_are_fair) {
		end_cleanly();
	} else if (chance(20)) {
		application_stop();
		await(application_is_idle, "a request");
		administer(remove_table, "a stop");
		while (!errors_are_fair && chance(50) && (disk = choose_victim(true)))
			damage(disk);
	} else if (chance(50)) {
		run_until(disks_are_committing, 20 * MS_NS);
	}
	cut_power();
}

static void run_schedule(void)
{
	seed_chance(seed);
	now_ns = 0;
	layout = (struct layout){ .sectors = MAX_SECTORS - below(64),
				  .sector_bytes = chance(20) ? HOTBLK_BLOCK_BYTES : SECTOR_BYTES,
				  .nr_blocks = HOTBLK_MIN_JOURNAL_BLOCKS + below(64),
				  .copies = chance(60) ? 2 : 1 + below(MAX_COPIES),
				  .networked = chance(30) ? below(16) & ~1U : 0,
				  .short_of_memory_percent = chance(20) ? 30 : 0 };
	layout.sectors = round_down(layout.sectors, layout.sector_bytes / SECTOR_BYTES);
	excessive = chance(25);
	harmed = 0;
	errors_are_fair = any_damage = false;
	disks_create(layout.sector_bytes);
	application_create();
	for (uint32_t nr = 2 + below(4); nr--;)
		run_episode(!nr);
	if (recover(0) > 0)
		return;
	application_settle(disks[HOTBLK_ORIGIN].seen);
}

int main(int argc, char **argv)
{
	uint64_t nr;

	seed = 1;
	if (argc < 2 || !parse_count(argv[1], &nr) || (argc > 2 && !parse_count(argv[2], &seed))) {
		fputs("usage: faults NUMBER [FIRST-SEED]\n", stderr);
		return EXIT_FAILURE;
	}
	verbose = nr == 1;
	setlinebuf(stdout);
	if (!verbose)
		stderr = must(fopen("/dev/null", "w"));
	for (uint64_t end = seed + nr; seed < end; seed++)
		run_schedule();
	printf("# %" PRIu64 " requests, %" PRIu64 " power cuts, %" PRIu64
	       " of them in a recovery, %" PRIu64 " failed stores, %" PRIu64
	       " damaged ones, %" PRIu64 " reloads, %" PRIu64 " closings, %" PRIu64
	       " losses reported\n",
	       tally.requests, tally.power_cuts, tally.recoveries_cut, tally.failures,
	       tally.damaged, tally.reloads, tally.closings, tally.losses);
	if (nr >= FULL_RUN_SCHEDULES && !tally.losses)
		broken_promise("no schedule had a loss");
	printf("ok - the journal keeps its promises under %" PRIu64 " schedules of faults\n", nr);
	return 0;
}
