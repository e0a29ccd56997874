// SPDX-License-Identifier: GPL-2.0
/*
 * Usage: faults NUMBER [FIRST-SEED]
 * Runs so many schedules of faults. A single one prints each step.
 */
#include <malloc.h>

#include "silent.h"
#include "util/units.h"

#define RETURNS_AND_SPREADS (NEVER_RETURNS_DAMAGE | NEVER_SPREADS_DAMAGE)
#define NR_FAULTS ARRAY_SIZE(silent_faults)
#define SEEDS_PER_ROUND (2 * NR_FAULTS) /* each fault has one, and the other half have none */
#define FULL_RUN_SCHEDULES 100 /* a shorter run need not show each expected failure */
#define MAX_EXTRA_ROUNDS 200

/*
 * Plain copies have no checksum, and the module tests none when it reads, so the pool cannot
 * keep the promises in the last column. A schedule goes on after such a failure, and must keep
 * all other promises. A run fails if a listed failure no longer happens.
 */
static const struct silent_fault silent_faults[] = {
	{ "a corrupt log block", CORRUPT, LOG, 0 },
	{ "a lost write to the log", LOSE_WRITE, LOG, 0 },
	{ "a misdirected write to the log", MISDIRECT_WRITE, LOG, 0 },
	{ "corrupt parity", CORRUPT, PARITY, 0 },
	{ "a lost write of parity", LOSE_WRITE, PARITY, 0 },
	{ "a misdirected write of parity", MISDIRECT_WRITE, PARITY, 0 },
	{ "a bit flip in decoding", MISCALCULATE, PARITY, 0 },
	{ "a rollback to an image of the stopped store", RESTORE_STOPPED_IMAGE, WHOLE_STORE, 0 },
	{ "a corrupt coded copy", CORRUPT, CODED_COPY, NEVER_RETURNS_DAMAGE },
	{ "a corrupt plain copy", CORRUPT, PLAIN_COPY, RETURNS_AND_SPREADS },
	{ "a lost write of data", LOSE_WRITE, PLAIN_COPY, RETURNS_AND_SPREADS },
	{ "a misdirected write of data", MISDIRECT_WRITE, PLAIN_COPY, RETURNS_AND_SPREADS },
	{ "a rollback to an image of the live store", RESTORE_LIVE_IMAGE, WHOLE_STORE,
	  RETURNS_AND_SPREADS },
};

static uint32_t failures_seen[NR_FAULTS];

static void run_seed(uint64_t seed)
{
	size_t fault = seed % SEEDS_PER_ROUND;

	world_create(seed, fault < NR_FAULTS ? &silent_faults[fault] : NULL);
	run_schedule();
	if (world.silent)
		failures_seen[fault] |= world.failures;
}

static const char *describe(uint32_t promises)
{
	if (promises == RETURNS_AND_SPREADS)
		return "returned and spread";
	return promises == NEVER_RETURNS_DAMAGE ? "returned" : "spread";
}

/* Chance may have hidden one so far, so the fault gets further schedules until all have shown. */
static void confirm_expected_failures(size_t fault, uint64_t next_seed)
{
	const struct silent_fault *silent = &silent_faults[fault];
	uint64_t seed = roundup(next_seed, SEEDS_PER_ROUND) + fault;

	for (uint32_t round = 0; failures_seen[fault] != silent->expected_failures; round++) {
		if (round == MAX_EXTRA_ROUNDS)
			broken_promise(
				"after %s, damage is not %s; take that off the expected failures",
				silent->name,
				describe(silent->expected_failures & ~failures_seen[fault]));
		run_seed(seed + round * SEEDS_PER_ROUND);
	}
	if (silent->expected_failures)
		printf("# expected failure: after %s, damage is %s\n", silent->name,
		       describe(silent->expected_failures));
}

static void print_tally(void)
{
	printf("# %" PRIu64 " requests, %" PRIu64 " copies, %" PRIu64 " power cuts, %" PRIu64
	       " recoveries, %" PRIu64 " lost stores, %" PRIu64 " late writes, %" PRIu64
	       " ended controllers, %" PRIu64 " stops\n",
	       tally.requests, tally.copies, tally.power_cuts, tally.recoveries, tally.store_losses,
	       tally.late_writes, tally.kills, tally.restarts);
	printf("# %" PRIu64 " copies coded, %" PRIu64 " extents decoded, %" PRIu64
	       " coded copies found corrupt\n",
	       tally.coded, tally.decoded, tally.mismatches);
	printf("# %" PRIu64 " hung stores, %" PRIu64 " of them given up, %" PRIu64
	       " stores refused as rolled back\n",
	       tally.hangs, tally.time_outs, tally.refusals);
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
		run_seed(seed + i);
	for (size_t fault = 0; nr >= FULL_RUN_SCHEDULES && fault < NR_FAULTS; fault++)
		confirm_expected_failures(fault, seed + nr);
	print_tally();
	if (nr >= FULL_RUN_SCHEDULES && !tally.decoded)
		broken_promise("no schedule had a stripe");
	printf("ok - the pool keeps its promises under %" PRIu64 " schedules of faults\n", nr);
	return 0;
}
