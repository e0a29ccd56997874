// SPDX-License-Identifier: GPL-2.0
#include "job/buffers.h"
#include "job/job.h"
#include "replica/code.h"

#define RETRY_NS MS_NS

typedef int (*phase_fn)(struct job *job);

static void transfer_ended(struct link_transfer *io, int err)
{
	struct job_place *place = container_of(io, struct job_place, io);

	place->job->nr_pending--;
	if (!io->transfer.bytes)
		place->job->flush_err = place->job->flush_err ?: err;
	for (uint32_t i = 0; i < place->nr_merged; i++)
		place[i].io_err = err;
}

static void submit(struct job *job, struct job_place *place, struct loop_transfer transfer)
{
	job->nr_pending++;
	place->job = job;
	place->io.done = transfer_ended;
	transfer.registered = transfer.data && job->queue->registered;
	transfer.background = job->background && !transfer.write;
	transfer.unsynced = job->unsynced;
	link_submit(job->queue->link, &place->io, place->device, transfer);
}

/* The last extent of a mirror volume may be short. */
static uint32_t chunk_bytes(const struct job *job, const struct job_place *place)
{
	return MIN(place->bytes - job->done_bytes, job->queue->chunk_bytes);
}

/* Reads the @chosen places into the buffers from @first_buffer on, or else writes them. */
static void transfer_chunk(struct job *job, struct job_place *places, uint64_t chosen, bool write,
			   uint32_t first_buffer)
{
	while (chosen) {
		uint32_t first = __builtin_ctzll(chosen), nr = 1;
		struct job_place *place = &places[first];
		uint32_t bytes = chunk_bytes(job, place);

		/* Neighbours in a run share a transfer. */
		while (job->run && chosen >> (first + nr) & 1 &&
		       place[nr].offset == place->offset + bytes)
			bytes += chunk_bytes(job, &place[nr++]);
		chosen &= UINT64_MAX << (first + nr);
		place->nr_merged = nr;
		if (!bytes)
			continue;
		submit(job, place,
		       (struct loop_transfer){
			       .write = write,
			       .data = job_buffer(job,
						  write ? place->buffer : first_buffer + first),
			       .bytes = bytes,
			       .offset = place->offset + job->done_bytes });
	}
}

/* The targets that are still in the job, a bit for each. */
static uint64_t live_targets(struct job *job)
{
	uint64_t live = 0;

	for_each_target(target, job)
		live |= (uint64_t)!target->err << (target - job->targets);
	return live;
}

/* A run goes on while it has a target. Any other job needs them all. */
static int targets_err(struct job *job)
{
	if (job->run && live_targets(job))
		return 0;
	for_each_target(target, job) {
		if (target->err)
			return target->err;
	}
	return 0;
}

struct hotblk_change *job_tell(struct job *job, enum hotblk_op op, const struct job_place *target)
{
	struct hotblk_change *change = link_tell_slot(job->queue->link, op, target->slot);

	if (copy_run(&job->piece).nr)
		change->copy = job->piece;
	return change;
}

/* The kernel does not wait for writes in flight, or for a slot's last reads. This does. */
static int begin(struct job *job)
{
	struct link *link = job->queue->link;
	const struct hotblk_change *answer;
	bool waiting = false;

	if (!link_due(link, job->retry_ns))
		return -EINPROGRESS;
	answer = link_batch(link, job->nr_targets);
	for_each_target(target, job) {
		struct hotblk_change *change =
			job_tell(job, target->watched ? HOTBLK_OP_WATCH : HOTBLK_OP_BEGIN, target);

		change->hold_ms = job->awaited ? JOB_MAX_AWAIT_NS / MS_NS : job->hold_ms;
		change->flags = job->awaited ? HOTBLK_CHANGE_F_READS : 0;
	}
	link_ask(link);
	for_each_target(target, job) {
		target->err = answer->result == -EBUSY ? -EAGAIN : answer->result;
		waiting |= target->err == -EAGAIN;
		answer++;
	}
	job->retry_ns = link_now(link) + RETRY_NS;
	/* Reads may be waiting for the targets that did begin. */
	if (waiting && link_now(link) < job->give_up_ns && !(job->awaited && live_targets(job)))
		return 0;
	job->phase = JOB_READ;
	return targets_err(job);
}

static int read_chunk(struct job *job)
{
	uint64_t sources = 0;

	for_each_source(source, job)
		sources |= (uint64_t)!source->err << (source - job->sources);
	job->phase = JOB_WRITE;
	transfer_chunk(job, job->sources, sources, false, 0);
	if (job->mode == JOB_REPAIR || job->mode == JOB_COMPARE)
		transfer_chunk(job, job->targets, live_targets(job), false, job->nr_sources);
	return 0;
}

/* A checksum covers a whole extent, so a wrong one shows at the last chunk. */
static int check_sources(struct job *job)
{
	int err = 0;

	for_each_source(source, job) {
		uint32_t bytes = chunk_bytes(job, source);
		bool last = job->done_bytes + bytes == source->bytes;

		if (job->summed)
			source->sum = code_sum(source->sum, job_buffer(job, source - job->sources),
					       bytes);
		if (source->io_err)
			source->err = -EIO;
		else if (last && source->checked && source->sum != source->expected_sum)
			source->err = ERR_DIFFERS;
		err = err ?: source->err;
	}
	return job->mode == JOB_CHECK ? 0 : err;
}

static bool is_up_to_date(const struct job *job, const struct job_place *target)
{
	const uint8_t *old = job_buffer(job, job->nr_sources + (target - job->targets));

	return job->mode != JOB_OVERWRITE && !target->io_err &&
	       !memcmp(old, job_buffer(job, target->buffer), chunk_bytes(job, target));
}

static int write_chunk(struct job *job)
{
	const struct job_ops *ops = job->queue->ops;
	int err = check_sources(job);
	uint64_t chosen = 0;

	if (!err && ops->transform)
		err = ops->transform(job);
	if (err)
		return err;
	job->phase = JOB_ADVANCE;
	if (job->mode == JOB_CHECK)
		return 0;
	for_each_target(target, job) {
		if (job->summed)
			target->sum = code_sum(target->sum, job_buffer(job, target->buffer),
					       chunk_bytes(job, target));
		if (target->err || is_up_to_date(job, target))
			continue;
		if (job->mode == JOB_COMPARE) {
			target->err = target->io_err ? -EIO : ERR_DIFFERS;
			continue;
		}
		target->written = true;
		chosen |= UINT64_C(1) << (target - job->targets);
	}
	job->write_start_ns = link_now(job->queue->link);
	transfer_chunk(job, job->targets, chosen, true, 0);
	return 0;
}

static int advance(struct job *job)
{
	const struct job_place *first = job->nr_targets ? job->targets : job->sources;

	for_each_target(target, job) {
		if (target->io_err)
			target->err = -EIO;
	}
	job->write_ns += link_now(job->queue->link) - job->write_start_ns;
	job->done_bytes += job->queue->chunk_bytes;
	job->phase = job->done_bytes < first->bytes ? JOB_READ : JOB_FLUSH;
	return targets_err(job);
}

/* The flushes borrow the places that the sources leave unused. */
static int flush(struct job *job)
{
	if (job->flush_err)
		return job->flush_err;
	if (!job->to_flush)
		job->phase = JOB_COMMIT;
	for (uint32_t i = job->nr_sources; job->to_flush && i < JOB_MAX_PLACES; i++) {
		job->sources[i] = (struct job_place){ .device = __builtin_ctzll(job->to_flush) };
		job->to_flush &= job->to_flush - 1;
		submit(job, &job->sources[i], (struct loop_transfer){ .write = true });
	}
	return 0;
}

static void begin_try(struct job *job)
{
	job->phase = job->nr_targets || job->nr_sources ? JOB_BEGIN : JOB_COMMIT;
	job->nr_tries++;
	job->done_bytes = 0;
	job->retry_ns = link_now(job->queue->link) + job->pause_ns;
	job->give_up_ns = job->retry_ns +
			  (job->hold_ms ? job->hold_ms * MS_NS / 2 : job->patience_ns);
	for_each_source(source, job)
		source->sum = source->err = source->io_err = 0;
	for_each_target(target, job)
		target->sum = target->err = target->io_err = 0;
}

static void end(struct job *job, int err)
{
	job->queue->ops->end(job, err);
	job->phase = JOB_IDLE;
	if (job->queue->borrows) {
		buffer_return(job->buffers, job->queue->buffer_bytes);
		job->buffers = NULL;
	}
	job->queue->nr_busy--;
	job->queue->nr_recovering -= job->recovery;
	link_note_progress(job->queue->link);
}

/* Goes on until the job has ended, or has to wait. */
static void run(struct job *job)
{
	const struct job_ops *ops = job->queue->ops;
	const phase_fn phases[] = {
		[JOB_BEGIN] = begin,	 [JOB_READ] = read_chunk, [JOB_WRITE] = write_chunk,
		[JOB_ADVANCE] = advance, [JOB_FLUSH] = flush,	  [JOB_COMMIT] = ops->commit,
	};

	while (job->phase != JOB_IDLE && !job->nr_pending) {
		bool last = job->phase == JOB_COMMIT;
		int err = job->cancelled || ops->cancelled(job) ? -ECANCELED :
								  phases[job->phase](job);

		if (err == -EINPROGRESS)
			break;
		if (err && err != -ECANCELED && ops->retry && ops->retry(job, err))
			begin_try(job);
		else if (err || last)
			end(job, err);
	}
}

void job_start(struct job *job)
{
	job->queue->nr_busy++;
	job->queue->nr_recovering += job->recovery;
	begin_try(job);
	run(job);
}

static struct job_place *set_place(struct job *job, struct job_place *place, uint32_t slot)
{
	const struct link *link = job->queue->link;
	const struct map *map = link->view->map;
	uint32_t device = map->slots[slot].device;

	*place = (struct job_place){ .slot = slot, .device = device };
	place->offset = geometry_slot_offset(link->geometry, device, map_store_slot(map, slot));
	place->bytes = geometry_extent_bytes(link->geometry);
	return place;
}

struct job_place *job_add_source(struct job *job, uint32_t slot)
{
	return set_place(job, &job->sources[job->nr_sources++], slot);
}

struct job_place *job_add_target(struct job *job, uint32_t slot)
{
	return set_place(job, &job->targets[job->nr_targets++], slot);
}

void job_add_from_origin(struct job *job, uint32_t slot, uint64_t slot_offset, uint64_t offset,
			 uint64_t bytes)
{
	uint64_t end = job->queue->link->geometry->sectors * SECTOR_BYTES;
	struct job_place *target = job_add_target(job, slot);

	target->offset += slot_offset;
	target->bytes = MIN(bytes, end - MIN(offset, end));
	target->buffer = job->nr_sources;
	job->sources[job->nr_sources++] = (struct job_place){ .slot = NO_SLOT,
							      .device = HOTBLK_ORIGIN,
							      .offset = offset,
							      .bytes = target->bytes };
}

uint64_t job_devices(const struct job *job)
{
	uint64_t devices = 0;

	for (uint32_t i = 0; i < job->nr_sources; i++)
		devices |= DEVICE_BIT(job->sources[i].device);
	for (uint32_t i = 0; i < job->nr_targets; i++)
		devices |= DEVICE_BIT(job->targets[i].device);
	return devices;
}

bool job_has_slot(const struct job *job, uint32_t slot)
{
	bool found = false;

	for (uint32_t i = 0; i < job->nr_sources; i++)
		found |= job->sources[i].slot == slot;
	for (uint32_t i = 0; i < job->nr_targets; i++)
		found |= job->targets[i].slot == slot;
	return found;
}

static struct job *job_at(const struct job_queue *queue, uint32_t index)
{
	return (struct job *)(queue->jobs + index * queue->ops->job_bytes);
}

struct job *job_new(struct job_queue *queue)
{
	struct job *job = job_at(queue, 0);

	for (uint32_t i = 1; job->phase != JOB_IDLE; i++)
		job = job_at(queue, i);
	memset(job, 0, offsetof(struct job, queue));
	job->queue = queue;
	if (!job->buffers)
		job->buffers = (queue->borrows ? buffer_borrow : xaligned)(queue->buffer_bytes);
	return job;
}

struct job *job_next(const struct job_queue *queue, const struct job *job)
{
	uint32_t i = job ? ((const uint8_t *)job - queue->jobs) / queue->ops->job_bytes + 1 : 0;

	for (; queue->nr_busy && i < queue->nr_jobs; i++) {
		if (job_at(queue, i)->phase != JOB_IDLE)
			return job_at(queue, i);
	}
	return NULL;
}

struct job *job_find(const struct job_queue *queue, uint32_t key)
{
	for_each_job(job, queue) {
		if (job->key == key)
			return job;
	}
	return NULL;
}

void job_queue_step(struct job_queue *queue)
{
	for_each_job(job, queue)
		run(job);
}

void job_queue_forget(struct job_queue *queue, uint32_t slot)
{
	for_each_job(job, queue)
		queue->ops->forget(job, slot);
}

void job_queue_init(struct job_queue *queue, const struct job_ops *ops, struct link *link,
		    uint32_t nr_jobs, uint32_t chunk_bytes, uint32_t nr_buffers)
{
	*queue = (struct job_queue){ .ops = ops,
				     .link = link,
				     .nr_jobs = nr_jobs,
				     .chunk_bytes = chunk_bytes };
	queue->buffer_bytes = (size_t)nr_buffers * chunk_bytes;
	queue->jobs = xcalloc(nr_jobs, ops->job_bytes);
}

int job_queue_register(struct job_queue *queue, struct loop *loop)
{
	queue->registered = xaligned(queue->nr_jobs * queue->buffer_bytes);
	for (uint32_t i = 0; i < queue->nr_jobs; i++)
		job_at(queue, i)->buffers = queue->registered + i * queue->buffer_bytes;
	return loop_register(loop, queue->registered, queue->nr_jobs * queue->buffer_bytes);
}

void job_queue_borrow(struct job_queue *queue)
{
	queue->borrows = true;
}

void job_queue_reserve(struct job_queue *queue)
{
	for (uint32_t i = 0; i < queue->nr_jobs; i++)
		job_at(queue, i)->buffers = xaligned(queue->buffer_bytes);
}

void job_queue_destroy(struct job_queue *queue)
{
	for (uint32_t i = 0; !queue->registered && i < queue->nr_jobs; i++) {
		if (queue->borrows)
			buffer_return(job_at(queue, i)->buffers, queue->buffer_bytes);
		else
			free(job_at(queue, i)->buffers);
	}
	free(queue->registered);
	free(queue->jobs);
}
