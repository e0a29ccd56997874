// SPDX-License-Identifier: GPL-2.0
/* Passes on each bio of one device, and perhaps its completion. What the ring buffer has no room for is counted. */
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

/* Zeros stand for a flush. A completion that is lost costs only a latency. */
static void report_outcome(__u32 outcome, __u64 sector, __u32 bytes)
{
	struct record_event event = { .time_ns = bpf_ktime_get_ns(),
				      .bytes = bytes,
				      .op = outcome };

	event.sector = sector || bytes ? sector - config.start_sector : 0;
	if (event.sector <= config.sectors)
		bpf_ringbuf_output(&events, &event, sizeof(event), BPF_RB_NO_WAKEUP);
}

/* For a device with a queue of requests, this fires only for a bio that got no request. */
SEC("tp_btf/block_bio_complete")
int BPF_PROG(record_bio_end, struct request_queue *queue, struct bio *bio)
{
	if (queue->disk->diskseq == config.diskseq)
		report_outcome(bio->bi_status == BLK_STS_AGAIN ? RECORD_REFUSED : RECORD_COMPLETED,
			       bio->bi_iter.bi_sector, bio->bi_iter.bi_size);
	return 0;
}

SEC("tp_btf/block_rq_complete")
int BPF_PROG(record_request_end, struct request *request, __u8 status, __u32 bytes)
{
	if (request->q->disk->diskseq == config.diskseq)
		report_outcome(RECORD_COMPLETED, bytes ? request->__sector : 0, bytes);
	return 0;
}
