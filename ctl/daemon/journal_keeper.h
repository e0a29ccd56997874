/* SPDX-License-Identifier: GPL-2.0 */
/* A controller's care for a write-back volume: it sets the pace, and has a closed journal opened again. */
#ifndef HOTBLK_DAEMON_JOURNAL_KEEPER_H
#define HOTBLK_DAEMON_JOURNAL_KEEPER_H

#include "daemon/controller.h"
#include "plan/write_pace.h"

/* It starts zeroed. */
struct journal_keeper {
	struct write_pace planner;
	enum hotblk_pace pace;
	bool has_set; /* that, in the module */
	struct hotblk_journal_status last;
	bool busy; /* it needs the next tick */
};

int journal_keeper_tick(struct journal_keeper *self, struct controller *controller);

#endif
