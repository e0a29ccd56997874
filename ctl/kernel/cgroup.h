/* SPDX-License-Identifier: GPL-2.0 */
/* Block cgroups, by the id that BPF programs see. */
#ifndef HOTBLK_KERNEL_CGROUP_H
#define HOTBLK_KERNEL_CGROUP_H

#include "util/base.h"

/* Such as "/system.slice/db.service", or "cgroup 123" if it is gone. The caller frees it. */
char *cgroup_name(uint64_t id);

#endif
