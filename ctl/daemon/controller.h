/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The controller of one table. A reload ends it, and the next is built from the
 * kernel's map, the saved maps and the BPF maps, just as after a crash.
 */
#ifndef HOTBLK_DAEMON_CONTROLLER_H
#define HOTBLK_DAEMON_CONTROLLER_H

#include "daemon/nodes.h"
#include "daemon/reconnector.h"
#include "daemon/reload.h"

#include "daemon/tenants.h"
#include "heat/feed.h"
#include "kernel/stall.h"
#include "load/load.h"
#include "plan/planner.h"

/* A later one overrides an earlier one. */
enum outcome {
	OUTCOME_RUNNING,
	OUTCOME_FINISHED, /* save the map and leave */
	OUTCOME_STALE, /* the table is another, or events were lost */
	OUTCOME_GONE, /* the volume is */
	OUTCOME_FAILED,
};

struct controller;
struct json_object;

/* What differs between the kinds of volume. */
struct controller_ops {
	size_t controller_bytes; /* of the kind's own struct, which begins with a struct controller */
	bool defers_io; /* the volume's I/O may wait for the controller */
	/* Must a command stand in for the controller before the volume stops? */
	bool (*needs_saving)(const struct volume *volume, bool had_controller);
	struct map *(*make_map)(struct controller *self);
	int (*open)(struct controller *self);
	void (*close)(struct controller *self);
	void (*event)(struct controller *self, const struct kernel_event *event);
	bool (*access)(struct controller *self, const struct access *access);
	void (*explain)(struct controller *self, uint32_t extent, struct explanation *explanation);
	/* The kernel has been told. */
	int (*store_failed)(struct controller *self, uint32_t device);
	void (*store_returned)(struct controller *self); /* optional: one can take copies again */
	void (*report)(const struct controller *self, struct json_object *root);
	void (*ending)(struct controller *self); /* the outcome is no longer OUTCOME_RUNNING */
	void (*tick)(struct controller *self);
	/* After each turn of the loop. Returns true while an ending controller must go on. */
	bool (*dispatch)(struct controller *self);
	int (*finish)(struct controller *self); /* for OUTCOME_FINISHED; optional */
};

extern const struct controller_ops mirror_controller, pool_controller;

struct controller {
	/* The daemon's to set. */
	const struct daemon_options *options;
	struct volume *volume; /* attached */
	struct netlink *events;
	int signal_fd;
	int questions_fd; /* or -1 */
	struct nodes *nodes;
	struct reconnector *reconnector;
	struct reload *reload;
	const struct controller_ops *ops;

	enum outcome outcome;
	bool dismissed; /* by a command, not a signal */
	bool leaving; /* it was asked to, whatever the outcome */
	struct device devices[HOTBLK_MAX_DEVICES];
	bool awaiting_lock[HOTBLK_MAX_DEVICES]; /* an earlier controller's I/O has not ended */
	uint32_t nr_fenced[HOTBLK_MAX_DEVICES]; /* slots */
	struct stall stalls[HOTBLK_MAX_DEVICES];
	uint64_t hung; /* a bit for each store whose transfers have been abandoned */
	uint64_t overwritten; /* and for each that has lost its label */
	struct controller *next_retired;

	struct loop loop;
	struct map *map;
	struct view view;
	struct planner planner;
	struct tracer tracer;
	struct feed feed;
	struct tenants tenants;
	struct load load;

	struct loop_op heat_op, event_op, signal_op, question_op;
	struct loop_timer tick, thought;
	bool thinking; /* that timer is set */
	bool policy_is_stale; /* the record names another */
	bool had_unmet_bounds;
	uint64_t start_ns, report_ns, watchdog_ns;
	uint32_t nr_ticks;
	uint64_t fences_end_ns; /* when the first of them is lifted */
	bool measured; /* the devices are, or the wait for them is over */
};

void controller_end(struct controller *self, enum outcome outcome);
/* Ends it as an error of netlink's demands, if there is one. */
void controller_check(struct controller *self, int err);

/* Sees to another turn of the loop, soon after that time at the latest. */
void controller_wake(struct controller *self, uint64_t ns);

#endif
