/* SPDX-License-Identifier: GPL-2.0 */
/* Between the recording program and its loader. Nothing is pinned, so this is no interface. */
#ifndef HOTBLK_BPF_RECORD_H
#define HOTBLK_BPF_RECORD_H

#include <linux/types.h>

/* In place of an operation: what has become of the requests in a range. */
#define RECORD_COMPLETED 0x100
#define RECORD_REFUSED 0x101

struct record_event {
	__u64 time_ns;
	__u64 sector;
	__u64 cgroup_id; /* 0 if the kernel has no block cgroups */
	__u32 bytes;
	__u32 op;
};

#endif
