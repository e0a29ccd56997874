/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The controller of one table. A reload ends it, and the next is built from the
 * kernel's map, the saved maps and the BPF maps, just as after a crash.
 */
#ifndef HOTBLK_DAEMON_CONTROLLER_H
#define HOTBLK_DAEMON_CONTROLLER_H

#include "daemon/nodes.h"
#include "daemon/options.h"
#include "heat/feed.h"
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

struct lost_device {
	bool known;
	uuid_t id; /* all zeros for the origin */
	uint64_t lost_ns; /* 0 while it is well */
	uint64_t back_ns;
	uint64_t next_ns; /* no attempt begins before */
	uint32_t nr_relapses; /* soon after it was back */
	uint64_t last_uevent;
	pid_t pid; /* 0 between attempts */
	int output_fd;
	char problem[512]; /* as the last attempt gave it */
};

/*
 * Has lost devices brought back. Each attempt is a process, "hotblkctl reconnect", so
 * no server and no lock can hold up the loop. It lasts through reloads.
 * It starts zeroed, but for @program. Without that it does nothing.
 */
struct reconnector {
	const char *program;
	struct lost_device devices[HOTBLK_MAX_DEVICES];
	struct lost_device journal;
};

/* What daemon/stores.c has found out about the devices. */
struct store_watch {
	bool awaiting_lock[HOTBLK_MAX_DEVICES]; /* an earlier controller's I/O has not ended */
	uint32_t nr_fenced[HOTBLK_MAX_DEVICES]; /* slots */
	uint64_t fences_end_ns; /* when the first of them is lifted */
	struct stall stalls[HOTBLK_MAX_DEVICES];
	uint32_t nr_ticks;
	uint64_t hung; /* a bit for each store whose transfers have been abandoned */
	uint64_t overwritten; /* and for each that has lost its label */
	bool measured; /* the devices are, or the wait for them is over */
};

/* The accessors whose cgroups daemon/tenants.c has looked up. */
struct tenants {
	uint64_t known; /* a bit for each */
	uint64_t cgroup_ids[HOTBLK_MAX_ACCESSORS];
};

/* What daemon/report.c has said. */
struct reporter {
	uint64_t due_ns, timeline_ns;
	bool had_unmet_bounds;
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
	/* Returns what planner_access() does. */
	uint64_t (*access)(struct controller *self, const struct access *access);
	void (*explain)(struct controller *self, uint32_t extent, struct explanation *explanation);
	/* The kernel has been told. */
	int (*store_failed)(struct controller *self, uint32_t device);
	void (*store_returned)(struct controller *self); /* optional: one can take copies again */
	void (*report)(const struct controller *self, struct json_object *root);
	void (*ending)(struct controller *self); /* the outcome is no longer OUTCOME_RUNNING */
	void (*tick)(struct controller *self);
	bool (*is_idle)(
		struct controller *self); /* optional: it needs no tick until something happens */
	/* After each turn of the loop. Returns true while an ending controller must go on. */
	bool (*dispatch)(struct controller *self);
	int (*finish)(struct controller *self); /* for OUTCOME_FINISHED; optional */
};

extern const struct controller_ops mirror_controller, pool_controller;
extern const struct link_ops controller_link_ops;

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
	struct controller *next_retired;

	struct loop loop;
	struct map *map;
	struct view view;
	struct planner planner;
	struct tracer tracer;
	struct feed feed;
	struct load load;
	struct store_watch stores;
	struct tenants tenants;
	struct reporter reporter;

	struct loop_op heat_op, event_op, signal_op, question_op;
	struct loop_timer tick, thought, nap;
	bool thinking, napping; /* those timers are set */
	bool asleep; /* and the tick's is not */
	bool devices_changed; /* some have, on this machine; the kind's tick() clears this */
	uint64_t active_ns; /* when it last saw an access */
	bool policy_is_stale; /* the record names another */
	uint64_t start_ns, watchdog_ns;
};

int controller_open(struct controller *self);
void controller_run(struct controller *self);
/* After a failure too. If a store still has some of its memory, the rest of this happens later. */
void controller_free(struct controller *self);
/* Waits for that, for all of the calling thread's. */
void controller_wait_for_retired(void);

void controller_end(struct controller *self, enum outcome outcome);
/* Ends it as an error of netlink's demands, if there is one. */
void controller_check(struct controller *self, int err);

/* Sees to another turn of the loop, soon after that time at the latest. */
void controller_wake(struct controller *self, uint64_t ns);

void tenants_init(struct controller *self);
/* Looks up the cgroups of those of @accessors that are not known. */
void tenants_resolve(struct controller *self, uint64_t accessors);
/* Call it now and then, since an accessor can change its cgroup. */
void tenants_forget(struct tenants *tenants);

/* Call these at each tick. */
void reconnector_tend_origin(struct reconnector *reconnector, const struct volume *volume,
			     bool silent, uint64_t now_ns);
void reconnector_tend_stores(struct reconnector *reconnector, const struct volume *volume,
			     uint64_t now_ns);
/* @closed says that the volume is to be write-back, and is not. */
void reconnector_tend_journal(struct reconnector *reconnector, const struct volume *volume,
			      bool closed, uint64_t now_ns);
/* Since when the store has been lost, or 0. */
uint64_t reconnector_lost_ns(const struct reconnector *reconnector, const uuid_t id);
/* Attempts that are under way go on by themselves. */
void reconnector_close(struct reconnector *reconnector);

#endif
