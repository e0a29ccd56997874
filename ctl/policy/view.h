/* SPDX-License-Identifier: GPL-2.0 */
/* What a policy sees of a volume, or of a simulated cluster. */
#ifndef HOTBLK_POLICY_VIEW_H
#define HOTBLK_POLICY_VIEW_H

#include "replica/ranges.h"
#include "policy/constants.h"
#include "policy/shares.h"
#include "policy/topology.h"

#define PLANNER_TICK_NS (250 * MS_NS) /* how often loads, and accesses that can wait, come in */
#define LOCAL_NODE 0
#define FAR_SLOWER 3 /* times, for a store to be in another tier */
#define JOB_MAX_BYTES MIB /* of a run; a larger extent is a job by itself */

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

	uint32_t node; /* LOCAL_NODE, or a number that only its node has */
	uint32_t rack; /* likewise; 0 if it is not known */
	float node_load; /* 0 to 1, as the node's exporter has it; 0 without one */
	float cpu_load; /* of its node, like the next */
	float failure_probability;
	uint32_t vertex; /* in the topology */
	uint32_t workload; /* the reads that it may serve in a time slot; 0 for no limit */
};

struct view {
	const struct map *map;
	uint64_t now_ns;
	uint64_t sample_ns; /* when the loads last came in */
	uint32_t extent_bytes;
	uint32_t nr_extents;
	uint32_t max_copies;
	uint32_t min_copies; /* on stores; 0 if there is an origin, and only then */
	uint32_t max_used_slots; /* 0 for no limit */
	uint64_t write_budget_bytes; /* a day, for each store; 0 for no limit */
	uint64_t copy_bytes_per_second; /* likewise, for all together */
	bool *coded; /* for each extent; NULL if none can be */
	bool (*uncoded)(const void *pool, uint32_t extent); /* in its place, for a pool */
	const void *pool;
	bool threads; /* a policy may start them */
	struct policy_constants constants;
	struct ranges pins;
	struct shares shares;
	uint32_t nr_copying; /* extents; the planner keeps this */
	float cpu_load; /* of this node, 0 to 1 */
	struct device_load *devices;
	struct topology topology;
};

/* For a view that has its map. It gives it devices, the usual constants, and a volume's topology. */
void view_init(struct view *view);
void view_destroy(struct view *view);

/* How long a small read of the idle device takes a client. */
uint64_t view_delay_ns(const struct view *view, uint32_t client, uint32_t device);
/* That of its node, or a usual one if that is not known. */
double view_failure_probability(const struct view *view, uint32_t device);
/* The origin counts as one. */
uint32_t view_count_copies(const struct view *view, uint32_t extent);
/* Likewise, but not those that are on their way in or out. */
uint32_t view_count_settled_copies(const struct view *view, uint32_t extent);
/* Of all that have the extent at once. */
double view_loss_probability(const struct view *view, uint32_t extent);
float view_use(const struct view *view, uint32_t device);
/* Idle, and beyond doubt. */
bool view_far_slower(const struct view *view, uint32_t device, uint32_t than, uint32_t factor);
/* Has the extent a copy on the node of the client's nearest store? */
bool view_has_at_home(const struct view *view, uint32_t extent, uint32_t client);

/* What a read of the device counts as, idle and at present: its latency, and more on a loaded node. */
float view_base_cost_ns(const struct view *view, uint32_t device);
float view_cost_ns(const struct view *view, uint32_t device);
/* Would a copy on @device be on the node of that in @slot? This machine's own stores are all apart. */
bool view_same_node(const struct view *view, uint32_t slot, uint32_t device);
/* For a volume: the best store for a new copy of @extent that is not in @tried, a bit for each; or 0. */
uint32_t view_next_store(const struct view *view, uint32_t extent, uint64_t tried);

/* No store is much faster than the origin, so a miss is not worth a wake-up. */
bool view_can_wait(const struct view *view);
/* Is a read done sooner if it waits for a copy that is being made on @device? */
bool view_worth_awaiting(const struct view *view, uint32_t device);
bool view_evictable(const struct view *view, uint32_t slot);
/* For a new copy that is to be @tenant's: may it have a free slot, and may it have one that is used? */
bool view_has_room(const struct view *view, uint8_t tenant, uint32_t device);
enum claim view_claim(const struct view *view, uint8_t tenant, uint32_t slot);
bool view_can_code(const struct view *view, uint32_t extent);
bool view_can_copy(const struct view *view, uint32_t extent, uint32_t device);

#endif
