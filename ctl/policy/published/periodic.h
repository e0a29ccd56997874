/* SPDX-License-Identifier: GPL-2.0 */
/*
 * What the published policies share: a ledger, a round through it after each time slot,
 * and an agenda. Each takes small steps, so that no size of volume holds up the loop.
 * A policy's own struct begins with struct periodic.
 */
#ifndef HOTBLK_POLICY_PUBLISHED_PERIODIC_H
#define HOTBLK_POLICY_PUBLISHED_PERIODIC_H

#include "policy/published/agenda.h"
#include "policy/published/ledger.h"

#define NR_VICTIMS 8
#define ARGUMENT_SHED (1U << 31) /* with a device, for periodic_obey() */

struct periodic;

/* All but act() are optional. */
struct periodic_ops {
	uint32_t nr_passes;
	void (*begin)(struct periodic *self);
	/* It must add no tally. */
	void (*visit)(struct periodic *self, uint32_t pass, uint32_t extent, struct tally *tally);
	/* After the passes, a small step at a time while it returns true. */
	bool (*finish)(struct periodic *self);
	/* For an item of the agenda, again and again until it returns false or is refused. */
	bool (*act)(struct periodic *self, struct item item, struct tally *tally,
		    struct action *action);
	/* Victims go by rising worth. Without it that is their reads, and then the time of the last. */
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
	struct ledger ledger;
	struct agenda agenda;
	struct victims *victims; /* for each device */
	uint64_t random;

	bool in_round;
	bool adopted;
	uint32_t stage, cursor;
	uint32_t nr_steps; /* in this call of think(); a long one may add to it */
	bool acting, cut_short;
	struct item item;
	bool acted; /* on that item */
	uint32_t map_before; /* its number of changes then */
};

void *periodic_create(const struct view *view, const struct periodic_ops *ops, size_t bytes);
/* Counts the access. The tally is NULL unless it has reads, and the ledger has room. */
struct tally *periodic_count(struct periodic *self, const struct access *access);
/* What access() returns: true while more reports would tell more about who reads. */
bool periodic_wants_reports(const struct tally *tally);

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
	.propose = periodic_propose, .copy_failed = periodic_copy_failed, \
	.victim = periodic_victim, .heat = periodic_heat, .restore_heat = periodic_restore_heat
/* clang-format on */

/* The rest help to act(), for the action's extent. */

/* A store that may have a copy: of a few, an empty one in another rack. 0 if there is none. */
uint32_t periodic_spread(struct periodic *self, uint32_t extent);
/* The same among the homes of its readers, by their reads. */
uint32_t periodic_busiest_home(struct periodic *self, uint32_t extent, const struct tally *tally);
/* The slot of least worth that @tenant may take, or NO_SLOT. */
uint32_t periodic_victim_for(struct periodic *self, uint32_t device, uint8_t tenant);
/* Into a free slot, or else over a victim that is worth less than @worth. */
bool periodic_copy(struct periodic *self, struct action *action, uint32_t device, double worth);
/* The copy that is least read from its own node, and of those the one on the fullest store. */
bool periodic_shed_spare(const struct periodic *self, struct action *action,
			 const struct tally *tally);
/* For an item whose argument is a device. */
bool periodic_obey(struct periodic *self, struct item item, struct action *action, double worth);

#endif
