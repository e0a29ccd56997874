// SPDX-License-Identifier: GPL-2.0
#include "replica/state.h"

#define MAX_RULES 4

static const state_set groups[] = {
	IS_FREE | IS_RETIRED | IS_SAVED | IS_COPYING | ANY_LIVE,
	IS_SYNCED | IS_UNSYNCED,
	IS_WANTED | IS_SURPLUS,
	IS_SAFE | ANY_AT_RISK,
	IS_REUSABLE | IS_FENCED,
	IS_PLAIN | ANY_CODED,
	IS_INTACT | ANY_DAMAGED,
	IS_IDLE | IS_ACTIVE | IS_COLD,
	IS_OPEN | IS_CHECKED | ANY_SUMMED | IS_STALE,
	IS_AGREED | IS_DISPUTED,
	IS_WHOLE | IS_POISONED,
	IS_NEEDED | IS_SUSPECT | IS_VOUCHED,
	IS_CURRENT | IS_PASSED_OVER | IS_BEHIND,
};

/* A slot that was in any state of @from enters each state of @to. A later rule overrides an earlier one. */
static const struct transition {
	state_set from, to;
} transitions[NR_SLOT_EVENTS][MAX_RULES] = {
	[EV_CLEAR] = { { ANY_STATE, IS_FREE | USUAL_STATES } },
	[EV_LOAD] = { { ANY_STATE, IS_UNRECORDED | USUAL_STATES } },
	[EV_RECALL] = { { IS_FREE, IS_SAVED } },
	/* A copy that the log has cannot be overwritten. A cached one can. */
	[EV_RESERVE] = { { IS_FREE | IS_SAVED | IS_UNRECORDED, IS_COPYING } },
	[EV_SET_ASIDE] = { { IS_FREE, IS_RETIRED } },
	[EV_COMMIT] = { { IS_COPYING, IS_UNRECORDED } },
	[EV_PROVISION] = { { IS_FREE | IS_UNRECORDED, IS_PROVISIONING } },
	[EV_ZERO] = { { IS_PROVISIONING, IS_ZEROED } },
	[EV_RECORD] = { { IS_UNRECORDED, IS_RECORDED },
			{ IS_ZEROED, IS_PROVISIONED },
			{ IS_JOINING, IS_MEMBER },
			{ IS_UNSEALING, IS_OPEN } },
	[EV_FINISH] = { { IS_PROVISIONED, IS_RECORDED } },
	[EV_REPLACE] = { { IS_WANTED, IS_SURPLUS } },
	[EV_FORGET] = { { IS_UNRECORDED | IS_RECORDED, IS_LEAVING } },
	[EV_KEEP] = { { IS_LEAVING, IS_UNRECORDED } },
	[EV_DOOM] = { { ANY_LIVE, IS_DOOMED }, { ANY_FROZEN, IS_DISCARDING } },
	[EV_FREEZE] = { { IS_UNRECORDED | IS_RECORDED, IS_FROZEN },
			{ ANY_LEAVING, IS_DISCARDING } },
	/* The parity of a stripe still depends on a member whose extent has left. */
	[EV_DROP] = { { ANY_STATE,
			IS_FREE | IS_SYNCED | IS_WANTED | IS_SAFE | IS_IDLE | UNCHECKED_STATES },
		      { IS_PLAIN | IS_CODED, IS_PLAIN | IS_INTACT },
		      { IS_FENCED | ANY_MEMBER, IS_RETIRED } },
	[EV_SYNC] = { { IS_UNSYNCED, IS_SYNCED | IS_CURRENT } },
	[EV_PASS_OVER] = { { IS_UNSYNCED, IS_PASSED_OVER }, { IS_BEHIND, IS_BEHIND } },
	[EV_ROLL_BACK] = { { IS_UNSYNCED, IS_BEHIND } },
	[EV_UNSYNC] = { { IS_SYNCED, IS_UNSYNCED } },
	[EV_DOUBT] = { { IS_SAFE, IS_DOUBTFUL }, { IS_REUSABLE, IS_FENCED } },
	[EV_LOSE_WRITE] = { { IS_SAFE | IS_DOUBTFUL, IS_UNFLUSHED } },
	[EV_RESOLVE] = { { ANY_AT_RISK, IS_SAFE } },
	[EV_FENCE] = { { IS_REUSABLE, IS_FENCED }, { IS_FREE, IS_RETIRED } },
	[EV_CODE] = { { IS_PLAIN, IS_CODED } },
	[EV_UNCODE] = { { IS_CODED, IS_PLAIN } },
	[EV_JOIN_STRIPE] = { { IS_PLAIN | IS_CODED, IS_JOINING },
			     { IS_FREE | IS_COPYING, IS_RETIRED } },
	[EV_LEAVE_STRIPE] = { { ANY_MEMBER, IS_CODED }, { IS_RETIRED, IS_PLAIN } },
	[EV_READ_ERROR] = { { IS_INTACT, IS_UNREADABLE } },
	[EV_BAD_SUM] = { { IS_INTACT | IS_UNREADABLE, IS_CORRUPT } },
	[EV_GOOD_SUM] = { { ANY_DAMAGED, IS_INTACT } },
	[EV_TOUCH] = { { IS_IDLE | IS_COLD, IS_ACTIVE } },
	[EV_AGE] = { { IS_ACTIVE, IS_IDLE } },
	[EV_COOL] = { { IS_IDLE, IS_COLD } },
	[EV_TAKE_COLD] = { { IS_COLD, IS_IDLE } },
	[EV_CHECK] = { { IS_OPEN | IS_STALE, IS_CHECKED }, { IS_SUSPECT, IS_NEEDED } },
	[EV_SEAL] = { { IS_OPEN | IS_CHECKED, IS_SEALED } },
	[EV_UNSEAL] = { { IS_SEALED, IS_UNSEALING }, { IS_CHECKED | IS_STALE, IS_OPEN } },
	[EV_VOID] = { { IS_CHECKED | ANY_SUMMED | IS_STALE, IS_OPEN } },
	[EV_OUTDATE] = { { IS_SEALED, IS_STALE } },
	[EV_DISPUTE] = { { IS_AGREED, IS_DISPUTED }, { IS_VOUCHED, IS_NEEDED } },
	[EV_AGREE] = { { IS_DISPUTED, IS_AGREED } },
	[EV_POISON] = { { IS_WHOLE, IS_POISONED } },
	[EV_CURE] = { { IS_POISONED, IS_WHOLE } },
	[EV_SUSPECT] = { { IS_NEEDED | IS_VOUCHED, IS_SUSPECT } },
	[EV_VOUCH] = { { IS_NEEDED | IS_SUSPECT, IS_VOUCHED } },
};

state_set states_after(state_set states, enum slot_event event)
{
	state_set after = states;

	for (uint32_t i = 0; i < MAX_RULES; i++) {
		const struct transition *rule = &transitions[event][i];

		if (!(states & rule->from))
			continue;
		for (uint32_t group = 0; group < ARRAY_SIZE(groups); group++) {
			if (rule->to & groups[group])
				after &= ~groups[group];
		}
		after |= rule->to;
	}
	return after;
}
