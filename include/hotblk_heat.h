/* SPDX-License-Identifier: GPL-2.0 WITH Linux-syscall-note */
/*
 * The BPF maps that are pinned under /sys/fs/bpf/hotblk/NAME/. Their field names
 * are an interface, which bpftool shows. Times are CLOCK_MONOTONIC.
 */
#ifndef HOTBLK_HEAT_H
#define HOTBLK_HEAT_H

#include <linux/types.h>

#define HOTBLK_MAX_HEAT_ENTRIES (1U << 20) /* unless the volume has more slots than that */
#define HOTBLK_MAX_ACCESSORS 64

/*
 * "heat": an array, which can be mapped. Entry i counts extent i, unless the
 * device has more extents than the array has entries. Then several share one,
 * and it goes to a newcomer only after HOTBLK_HEAT_TENURE_NS without an access.
 */
struct hotblk_heat {
	__u32 extent;
	__u32 reads; /* bios that touched the extent; these two wrap */
	__u32 writes;
	__u16 reported; /* it is in "events"; the listener clears this for the next */
	__u16 quiet; /* set by the listener: report it, but without a wake-up */
	__u64 last_access_ns;
	__u64 accessors; /* bit i stands for entry i of "accessors" */
};

/*
 * "parts": an array beside "heat", which can be mapped. Each field has a bit for each part of the
 * extent, as hotblk_netlink.h defines those.
 */
struct hotblk_heat_parts {
	__u64 read; /* since the listener cleared this */
	__u64 latest; /* by the last read */
	__u64 wanted; /* set by the listener: a read of these is reported, once, with a wake-up */
};

#define HOTBLK_HEAT_TENURE_NS 10000000000ULL

/* @nr_entries is a power of two. The fold keeps regular strides from colliding. */
static inline __u32 hotblk_heat_index(__u32 extent, __u32 nr_entries)
{
	return (extent + extent / nr_entries * 0x9e3779b1U) & (nr_entries - 1);
}

/*
 * "accessors": an array of the block cgroups seen. When it is full, a newcomer
 * takes an entry that has been idle for HOTBLK_ACCESSOR_TENURE_NS, or shares one.
 */
struct hotblk_accessor {
	__u64 cgroup_id; /* the inode number of its folder under /sys/fs/cgroup */
	__u64 serial;
	__u64 last_access_ns;
};

#define HOTBLK_ACCESSOR_TENURE_NS 600000000000ULL

/* "totals": one entry for each CPU. */
struct hotblk_totals {
	__u64 reads; /* bios */
	__u64 writes;
	__u64 read_sectors;
	__u64 write_sectors;
	__u64 dropped; /* accesses to an extent whose entry was another's */
	__u64 replaced; /* entries that went to another extent, and lost their counts */
	__u64 dropped_accessors; /* bios that were credited to another's entry */
	__u64 dropped_events; /* the ring buffer was full */
};

/* "events": a ring buffer with one listener, the controller. */
struct hotblk_heat_event {
	__u32 extent;
	__u8 write;
	__u8 uncounted; /* this access is in no entry of "heat" */
	__u16 accessor;
};

/* What a record of "events" has in all. One of version 0.1.0 ends after the event. */
struct hotblk_heat_record {
	struct hotblk_heat_event event;
	__u64 parts; /* that the access touched */
};

/* "config": what the program watches. */
struct hotblk_heat_config {
	__u64 diskseq; /* of the whole disk; unlike a device number it is never reused */
	__u64 start_sector; /* of the partition */
	__u64 sectors;
	__u32 extent_shift; /* from sectors to extents */
	__u32 nr_entries;
};

#endif
