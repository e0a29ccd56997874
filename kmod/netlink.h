/* SPDX-License-Identifier: GPL-2.0 */
#ifndef HOTBLK_KMOD_NETLINK_H
#define HOTBLK_KMOD_NETLINK_H

#include <net/genetlink.h>

/* For the commands that only one kind of volume has. */
int hotblk_refuse(struct netlink_ext_ack *extack, int err, const char *reason);
int hotblk_put_u64(struct sk_buff *skb, int type, u64 value);
u32 hotblk_list_length(const struct nlattr *list, size_t entry_bytes, u32 max);
struct sk_buff *hotblk_start_reply(struct genl_info *info, size_t bytes);
int hotblk_send_reply(struct sk_buff *skb, struct genl_info *info);

int hotblk_netlink_init(void);
void hotblk_netlink_exit(void);

#endif
