// SPDX-License-Identifier: GPL-2.0
/*
 * Usage: faults NUMBER [FIRST-SEED]
 * Runs so many schedules of faults. A single one prints each step.
 */
#include <malloc.h>

#include "silent.h"
#include "util/units.h"

#define NR_FAULTS ARRAY_SIZE(silent_faults)
#define SEEDS_PER_ROUND (2 * NR_FAULTS) /* each fault has one, and the other half have none */
#define FULL_RUN_SCHEDULES 100 /* a shorter run need not have a stripe */

static const struct silent_fault silent_faults[] = {
	{ "a corrupt log block", CORRUPT, LOG },
	{ "a lost write to the log", LOSE_WRITE, LOG },
	{ "a misdirected write to the log", MISDIRECT_WRITE, LOG },
	{ "corrupt parity", CORRUPT, PARITY },
	{ "a lost write of parity", LOSE_WRITE, PARITY },
	{ "a misdirected write of parity", MISDIRECT_WRITE, PARITY },
	{ "a bit flip in decoding", MISCALCULATE, PARITY },
	{ "a rollback to an image of the stopped store", RESTORE_STOPPED_IMAGE, WHOLE_STORE },
	{ "a corrupt coded copy", CORRUPT, CODED_COPY },
	{ "a corrupt plain copy", CORRUPT, PLAIN_COPY },
	{ "a lost write of data", LOSE_WRITE, PLAIN_COPY },
	{ "a misdirected write of data", MISDIRECT_WRITE, PLAIN_COPY },
	{ "a rollback to an image of the live store", RESTORE_LIVE_IMAGE, WHOLE_STORE },
};

static void run_seed(uint64_t seed)
{
	size_t fault = seed % SEEDS_PER_ROUND;

	world_create(seed, fault < NR_FAULTS ? &silent_faults[fault] : NULL);
	run_schedule();
}

static void print_tally(void)
{
	printf("# %" PRIu64 " requests, %" PRIu64 " copies, %" PRIu64 " power cuts, %" PRIu64
	       " recoveries, %" PRIu64 " lost stores, %" PRIu64 " late writes, %" PRIu64
	       " ended controllers, %" PRIu64 " stops\n",
	       tally.requests, tally.copies, tally.power_cuts, tally.recoveries, tally.store_losses,
	       tally.late_writes, tally.kills, tally.restarts);
	printf("# %" PRIu64 " copies coded, %" PRIu64 " extents decoded, %" PRIu64
	       " copies found corrupt\n",
	       tally.coded, tally.decoded, tally.mismatches);
	printf("# %" PRIu64 " hung stores, %" PRIu64 " of them given up, %" PRIu64
	       " stores refused as rolled back, %" PRIu64 " maps migrated\n",
	       tally.hangs, tally.time_outs, tally.refusals, tally.migrations);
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
	print_tally();
	if (nr >= FULL_RUN_SCHEDULES && !tally.decoded)
		broken_promise("no schedule had a stripe");
	printf("ok - the pool keeps its promises under %" PRIu64 " schedules of faults\n", nr);
	return 0;
}
