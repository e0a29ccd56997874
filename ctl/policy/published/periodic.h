/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The frame of the published policies. After each time slot, a round goes through the history and
 * fills the backlog, in small steps so that no size of volume holds up the event loop.
 * A policy's own struct begins with struct periodic.
 */
#ifndef HOTBLK_POLICY_PUBLISHED_PERIODIC_H
#define HOTBLK_POLICY_PUBLISHED_PERIODIC_H

#include "policy/policy.h"

#define HISTORY_SLOTS 5 /* the present one, and four that have ended */
#define HISTORY_MAX_EXTENTS (1U << 21) /* beside those that have copies */

enum {
	THIS_SLOT,
	LAST_SLOT
};

struct tally {
	uint32_t reads[HISTORY_SLOTS];
	uint32_t writes[2];
	uint32_t demands[2]; /* for each slot, the number plus 1 of its first reader's entry */
	uint32_t slot; /* the time slot that it has been brought up to */
	uint64_t last_ns; /* of its last read; 0 if it has had none */
	uint8_t age; /* in slots, up to HISTORY_SLOTS */
	uint8_t nr_reports; /* in this slot */
	bool spoiled; /* a write spoiled its last copy */

	/* These are for the policy's own use. */
	uint8_t verdict;
	uint32_t target;
	float score;
};

struct demand {
	uint32_t client;
	uint32_t reads;
	uint32_t next;
	uint64_t last_ns;
};

/* Counts each extent's reads by time slot, and by client for the last two slots. */
struct history {
	const struct view *view;
	struct index tallies;
	struct index demands[2]; /* by the slot's parity */
	uint32_t slot;
	uint64_t slot_end_ns;
};

void history_init(struct history *history, const struct view *view);
void history_destroy(struct history *history);
/* Returns true if a slot has ended since the last call. */
bool history_advance(struct history *history);

/* A tally moves when another is added or removed. The first gives NULL if the history is full. */
struct tally *history_count(struct history *history, const struct access *access);
struct tally *history_touch(struct history *history, uint32_t extent);
struct tally *history_find(struct history *history, uint32_t extent); /* or NULL */
struct tally *history_at(struct history *history, uint32_t number);

/* Sums the reads of all the slots that it remembers. */
uint64_t tally_reads(const struct tally *tally);

static inline const struct demand *history_demand(const struct history *history, uint32_t when,
						  uint32_t number)
{
	return number ? index_at(&history->demands[(history->slot - when) % 2], number - 1) : NULL;
}

#define for_each_demand(demand, history, tally, when)                                    \
	for ((demand) = history_demand(history, when, (tally)->demands[when]); (demand); \
	     (demand) = history_demand(history, when, (demand)->next))

#define NR_VICTIMS 8
#define ARGUMENT_EVICT (1U << 31) /* with a device, for periodic_apply() */
#define RANKS_FOR_READS 66
#define RANK_EVICT RANKS_FOR_READS /* evictions come before copies, as they make room */
#define RANK_URGENT (RANK_EVICT + 1) /* this rank drops its oldest items to stay short */

struct item {
	uint32_t extent;
	uint32_t argument;
};

/* A priority queue of what a policy means to do. Within a rank, the latest item comes first. */
struct backlog {
	struct {
		struct item *at;
		uint32_t nr, room;
	} ranks[RANK_URGENT + 1];
	uint32_t top; /* no higher rank has anything */
};

struct periodic;

/* All but act() are optional. */
struct periodic_ops {
	uint32_t nr_passes;
	uint32_t max_reports; /* in a slot, after which an extent's reads can wait for a tick */
	void (*destroy)(struct periodic *self);
	void (*read)(struct periodic *self, const struct access *access, struct tally *tally);
	void (*think)(struct periodic *self);
	void (*begin)(struct periodic *self); /* of a round */
	/* Called for each extent in each pass. It must add no tally. */
	void (*visit)(struct periodic *self, uint32_t pass, uint32_t extent, struct tally *tally);
	/* Called after the passes for a small step, and again while it returns true. */
	bool (*finish)(struct periodic *self);
	/* Turns an item into an action. It is repeated until it returns false or is refused. */
	bool (*act)(struct periodic *self, struct item item, struct tally *tally,
		    struct action *action);
	/* The least worth is evicted first. The default is the reads, then the time of the last. */
	double (*worth)(struct periodic *self, uint32_t extent, const struct tally *tally);
};

struct victims {
	uint64_t chosen_ns;
	uint8_t tenant; /* that may take them */
	uint32_t cursor; /* where the next search begins */
	uint32_t nr;
	struct victim_entry {
		uint32_t slot, extent;
		double worth;
		enum claim claim;
	} at[NR_VICTIMS]; /* the least worth last */
};

struct periodic {
	const struct view *view;
	const struct periodic_ops *ops;
	struct history history;
	struct backlog backlog;
	struct victims *victims; /* for each device */
	uint64_t random;

	bool in_round;
	bool adopted;
	uint32_t stage, cursor;
	uint32_t nr_steps; /* in this call of think(); a long one may add to it */
	bool acting, cut_short;
	struct item item;
	bool acted; /* on that item */
	uint32_t map_before; /* the map's number of changes at that time */
};

void backlog_destroy(struct backlog *backlog);
void backlog_push(struct backlog *backlog, uint32_t rank, uint32_t extent, uint32_t argument);
bool backlog_pop(struct backlog *backlog, uint32_t lowest_rank, struct item *item);
/* Drops all items but the urgent ones. */
void backlog_forget(struct backlog *backlog);
/* The rank rises by two with each doubling of the reads. */
uint32_t backlog_rank(uint32_t reads);

void *periodic_create(const struct view *view, const struct periodic_ops *ops, size_t bytes);
/* It fits worth(). */
double periodic_score(struct periodic *self, uint32_t extent, const struct tally *tally);

/* These fit struct policy_ops. */
void periodic_destroy(void *policy);
bool periodic_access(void *policy, const struct access *access);
bool periodic_think(void *policy);
bool periodic_propose(void *policy, struct action *action);
void periodic_copy_failed(void *policy, uint32_t extent, int err);
uint32_t periodic_victim(void *policy, uint32_t device);
float periodic_heat(void *policy, uint32_t extent);
void periodic_restore_heat(void *policy, uint32_t extent, float heat);

/* clang-format off */
#define PERIODIC_OPS \
	.destroy = periodic_destroy, .access = periodic_access, .think = periodic_think, \
	.propose = periodic_propose, .copy_failed = periodic_copy_failed, \
	.victim = periodic_victim, .heat = periodic_heat, .restore_heat = periodic_restore_heat
/* clang-format on */

/* The rest are helpers for act(), and are in placement.c. */

/* Returns the emptiest of a few stores that may have a copy, in another rack if it can; or 0. */
uint32_t periodic_spread(struct periodic *self, uint32_t extent);
/* Returns the home of the busiest reader that may have a copy, or 0. */
uint32_t periodic_busiest_home(struct periodic *self, uint32_t extent, const struct tally *tally);
/* The slot of least worth that @tenant may take, or NO_SLOT. */
uint32_t periodic_victim_for(struct periodic *self, uint32_t device, uint8_t tenant);
/* Copies into a free slot, or else over a victim that is worth less than @worth. */
bool periodic_copy(struct periodic *self, struct action *action, uint32_t device, double worth);
/* Evicts the copy that is least read from its own node, or of those on the fullest store. */
bool periodic_evict_spare(const struct periodic *self, struct action *action,
			  const struct tally *tally);
/* Copies to the device in the item's argument, or evicts from it. */
bool periodic_apply(struct periodic *self, struct item item, struct action *action, double worth);

#endif
