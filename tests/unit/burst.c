// SPDX-License-Identifier: GPL-2.0
/* What the guesses learn, on workloads whose answer is known. */
#include "policy/adaptive/burst.h"
#include "unit.h"

static struct burst burst;
static struct popularity popularity;
static uint32_t now, extent;

static float worth(const struct popularity *table, const struct popularity_entry *entry)
{
	return entry->reads;
}

static int set_up(void **state)
{
	static const struct popularity_ops ops = { sizeof(struct past), worth, NULL };

	memset(&burst, 0, sizeof(burst));
	popularity_init(&popularity, &ops, 1 << 16, UINT32_MAX);
	now = UINT32_MAX - 1000;
	return 0;
}

static int tear_down(void **state)
{
	popularity_destroy(&popularity);
	return 0;
}

/* A new extent with a telling feature and one that is noise gets @reads. Returns what was guessed. */
static float visit(uint64_t *random, uint8_t feature, uint8_t reads)
{
	struct past *entry = past_touch(&popularity, ++extent);
	float guess;

	entry->counts.reads = 1;
	entry->tally = UINT8_MAX - 2;
	guess = burst_predict(&burst,
			      &(struct burst_sample){ extent,
						      now,
						      entry->tally,
						      { feature, random_below(random, 8) } });
	entry->tally += reads;
	now += 10;
	burst_learn(&burst, &popularity, now);
	return guess;
}

static void the_cue_that_tells_is_learnt_and_relearnt(void **state)
{
	uint64_t random = test_seed();

	for (uint8_t dense = 0; dense < 2; dense++) {
		for (uint32_t i = 0; i < 10000; i++) {
			visit(&random, dense, 8 + random_below(&random, 9));
			visit(&random, !dense, random_below(&random, 2));
		}
		assert_float_equal(visit(&random, dense, 12), 12, 1.5);
		assert_float_equal(visit(&random, !dense, 0), 0.5, 0.5);
	}
}

static void guesses_beyond_the_ring_are_answered_but_not_kept(void **state)
{
	for (uint32_t i = 0; i < 100000; i++)
		assert_true(burst_predict(&burst, &(struct burst_sample){ .clock = now }) > 0);
	burst_learn(&burst, &popularity, now + BURST_READS);
	assert_true(burst_predict(&burst, &(struct burst_sample){}) < 0.1);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		FIXTURE_TEST(the_cue_that_tells_is_learnt_and_relearnt),
		FIXTURE_TEST(guesses_beyond_the_ring_are_answered_but_not_kept),
	};

	return RUN_TESTS(tests);
}
