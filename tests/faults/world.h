/* SPDX-License-Identifier: GPL-2.0 */
/*
 * A pool's real logic between models of all else: disks with caches and faults, the module,
 * an application that checks each promise, and the daemon. All of it follows from a seed.
 *
 * Data is modelled as one number for each block, which a buffer has in the block's first bytes.
 */
#ifndef HOTBLK_TESTS_FAULTS_WORLD_H
#define HOTBLK_TESTS_FAULTS_WORLD_H

#include "meta/log_scan.h"
#include "plan/pool/control.h"

#define BLOCK_BYTES (4 * KIB)
#define BLOCK_SECTORS 8U
#define EXTENT_BLOCKS 8U
#define MAX_DISKS 12
#define MAX_SLOTS 48U
#define NR_EXTENTS 20U
#define NR_BLOCKS 160U /* of those */
#define LOG_BLOCKS 72U

struct world {
	uint64_t seed, random;
	uint64_t now_ns;
	bool verbose;
	bool reckless; /* it loses more than the pool promises to survive */
	struct geometry geometry;
	uint64_t networked, slow;
	const struct policy_ops *policy;
	uint64_t draining;
	struct code_choice code;
	uint64_t code_after_ns; /* 0: the application leaves nothing alone for long enough */
	const struct silent_fault *silent; /* or NULL */
	bool integrity; /* the stores check each read */
	bool old_module; /* it keeps no intent block, so the map has the released format */
	uint64_t seal_after_ns;
	uint32_t region_shift;
};

struct tally {
	uint64_t requests, power_cuts, store_losses, kills, restarts, late_writes, copies,
		recoveries, coded, decoded, hangs, time_outs, refusals, mismatches, migrations;
};

extern struct world world;
extern struct tally tally;

/* schedule.c */
void run_schedule(void);
uint64_t usable_stores(void);
/* Does the pool promise to survive the loss of the @stores, after all that it has suffered? */
bool tolerable(uint64_t stores);
/* Those that the pool may take for restored images, and keep out. */
uint64_t refusable_stores(void);
bool may_be_full(void);
/* A controller that starts does this before it reads the maps. */
void give_up_hung_stores(void);

/* recovery.c */
typedef int store_reader(void *context, uint32_t device, void *data, size_t bytes, uint64_t offset);
struct log_scan *scan_logs(uint64_t stores, store_reader *read); /* NULL if none has a map */
void check_recovery(uint64_t stores);
void excuse_torn_extent(const struct table *table, uint32_t extent, uint64_t stores);

/* world.c */
void world_create(uint64_t seed, const struct silent_fault *silent);
typedef void event_fn(void *context, uint64_t number);
void after(uint64_t delay_ns, event_fn *run, void *context, uint64_t number);
void run_for(uint64_t ns);
void cancel_events(void);
uint32_t below(uint32_t limit);
bool chance(uint32_t percent);
uint32_t any_of(uint64_t bits);
void say(const char *format, ...) PRINTF(1, 2);
void broken_promise(const char *format, ...) PRINTF(1, 2) __attribute__((noreturn));

/* module.c and module_io.c */
enum request_kind {
	READ,
	WRITE,
	DISCARD,
	FLUSH
};

struct request {
	enum request_kind kind;
	bool fua;
	uint32_t block, nr_blocks; /* within an extent, unless it is a discard */
	uint64_t data[EXTENT_BLOCKS];
	void (*done)(struct request *request, int err);
	bool unsynced; /* such a copy has served the read, as no other could */
};

extern const struct link_ops module_ops;
void module_load(uint64_t online);
void module_unload(void);
void module_submit(struct request *request);
/* A suspend holds it back. */
bool module_is_yet_to_see(const struct request *request);
void module_set_state(uint32_t device, enum hotblk_state state);
void module_suspend(void);
bool module_suspended(void);
/* If stores are @returning, on new devices, the table is reloaded first. */
void module_resume(uint64_t returning);
struct pool_state module_attach(void);
void module_detach(void);
void module_fail_deferred(void);
bool module_loaded(void);
bool module_pause(void);
uint64_t module_failed(void);
uint64_t module_absent(void); /* those that are joining, too */
bool module_has_failed_write(void); /* which is yet to cost a copy */
/* The stores with a copy of the extent that has all the @marks. */
uint64_t module_holders(uint32_t extent, uint32_t marks);
/* Checks that each copy in the map would have the block's last durable write after a power cut. */
void module_check_copies(uint32_t block);
bool module_doubts(uint32_t device, uint32_t slot);

/* application.c */
void application_reset(void);
void application_run(bool on);
bool application_idle(void);
void application_cut_power(bool caches_too, bool losses_recorded);
/* A store has gone or come, so an unflushed write may show or vanish. */
void application_unsettle(void);
void application_check_durable(uint32_t block, uint64_t number);
void application_read_all(void);
void application_overwrite(uint32_t extent);

/* process.c */
void process_reset(void);
/* Returns an error if the pool is refused. */
int process_start(enum pool_goal goal);
void process_ask(enum pool_goal goal);
void process_kill(void);
bool process_gone(void);
bool process_runs(void);
bool process_is_stalled(void);
/* It has no change of the map under way, and knows of each store that the module does not use. */
bool process_has_recorded_losses(void);
/* Besides that it uses just the @stores, and each extent has all its copies on them, in step. */
bool process_has_healed(uint64_t stores);
uint32_t process_disputed_extent(void); /* or NO_EXTENT */
void process_scrub(void);
void process_excuse(uint32_t extent);
bool process_has_scrubbed(void);
/* A store has been silent for the time-out. */
void process_give_up(uint32_t device);
uint64_t process_log_id(void); /* 0 if there is none */
void process_event(enum hotblk_event event, uint32_t device, uint32_t extent);
void process_access(uint32_t extent, bool write);
void process_fence(uint32_t device);

#endif
