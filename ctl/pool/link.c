// SPDX-License-Identifier: GPL-2.0
#include "pool/link.h"
#include "util/log.h"

#define READ_ERRORS_TO_FAIL 16

bool pool_due(struct pool *pool, uint64_t ns)
{
	if (ns > pool_now(pool))
		pool->wake_ns = MIN(pool->wake_ns, ns);
	return ns <= pool_now(pool);
}

int pool_ask(struct pool *pool)
{
	uint32_t nr = pool->nr_changes;

	pool->nr_changes = 0;
	if (nr && !pool->err)
		pool->err = pool->ops->change(pool->host, pool->changes, nr);
	return pool->err ?: nr ? pool->changes[nr - 1].result : 0;
}

void pool_insist(struct pool *pool)
{
	uint32_t nr = pool->nr_changes;

	pool_ask(pool);
	for (uint32_t i = 0; i < nr && !pool->err; i++) {
		if (pool->changes[i].result)
			pool->err = fail(-EIO, "the kernel refuses the pool's map: %s",
					 strerror(-pool->changes[i].result));
	}
}

struct hotblk_change *tell_extent(struct pool *pool, enum hotblk_op op, uint32_t extent)
{
	if (pool->nr_changes == HOTBLK_MAX_CHANGES)
		pool_ask(pool);
	pool->changes[pool->nr_changes] = (struct hotblk_change){ .copy.extent = extent, .op = op };
	return &pool->changes[pool->nr_changes++];
}

struct hotblk_change *tell_slot(struct pool *pool, enum hotblk_op op, uint32_t slot)
{
	struct hotblk_change *change = tell_extent(pool, op, table_extent(&pool->table, slot));

	change->copy.device = table_device(&pool->table, slot);
	change->copy.slot = map_store_slot(&pool->table.map, slot);
	return change;
}

struct hotblk_change *tell_store(struct pool *pool, enum hotblk_op op, uint32_t device)
{
	struct hotblk_change *change = tell_extent(pool, op, 0);

	change->copy.device = device;
	return change;
}

void pool_report_loss(struct pool *pool)
{
	if (pool_now(pool) >= pool->loss_logged_ns)
		log_error(
			"a store went with unflushed writes that have no other copy; the next flush fails");
	pool->loss_logged_ns = pool_now(pool) + SECOND_NS;
	tell_extent(pool, HOTBLK_OP_LOSE, 0);
}

void pool_notice_failures(struct pool *pool)
{
	uint64_t failed = 0;

	pool->err = pool->err ?: pool->ops->get_failed(pool->host, &failed);
	for_each_device(device, pool->err ? 0 : failed & geometry_all(&pool->geometry))
		presence_fail(pool, device);
}

void pool_tell_state(struct pool *pool, uint32_t mode)
{
	struct pool_state state = { mode, pool->kernel.generation, pool->journal.head.activation };

	pool_ask(pool);
	pool->err = pool->err ?: pool->ops->set_pool(pool->host, &state);
	if (mode != KEEP_MODE)
		pool->kernel.mode = mode;
}

static void transfer_ended(struct loop_transfer *transfer, int err)
{
	struct pool_transfer *io = container_of(transfer, struct pool_transfer, transfer);
	struct pool *pool = io->pool;
	uint32_t *nr_errors = &pool->presence.nr_errors[io->device];

	pool->nr_transfers--;
	*nr_errors = err ? *nr_errors + 1 : 0;
	/* Unless the medium itself refused, a write may yet land. */
	if (*nr_errors >= READ_ERRORS_TO_FAIL ||
	    (err && transfer->write && (err != ERR_MEDIUM || !transfer->bytes)))
		presence_fail(pool, io->device);
	io->done(io, err ?: pool->err);
}

void pool_submit(struct pool *pool, struct pool_transfer *io, uint32_t device,
		 struct loop_transfer transfer)
{
	io->pool = pool;
	io->device = device;
	io->transfer = transfer;
	io->transfer.done = transfer_ended;
	pool->nr_transfers++;
	pool->ops->submit(pool->host, device, &io->transfer);
}
