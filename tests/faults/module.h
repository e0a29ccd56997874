/* SPDX-License-Identifier: GPL-2.0 */
/* A model of the module, as hotblk_netlink.h describes it. */
#ifndef HOTBLK_TESTS_FAULTS_MODULE_H
#define HOTBLK_TESTS_FAULTS_MODULE_H

#include "silent.h"

#define MAX_REQUESTS 64

struct model_slot {
	enum {
		FREE,
		OPEN,
		SPOILED,
		LIVE
	} state;
	uint32_t device, number, extent;
	uint32_t marks;
	uint32_t nr_users;
	bool watched, zeroing;
	bool written[2];
};

struct model_store {
	enum hotblk_state state;
	uint64_t nr_written, nr_flushed, nr_before_age;
	bool age;
	struct model_slot slots[MAX_SLOTS];
};

struct model_extent {
	struct model_slot *slots[HOTBLK_MAX_COPIES + 1]; /* it ends in NULL */
	bool fresh, sealed, broken;
	uint32_t filled, started; /* blocks */
	uint64_t ticket;
	uint32_t nr_writing;
	uint64_t hold_until_ns;
};

struct module {
	struct pool_state state;
	bool stale, announced;
	struct model_store stores[MAX_DISKS];
	struct model_extent extents[NR_EXTENTS];
	struct request *requests[MAX_REQUESTS];
	uint32_t nr_flying;
	uint64_t last_ticket;
	uint32_t nr_losses, nr_losses_told;
};

extern struct module module;

/* NOLINTBEGIN(bugprone-macro-parentheses): it declares its variable */
#define for_each_slot(slot, extent)                                               \
	for (struct model_slot **slot##_at = module.extents[extent].slots, *slot; \
	     (slot = *slot##_at); slot##_at++)
/* NOLINTEND(bugprone-macro-parentheses) */

static inline bool present(uint32_t device)
{
	return module.stores[device].state != HOTBLK_STATE_FAILED &&
	       module.stores[device].state != HOTBLK_STATE_JOINING;
}

static inline bool dirty(uint32_t device)
{
	return module.stores[device].nr_written != module.stores[device].nr_flushed;
}

bool module_appending(uint32_t extent);
bool module_concerns(const struct request *request, uint32_t extent);
/* With an error it ends so. */
void module_wake(struct request *request, int err);

#endif
