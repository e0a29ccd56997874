/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Learns how soon things of each kind are read again, and from that what it is worth to keep one.
 *
 * It counts how many things of each kind have been idle for how long, and how often one of them
 * is read. The ages double from one level to the next, so no horizon is built in. A thing is
 * worth the hits that it would earn, less the rent for its room, if it is kept for just as long
 * as that pays. Each estimate forgets by the reads that it expects, and not by time, so a change
 * of workload shows after the same number of reads at any size. Time is the caller's count of reads.
 */
#ifndef HOTBLK_POLICY_ADAPTIVE_REUSE_H
#define HOTBLK_POLICY_ADAPTIVE_REUSE_H

#include "util/base.h"

#define REUSE_TICK_SHIFT 6
#define REUSE_TICK (1U << REUSE_TICK_SHIFT)
#define REUSE_LEVELS 24
#define REUSE_MAX_KINDS 64

/* A thing: its kind, and when it was last read. */
struct age {
	uint32_t since;
	uint8_t kind;
};

/* What keeping a thing will earn, and for how many reads it takes up its room. */
struct prospect {
	float hits, time;
};

/* The things of one kind at one level of age. */
struct reuse_cell {
	int32_t cohorts[4]; /* how many, by when they were read */
	uint32_t stamp; /* up to which @exposure has them */
	float exposure; /* things times reads */
	float events; /* in which a thing was read */
	struct prospect sum; /* of those: what each earned, and the prospect that it then had */
	struct prospect prospect; /* of a thing here, if it is kept for this level at least */
};

struct reuse_kind {
	float room; /* that each takes, in slots */
	float prior_chance; /* of being read within a level, until there is evidence */
	struct reuse_cell cells[REUSE_LEVELS];
};

/* What would be lost with a thing, and the highest rent that it could pay. */
struct standing {
	float loss, rank;
};

/* It starts zeroed. */
struct reuse {
	uint32_t clock;
	float rent;
	uint32_t nr_kinds;
	uint32_t nr_levels; /* that things have reached */
	struct reuse_kind kinds[REUSE_MAX_KINDS];
};

/* Kinds are numbered from 0. One that has had more hits is guessed to be read again sooner. */
void reuse_add_kind(struct reuse *self, float room, uint32_t nr_hits);
void reuse_advance(struct reuse *self, uint32_t reads);
void reuse_enter(struct reuse *self, struct age age);
/* Nothing more will be known of it. */
void reuse_leave(struct reuse *self, struct age age);
/* It has earned @hits, and starts again as one of the kind @next. */
struct age reuse_hit(struct reuse *self, struct age age, float hits, uint8_t next);
/* Works out the values and ranks. The @rent is in hits, for a slot and a read. */
void reuse_solve(struct reuse *self, float rent);

/* In hits, and never below 0. */
float reuse_value(const struct reuse *self, struct age age);
/* The highest rent that it could pay. */
float reuse_rank(const struct reuse *self, struct age age);
/* Both of those. Of equals, the one that has been idle longer ranks lower. */
struct standing reuse_standing(const struct reuse *self, struct age age);

#endif
