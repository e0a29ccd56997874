/* SPDX-License-Identifier: GPL-2.0 */
/* The kernel's fields that the programs read. libbpf finds their offsets at load time. */
#ifndef HOTBLK_BPF_KERNEL_H
#define HOTBLK_BPF_KERNEL_H

#include <linux/types.h>

#define REQ_OP_MASK 0xff
#define REQ_OP_WRITE 1
#define SECTOR_SHIFT 9
#define BLK_STS_AGAIN 12

#pragma clang attribute push(__attribute__((preserve_access_index)), apply_to = record)

struct kernfs_node {
	__u64 id;
};

struct cgroup {
	struct kernfs_node *kn;
};

struct cgroup_subsys_state {
	struct cgroup *cgroup;
	int id;
	__u64 serial_nr;
};

struct blkcg {
	struct cgroup_subsys_state css;
};

struct blkcg_gq {
	struct blkcg *blkcg;
};

struct gendisk {
	__u64 diskseq;
};

struct block_device {
	__u64 bd_start_sect;
	struct gendisk *bd_disk;
};

struct bvec_iter {
	__u64 bi_sector;
	__u32 bi_size;
};

struct bio {
	struct block_device *bi_bdev;
	__u32 bi_opf;
	__u8 bi_status;
	struct bvec_iter bi_iter;
	struct blkcg_gq *bi_blkg;
};

struct request_queue {
	struct gendisk *disk;
};

struct request {
	struct request_queue *q;
	__u64 __sector;
};

#pragma clang attribute pop

#endif
