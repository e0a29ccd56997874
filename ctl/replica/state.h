/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The states of a slot, and the events that change them. A slot is in exactly one state of each
 * group below. Each state has a bit, so that a set of states is a mask. docs/pool-design.md draws them.
 */
#ifndef HOTBLK_REPLICA_STATE_H
#define HOTBLK_REPLICA_STATE_H

#include "util/base.h"

typedef uint64_t state_set;

#define STATE(bit) (UINT64_C(1) << (bit))

enum {
	/* The life of a slot. One that only caches is always in one of the first five states. */
	IS_FREE = STATE(0),
	IS_RETIRED =
		STATE(1), /* it has no copy, but it is fenced, set aside or needed by a stripe */
	IS_SAVED = STATE(2), /* the saved map names its extent, but the kernel does not know it */
	IS_COPYING = STATE(3), /* a job is filling it */
	IS_UNRECORDED = STATE(4), /* the kernel has the copy, and the log does not */
	IS_RECORDED = STATE(5), /* the log has it too */
	IS_PROVISIONING = STATE(6), /* it takes its extent's first writes; the rest is undefined */
	IS_ZEROED = STATE(7), /* the rest has been zeroed, so it may be recorded */
	IS_PROVISIONED = STATE(8), /* it is recorded, and waits until the other copies are */
	IS_LEAVING = STATE(9), /* it goes once the log has lost it, unless it is needed by then */
	IS_DOOMED = STATE(10), /* it goes once the log has lost it, whether it is needed or not */
	IS_FROZEN = STATE(11), /* the kernel defers its extent's I/O, for a discard */
	IS_DISCARDING = STATE(12), /* it is frozen and doomed */

	IS_SYNCED = STATE(13),
	IS_UNSYNCED = STATE(14), /* it has each flushed write, but may differ in others */

	IS_WANTED = STATE(15),
	IS_SURPLUS = STATE(16), /* it is to go as soon as that is safe */

	/* What it may have lost when its store failed. */
	IS_SAFE = STATE(17),
	IS_DOUBTFUL = STATE(18), /* a write to it was in flight */
	IS_UNFLUSHED = STATE(19), /* a write to it had ended, but had not been flushed */

	IS_REUSABLE = STATE(20),
	IS_FENCED = STATE(21), /* its medium is bad, or a write that failed may still land on it */

	IS_PLAIN = STATE(22),
	IS_CODED = STATE(23), /* the kernel defers its extent's writes, but it is in no stripe */
	IS_JOINING = STATE(24), /* it is in a stripe, and the log does not say so yet */
	IS_MEMBER = STATE(25),

	/* What is known of its contents. */
	IS_INTACT = STATE(26),
	IS_UNREADABLE = STATE(27),
	IS_CORRUPT =
		STATE(28), /* it fails its checksum or is outvoted; the kernel and the log know */

	IS_IDLE = STATE(29),
	IS_ACTIVE = STATE(30), /* its extent has been written or hot since the last look */
	IS_COLD = STATE(31), /* its extent is to be coded */

	/* This and the next two groups are alike in all copies of an extent. */
	IS_OPEN = STATE(32), /* its extent may have been written since its last check */
	IS_CHECKED = STATE(33), /* it has not, but that check could give it no checksum */
	IS_SEALED =
		STATE(34), /* it has a checksum, which holds unless the kernel has seen a write */
	IS_UNSEALING = STATE(35), /* that no longer holds, but the log may still have it */
	IS_STALE = STATE(36), /* it has one that a write before a crash may have outdated */

	IS_AGREED = STATE(37),
	IS_DISPUTED = STATE(38), /* the copies differ, and none is known to be right */

	IS_WHOLE = STATE(39),
	IS_POISONED = STATE(40), /* some of its sectors are lost, and hold HOTBLK_POISON */

	IS_NEEDED = STATE(41), /* it may be the only good copy, for all that is known */
	IS_SUSPECT = STATE(42), /* its extent is to be checked soon */
	IS_VOUCHED = STATE(43), /* it is about to go, and a copy that stays has been checked */

	IS_CURRENT = STATE(44),
	IS_PASSED_OVER = STATE(45), /* it is unsynced, and any current copy is to be preferred */
	IS_BEHIND = STATE(46), /* it is unsynced, and may lack flushed writes too */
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
#define ANY_SUMMED (IS_SEALED | IS_UNSEALING)
#define ANY_FLAWED (ANY_DAMAGED | IS_DISPUTED | IS_POISONED)

/* A slot begins in these, beside IS_FREE. */
#define UNCHECKED_STATES (IS_OPEN | IS_AGREED | IS_WHOLE | IS_NEEDED | IS_CURRENT)
#define USUAL_STATES                                                                      \
	(IS_SYNCED | IS_WANTED | IS_SAFE | IS_REUSABLE | IS_PLAIN | IS_INTACT | IS_IDLE | \
	 UNCHECKED_STATES)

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
	EV_PASS_OVER,
	EV_ROLL_BACK,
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
	EV_CHECK,
	EV_SEAL,
	EV_UNSEAL, /* its extent has been written */
	EV_VOID, /* the same, before a new log begins */
	EV_OUTDATE, /* it may have been */
	EV_DISPUTE,
	EV_AGREE,
	EV_POISON,
	EV_CURE,
	EV_SUSPECT,
	EV_VOUCH,
	NR_SLOT_EVENTS
};

/* The states of a slot after the event. Where the event does not apply, they stay as they are. */
state_set states_after(state_set states, enum slot_event event);

#endif
