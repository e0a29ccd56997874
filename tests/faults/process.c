// SPDX-License-Identifier: GPL-2.0
/* Hosts the pool's logic as the daemon does, with late and lost events. */
#include "replica/protection.h"
#include "disks.h"

struct process {
	struct pool_control control;
	struct view view;
	struct planner planner;
	struct link_ops ops;
	bool killed;
	uint32_t nr_flying;
	uint64_t timer_ns;
	/* The generation of the last write to each one's log; 0 if that failed. */
	uint64_t written[MAX_DISKS];
};

static struct process *process;
static uint64_t pid; /* events for an earlier one find nobody */
static bool fenced[MAX_DISKS][MAX_SLOTS];

static void process_forget(void)
{
	if (process) {
		planner_destroy(&process->planner);
		pool_control_close(&process->control);
		view_destroy(&process->view);
	}
	free(process);
	process = NULL;
	pid++;
}

void process_reset(void)
{
	process_forget();
	memset(fenced, 0, sizeof(fenced));
}

bool process_gone(void)
{
	return !process;
}

bool process_runs(void)
{
	return process && !process->killed && !process->control.pool.link.err;
}

/* A store that is joining is not in use yet, and its copies have not been judged. */
bool process_has_recorded_losses(void)
{
	return process_runs() && process->control.ready &&
	       journal_idle(&process->control.pool.journal) &&
	       failover_idle(&process->control.failover) &&
	       !(process->control.pool.stores.present & module_absent());
}

bool process_has_healed(uint64_t stores)
{
	struct protection_counts census;

	if (!process_has_recorded_losses() || !process->control.pool.recovery.settled ||
	    !provision_idle(&process->control.provision) ||
	    process->control.pool.stores.present != stores)
		return false;
	protection_count(&process->control.pool.table, stores, 0, &census);
	return census.by_protection[world.geometry.copies] == census.nr_used &&
	       !census.nr_unsynced && !census.nr_disputed;
}

void process_excuse(uint32_t extent)
{
	excuse_torn_extent(&process->control.pool.table, extent,
			   process->control.pool.stores.present);
}

uint32_t process_disputed_extent(void)
{
	const struct table *table = process_runs() ? &process->control.pool.table : NULL;

	for (uint32_t slot = 0; table && slot < table->map.nr_slots; slot++) {
		if (table_is(table, slot, IS_DISPUTED))
			return table_extent(table, slot);
	}
	return NO_EXTENT;
}

static void take_finding(void *context, const struct finding *finding)
{
	say("the scrub finds %u for extent %u on store %u", finding->kind, finding->extent,
	    finding->device);
}

void process_scrub(void)
{
	scrub_demand(&process->control.scrub, 0, take_finding, NULL);
}

bool process_has_scrubbed(void)
{
	return !process->control.scrub.demanded;
}

bool process_is_stalled(void)
{
	return process && process->control.pool.journal.phase == JOURNAL_STALLED;
}

uint64_t process_log_id(void)
{
	return process ? process->control.pool.journal.head.log_id : 0;
}

static bool is_for_us(uint64_t number)
{
	if (number != pid || !process || process->killed)
		return false;
	process->view.now_ns = world.now_ns;
	return true;
}

/* The stores that are left usually have the commit too, so no recovery is likely to show this. */
static void check_commit(const struct log_state *state)
{
	for_each_device(device, state->members) {
		if (process->written[device] != state->generation)
			broken_promise("generation %" PRIu64 " counts, but its member %u lacks it",
				       state->generation, (uint32_t)device);
	}
}

static void check_rivals(uint64_t rivals)
{
	AUTO_FREE struct log_scan *logs = scan_logs(rivals, disks_peek);

	if (logs && log_scan_has_quorum(logs))
		broken_promise("it goes on without the stores %#" PRIx64 ", which have a quorum",
			       rivals);
}

static void step(void *context, uint64_t number)
{
	struct pool *pool;
	enum pool_goal goal;
	struct log_state before;
	bool stale;

	if (!is_for_us(number))
		return;
	pool = &process->control.pool;
	before = pool->journal.state;
	pool_control_step(&process->control);
	if (pool->journal.state.generation != before.generation)
		check_commit(&pool->journal.state);
	if (pool->journal.state.members != before.members)
		check_rivals(geometry_all(&world.geometry) & ~pool->journal.state.members);
	if (pool->link.wake_ns < process->timer_ns || process->timer_ns <= world.now_ns) {
		process->timer_ns = MAX(pool->link.wake_ns, world.now_ns + 20 * US_NS);
		if (pool->link.wake_ns != UINT64_MAX)
			after(process->timer_ns - world.now_ns, step, NULL, pid);
	}
	if (pool->link.nr_transfers || !(pool->link.err || pool_control_done(&process->control)))
		return;
	if (pool->link.err && pool->link.err != -ESTALE)
		broken_promise("the controller ends with: %s", strerror(-pool->link.err));
	goal = pool->goal;
	stale = pool->link.err;
	say("the controller leaves");
	process_forget();
	module_detach();
	if (stale)
		process_start(goal);
}

static void tick(void *context, uint64_t number)
{
	if (!is_for_us(number))
		return;
	after(PLANNER_TICK_NS, tick, NULL, pid);
	deferred_announce(&process->control.deferred);
	pool_set_measured(&process->control.pool, true);
	scrub_set_epoch(&process->control.scrub, SECOND_NS);
	if (process->control.pool.stores.draining != world.draining)
		presence_set_draining(&process->control.pool.stores, world.draining, 0, 0);
	for_each_device(device, geometry_all(&world.geometry)) {
		struct device_load *load = &process->view.devices[device];

		load->readable = process->control.pool.stores.present >> device & 1;
		load->writable = load->readable && !(world.draining >> device & 1);
		load->idle_latency_ns = load->latency_ns = (world.slow >> device & 1 ? 4000 : 200) *
							   US_NS;
	}
	/* This stands for the probes that find a broken store which has no I/O. */
	for_each_device(device, disks_broken() & process->control.pool.stores.present) {
		if (chance(30))
			presence_fail(&process->control.pool.stores, device);
	}
	topology_arrange(&process->view.topology, process->view.devices, NULL, 0);
	process->view.sample_ns = world.now_ns;
	step(NULL, pid);
}

/* If no controller runs, a command or the next controller fails the store. */
void process_give_up(uint32_t device)
{
	module_set_state(device, HOTBLK_STATE_FAILED);
	if (!is_for_us(pid))
		return;
	presence_fail(&process->control.pool.stores, device);
	step(NULL, pid);
}

static void transfer_ended(void *context, uint32_t device, int err)
{
	const struct journal *journal = &process->control.pool.journal;
	struct loop_transfer *transfer = context;

	process->nr_flying--;
	if (transfer == &journal->transfers[device].transfer)
		process->written[device] = err ? 0 : journal->next.generation;
	if (is_for_us(pid)) {
		transfer->done(transfer, err);
		step(NULL, pid);
	} else if (!process->nr_flying) {
		process_forget();
	}
}

static void submit(void *host, uint32_t device, struct loop_transfer *transfer)
{
	process->nr_flying++;
	disks_submit((struct disk_io){ device, transfer->write, true, transfer->data, BLOCK_BYTES,
				       transfer->offset, transfer->bytes, transfer_ended,
				       transfer });
}

void process_fence(uint32_t device)
{
	for (uint32_t i = 0; i < world.geometry.stores[device].nr_slots; i++)
		fenced[device][i] |= world.networked >> device & 1 && module_doubts(device, i);
}

static void obey_fences(struct table *table)
{
	for (uint32_t slot = 0; slot < table->map.nr_slots; slot++) {
		if (fenced[table_device(table, slot)][map_store_slot(&table->map, slot)])
			table_apply(table, slot, EV_FENCE);
	}
}

int process_start(enum pool_goal goal)
{
	struct pool_options options;
	struct pool *pool;
	int err;

	say("a controller starts with the goal %u", goal);
	give_up_hung_stores();
	process = xcalloc(1, sizeof(*process));
	pool = &process->control.pool;
	pool_init(pool, &world.geometry);
	process->view = (struct view){ .map = &pool->table.map,
				       .now_ns = world.now_ns,
				       .extent_bytes = EXTENT_BLOCKS * BLOCK_BYTES,
				       .nr_extents = NR_EXTENTS,
				       .min_copies = world.geometry.copies,
				       .max_copies = world.geometry.copies + 1 };
	view_init(&process->view);
	process->view.constants.time_slot_ns = 300 * MS_NS;
	planner_init(&process->planner, &pool->table.map, &process->view, world.policy);
	process->ops = module_ops;
	process->ops.submit = submit;
	options = (struct pool_options){ .ops = &process->ops,
					 .vouched_generation = !world.reckless,
					 .networked = world.networked,
					 .goal = goal,
					 .copies_in_flight = 2,
					 .takes_intent = !world.old_module,
					 .seal_after_ns = world.seal_after_ns,
					 .region_shift = world.region_shift,
					 .scrub_every_ns = SECOND_NS,
					 .code = world.code,
					 .code_after_ns = world.code_after_ns ?: 3600 * SECOND_NS };
	options.hold_ms = chance(20) ? 2 : 1000;
	options.heal_delay_ns = below(600) * MS_NS;
	options.seed = random_next(&world.random);
	options.kernel = module_attach();
	options.online = geometry_all(&world.geometry) & ~module_failed();
	options.present = geometry_all(&world.geometry) & ~module_absent();
	err = pool_control_open(&process->control, &options, &process->planner);
	if (err) {
		process_forget();
		return err;
	}
	presence_set_draining(&pool->stores, world.draining, 0, 0);
	obey_fences(&pool->table);
	after(below(50) * MS_NS, tick, NULL, pid);
	after(0, step, NULL, pid);
	return 0;
}

void process_ask(enum pool_goal goal)
{
	pool_set_goal(&process->control.pool, goal);
	after(0, step, NULL, pid);
}

/* Its I/O outlives it, and keeps the next from starting. */
void process_kill(void)
{
	module_detach();
	process->killed = true;
	if (!process->nr_flying)
		process_forget();
}

static void deliver(void *context, uint64_t packed)
{
	uint32_t event = packed & 0xff, device = packed >> 8 & 0xff, extent = packed >> 16 & 0xff;

	if (!is_for_us(packed >> 24))
		return;
	if (event == HOTBLK_EVENT_STATE)
		presence_notice_failures(&process->control.pool.stores);
	pool_control_event(&process->control,
			   &(struct kernel_event){ event, device, .extent = extent });
	step(NULL, pid);
}

void process_event(enum hotblk_event event, uint32_t device, uint32_t extent)
{
	say("event %u: store %u, extent %u", event, device, extent);
	if (event != HOTBLK_EVENT_DEFERRED)
		application_unsettle();
	after(below(chance(10) ? 30000 : 100) * US_NS, deliver, NULL,
	      pid << 24 | extent << 16 | device << 8 | (chance(3) ? HOTBLK_EVENT_UNSPEC : event));
}

void process_access(uint32_t extent, bool write)
{
	if (is_for_us(pid) && process->control.ready)
		tiering_access(&process->control.tiering,
			       &(struct access){ extent, !write, write, 1, 1, 0 });
}
