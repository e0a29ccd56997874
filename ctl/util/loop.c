// SPDX-License-Identifier: GPL-2.0
#include <linux/ioprio.h>
#include <poll.h>

#include "util/log.h"
#include "util/loop.h"

#define RING_ENTRIES 256

int loop_init(struct loop *loop)
{
	int err = io_uring_queue_init(RING_ENTRIES, &loop->ring, 0);

	if (err)
		return fail(
			err,
			"cannot set up io_uring, which a controller needs: %s; see the sysctl kernel.io_uring_disabled",
			strerror(-err));
	loop->now_ns = clock_now_ns();
	loop->nr_transfers = loop->nr_abandoned = 0;
	TAILQ_INIT(&loop->transfers);
	return 0;
}

int loop_check(void)
{
	struct loop loop;
	int err = loop_init(&loop);

	if (!err)
		loop_exit(&loop);
	return err;
}

void loop_exit(struct loop *loop)
{
	io_uring_queue_exit(&loop->ring);
}

int loop_register(struct loop *loop, void *buffer, size_t bytes)
{
	struct iovec vector = { .iov_base = buffer, .iov_len = bytes };
	int err = io_uring_register_buffers(&loop->ring, &vector, 1);

	return err ? fail(err, "cannot register buffers with io_uring: %s", strerror(-err)) : 0;
}

void loop_allow_workers(struct loop *loop, uint32_t nr)
{
	uint32_t bounded_and_not[2] = { nr, 0 };

	io_uring_register_iowq_max_workers(&loop->ring, bounded_and_not);
}

static struct io_uring_sqe *next_sqe(struct loop *loop)
{
	struct io_uring_sqe *sqe;

	while (!(sqe = io_uring_get_sqe(&loop->ring)))
		io_uring_submit(&loop->ring);
	return sqe;
}

void loop_poll(struct loop *loop, struct loop_op *op, int fd)
{
	struct io_uring_sqe *sqe = next_sqe(loop);

	io_uring_prep_poll_add(sqe, fd, POLLIN);
	io_uring_sqe_set_data(sqe, op);
}

void loop_after(struct loop *loop, struct loop_timer *timer, uint64_t delay_ns)
{
	struct io_uring_sqe *sqe = next_sqe(loop);

	timer->delay.tv_sec = delay_ns / SECOND_NS;
	timer->delay.tv_nsec = delay_ns % SECOND_NS;
	io_uring_prep_timeout(sqe, &timer->delay, 0, 0);
	io_uring_sqe_set_data(sqe, &timer->op);
}

static void queue_transfer(struct loop_transfer *io)
{
	struct io_uring_sqe *sqe = next_sqe(io->loop);

	if (!io->bytes)
		io_uring_prep_fsync(sqe, io->fd, IORING_FSYNC_DATASYNC);
	else if (io->registered && io->write)
		io_uring_prep_write_fixed(sqe, io->fd, io->data, io->bytes, io->offset, 0);
	else if (io->registered)
		io_uring_prep_read_fixed(sqe, io->fd, io->data, io->bytes, io->offset, 0);
	else if (io->write)
		io_uring_prep_write(sqe, io->fd, io->data, io->bytes, io->offset);
	else
		io_uring_prep_read(sqe, io->fd, io->data, io->bytes, io->offset);
	if (io->bytes)
		sqe->rw_flags = io->write && !io->unsynced ? RWF_DSYNC : 0;
	/* In the idle class it could starve for seconds, with its transaction open. */
	if (io->background)
		sqe->ioprio = IOPRIO_PRIO_VALUE(IOPRIO_CLASS_BE, IOPRIO_BE_NR - 1);
	io_uring_sqe_set_flags(sqe, io->repeated || io->may_block ? IOSQE_ASYNC : 0);
	io_uring_sqe_set_data(sqe, &io->op);
}

static void transfer_ended(struct loop_op *op, int32_t result)
{
	struct loop_transfer *io = container_of(op, struct loop_transfer, op);

	if (io->abandoned) {
		io->loop->nr_abandoned--;
		return;
	}
	/* A full queue can turn the first, non-blocking, try away. A worker may wait. */
	if ((result == -EAGAIN || result == -EINTR) && !io->repeated) {
		io->repeated = true;
		queue_transfer(io);
		return;
	}
	io->loop->nr_transfers--;
	TAILQ_REMOVE(&io->loop->transfers, io, link);
	if (result >= 0)
		result = (uint32_t)result == io->bytes ? 0 : -EIO;
	io->done(io, result);
}

void loop_transfer(struct loop *loop, struct loop_transfer *transfer)
{
	transfer->loop = loop;
	transfer->op.done = transfer_ended;
	transfer->repeated = transfer->abandoned = false;
	transfer->serial = ++loop->last_serial;
	loop->nr_transfers++;
	TAILQ_INSERT_TAIL(&loop->transfers, transfer, link);
	queue_transfer(transfer);
}

uint64_t loop_oldest(const struct loop *loop, int fd, bool write)
{
	for (const struct loop_transfer *io = TAILQ_FIRST(&loop->transfers); io;
	     io = TAILQ_NEXT(io, link)) {
		if (io->fd == fd && io->write == write)
			return io->serial;
	}
	return 0;
}

void loop_abandon(struct loop *loop, int fd)
{
	io_uring_submit(&loop->ring);
	for (struct loop_transfer *io = TAILQ_FIRST(&loop->transfers), *next; io; io = next) {
		next = TAILQ_NEXT(io, link);
		if (io->fd != fd)
			continue;
		io->abandoned = true;
		TAILQ_REMOVE(&loop->transfers, io, link);
		loop->nr_transfers--;
		loop->nr_abandoned++;
	}
}

bool loop_reap(struct loop *loop)
{
	struct io_uring_cqe *cqe;

	while (!io_uring_peek_cqe(&loop->ring, &cqe)) {
		struct loop_op *op = io_uring_cqe_get_data(cqe);

		if (op->done == transfer_ended)
			transfer_ended(op, cqe->res);
		io_uring_cqe_seen(&loop->ring, cqe);
	}
	return !loop->nr_abandoned;
}

int loop_turn(struct loop *loop)
{
	int err = io_uring_submit_and_wait(&loop->ring, 1);
	struct io_uring_cqe *cqe;

	if (err < 0 && err != -EINTR && err != -EAGAIN && err != -EBUSY)
		return fail(err, "io_uring failed: %s", strerror(-err));
	loop->now_ns = clock_now_ns();
	while (!io_uring_peek_cqe(&loop->ring, &cqe)) {
		struct loop_op *op = io_uring_cqe_get_data(cqe);
		int32_t result = cqe->res;

		io_uring_cqe_seen(&loop->ring, cqe);
		op->done(op, result);
	}
	return 0;
}
