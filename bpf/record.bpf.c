// SPDX-License-Identifier: GPL-2.0
/* Passes on each bio of one device. What the ring buffer has no room for is counted. */
#include <linux/bpf.h>
#include <bpf/bpf_core_read.h>
#include <bpf/bpf_helpers.h>
#include <bpf/bpf_tracing.h>

#include "hotblk_heat.h"
#include "kernel.h"
#include "record.h"

char LICENSE[] SEC("license") = "GPL";

const volatile struct hotblk_heat_config config = {};

__u64 lost;

struct {
	__uint(type, BPF_MAP_TYPE_RINGBUF);
} events SEC(".maps");

SEC("tp_btf/block_bio_queue")
int BPF_PROG(record_bio, struct bio *bio)
{
	struct record_event event = {};

	if (bio->bi_bdev->bd_disk->diskseq != config.diskseq)
		return 0;
	event.sector = bio->bi_iter.bi_sector - config.start_sector;
	event.bytes = bio->bi_iter.bi_size;
	/* A flush has no place, so it is a partition's if it was sent to that. */
	if (!event.bytes)
		event.sector = config.start_sector ?
				       bio->bi_bdev->bd_start_sect - config.start_sector :
				       0;
	if (event.sector >= config.sectors)
		return 0;

	event.time_ns = bpf_ktime_get_ns();
	event.op = bio->bi_opf & REQ_OP_MASK;
	if (bpf_core_field_exists(bio->bi_blkg))
		event.cgroup_id = bio->bi_blkg->blkcg->css.cgroup->kn->id;
	if (bpf_ringbuf_output(&events, &event, sizeof(event), BPF_RB_NO_WAKEUP))
		__sync_fetch_and_add(&lost, 1);
	return 0;
}
