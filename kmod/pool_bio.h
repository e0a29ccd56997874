/* SPDX-License-Identifier: GPL-2.0 */
/* What pool_dispatch.c, pool_read.c and pool_write.c share. */
#ifndef HOTBLK_POOL_BIO_H
#define HOTBLK_POOL_BIO_H

#include "pool_io.h"
#include "route.h"

void hotblk_pool_start_read(struct hotblk_pool_io *io);
void hotblk_pool_start_write(struct hotblk_pool_io *io);
u32 hotblk_pool_estimate_run(struct hotblk_pool_io *io, u32 sectors);

static inline struct bio *bio_of(struct hotblk_pool_io *io)
{
	return dm_bio_from_per_bio_data(io, sizeof(*io));
}

static inline void end(struct hotblk_pool_io *io, blk_status_t status)
{
	bio_of(io)->bi_status = status;
	bio_endio(bio_of(io));
}

static inline void go_on_slowly(struct hotblk_pool_io *io, work_func_t func)
{
	INIT_WORK(&io->work, func);
	queue_work(io->pool->vol.slow_wq, &io->work);
}

/* Under the lock. It returns true, so that a caller can say that the bio is out of its hands. */
static inline bool defer(struct hotblk_pool_io *io)
{
	hotblk_defer(&io->pool->deferrals, &io->deferral);
	return true;
}

/* The copy has failed this bio. In any context. */
static inline void blame(struct hotblk_pool_io *io, struct hotblk_slot *slot)
{
	guard(spinlock_irqsave)(&io->pool->lock);
	io->deferral.info.device = hotblk_slot_device(slot);
	hotblk_pool_demote(io->pool, slot);
}

static inline bool is_behind(struct hotblk_volume *vol, const struct hotblk_slot *slot)
{
	return hotblk_slot_has(slot, HOTBLK_SLOT_UNSYNCED) &&
	       READ_ONCE(hotblk_store(vol, slot)->behind);
}

#endif
