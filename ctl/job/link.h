/* SPDX-License-Identifier: GPL-2.0 */
/*
 * How jobs and planners reach the kernel, the devices and the clock. Nothing above this does I/O
 * of its own, so a test can run all of it against simulated faults.
 */
#ifndef HOTBLK_JOB_LINK_H
#define HOTBLK_JOB_LINK_H

#include "kernel/netlink.h"
#include "policy/view.h"
#include "replica/geometry.h"
#include "util/loop.h"

#define ERR_MEDIUM (-ENODATA) /* what the block layer makes of a bad sector */
#define ERR_INTEGRITY (-EILSEQ) /* and of one that fails the checksum of dm-integrity */

/* All but the first two are netlink's commands. The last six are for pools alone. */
struct link_ops {
	int (*read)(void *context, uint32_t device, void *data, size_t bytes, uint64_t offset);
	void (*submit)(void *context, uint32_t device, struct loop_transfer *transfer);
	int (*change)(void *context, struct hotblk_change *changes, uint32_t nr);
	int (*get_deferred)(void *context, bool again, struct hotblk_deferred *list, uint32_t *nr);
	int (*dump)(void *context, uint32_t device, marked_fn *each, void *each_context);
	int (*get_failed)(void *context, uint64_t *stores);
	int (*set_state)(void *context, uint32_t device, enum hotblk_state state);
	int (*set_pool)(void *context, const struct pool_state *state);
	int (*get_stamps)(void *context, uint64_t stamps[HOTBLK_MAX_DEVICES]);
};

struct link_transfer {
	void (*done)(struct link_transfer *io, int err);
	struct link *link;
	uint32_t device;
	struct loop_transfer transfer;
};

struct link {
	/* The owner's to set. */
	const struct link_ops *ops;
	void *context;
	const struct geometry *geometry;
	const struct view *view; /* for the map and the clock */
	/* It hears of each transfer first, so that it can fail the store before a slot is dropped. */
	void (*transfer_ended)(struct link *link, const struct link_transfer *io, int err);

	int err; /* the first from the kernel. After it, nothing more is sent. */
	uint64_t wake_ns; /* when a step is due even if nothing happens; or UINT64_MAX */
	bool progressed;
	uint32_t nr_transfers;
	uint32_t nr_changes;
	struct hotblk_change changes[HOTBLK_MAX_CHANGES];
};

/* Each of these queues a change, for the caller to fill in further. The next link_ask() sends it. */
struct hotblk_change *link_tell(struct link *link, enum hotblk_op op, uint32_t extent);
struct hotblk_change *link_tell_slot(struct link *link, enum hotblk_op op, uint32_t slot);
struct hotblk_change *link_tell_store(struct link *link, enum hotblk_op op, uint32_t device);
/* Sends the changes that are queued, and returns the result of the last. */
int link_ask(struct link *link);
/* Where the next @nr changes will be. After link_ask() they have their results, until the next change. */
const struct hotblk_change *link_batch(struct link *link, uint32_t nr);

/* This one overtakes the changes that are queued. */
void link_set_state(struct link *link, uint32_t device, enum hotblk_state state);
uint64_t link_get_failed(struct link *link);
void link_set_pool(struct link *link, struct pool_state state);
/* Raises each store's entry to the stamp that the kernel has last written to it. */
void link_raise_stamps(struct link *link, uint64_t stores, uint64_t stamps[HOTBLK_MAX_DEVICES]);
void link_dump(struct link *link, uint32_t device, marked_fn *each, void *context);
uint32_t link_get_deferred(struct link *link, bool again, struct hotblk_deferred *list);

/* It takes the transfer as a loop does. After link->err none ends well. */
void link_submit(struct link *link, struct link_transfer *io, uint32_t device,
		 struct loop_transfer transfer);

/* True if that time has come. If not, it sees to a step then. */
bool link_due(struct link *link, uint64_t ns);

static inline uint64_t link_now(const struct link *link)
{
	return link->view->now_ns;
}

static inline int link_ask_slot(struct link *link, enum hotblk_op op, uint32_t slot)
{
	link_tell_slot(link, op, slot);
	return link_ask(link);
}

/* A step begins with UINT64_MAX, and 0 asks for another at once. */
static inline void link_set_wake(struct link *link, uint64_t ns)
{
	link->wake_ns = ns;
}

/* Something has ended that a deferred bio may be waiting for. */
static inline void link_note_progress(struct link *link)
{
	link->progressed = true;
}

static inline bool link_take_progress(struct link *link)
{
	bool progressed = link->progressed;

	link->progressed = false;
	return progressed;
}

static inline void link_fail(struct link *link, int err)
{
	link->err = link->err ?: err;
}

#endif
