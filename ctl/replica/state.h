/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The states of a slot, and the events that change them. A slot is in exactly one state of each
 * group below. Each state has a bit, so that a set of states is a mask. docs/pool-design.md draws them.
 */
#ifndef HOTBLK_REPLICA_STATE_H
#define HOTBLK_REPLICA_STATE_H

#include "util/base.h"

typedef uint32_t state_set;

enum {
	/* The life of a slot. One that only caches is always in one of the first five states. */
	IS_FREE = 1U << 0,
	IS_RETIRED =
		1U << 1, /* it has no copy, but it is fenced, set aside or needed by a stripe */
	IS_SAVED = 1U << 2, /* the saved map names its extent, but the kernel does not know it */
	IS_COPYING = 1U << 3, /* a job is filling it */
	IS_UNRECORDED = 1U << 4, /* the kernel has the copy, and the log does not */
	IS_RECORDED = 1U << 5, /* the log has it too */
	IS_PROVISIONING = 1U << 6, /* it takes its extent's first writes; the rest is undefined */
	IS_ZEROED = 1U << 7, /* the rest has been zeroed, so it may be recorded */
	IS_PROVISIONED = 1U << 8, /* it is recorded, and waits until the other copies are */
	IS_LEAVING = 1U << 9, /* it goes once the log has lost it, unless it is needed by then */
	IS_DOOMED = 1U << 10, /* it goes once the log has lost it, whether it is needed or not */
	IS_FROZEN = 1U << 11, /* the kernel defers its extent's I/O, for a discard */
	IS_DISCARDING = 1U << 12, /* it is frozen and doomed */

	IS_SYNCED = 1U << 13,
	IS_UNSYNCED = 1U << 14, /* it has each flushed write, but may differ in others */

	IS_WANTED = 1U << 15,
	IS_SURPLUS = 1U << 16, /* it is to go as soon as that is safe */

	/* What it may have lost when its store failed. */
	IS_SAFE = 1U << 17,
	IS_DOUBTFUL = 1U << 18, /* a write to it was in flight */
	IS_UNFLUSHED = 1U << 19, /* a write to it had ended, but had not been flushed */

	IS_REUSABLE = 1U << 20,
	IS_FENCED = 1U << 21, /* its medium is bad, or a write that failed may still land on it */

	IS_PLAIN = 1U << 22,
	IS_CODED = 1U << 23, /* the kernel defers its extent's writes, but it is in no stripe */
	IS_JOINING = 1U << 24, /* it is in a stripe, and the log does not say so yet */
	IS_MEMBER = 1U << 25,

	/* What is known of a member's contents. */
	IS_INTACT = 1U << 26,
	IS_UNREADABLE = 1U << 27,
	IS_CORRUPT = 1U << 28, /* it fails its checksum, which the kernel and the log are told */

	IS_IDLE = 1U << 29,
	IS_ACTIVE = 1U << 30, /* its extent has been written or hot since the last look */
	IS_COLD = 1U << 31, /* its extent is to be coded */
};

#define ANY_STATE (~(state_set)0)
#define ANY_RECORDED (IS_RECORDED | IS_PROVISIONED)
#define ANY_PROVISIONING (IS_PROVISIONING | IS_ZEROED | IS_PROVISIONED)
#define ANY_FROZEN (IS_FROZEN | IS_DISCARDING)
#define ANY_DOOMED (IS_DOOMED | IS_DISCARDING)
#define ANY_LEAVING (IS_LEAVING | ANY_DOOMED)
#define ANY_GOING (IS_SURPLUS | ANY_LEAVING)
#define ANY_LIVE (IS_UNRECORDED | IS_RECORDED | ANY_PROVISIONING | IS_FROZEN | ANY_LEAVING)
/* The log is to have these as copies. */
#define ANY_LOGGED (IS_UNRECORDED | IS_ZEROED | ANY_RECORDED | IS_FROZEN)
#define ANY_AT_RISK (IS_DOUBTFUL | IS_UNFLUSHED)
#define ANY_MEMBER (IS_JOINING | IS_MEMBER)
#define ANY_CODED (IS_CODED | ANY_MEMBER)
#define ANY_DAMAGED (IS_UNREADABLE | IS_CORRUPT)

/* A slot begins in these, beside IS_FREE. */
#define USUAL_STATES \
	(IS_SYNCED | IS_WANTED | IS_SAFE | IS_REUSABLE | IS_PLAIN | IS_INTACT | IS_IDLE)

enum slot_event {
	EV_CLEAR, /* all that was known of it is forgotten */
	EV_LOAD, /* the kernel or the log has a copy there */
	EV_RECALL, /* the saved map has one */
	EV_RESERVE, /* for a job */
	EV_SET_ASIDE, /* for pieces, or for a discard */
	EV_COMMIT, /* the kernel has taken the job's copy */
	EV_PROVISION,
	EV_ZERO,
	EV_RECORD, /* the log has caught up with it */
	EV_FINISH, /* provisioning */
	EV_REPLACE,
	EV_FORGET, /* the log is to lose it */
	EV_KEEP, /* the log has lost it, but its extent needs it after all */
	EV_DOOM,
	EV_FREEZE,
	EV_DROP, /* the kernel no longer has it */
	EV_SYNC,
	EV_UNSYNC,
	EV_DOUBT,
	EV_LOSE_WRITE,
	EV_RESOLVE, /* it is no longer at risk */
	EV_FENCE,
	EV_CODE,
	EV_UNCODE,
	EV_JOIN_STRIPE,
	EV_LEAVE_STRIPE,
	EV_READ_ERROR,
	EV_BAD_SUM,
	EV_GOOD_SUM,
	EV_TOUCH, /* its extent is written or hot */
	EV_AGE,
	EV_COOL,
	EV_TAKE_COLD, /* a stripe is being made of it */
	NR_SLOT_EVENTS
};

/* The states of a slot after the event. Where the event does not apply, they stay as they are. */
state_set states_after(state_set states, enum slot_event event);

#endif
