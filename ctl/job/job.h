/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The engine that runs every job. It begins a transaction for each target slot. Then, chunk by
 * chunk, it reads the sources, checks them, has them transformed, and writes the targets. At last
 * it has the result committed. A kind of job supplies only what is its own, in a struct job_ops.
 */
#ifndef HOTBLK_JOB_JOB_H
#define HOTBLK_JOB_JOB_H

#include "job/link.h"

#define JOB_MAX_PLACES 32 /* sources, and as many targets */
#define JOB_MAX_WAIT_NS (20 * MS_NS) /* for writes in flight, without a hold */
#define JOB_MAX_AWAIT_NS (200 * MS_NS) /* by a read, for the job */
#define ERR_DIFFERS (-EILSEQ)

enum job_mode {
	JOB_OVERWRITE,
	JOB_REPAIR, /* it reads the targets too, and writes only the chunks that differ */
	JOB_COMPARE, /* it writes nothing, and a difference is ERR_DIFFERS */
	JOB_CHECK, /* it only reads the sources, and goes on without one that fails */
};

/* What a job does next. */
enum job_phase {
	JOB_IDLE,
	JOB_BEGIN,
	JOB_READ,
	JOB_WRITE,
	JOB_ADVANCE,
	JOB_FLUSH,
	JOB_COMMIT,
};

/* An extent's worth of a device: a slot, or an extent of the origin. */
struct job_place {
	/* The kind's to set, once the place has been added. */
	uint32_t buffer; /* a target's contents come from this one */
	bool checked; /* a source must have the next checksum */
	uint32_t expected_sum;
	bool watched; /* a target is a copy already, and its transaction is a watch */

	uint32_t slot; /* NO_SLOT on the origin */
	uint32_t device;
	uint64_t offset, bytes;
	uint32_t sum; /* of its contents, if the job is summed */
	int io_err; /* of its last transfer */
	int err; /* why it has dropped out of the job; ERR_DIFFERS for a wrong checksum too */
	bool written;
	uint32_t nr_merged; /* the places from this one on that share its transfer */
	struct job *job;
	struct link_transfer io;
};

/* A kind's own struct begins with this one. */
struct job {
	/* The kind's to set, before job_start() or in retry(). */
	uint32_t key; /* the extent or the stripe, for job_find() */
	enum job_mode mode;
	bool run; /* of extents: each source is for one target, and a target may fail alone */
	bool summed;
	bool recovery; /* a sweep has started it */
	uint32_t hold_ms; /* writes to its extents wait meanwhile, for so long at most */
	bool awaited; /* or else reads do */
	uint64_t pause_ns; /* before each try */
	uint64_t patience_ns; /* for I/O in flight to end, without a hold */
	bool background; /* its reads have a low I/O priority */
	bool unsynced; /* its writes need not be durable */
	struct hotblk_copy piece; /* the name of its targets, if they are a piece */
	uint64_t to_flush; /* stores, before the commit */

	enum job_phase phase;
	bool cancelled;
	uint32_t nr_tries, nr_pending;
	uint64_t retry_ns, give_up_ns;
	uint64_t done_bytes;
	uint64_t write_start_ns, write_ns;
	int flush_err;
	uint32_t nr_sources, nr_targets;
	struct job_queue *queue; /* this and the next last from job to job */
	uint8_t *buffers;
	struct job_place sources[JOB_MAX_PLACES], targets[JOB_MAX_PLACES];
};

struct job_ops {
	size_t job_bytes; /* of the kind's own struct */

	/* It is asked before each phase. */
	bool (*cancelled)(const struct job *job);
	/* Optional. It sees each chunk of the sources, and may fill the buffers after theirs. */
	int (*transform)(struct job *job);
	/* -EINPROGRESS has it called again at a later step. */
	int (*commit)(struct job *job);
	/* Optional. Returns true to begin again after the error. */
	bool (*retry)(struct job *job, int err);
	/* It is called exactly once, and closes the transactions that are still open. */
	void (*end)(struct job *job, int err);
	/* For job_queue_forget(): the slot has been dropped. */
	void (*forget)(struct job *job, uint32_t slot);
};

/* The jobs of one kind that may run at a time. */
struct job_queue {
	const struct job_ops *ops;
	struct link *link;
	uint32_t nr_jobs, nr_busy, nr_recovering;
	uint32_t chunk_bytes;
	size_t buffer_bytes; /* for each job */
	uint8_t *jobs;
	uint8_t *registered; /* the buffers of all jobs; if it is NULL, each makes its own */
	bool borrows; /* or has them only while it runs */
};

/* NOLINTBEGIN(bugprone-macro-parentheses): they declare their variables */
#define for_each_job(each, queue) \
	for (struct job *each = job_next(queue, NULL); each; each = job_next(queue, each))
#define for_each_source(each, job)                                                               \
	for (struct job_place *each = (job)->sources; each < (job)->sources + (job)->nr_sources; \
	     each++)
#define for_each_target(each, job)                                                               \
	for (struct job_place *each = (job)->targets; each < (job)->targets + (job)->nr_targets; \
	     each++)
/* NOLINTEND(bugprone-macro-parentheses) */

/* Each job has @nr_buffers of @chunk_bytes, which is no more than an extent. */
void job_queue_init(struct job_queue *queue, const struct job_ops *ops, struct link *link,
		    uint32_t nr_jobs, uint32_t chunk_bytes, uint32_t nr_buffers);
void job_queue_borrow(struct job_queue *queue);
/* Each of these makes all of its buffers at once. The second registers them with the loop. */
void job_queue_reserve(struct job_queue *queue);
int job_queue_register(struct job_queue *queue, struct loop *loop);
void job_queue_destroy(struct job_queue *queue);
/* Call it after any transfer has ended, and when the link says. */
void job_queue_step(struct job_queue *queue);
void job_queue_forget(struct job_queue *queue, uint32_t slot);

/* The busy job after @job, or the first; NULL at the end. */
struct job *job_next(const struct job_queue *queue, const struct job *job);
struct job *job_find(const struct job_queue *queue, uint32_t key);

/* A job without places, for the caller to fill in and start. There must be room. */
struct job *job_new(struct job_queue *queue);
struct job_place *job_add_source(struct job *job, uint32_t slot);
struct job_place *job_add_target(struct job *job, uint32_t slot);
/*
 * A target that starts @slot_offset into the slot, and up to @bytes of the origin as its source.
 * It may have none, so that there is only a transaction.
 */
void job_add_from_origin(struct job *job, uint32_t slot, uint64_t slot_offset, uint64_t offset,
			 uint64_t bytes);
/* Queues a change to the target's copy. */
struct hotblk_change *job_tell(struct job *job, enum hotblk_op op, const struct job_place *target);
/* It may end before this returns. */
void job_start(struct job *job);

/* The devices of all its places, a bit for each. */
uint64_t job_devices(const struct job *job);
bool job_has_slot(const struct job *job, uint32_t slot);

/* The sources have the first buffers, in order. */
static inline uint8_t *job_buffer(const struct job *job, uint32_t index)
{
	return job->buffers + (size_t)index * job->queue->chunk_bytes;
}

static inline void job_clear_sources(struct job *job)
{
	job->nr_sources = 0;
}

static inline void job_clear_places(struct job *job)
{
	job->nr_sources = job->nr_targets = 0;
}

/* It ends once its transfers have. */
static inline void job_cancel(struct job *job)
{
	job->cancelled = true;
}

#endif
