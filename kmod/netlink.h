/* SPDX-License-Identifier: GPL-2.0 */
#ifndef HOTBLK_KMOD_NETLINK_H
#define HOTBLK_KMOD_NETLINK_H

int hotblk_netlink_init(void);
void hotblk_netlink_exit(void);

#endif
