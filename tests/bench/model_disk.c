// SPDX-License-Identifier: GPL-2.0
/*
 * Makes /dev/origin, a disk with the timing of a real one, in the benchmarks' Linux 6.12.
 * Only its first MiB and its last keep data, which is enough for superblocks, unless keep=1.
 *
 * kind=hdd turns at 7,200 rpm and moves 200 MB/s. A seek takes 0.7 ms + 14 ms * sqrt(distance /
 * 4 TiB). Of up to 32 queued commands it serves the nearest first, and one that continues the
 * last waits for no turn. It has no write cache.
 *
 * kind=cloud answers in 600 us. It is capped at 3,000 operations of up to 256 KiB a second and
 * at 125 MB/s, and allows a burst of 50 ms.
 */
#include <linux/blk-mq.h>
#include <linux/module.h>
#include <linux/xarray.h>

#define KEPT_BYTES SZ_1M

#define HDD_TURN_NS 8333333ULL
#define HDD_TRACK_SECTORS 3255ULL
#define HDD_STROKE_SECTORS (8ULL << 30)
#define HDD_SETTLE_NS 700000
#define HDD_STROKE_MS 14
#define HDD_COMMAND_NS 20000
#define HDD_MAX_WAIT_NS NSEC_PER_SEC

#define CLOUD_LATENCY_NS 600000
#define CLOUD_OPERATION_NS (NSEC_PER_SEC / 3000)
#define CLOUD_BYTE_NS 8
#define CLOUD_BURST_NS (50 * NSEC_PER_MSEC)

static char *kind = "hdd";
module_param(kind, charp, 0);
MODULE_PARM_DESC(kind, "hdd or cloud");

static ulong mib = 2097152;
module_param(mib, ulong, 0);
MODULE_PARM_DESC(mib, "The disk's size");

static bool keep;
module_param(keep, bool, 0);
MODULE_PARM_DESC(keep, "Keep all that is written");

struct command {
	struct list_head link;
	struct hrtimer timer;
	u64 queued_ns;
};

struct model {
	const char *kind;
	unsigned int depth, max_sectors, tag_flags;
	blk_features_t features;
	/* Both run under the lock. The command ends when its timer fires. */
	void (*submit)(struct command *command, u64 now_ns);
	void (*ended)(void);
};

static const struct model *model;
static struct blk_mq_tag_set tag_set;
static DEFINE_XARRAY(pages);

static DEFINE_SPINLOCK(lock); /* for the variables below */
static LIST_HEAD(hdd_queue); /* the oldest first */
static bool hdd_busy;
static sector_t hdd_head;
static u64 cloud_paid_ns; /* when the caps will have allowed all that was submitted */

static u64 hdd_positioning_ns(sector_t to, u64 now_ns)
{
	u64 angle_ns = to % HDD_TRACK_SECTORS * HDD_TURN_NS / HDD_TRACK_SECTORS;
	u64 distance = abs_diff(to, hdd_head), seek_ns = 0;

	if (!distance)
		return 0;
	if (distance >= HDD_TRACK_SECTORS) {
		u64 millionths = distance * 1000000 / HDD_STROKE_SECTORS;

		seek_ns = HDD_SETTLE_NS + HDD_STROKE_MS * int_sqrt64(millionths * 1000000);
	}
	return seek_ns + (angle_ns + HDD_TURN_NS - (now_ns + seek_ns) % HDD_TURN_NS) % HDD_TURN_NS;
}

/* A command that has waited too long lets no younger one pass. */
static void hdd_start_nearest(void)
{
	u64 now_ns = ktime_get_ns(), nearest_ns = U64_MAX, transfer_ns;
	struct command *command, *nearest = NULL;
	struct request *rq;

	list_for_each_entry(command, &hdd_queue, link) {
		u64 ns = hdd_positioning_ns(blk_rq_pos(blk_mq_rq_from_pdu(command)), now_ns);

		if (ns < nearest_ns) {
			nearest_ns = ns;
			nearest = command;
		}
		if (now_ns - command->queued_ns > HDD_MAX_WAIT_NS)
			break;
	}
	hdd_busy = nearest;
	if (!nearest)
		return;
	list_del(&nearest->link);
	rq = blk_mq_rq_from_pdu(nearest);
	hdd_head = blk_rq_pos(rq) + blk_rq_sectors(rq);
	transfer_ns = blk_rq_sectors(rq) * HDD_TURN_NS / HDD_TRACK_SECTORS;
	hrtimer_start(&nearest->timer, nearest_ns + HDD_COMMAND_NS + transfer_ns, HRTIMER_MODE_REL);
}

static void hdd_submit(struct command *command, u64 now_ns)
{
	command->queued_ns = now_ns;
	list_add_tail(&command->link, &hdd_queue);
	if (!hdd_busy)
		hdd_start_nearest();
}

/* Beside the latency and the wait for the caps, each byte takes a nanosecond on the wire. */
static void cloud_submit(struct command *command, u64 now_ns)
{
	u64 bytes = blk_rq_bytes(blk_mq_rq_from_pdu(command)), wait_ns;

	cloud_paid_ns = max(cloud_paid_ns, now_ns - CLOUD_BURST_NS);
	cloud_paid_ns += max_t(u64, CLOUD_OPERATION_NS, bytes * CLOUD_BYTE_NS);
	wait_ns = max(cloud_paid_ns, now_ns) - now_ns;
	hrtimer_start(&command->timer, wait_ns + CLOUD_LATENCY_NS + bytes, HRTIMER_MODE_REL);
}

static const struct model models[] = {
	{
		.kind = "hdd",
		.depth = 32,
		.max_sectors = 2048,
		.features = BLK_FEAT_ROTATIONAL,
		.submit = hdd_submit,
		.ended = hdd_start_nearest,
	},
	{
		.kind = "cloud",
		.depth = 64,
		.max_sectors = 512,
		.tag_flags = BLK_MQ_F_NO_SCHED_BY_DEFAULT,
		.submit = cloud_submit,
	},
};

static enum hrtimer_restart end_command(struct hrtimer *timer)
{
	struct command *command = container_of(timer, struct command, timer);

	if (model->ended) {
		spin_lock(&lock);
		model->ended();
		spin_unlock(&lock);
	}
	blk_mq_end_request(blk_mq_rq_from_pdu(command), BLK_STS_OK);
	return HRTIMER_NORESTART;
}

static void *kept_sector(sector_t sector, bool write)
{
	void *page = xa_load(&pages, sector / PAGE_SECTORS);

	if (!page && write) {
		page = (void *)get_zeroed_page(GFP_ATOMIC);
		WARN_ON(!page || xa_err(xa_store(&pages, sector / PAGE_SECTORS, page, GFP_ATOMIC)));
	}
	return (page ?: page_address(ZERO_PAGE(0))) + sector % PAGE_SECTORS * SECTOR_SIZE;
}

static bool is_kept(struct request *rq)
{
	u64 offset = blk_rq_pos(rq) << SECTOR_SHIFT;

	return keep || offset < KEPT_BYTES || offset + blk_rq_bytes(rq) > mib * SZ_1M - KEPT_BYTES;
}

static void move_data(struct request *rq)
{
	bool write = rq_data_dir(rq) == WRITE;
	sector_t sector = blk_rq_pos(rq);
	struct req_iterator iter;
	struct bio_vec bvec;

	/* clang-format off */
	rq_for_each_segment(bvec, rq, iter) {
		for (void *at = bvec_virt(&bvec); at < bvec_virt(&bvec) + bvec.bv_len; at += SECTOR_SIZE) {
			void *kept = kept_sector(sector++, write);

			memcpy(write ? kept : at, write ? at : kept, SECTOR_SIZE);
		}
	}
	/* clang-format on */
}

static blk_status_t queue_rq(struct blk_mq_hw_ctx *hctx, const struct blk_mq_queue_data *data)
{
	u64 now_ns = ktime_get_ns();
	unsigned long flags;

	blk_mq_start_request(data->rq);
	if (is_kept(data->rq))
		move_data(data->rq);
	spin_lock_irqsave(&lock, flags);
	model->submit(blk_mq_rq_to_pdu(data->rq), now_ns);
	spin_unlock_irqrestore(&lock, flags);
	return BLK_STS_OK;
}

static int init_request(struct blk_mq_tag_set *set, struct request *rq, unsigned int hctx,
			unsigned int node)
{
	struct command *command = blk_mq_rq_to_pdu(rq);

	hrtimer_init(&command->timer, CLOCK_MONOTONIC, HRTIMER_MODE_REL);
	command->timer.function = end_command;
	return 0;
}

static const struct blk_mq_ops mq_ops = { .queue_rq = queue_rq, .init_request = init_request };
static const struct block_device_operations disk_ops = { .owner = THIS_MODULE };

static int __init add_origin(void)
{
	struct queue_limits limits = {
		.max_segments = 512,
		.max_hw_sectors = model->max_sectors,
		.features = model->features,
	};
	struct gendisk *disk = blk_mq_alloc_disk(&tag_set, &limits, NULL);
	int err;

	if (IS_ERR(disk))
		return PTR_ERR(disk);
	disk->fops = &disk_ops;
	strscpy(disk->disk_name, "origin");
	set_capacity(disk, mib * (SZ_1M >> SECTOR_SHIFT));
	err = add_disk(disk);
	if (err)
		put_disk(disk);
	return err;
}

/* There is no exit, since each benchmark has a guest of its own. */
static int __init model_disk_init(void)
{
	int err;

	for (size_t i = 0; i < ARRAY_SIZE(models); i++)
		if (!strcmp(kind, models[i].kind))
			model = &models[i];
	if (!model)
		return -EINVAL;
	tag_set = (struct blk_mq_tag_set){
		.ops = &mq_ops,
		.nr_hw_queues = 1,
		.queue_depth = model->depth,
		.cmd_size = sizeof(struct command),
		.numa_node = NUMA_NO_NODE,
		.flags = BLK_MQ_F_SHOULD_MERGE | model->tag_flags,
	};
	err = blk_mq_alloc_tag_set(&tag_set);
	if (err)
		return err;
	err = add_origin();
	if (err)
		blk_mq_free_tag_set(&tag_set);
	return err;
}
module_init(model_disk_init);

MODULE_DESCRIPTION("A modelled hard disk or cloud volume");
MODULE_LICENSE("GPL");
