/* SPDX-License-Identifier: GPL-2.0 */
/* Being a volume's controller, and dealing with the one that it has. */
#ifndef HOTBLK_DAEMON_DAEMON_H
#define HOTBLK_DAEMON_DAEMON_H

#include "daemon/options.h"

#define DAEMON_DISMISSED 1 /* what a supervised one returns when a command has ended it */

/*
 * All of these take a volume that is active and locked. daemon_run() unlocks it
 * once it is the controller, unless it is only to save or to admit.
 */
int daemon_run(struct volume *volume, const struct daemon_options *options);
/* The same in one of a process's threads, with the goal DAEMON_RUN. */
int daemon_run_thread(struct volume *volume, struct daemon_options *options);

/* Has the map saved, and the controller gone. */
void daemon_stop(struct volume *volume);
/* Waits until a pool runs with its table and its record as they are. It may unlock it meanwhile. */
int daemon_admit(struct volume *volume);

enum daemon_task {
	DAEMON_PINS,
	DAEMON_DRAIN,
	DAEMON_HEAL, /* a pool */
	DAEMON_READY, /* likewise */
	DAEMON_SCRUB, /* likewise */
};

/*
 * Waits until the task is carried out for the record, as far as it can be,
 * and counts the extents that are not. The goal in @options is DAEMON_SETTLE.
 * Other commands may change the volume meanwhile, so its record is read again.
 */
int daemon_settle(struct volume *volume, const struct daemon_options *options,
		  enum daemon_task task, uint64_t *nr_left);

#endif
