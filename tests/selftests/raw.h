/* SPDX-License-Identifier: GPL-2.0 */
/* Netlink requests that are made by hand, so that they can be wrong. */
#ifndef HOTBLK_SELFTESTS_RAW_H
#define HOTBLK_SELFTESTS_RAW_H

#include <netlink/genl/genl.h>

#include "fixture.h"

struct refusal {
	int err;
	char reason[128];
};

static inline struct nl_msg *request(struct netlink *link, enum hotblk_cmd cmd, dev_t volume)
{
	struct nl_msg *message = must(nlmsg_alloc_size(16 * KIB));

	genlmsg_put(message, NL_AUTO_PORT, NL_AUTO_SEQ, link->family, 0,
		    cmd == HOTBLK_CMD_GET_MAP ? NLM_F_DUMP : 0, cmd, HOTBLK_GENL_VERSION);
	if (volume)
		nla_put_u32(message, HOTBLK_A_VOLUME, volume);
	return message;
}

static inline struct nl_msg *with(struct nl_msg *message, uint32_t type, const void *data,
				  size_t bytes)
{
	nla_put(message, type, bytes, data);
	return message;
}

static inline struct nl_msg *with_u32(struct nl_msg *message, uint32_t type, uint32_t value)
{
	return with(message, type, &value, sizeof(value));
}

/* The first answer to a request that is refused is the refusal. */
static inline struct refusal send_raw(struct netlink *link, struct nl_msg *message)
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

#endif
