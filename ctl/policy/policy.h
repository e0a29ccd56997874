/* SPDX-License-Identifier: GPL-2.0 */
/*
 * What a policy hears and what it may propose. Nothing in this folder does I/O or
 * reads a clock, so the same accesses and loads always give the same actions.
 */
#ifndef HOTBLK_POLICY_POLICY_H
#define HOTBLK_POLICY_POLICY_H

#include "policy/view.h"

#define POLICY_DEFAULT "adaptive"
#define EXPLANATION_FACTS 10

/* The accesses that an extent has had since it was last reported. */
struct access {
	uint32_t extent;
	uint32_t reads;
	uint32_t writes;
	uint64_t accessors; /* all that the extent has ever had, a bit for each */
	uint64_t reader; /* the bit of its latest reader; 0 if that is not known */
	uint32_t client; /* that reader's number in the topology */
	part_set parts, latest; /* what the reads touched, and the last of them; 0 if not known */
};

enum action_kind {
	ACTION_COPY,
	ACTION_EVICT,
	ACTION_VERIFY, /* compare a saved copy with the origin; policies do not propose it */
	ACTION_CODE, /* put the extent in a stripe, if the view can; another copy undoes it */
};

struct action {
	enum action_kind kind;
	uint32_t extent;
	uint32_t device;
	uint32_t victim; /* COPY: the slot to take, or NO_SLOT for a free one */
	bool hold; /* COPY: make writes to the extent wait meanwhile */
	bool background; /* COPY: no reader is expected soon */
	struct part_run fill; /* COPY: these parts come from a miss that the kernel has kept */

	/* COPY: a piece of the extent, if it has parts. Its victim may be split, and have room. */
	struct part_run piece;
	uint8_t victim_index; /* the piece to replace, if the victim is full of ones like it */
	uint32_t piece_reads; /* how often it is known to have been read */
};

struct explanation {
	char reason[512];
	uint32_t nr_facts;
	struct {
		const char *name;
		double value;
	} facts[EXPLANATION_FACTS];
};

/* The planner checks each action against the view, and passes over one that breaks a rule. */
struct policy_ops {
	const char *name;
	void *(*create)(const struct view *view);
	void (*destroy)(void *policy);

	/* Returns true to hear of the extent's next access at once, not at the next tick. */
	bool (*access)(void *policy, const struct access *access);
	/* Optional. Does a millisecond or so of planning. Returns true to be called again at once. */
	bool (*think)(void *policy);
	/* Called whenever the job queue has room. The view shows all earlier actions. */
	bool (*propose)(void *policy, struct action *action);
	/*
	 * Optional. The action's extent lies next to a copy that is about to be made,
	 * and can share its read. Returns true to take it along, and may set a victim.
	 */
	bool (*propose_neighbour)(void *policy, struct action *action);
	/* Optional; only a policy that has it gets pieces. It is told of each, with its action's reads. */
	void (*piece_begun)(void *policy, struct piece *piece, uint32_t reads);
	/* Optional. As heat(), for one piece of an extent. */
	float (*piece_heat)(void *policy, const struct piece *piece);
	/* Optional. The longest miss that the kernel should keep for it. */
	uint32_t (*keep_bytes)(void *policy);
	/* Optional. A copy was not made: -EAGAIN if writes came between. */
	void (*copy_failed)(void *policy, uint32_t extent, int err);
	/* Optional. The slot that the policy would miss least, or NO_SLOT. Pins take it. */
	uint32_t (*victim)(void *policy, uint32_t device);
	/* Optional. Heat, in recent reads, goes into the saved map and comes back from it. */
	float (*heat)(void *policy, uint32_t extent);
	void (*restore_heat)(void *policy, uint32_t extent, float heat);
	/* Optional. Why the extent has the copies that it has. */
	void (*explain)(void *policy, uint32_t extent, struct explanation *explanation);
	/* Optional. How often, of late, it has found no way to meet a client's bound. */
	uint32_t (*unmet_bounds)(void *policy);
	bool needs_origin;
};

extern const struct policy_ops adaptive_policy, ecs_policy, wdrm_policy, crs_policy, lrm_policy,
	rpcc_policy, static_policy, lalw_policy, greedy_add_policy, greedy_remove_policy,
	locality_policy;
/* Both end in NULL. Only the simulator runs the baselines, to compare the others with. */
extern const struct policy_ops *const policies[], *const baseline_policies[];

const struct policy_ops *policy_find_in(const struct policy_ops *const *ops, const char *name);
#define policy_find(name) policy_find_in(policies, name)
const char *policy_names(void);

void explain_fact(struct explanation *explanation, const char *name, double value);
/* Adds a sentence. */
void explain_say(struct explanation *explanation, const char *format, ...) PRINTF(2, 3);

#endif
