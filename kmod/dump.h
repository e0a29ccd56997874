/* SPDX-License-Identifier: GPL-2.0 */
#ifndef HOTBLK_DUMP_H
#define HOTBLK_DUMP_H

#include <net/genetlink.h>

#include "volume.h"

/* Fills the next message of HOTBLK_CMD_GET_MAP, under hotblk_volumes_lock(). */
int hotblk_dump(const struct genl_family *family, struct sk_buff *skb, struct netlink_callback *cb,
		struct hotblk_volume *vol, struct nlattr **attrs);

#endif
