/* SPDX-License-Identifier: GPL-2.0 */
/* Between the recording program and its loader. Nothing is pinned, so this is no interface. */
#ifndef HOTBLK_BPF_RECORD_H
#define HOTBLK_BPF_RECORD_H

#include <linux/types.h>

struct record_event {
	__u64 time_ns;
	__u64 sector;
	__u64 cgroup_id; /* 0 if the kernel has no block cgroups */
	__u32 bytes;
	__u32 op;
};

#endif
