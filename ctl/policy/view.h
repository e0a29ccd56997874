/* SPDX-License-Identifier: GPL-2.0 */
/* What a policy sees of a volume, or of a simulated cluster. */
#ifndef HOTBLK_POLICY_VIEW_H
#define HOTBLK_POLICY_VIEW_H

#include "replica/pieces.h"
#include "replica/ranges.h"
#include "policy/constants.h"
#include "replica/map.h"
#include "policy/topology.h"

#define PLANNER_TICK_NS (250 * MS_NS) /* how often loads, and accesses that can wait, come in */
#define FAR_SLOWER 3 /* times, for a store to be in another tier */
#define JOB_MAX_BYTES MIB /* of a run; a larger extent is a job by itself */
#define SHARES_READERS 4096
#define SHARES_IDLE_NS (60 * SECOND_NS) /* without a read, after which a share is lent out */

struct tenant {
	uint32_t weight;
	uint32_t max_slots;
	uint64_t last_read_ns;
};

/*
 * Shares the stores out among tenants, which are groups of accessors. A copy
 * belongs to the tenant whose read led to it. Tenant 0 is everyone else.
 * It starts zeroed, and does nothing while it has no tenants.
 */
struct shares {
	uint32_t nr_tenants;
	struct tenant tenants[MAP_MAX_TENANTS];
	uint8_t tenant_of[64]; /* by accessor */

	struct {
		uint32_t extent;
		uint8_t tenant;
		bool used;
	} readers[SHARES_READERS];
};

/* May a new copy have a slot that is in use? */
enum claim {
	CLAIM_NONE,
	CLAIM_IF_BETTER, /* than the copy that is there */
	CLAIM_BY_RIGHT,
};

/* Tenants are numbered as they are added. An accessor is tenant 0's until it is assigned. */
void shares_add_tenant(struct shares *shares, uint32_t weight, uint32_t max_slots);
void shares_assign(struct shares *shares, uint32_t accessor, uint8_t tenant);
/* Returns the tenant that the read is charged to. */
uint8_t shares_note_read(struct shares *shares, uint32_t extent, uint64_t reader, uint64_t now_ns);
/* Returns the owner of a new copy: the tenant that has just read the extent, or one close to it. */
uint8_t shares_reader(const struct shares *shares, uint32_t extent);

bool shares_below_limit(const struct shares *shares, const struct map *map, uint8_t tenant);
enum claim shares_claim(const struct shares *shares, const struct map *map, uint8_t tenant,
			uint32_t slot, uint64_t now_ns);

struct view {
	/* Whoever makes the view sets these, before any planner has it. */
	const struct map *map;
	uint32_t extent_bytes;
	uint32_t nr_extents;
	uint32_t max_copies;
	uint32_t min_copies; /* on stores; 0 if there is an origin, and only then */
	uint32_t max_used_slots; /* 0 for no limit */
	uint64_t write_budget_bytes; /* a day, for each store; 0 for no limit */
	uint64_t copy_bytes_per_second; /* for all stores together; 0 for no limit */
	uint64_t memory_bytes; /* for pieces and a policy's history; 0 for the default */
	bool takes_pieces; /* the kernel does, and it can keep misses */
	bool *coded; /* for each extent; NULL if none can be */
	bool threads; /* a policy may start them */
	struct policy_constants constants;

	/* The functions below change these. */
	const struct pieces *pieces;
	bool (*uncoded)(const void *pool, uint32_t extent); /* a pool has this in place of @coded */
	const void *pool;
	uint64_t now_ns;
	uint64_t sample_ns; /* when the loads last came in */
	float cpu_load; /* of this node, 0 to 1 */
	uint32_t keep_bytes; /* the longest miss that the kernel keeps now */
	uint32_t nr_copying; /* extents */
	struct ranges pins;

	struct shares shares;
	struct device_load *devices;
	struct topology topology;
};

/* Gives a view that has its map its devices, the default constants and a volume's topology. */
void view_init(struct view *view);
void view_destroy(struct view *view);

void view_set_pieces(struct view *view, const struct pieces *pieces);
void view_set_pool(struct view *view, const void *pool,
		   bool (*uncoded)(const void *pool, uint32_t extent));
void view_set_time(struct view *view, uint64_t now_ns);
/* The devices' loads have just come in. */
void view_note_sample(struct view *view);
void view_set_cpu_load(struct view *view, float load);
void view_set_keep_bytes(struct view *view, uint32_t bytes);
void view_count_copying(struct view *view, int32_t change);
void view_set_pins(struct view *view, const struct ranges *pins);
/* A store that is draining is never writable. */
void view_set_service(struct view *view, uint32_t device, bool writable, bool readable);
void view_set_draining(struct view *view, uint32_t device, bool draining);

/* The two share the memory. */
uint32_t view_max_pieces(const struct view *view);
uint64_t view_history_bytes(const struct view *view);

/* How long a small read of the idle device takes a client. */
uint64_t view_delay_ns(const struct view *view, uint32_t client, uint32_t device);
/* Returns that of the device's node, or a default if that is not known. */
double view_failure_probability(const struct view *view, uint32_t device);
/* The origin counts as one copy. */
uint32_t view_count_copies(const struct view *view, uint32_t extent);
/* The same, without the copies that are being made or evicted. */
uint32_t view_count_settled_copies(const struct view *view, uint32_t extent);
/* The chance that all devices that have the extent fail at once. */
double view_loss_probability(const struct view *view, uint32_t extent);
float view_use(const struct view *view, uint32_t device);
/* Is the idle device @factor times slower than the other, by more than noise? */
bool view_far_slower(const struct view *view, uint32_t device, uint32_t than, uint32_t factor);
bool far_slower(uint32_t latency_ns, uint32_t than_ns, uint32_t factor);
/* Has the extent a copy on the node of the client's nearest store? */
bool view_has_at_home(const struct view *view, uint32_t extent, uint32_t client);

/* The cost of a read, when idle and at present: its latency, and more on a loaded node. */
float view_base_cost_ns(const struct view *view, uint32_t device);
float view_cost_ns(const struct view *view, uint32_t device);
/* Would a copy on @device be on the node of that in @slot? This machine's own stores are all apart. */
bool view_same_node(const struct view *view, uint32_t slot, uint32_t device);
bool view_same_rack(const struct view *view, uint32_t extent, uint32_t device);
/* Lists the stores that can copy @extent, the best first. @stores has HOTBLK_MAX_DEVICES entries. */
uint32_t view_rank_stores(const struct view *view, uint32_t extent, uint32_t *stores);

/* Its load over the last ticks, or what a burst makes of it just now if that is more. */
float view_origin_load(const struct view *view);
/* Would a copy that can wait be in the way of its readers? */
bool view_origin_busy(const struct view *view);
/* No store is much faster than the origin, so a miss is not worth a wake-up. */
bool view_can_wait(const struct view *view);
/* Is a read done sooner, on average, if it waits for a copy that is being made on @device? */
bool view_worth_awaiting(const struct view *view, uint32_t device);
bool view_evictable(const struct view *view, uint32_t slot);
/* For a new copy that is to be @tenant's: may it have a free slot, and may it have one that is used? */
bool view_has_room(const struct view *view, uint8_t tenant, uint32_t device);
enum claim view_claim(const struct view *view, uint8_t tenant, uint32_t slot);
bool view_can_code(const struct view *view, uint32_t extent);
bool view_can_copy(const struct view *view, uint32_t extent, uint32_t device);

static inline bool view_in_service(const struct view *view, uint32_t device)
{
	return view->devices[device].writable && view->devices[device].readable;
}

/* The reads around a fill must each fit one chunk of a job. */
static inline bool view_can_fill_extents(const struct view *view)
{
	return view->extent_bytes <= JOB_MAX_BYTES;
}

#endif
