/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The controller of one table. A reload ends it, and the next is built from the
 * kernel's map, the saved maps and the BPF maps, just as after a crash.
 */
#ifndef HOTBLK_DAEMON_CONTROLLER_H
#define HOTBLK_DAEMON_CONTROLLER_H

#include "daemon/daemon.h"
#include "daemon/nodes.h"
#include "daemon/recovery.h"
#include "daemon/saver.h"
#include "daemon/tenants.h"
#include "heat/feed.h"
#include "load/load.h"
#include "mover/mover.h"

/* A later one overrides an earlier one. */
enum outcome {
	OUTCOME_RUNNING,
	OUTCOME_FINISHED, /* save the map and leave */
	OUTCOME_STALE, /* the table is another, or events were lost */
	OUTCOME_GONE, /* the volume is */
	OUTCOME_FAILED,
};

struct controller {
	/* The daemon's to set. */
	const struct daemon_options *options;
	struct volume *volume; /* attached */
	struct netlink *events;
	int signal_fd;
	int questions_fd; /* or -1 */
	struct nodes *nodes;
	struct recovery *recovery;

	enum outcome outcome;
	bool leaving; /* it was asked to, whatever the outcome */
	struct device devices[HOTBLK_MAX_DEVICES];
	bool awaiting_lock
		[HOTBLK_MAX_DEVICES]; /* an earlier controller's I/O to it has not ended */
	uint32_t nr_fenced[HOTBLK_MAX_DEVICES]; /* slots */

	struct loop loop;
	struct map map;
	struct view view;
	struct planner planner;
	struct tracer tracer;
	struct feed feed;
	struct tenants tenants;
	struct load load;
	struct mover mover;
	struct saver saver;

	struct loop_op heat_op, event_op, signal_op, question_op;
	struct loop_timer tick, thought;
	bool thinking; /* that timer is set */
	bool policy_is_stale; /* the record names another */
	bool had_unmet_bounds;
	uint64_t start_ns, report_ns, save_ns, pins_ns;
	uint64_t fences_end_ns; /* when the first of them is lifted */
	bool measured; /* the devices are, or the wait for them is over */
	bool was_settled; /* the pins and the drain */
};

/* It is to be closed after a failure too. */
int controller_open(struct controller *self);
void controller_run(struct controller *self);
void controller_close(struct controller *self);

#endif
