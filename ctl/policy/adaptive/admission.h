/* SPDX-License-Identifier: GPL-2.0 */
/* Decides whether one copy is worth what it costs and what it displaces, and whether one is to go. */
#ifndef HOTBLK_POLICY_ADAPTIVE_ADMISSION_H
#define HOTBLK_POLICY_ADAPTIVE_ADMISSION_H

#include "policy/adaptive/victim.h"

#define REFUSALS_BEFORE_HOLD 2

struct candidate {
	uint32_t extent;
	struct part_run miss; /* if it has just had one */
	enum piece_stage stage;
};

struct admission {
	const struct view *view;
	struct forecast *forecast;
	struct victims victims;
	uint64_t *rest_ends_ns; /* for offload.h */
	struct candidate latest;
};

/* It must be zeroed first. */
void admission_init(struct admission *self, struct forecast *forecast);
void admission_destroy(struct admission *self);

/* Each is given an action's extent and device, and fills in the rest if it returns true. */
typedef bool admit_fn(struct admission *self, struct action *action);
admit_fn admit_extent, admit_piece; /* for the latest candidate */
admit_fn admit_later, admit_written; /* while the origin is idle */
bool admit_copy(struct admission *self, struct action *action, float cost);
/* Tries the stores for the action's extent, the best first. */
bool admission_place(struct admission *self, struct action *action, admit_fn *admits);

/* Makes it the latest candidate, which the next three are about. */
void admission_consider(struct admission *self, struct candidate candidate);
uint32_t admission_miss_bytes(const struct admission *self);
bool admission_miss_kept(const struct admission *self);
float admission_piece_gain(const struct admission *self);

/* Should an extent that has a copy gain another, or lose one? The second is the one to lose. */
bool admission_wants_change(struct admission *self, const struct popularity_entry *entry);
uint32_t admission_unwanted_slot(struct admission *self, const struct popularity_entry *entry);

float admission_visits(struct admission *self, uint32_t extent);
bool read_enough_to_copy(const struct popularity_entry *entry);

#endif
