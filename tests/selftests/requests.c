// SPDX-License-Identifier: GPL-2.0
/* Who may ask what over netlink, and how a bad request is refused. */
#include <netlink/genl/genl.h>

#include "fixture.h"

struct refusal {
	int err;
	char reason[128];
};

static struct nl_msg *request(struct netlink *link, enum hotblk_cmd cmd, dev_t volume)
{
	struct nl_msg *message = must(nlmsg_alloc_size(16 * KIB));

	genlmsg_put(message, NL_AUTO_PORT, NL_AUTO_SEQ, link->family, 0,
		    cmd == HOTBLK_CMD_GET_MAP ? NLM_F_DUMP : 0, cmd, HOTBLK_GENL_VERSION);
	if (volume)
		nla_put_u32(message, HOTBLK_A_VOLUME, volume);
	return message;
}

static struct nl_msg *with(struct nl_msg *message, uint32_t type, const void *data, size_t bytes)
{
	nla_put(message, type, bytes, data);
	return message;
}

static struct nl_msg *with_u32(struct nl_msg *message, uint32_t type, uint32_t value)
{
	return with(message, type, &value, sizeof(value));
}

/* The first answer to a request that is refused is the refusal. */
static struct refusal send_raw(struct netlink *link, struct nl_msg *message)
{
	AUTO_FREE unsigned char *buffer = NULL;
	struct refusal refusal = {};
	struct sockaddr_nl sender;
	struct nlmsghdr *answer;
	struct nlattr *reason;

	nl_send_auto(link->socket, message);
	nlmsg_free(message);
	if (nl_recv(link->socket, &sender, &buffer, NULL) <= 0)
		return refusal;
	answer = (void *)buffer;
	if (answer->nlmsg_type != NLMSG_ERROR && answer->nlmsg_type != NLMSG_DONE)
		return refusal;
	reason = nlmsg_find_attr(answer,
				 answer->nlmsg_type == NLMSG_DONE ? sizeof(int) :
								    sizeof(struct nlmsgerr),
				 NLMSGERR_ATTR_MSG);
	refusal.err = *(int *)nlmsg_data(answer);
	STRING_SET(refusal.reason, reason ? nla_get_string(reason) : "");
	return refusal;
}

#define REQUEST(link, cmd) request(link, HOTBLK_CMD_##cmd, self->volume.devno)

#define EXPECT_REFUSED(link, message, error, words)               \
	do {                                                      \
		struct refusal refusal = send_raw(link, message); \
		EXPECT_EQ(error, refusal.err);                    \
		EXPECT_NE(NULL, strstr(refusal.reason, words))    \
		TH_LOG("the reason was '%s'", refusal.reason);    \
	} while (0)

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
	EXPECT_REFUSED(link, with_u32(REQUEST(link, NOTIFY), HOTBLK_A_EVENT, HOTBLK_EVENT_REMOVED),
		       -EINVAL, "only the kernel");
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
	netlink_close(&self->link);
	EXPECT_EQ(0, attach(&other));
}

TEST_F(volume, a_reload_makes_the_controller_attach_again)
{
	ASSERT_EQ(0, make_copy(self, COPY(1, 1, 1), 'c') ?: begin(self, COPY(2, 1, 2)));
	ASSERT_EQ(0, mapper_reload(VOLUME_NAME, &self->table));
	EXPECT_REFUSED(&self->link, REQUEST(&self->link, CHANGE), -ESTALE, "attach again");
	ASSERT_EQ(0, attach(&self->link));
	EXPECT_EQ(-ENOENT, commit(self, COPY(2, 1, 2)));
	EXPECT_EQ('c', extent_read(&self->volume, 1));
}

TEST_HARNESS_MAIN
