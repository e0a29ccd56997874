/* SPDX-License-Identifier: GPL-2.0 */
/* A link to the real kernel and the real devices. Its context is a struct controller. */
#ifndef HOTBLK_DAEMON_LINK_OPS_H
#define HOTBLK_DAEMON_LINK_OPS_H

#include "job/link.h"

extern const struct link_ops controller_link_ops;

#endif
