// SPDX-License-Identifier: GPL-2.0
#include "unit.h"
#include "device/evidence.h"

static void only_unchanged_signs_prove_anything(void **state)
{
	static const struct {
		struct evidence then, now; /* instance, written sectors, below, stamps */
		enum proof proof;
	} cases[] = {
		{ { 1, 80, 5, 0 }, { 1, 80, 5, 0 }, PROOF_COUNTERS },
		{ { 1, 80, 5, 9 }, { 1, 80, 5, 9 }, PROOF_COUNTERS },
		{ { 1, 80, 5, 9 }, { 1, 88, 5, 9 }, PROOF_NONE }, /* a raw write */
		{ { 1, 80, 5, 9 }, { 1, 80, 5, 8 }, PROOF_NONE }, /* another host has mounted it */
		{ { 1, 80, 5, 0 }, { 1, 80, 6, 0 }, PROOF_NONE }, /* a write below it */
		{ { 1, 80, 5, 9 }, { 1, 80, 6, 9 }, PROOF_STAMPS }, /* or beside it */
		{ { 1, 80, 0, 0 }, { 1, 80, 0, 0 }, PROOF_NONE }, /* a networked disk */
		{ { 0, 0, 5, 0 }, { 0, 0, 5, 0 }, PROOF_NONE }, /* no statistics */
		{ { 1, 80, 5, 9 }, { 2, 0, 6, 9 }, PROOF_STAMPS }, /* a reboot */
		{ { 1, 0, 5, 0 }, { 2, 0, 5, 0 }, PROOF_NONE },
		{ { 1, 80, 5, 9 }, { 2, 80, 6, 9 }, PROOF_NONE }, /* and a write after it */
		{ { 1, 80, 5, 9 }, { 2, 0, 6, 0 }, PROOF_NONE }, /* and it is mounted */
	};

	for (size_t i = 0; i < ARRAY_SIZE(cases); i++) {
		if (evidence_judge(&cases[i].then, &cases[i].now) != cases[i].proof)
			fail_msg("case %zu is judged wrongly", i);
	}
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(only_unchanged_signs_prove_anything),
	};

	return RUN_TESTS(tests);
}
