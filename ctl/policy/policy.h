/* SPDX-License-Identifier: GPL-2.0 */
/*
 * What a policy sees and what it may propose. Nothing in this folder does I/O or
 * reads a clock, so the same accesses and loads always give the same actions.
 */
#ifndef HOTBLK_POLICY_POLICY_H
#define HOTBLK_POLICY_POLICY_H

#include "map/ranges.h"
#include "policy/shares.h"

#define POLICY_DEFAULT "adaptive"
#define PLANNER_TICK_NS (250 * MS_NS) /* how often loads, and accesses that can wait, come in */
#define LOCAL_NODE 0
#define JOB_MAX_BYTES MIB /* of a run; a larger extent is a job by itself */

/* What an extent has had since it was last reported. */
struct access {
	uint32_t extent;
	uint32_t reads;
	uint32_t writes;
	uint64_t accessors; /* all that the extent has ever had, a bit for each */
	uint64_t
		reader; /* the bit of the one that has read it of late, or 0 if that is not known */
};

struct device_load {
	bool writable; /* it can take copies now */
	bool readable; /* it answers, and is not so slow that reads pass it by */
	bool draining; /* its copies are to go elsewhere */
	uint32_t idle_latency_ns; /* of a small read; 0 until it is measured */
	uint32_t latency_ns; /* the same at the present load */
	uint32_t write_ns; /* of a job, as the planner has seen it of late */
	uint32_t request_bytes; /* a longer I/O is split; 0 if it is not known */
	uint32_t queue_depth; /* 0 if it is not known */
	uint64_t bytes_per_second; /* what it can do */
	uint64_t used_bytes_per_second;
	uint64_t written_bytes; /* by anyone, since the view began */
	float load; /* 0 to 1: the share of an I/O's time that goes on waiting for others */

	uint8_t node; /* LOCAL_NODE, or a number that only its node has */
	uint8_t rack; /* likewise; 0 if it is not known */
	float node_load; /* 0 to 1, as the node's exporter has it; 0 without one */
	float failure_probability; /* of its node */
};

struct view {
	const struct map *map;
	uint64_t now_ns;
	uint32_t extent_bytes;
	uint32_t nr_extents;
	uint32_t max_copies;
	uint64_t write_budget_bytes; /* a day, for each store; 0 for no limit */
	uint64_t copy_bytes_per_second; /* likewise, for all together */
	struct ranges pins;
	struct shares shares;
	uint32_t nr_copying; /* extents; the planner keeps this */
	float cpu_load; /* of this node, 0 to 1 */
	struct device_load devices[HOTBLK_MAX_DEVICES];
};

enum action_kind {
	ACTION_COPY,
	ACTION_EVICT,
	ACTION_VERIFY, /* compare a saved copy with the origin; policies do not propose it */
};

struct action {
	enum action_kind kind;
	uint32_t extent;
	uint32_t device;
	uint32_t victim; /* COPY: the slot to take, or NO_SLOT for a free one */
	bool hold; /* COPY: make writes to the extent wait meanwhile */
};

/* The planner checks each action against the view, and passes over one that breaks a rule. */
struct policy_ops {
	const char *name;
	void *(*create)(const struct view *view);
	void (*destroy)(void *policy);

	/* Returns true to hear of the extent's next access at once, not at the next tick. */
	bool (*access)(void *policy, const struct access *access);
	/* Called whenever the mover has room. The view shows all earlier actions. */
	bool (*propose)(void *policy, struct action *action);
	/*
	 * Optional. The action's extent lies next to a copy that is about to be made,
	 * and can share its read. Returns true to take it along, and may set a victim.
	 */
	bool (*propose_neighbour)(void *policy, struct action *action);
	/* Optional. A copy was not made: -EAGAIN if writes came between. */
	void (*copy_failed)(void *policy, uint32_t extent, int err);
	/* Optional. The slot that the policy would miss least, or NO_SLOT. Pins take it. */
	uint32_t (*victim)(void *policy, uint32_t device);
	/* Optional. Heat, in recent reads, goes into the saved map and comes back from it. */
	float (*heat)(void *policy, uint32_t extent);
	void (*restore_heat)(void *policy, uint32_t extent, float heat);
};

extern const struct policy_ops adaptive_policy;
extern const struct policy_ops *const policies[]; /* ends in NULL */

const struct policy_ops *policy_find(const char *name);
const char *policy_names(void);

/* What a read of the device counts as, idle and at present: its latency, and more on a loaded node. */
float view_base_cost_ns(const struct view *view, uint32_t device);
float view_cost_ns(const struct view *view, uint32_t device);
/* Would a copy on @device be on the node of that in @slot? This machine's own stores are all apart. */
bool view_same_node(const struct view *view, uint32_t slot, uint32_t device);
/* The best store for a new copy of @extent that is not in @tried, a bit for each; or 0. */
uint32_t view_next_store(const struct view *view, uint32_t extent, uint64_t tried);

/* No store is much faster than the origin, so a miss is not worth a wake-up. */
bool view_can_wait(const struct view *view);
/* Is a read done sooner if it waits for a copy that is being made on @device? */
bool view_worth_awaiting(const struct view *view, uint32_t device);
bool view_evictable(const struct view *view, uint32_t slot);
/* For a new copy that is to be @tenant's: may it have a free slot, and may it have one that is used? */
bool view_has_room(const struct view *view, uint8_t tenant, uint32_t device);
enum claim view_claim(const struct view *view, uint8_t tenant, uint32_t slot);
bool view_can_copy(const struct view *view, uint32_t extent, uint32_t device);

#endif
