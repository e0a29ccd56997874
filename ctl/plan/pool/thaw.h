/* SPDX-License-Identifier: GPL-2.0 */
/* Gives coded extents plain copies again: for a write, for their heat, or because a member is lost. */
#ifndef HOTBLK_PLAN_POOL_THAW_H
#define HOTBLK_PLAN_POOL_THAW_H

#include "pool/stripe_job.h"

/* It has no job, and no change on its way to the log. */
bool stripe_is_idle(const struct pool *pool, const struct stripe *stripe);
bool stripe_can_decode(const struct pool *pool, const struct stripe *stripe, uint32_t position);

/*
 * These two complete a @plan that says only who wants it, and return -EINPROGRESS if they have
 * started it. After the first the extent leaves its stripe, and after the second it stays coded.
 */
int thaw_member(struct pool *pool, uint32_t member, struct stripe_plan plan);
int thaw_copy_out(struct pool *pool, uint32_t member, struct stripe_plan plan);

/*
 * These two return -EAGAIN if the job is under way or may yet be. Unless a bio has @awaited it,
 * a thaw gives -EBUSY if the job queue is full. The @device has failed the read, or is 0.
 */
int thaw_extent(struct pool *pool, uint32_t extent, bool awaited);
int thaw_degraded_read(struct pool *pool, uint32_t extent, uint32_t device);

#endif
