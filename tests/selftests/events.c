// SPDX-License-Identifier: GPL-2.0
/* What listeners hear, and how they catch up by a dump. */
#include <netlink/genl/genl.h>
#include <poll.h>
#include <sys/socket.h>

#include "fixture.h"

struct heard {
	uint32_t types; /* a bit for each */
	struct kernel_event last;
	struct hotblk_change change;
};

static void hear(void *context, const struct kernel_event *event)
{
	struct heard *heard = context;

	heard->types |= 1U << event->type;
	heard->last = *event;
	if (event->nr_changes)
		heard->change = event->changes[0];
}

static struct heard await(struct netlink *listener, enum hotblk_event type)
{
	struct pollfd readable = { netlink_fd(listener), POLLIN };
	struct heard heard = {};

	while (!(heard.types & 1U << type) && poll(&readable, 1, PATIENCE_MS) > 0)
		netlink_read_events(listener, hear, &heard);
	return heard;
}

struct dump {
	FIXTURE_T *meddler; /* drops a copy when the first arrives */
	uint32_t nr_copies;
	uint32_t nr_wrong;
};

static void count_copy(void *context, const struct hotblk_copy *copy)
{
	struct dump *dump = context;

	if (!dump->nr_copies++ && dump->meddler)
		drop(dump->meddler, *copy);
	dump->nr_wrong += copy->extent != copy->slot || copy->device != 1;
}

/* Extent i goes to slot i. */
static int fill_map(FIXTURE_T *self, uint32_t nr_copies)
{
	struct hotblk_change changes[HOTBLK_MAX_CHANGES];
	int err = 0;

	for (uint32_t first = 0; !err && first < nr_copies; first += ARRAY_SIZE(changes) / 2) {
		for (uint32_t i = 0; i < ARRAY_SIZE(changes); i++)
			changes[i] = (struct hotblk_change){ { first + i / 2, 1, first + i / 2 },
							     HOTBLK_OP_BEGIN + i % 2 };
		err = netlink_change(&self->link, changes, ARRAY_SIZE(changes));
	}
	return err;
}

static int enlarge(FIXTURE_T *self, uint32_t nr_slots)
{
	self->table.sectors = DISK_SECTORS;
	self->table.devices[1].nr_slots = nr_slots;
	return reload(self);
}

TEST_F(volume, listeners_hear_each_kind_of_event)
{
	struct netlink events, changes;
	struct heard heard;

	ASSERT_EQ(0, listen_to(self, &events, HOTBLK_GROUP_EVENTS));
	ASSERT_EQ(0, make_copy(self, COPY(3, 1, 7), 'c'));
	ASSERT_EQ(0, range_discard(&self->volume, 2 * EXTENT_BYTES, 3 * EXTENT_BYTES));
	heard = await(&events, HOTBLK_EVENT_INVALIDATED);
	EXPECT_EQ(1U << HOTBLK_EVENT_INVALIDATED, heard.types & ~(1U << HOTBLK_EVENT_ATTACHED));
	EXPECT_EQ(2, heard.last.extent);
	EXPECT_EQ(3, heard.last.nr_extents);

	ASSERT_EQ(0, listen_to(self, &changes, HOTBLK_GROUP_CHANGES));
	ASSERT_EQ(-ENOENT, drop(self, COPY(3, 1, 7)));
	heard = await(&changes, HOTBLK_EVENT_CHANGED);
	EXPECT_EQ(7, heard.change.copy.slot);
	EXPECT_EQ(-ENOENT, heard.change.result);

	ASSERT_EQ(0, netlink_set_state(&self->link, 2, HOTBLK_STATE_FAILED));
	heard = await(&events, HOTBLK_EVENT_STATE);
	EXPECT_EQ(2, heard.last.device);
	EXPECT_EQ(HOTBLK_STATE_FAILED, heard.last.state);

	ASSERT_EQ(0, reload(self));
	EXPECT_EQ(HOTBLK_EVENT_RELOADED, await(&events, HOTBLK_EVENT_RELOADED).last.type);
	netlink_close(&self->link);
	EXPECT_EQ(HOTBLK_EVENT_DETACHED, await(&events, HOTBLK_EVENT_DETACHED).last.type);
	ASSERT_EQ(0, remove_volume(self));
	EXPECT_EQ(HOTBLK_EVENT_REMOVED, await(&events, HOTBLK_EVENT_REMOVED).last.type);
}

TEST_F(volume, a_listener_that_overflows_is_told_and_can_dump)
{
	struct dump dump = {};
	struct netlink listener;
	bool consistent = false;
	struct pollfd overflow;

	ASSERT_EQ(0, enlarge(self, 1024) ?: listen_to(self, &listener, HOTBLK_GROUP_CHANGES));
	overflow = (struct pollfd){ netlink_fd(&listener) };
	ASSERT_EQ(0, setsockopt(overflow.fd, SOL_SOCKET, SO_RCVBUF, &(int){ 1 }, sizeof(int)));
	ASSERT_EQ(0, fill_map(self, 1024));
	ASSERT_EQ(1, poll(&overflow, 1, PATIENCE_MS));
	EXPECT_TRUE(await(&listener, HOTBLK_EVENT_UNSPEC).types & 1U << HOTBLK_EVENT_UNSPEC);

	ASSERT_EQ(0, netlink_dump(&self->link, count_copy, &dump, &consistent));
	EXPECT_TRUE(consistent);
	EXPECT_EQ(1024, dump.nr_copies);
	EXPECT_EQ(0, dump.nr_wrong);
}

TEST_F(volume, a_dump_is_marked_if_the_map_changes_meanwhile)
{
	const uint32_t nr_copies = 12 * 1024;
	struct dump dump = { .meddler = self };
	bool consistent = true;
	struct netlink reader;

	ASSERT_EQ(0, enlarge(self, nr_copies) ?: fill_map(self, nr_copies));
	ASSERT_EQ(0, netlink_open(&reader, self->volume.devno));
	ASSERT_EQ(0, netlink_dump(&reader, count_copy, &dump, &consistent));
	EXPECT_FALSE(consistent);
	EXPECT_LE(status(self)->map_bytes, 24 * (nr_copies + NR_SLOTS));
}

static int count_message(struct nl_msg *message, void *nr)
{
	++*(uint32_t *)nr;
	return NL_OK;
}

/* The module's lock is held for one message at a time. */
TEST_F(volume, a_sparse_map_is_dumped_in_short_steps)
{
	struct nl_msg *request = must(nlmsg_alloc());
	uint32_t nr_messages = 0;

	ASSERT_EQ(0, enlarge(self, 16000));
	genlmsg_put(request, NL_AUTO_PORT, NL_AUTO_SEQ, self->link.family, 0, NLM_F_DUMP,
		    HOTBLK_CMD_GET_MAP, HOTBLK_GENL_VERSION);
	nla_put_u32(request, HOTBLK_A_VOLUME, self->volume.devno);
	nl_socket_disable_seq_check(self->link.socket);
	nl_socket_modify_cb(self->link.socket, NL_CB_VALID, NL_CB_CUSTOM, count_message,
			    &nr_messages);
	ASSERT_LT(0, nl_send_auto(self->link.socket, request));
	nlmsg_free(request);
	ASSERT_EQ(0, nl_recvmsgs_default(self->link.socket));
	EXPECT_LT(1, nr_messages);
}

TEST_HARNESS_MAIN
