// SPDX-License-Identifier: GPL-2.0
/* Who may ask what over netlink, and how a bad request is refused. */
#include "raw.h"

TEST_F(volume, a_request_needs_an_active_volume)
{
	struct netlink *link = &self->link;

	EXPECT_REFUSED(link, request(link, HOTBLK_CMD_GET, 0), -EINVAL, "names no volume");
	EXPECT_REFUSED(link, request(link, HOTBLK_CMD_GET, self->disks[0].devno), -ENODEV,
		       "not an active");
	EXPECT_EQ(-ENODEV,
		  send_raw(link, request(link, HOTBLK_CMD_GET_MAP, self->disks[0].devno)).err);
}

TEST_F(volume, malformed_attributes_are_refused)
{
	static const struct hotblk_change changes[HOTBLK_MAX_CHANGES + 1];
	const size_t bad_bytes[] = { 0, sizeof(*changes) - 1, sizeof(changes) };
	struct netlink *link = &self->link;

	EXPECT_REFUSED(link, with(request(link, HOTBLK_CMD_GET, 0), HOTBLK_A_VOLUME, "v", 1),
		       -EINVAL, "length");
	EXPECT_REFUSED(link, with_u32(REQUEST(link, GET), HOTBLK_A_MAX + 1, 0), -EINVAL, "Unknown");
	for (uint32_t i = 0; i < ARRAY_SIZE(bad_bytes); i++)
		EXPECT_REFUSED(link,
			       with(REQUEST(link, CHANGE), HOTBLK_A_CHANGE_LIST, changes,
				    bad_bytes[i]),
			       -EINVAL, "whole entries");

	EXPECT_REFUSED(link, REQUEST(link, SET_STORE), -EINVAL, "not a store");
	EXPECT_REFUSED(link, with_u32(REQUEST(link, SET_STORE), HOTBLK_A_INDEX, 3), -EINVAL,
		       "not a store");
	EXPECT_REFUSED(link, with_u32(REQUEST(link, SET_STORE), HOTBLK_A_STATE, 99), -ERANGE,
		       "range");
	EXPECT_REFUSED(link, with_u32(REQUEST(link, SET_STORE), HOTBLK_A_LOCAL, 2), -ERANGE,
		       "range");
	EXPECT_REFUSED(link,
		       with_u32(REQUEST(link, SET_MIRROR), HOTBLK_A_KEEP_SECTORS,
				HOTBLK_MAX_KEEP_SECTORS + 1),
		       -ERANGE, "range");
	EXPECT_REFUSED(link,
		       with_u32(REQUEST(link, SET_MIRROR), HOTBLK_A_PIECE_BUCKETS, UINT32_MAX),
		       -EINVAL, "too many");
	EXPECT_REFUSED(link, with_u32(REQUEST(link, NOTIFY), HOTBLK_A_EVENT, HOTBLK_EVENT_REMOVED),
		       -EINVAL, "only the kernel");
}

#define FILL(device, ...)                                                                         \
	{                                                                                         \
		{ 0, device, 0 }, HOTBLK_OP_COMMIT, HOTBLK_CHANGE_F_FILL, .fill = { __VA_ARGS__ } \
	}

TEST_F(volume, one_bad_change_refuses_the_whole_list)
{
	static const struct {
		struct hotblk_change change;
		const char *words;
	} cases[] = {
		{ { { 0, 1, 0 }, HOTBLK_OP_UNSPEC }, "unknown operation" },
		{ { { 0, 1, 0 }, HOTBLK_OP_WATCH }, "unknown operation" },
		{ { { 0, 1, 0 }, UINT8_MAX }, "unknown operation" },
		{ { { 0, 1, 0 }, HOTBLK_OP_BEGIN, .flags = 0x80 }, "unknown flags" },
		{ { { 0, 1, 0 }, HOTBLK_OP_BEGIN, .hold_ms = HOTBLK_MAX_HOLD_MS + 1 }, "too long" },
		{ { { 0, HOTBLK_ORIGIN, 0 }, HOTBLK_OP_BEGIN }, "not a store" },
		{ { { 0, 3, 0 }, HOTBLK_OP_COMMIT }, "not a store" },
		{ { { 0, 1, NR_SLOTS }, HOTBLK_OP_DROP }, "end of the store" },
		{ { { NR_EXTENTS, 1, 0 }, HOTBLK_OP_BEGIN }, "end of the volume" },
		{ { { UINT32_MAX, 1, 0 }, HOTBLK_OP_BEGIN }, "end of the volume" },
		{ { { 0, HOTBLK_PIECE(1, 1, 0, 0), 0 }, HOTBLK_OP_BEGIN }, "not a store" },
		{ { { 0, HOTBLK_PIECE(3, 0, 0, 1), 0 }, HOTBLK_OP_BEGIN }, "not a store" },
		{ { { 0, HOTBLK_PIECE(1, 0, 7, 2), 0 }, HOTBLK_OP_BEGIN }, "within its extent" },
		{ { { 0, HOTBLK_PIECE(1, 2, 0, 3), 0 }, HOTBLK_OP_BEGIN }, "misaligned" },
		{ { { 0, HOTBLK_PIECE(1, 8, 0, 1), 0 }, HOTBLK_OP_DROP }, "end of its slot" },
		{ FILL(1, 0, 0), "within its copy" },
		{ FILL(1, 4, 5), "within its copy" },
		{ FILL(HOTBLK_PIECE(1, 0, 2, 2), 1, 2), "within its copy" },
		{ FILL(HOTBLK_PIECE(1, 0, 2, 2), 3, 2), "within its copy" },
	};
	struct netlink *link = &self->link;

	ASSERT_EQ(0, make_copy(self, COPY(5, 1, 5), 'c'));
	for (uint32_t i = 0; i < ARRAY_SIZE(cases); i++) {
		struct hotblk_change list[] = { { { 5, 1, 5 }, HOTBLK_OP_DROP }, cases[i].change };

		EXPECT_REFUSED(link,
			       with(REQUEST(link, CHANGE), HOTBLK_A_CHANGE_LIST, list,
				    sizeof(list)),
			       -EINVAL, cases[i].words);
	}
	EXPECT_EQ('c', extent_read(&self->volume, 5));
}

TEST_F(volume, bad_aliases_are_refused)
{
	const struct hotblk_alias aliases[] = { { 1, 0, 8, 0 }, { 1, 0, UINT64_MAX, 8 } };
	struct netlink *link = &self->link;

	EXPECT_REFUSED(link, REQUEST(link, SET_ALIASES), -EINVAL, "whole entries");
	EXPECT_REFUSED(link,
		       with(REQUEST(link, SET_ALIASES), HOTBLK_A_ALIAS_LIST, aliases,
			    sizeof(aliases) - 4),
		       -EINVAL, "whole entries");
	EXPECT_REFUSED(link,
		       with(REQUEST(link, SET_ALIASES), HOTBLK_A_ALIAS_LIST, aliases,
			    sizeof(aliases)),
		       -EINVAL, "beyond the end");
}

TEST_F(volume, a_user_may_look_but_not_change)
{
	const enum hotblk_cmd changes[] = { HOTBLK_CMD_ATTACH,	  HOTBLK_CMD_CHANGE,
					    HOTBLK_CMD_SET_STORE, HOTBLK_CMD_NOTIFY,
					    HOTBLK_CMD_CHECK,	  HOTBLK_CMD_SET_ALIASES };
	struct kernel_volume seen = {};
	struct netlink user;

	netlink_close(&self->link);
	ASSERT_EQ(0, seteuid(65534));
	EXPECT_EQ(0, netlink_open(&user, self->volume.devno) ?: netlink_get(&user, &seen));
	EXPECT_EQ(3, seen.nr_devices);
	for (uint32_t i = 0; i < ARRAY_SIZE(changes); i++)
		EXPECT_REFUSED(&user, request(&user, changes[i], self->volume.devno), -EPERM,
			       "CAP_SYS_ADMIN");
	ASSERT_EQ(0, seteuid(0));
}

TEST_F(volume, there_is_one_controller_at_a_time)
{
	struct netlink other;

	ASSERT_EQ(0, netlink_open(&other, self->volume.devno));
	EXPECT_EQ(getpid(), status(self)->controller_pid);
	EXPECT_REFUSED(&other, REQUEST(&other, ATTACH), -EBUSY, "already has a controller");
	EXPECT_REFUSED(&other, REQUEST(&other, CHANGE), -EPERM, "not the volume's controller");
	EXPECT_REFUSED(&other, REQUEST(&other, SET_MIRROR), -EPERM, "not the volume's controller");
	EXPECT_REFUSED(&other,
		       with_u32(with_u32(REQUEST(&other, SET_STORE), HOTBLK_A_LOCAL, 1),
				HOTBLK_A_STATE, HOTBLK_STATE_FAILED),
		       -EPERM, "not the volume's controller");
	netlink_close(&self->link);
	EXPECT_EQ(0, attach(&other));
}

TEST_F(volume, a_reload_makes_the_controller_attach_again)
{
	ASSERT_EQ(0, make_copy(self, COPY(1, 1, 1), 'c') ?: begin(self, COPY(2, 1, 2)));
	ASSERT_EQ(0, reload_table(&self->table));
	EXPECT_REFUSED(&self->link, REQUEST(&self->link, CHANGE), -ESTALE, "attach again");
	ASSERT_EQ(0, attach(&self->link));
	EXPECT_EQ(-ENOENT, commit(self, COPY(2, 1, 2)));
	EXPECT_EQ('c', extent_read(&self->volume, 1));
}

TEST_HARNESS_MAIN
