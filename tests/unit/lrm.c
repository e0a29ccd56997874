// SPDX-License-Identifier: GPL-2.0
#include "policy/lrm/lrm.h"
#include "unit.h"

static void groups_and_their_blocks_agree(void **state)
{
	uint64_t random = test_seed(), nr_members = 0, nr_memberships = 0;
	struct directory directory;

	directory_init(&directory, 0);
	for (uint32_t i = 0; i < DIRECTORY_GROUPS + 5000; i++) {
		struct group inquiry = {}, *group;

		for (uint32_t nr = random_between(&random, 1, GROUP_BLOCKS); nr--;) {
			uint32_t extent = random_below(&random, 100000);

			if (group_find(&inquiry, extent) == inquiry.nr)
				inquiry.extents[inquiry.nr++] = extent;
		}
		group = directory_add(&directory, &inquiry);
		assert_ptr_equal(directory_find(&directory, &inquiry), group);
		directory_leave(&directory, group, random_below(&random, group->nr));
		assert_ptr_not_equal(directory_find(&directory, &inquiry), group);
	}
	for (uint32_t i = 0; i < DIRECTORY_GROUPS; i++)
		nr_members += directory.groups[i].nr;
	for (uint32_t extent = 0; extent < 100000; extent++) {
		const struct memberships *list = directory_groups_of(&directory, extent);

		for (uint32_t i = 0; i < list->nr; i++, nr_memberships++) {
			const struct group *group = &directory.groups[list->groups[i]];

			assert_true(group_find(group, extent) < group->nr);
		}
	}
	assert_int_equal(nr_members, nr_memberships);
	directory_destroy(&directory);
}

/* Each of eight groups is quickest on the host of its number, and slowest where it is. */
static struct genetic *run_search(uint32_t room, bool threaded)
{
	struct genetic *search = xcalloc(1, sizeof(*search));

	config_defaults(policy_constant_keys, &search->constants);
	search->task.run = genetic_run;
	search->random = test_seed();
	search->nr_groups = search->nr_hosts = 8;
	for (uint32_t group = 0; group < 8; group++) {
		search->room[group] = room;
		search->prospects[group][GENE_STAY].delay = 9000;
		for (uint32_t host = 0; host < 8; host++)
			search->prospects[group][host] =
				(struct prospect){ host == group ? 100 : 1000, 0, 2 };
	}
	task_start(&search->task, threaded);
	task_end(&search->task);
	return search;
}

static void the_search_finds_the_best_hosts_on_a_thread_or_not(void **state)
{
	static const uint8_t best[] = { 0, 1, 2, 3, 4, 5, 6, 7 };

	for (uint32_t threaded = 0; threaded < 2; threaded++) {
		AUTO_FREE struct genetic *search = run_search(16, threaded);

		assert_memory_equal(search->best, best, sizeof(best));
	}
}

static void groups_stay_if_no_host_has_room(void **state)
{
	AUTO_FREE struct genetic *search = run_search(1, false);

	for (uint32_t group = 0; group < 8; group++)
		assert_int_equal(search->best[group], GENE_STAY);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(groups_and_their_blocks_agree),
		cmocka_unit_test(the_search_finds_the_best_hosts_on_a_thread_or_not),
		cmocka_unit_test(groups_stay_if_no_host_has_room),
	};

	return RUN_TESTS(tests);
}
