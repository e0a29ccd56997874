// SPDX-License-Identifier: GPL-2.0
/* What a pool's controller may ask, and what others see of it. The pool's one store is missing. */
#include <libdevmapper.h>

#include "raw.h"

#define POOL_TABLE "pool 64 512 1 - 000102030405060708090a0b0c0d0e0f 0 8 fua"

FIXTURE(pool)
{
	struct netlink link;
};

FIXTURE_SETUP(pool)
{
	AUTO_TABLE struct mapper_table table = {};

	mapper_table_add(&table, 1024, "hotblk", POOL_TABLE);
	ASSERT_EQ(0, mapper_create(VOLUME_NAME, DM_UUID_PREFIX "pool", &table, NULL));
	ASSERT_EQ(0, netlink_open(&self->link, mapper_find(VOLUME_NAME)) ?: attach(&self->link));
}

FIXTURE_TEARDOWN(pool)
{
	netlink_close(&self->link);
	EXPECT_EQ(0, mapper_remove(VOLUME_NAME));
}

/* As 'dmsetup wait' counts them, once a worker has had the time to send one. */
static int nr_dm_events(void)
{
	struct dm_task *task = must(dm_task_create(DM_DEVICE_INFO));
	struct dm_info info;
	bool found;

	usleep(500000);
	found = dm_task_set_name(task, VOLUME_NAME) && dm_task_run(task) &&
		dm_task_get_info(task, &info);
	dm_task_destroy(task);
	return found ? (int)info.event_nr : -1;
}

TEST_F(pool, each_change_of_mode_is_a_dm_event)
{
	struct pool_state state = { .mode = HOTBLK_MODE_RUNNING };

	ASSERT_EQ(0, nr_dm_events());
	ASSERT_EQ(0, netlink_set_pool(&self->link, &state));
	EXPECT_EQ(1, nr_dm_events());
	state.generation++;
	ASSERT_EQ(0, netlink_set_pool(&self->link, &state));
	EXPECT_EQ(1, nr_dm_events());
	state.mode = HOTBLK_MODE_PAUSED;
	ASSERT_EQ(0, netlink_set_pool(&self->link, &state));
	EXPECT_EQ(2, nr_dm_events());
}

TEST_F(pool, each_operation_is_checked_for_what_it_names)
{
	const uint8_t on_store[] = { HOTBLK_OP_BEGIN, HOTBLK_OP_COMMIT,	 HOTBLK_OP_DROP,
				     HOTBLK_OP_LOAD,  HOTBLK_OP_PROVIDE, HOTBLK_OP_SOURCE,
				     HOTBLK_OP_CODE,  HOTBLK_OP_UNCODE,	 HOTBLK_OP_PROMOTE,
				     HOTBLK_OP_AGE,   HOTBLK_OP_SETTLE };
	const uint8_t on_extent[] = { HOTBLK_OP_UNSEAL, HOTBLK_OP_SEAL,	 HOTBLK_OP_FINISH,
				      HOTBLK_OP_FREEZE, HOTBLK_OP_RETRY, HOTBLK_OP_LOSE,
				      HOTBLK_OP_REFUSE };
	struct hotblk_change change;

	for (uint32_t i = 0; i < ARRAY_SIZE(on_store); i++) {
		change = (struct hotblk_change){ COPY(0, 1, 7), on_store[i] };
		EXPECT_EQ(0, netlink_change(&self->link, &change, 1));
		change = (struct hotblk_change){ COPY(0, 1, 8), on_store[i] };
		EXPECT_EQ(-EINVAL, netlink_change(&self->link, &change, 1));
	}
	for (uint32_t i = 0; i < ARRAY_SIZE(on_extent); i++) {
		change = (struct hotblk_change){ COPY(15, 99, 99), on_extent[i] };
		EXPECT_EQ(0, netlink_change(&self->link, &change, 1));
		change = (struct hotblk_change){ COPY(16, 1, 0), on_extent[i] };
		EXPECT_EQ(-EINVAL, netlink_change(&self->link, &change, 1));
	}
}

TEST_F(pool, what_is_for_a_mirror_volume_is_refused)
{
	const struct hotblk_change piece = { { 0, HOTBLK_PIECE(1, 0, 0, 1), 0 }, HOTBLK_OP_BEGIN };
	struct netlink *link = &self->link;
	dev_t pool = link->volume;

	EXPECT_REFUSED(link, request(link, HOTBLK_CMD_SET_MIRROR, pool), -EINVAL, "not a mirror");
	EXPECT_REFUSED(link, with_u32(request(link, HOTBLK_CMD_SET_STORE, pool), HOTBLK_A_LOCAL, 1),
		       -EINVAL, "not a mirror");
	EXPECT_REFUSED(link,
		       with_u32(request(link, HOTBLK_CMD_SET_STORE, pool), HOTBLK_A_MAX_IN_FLIGHT,
				1),
		       -EINVAL, "not a mirror");
	EXPECT_REFUSED(link,
		       with(request(link, HOTBLK_CMD_CHANGE, pool), HOTBLK_A_CHANGE_LIST, &piece,
			    sizeof(piece)),
		       -EINVAL, "not a store");
}

TEST_HARNESS_MAIN
