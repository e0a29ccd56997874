// SPDX-License-Identifier: GPL-2.0
#include "sim/engine.h"

void engine_init(struct engine *engine)
{
	engine->wake_ns = engine->tick_ns = NEVER_NS;
	engine->devices = xcalloc(engine->map.nr_devices, sizeof(*engine->devices));
	for (uint32_t i = 0; i < engine->map.nr_devices; i++)
		sim_device_init(&engine->devices[i], &engine->view.devices[i]);
}

void engine_destroy(struct engine *engine)
{
	for (uint32_t i = 0; i < engine->map.nr_devices; i++)
		sim_device_destroy(&engine->devices[i]);
	free(engine->devices);
	free(engine->jobs);
	heap_clear(&engine->idle);
	heap_clear(&engine->running);
	view_destroy(&engine->view);
	map_destroy(&engine->map);
}

void engine_wake_at(struct engine *engine, uint64_t time_ns)
{
	engine->wake_ns = MIN(engine->wake_ns, time_ns);
}

void engine_tick_at(struct engine *engine, uint64_t time_ns)
{
	engine->tick_ns = MIN(engine->tick_ns, time_ns);
}

static void free_job(struct engine *engine, uint32_t number)
{
	heap_push(&engine->idle, engine->ops->reuse_latest_job ? ~engine->nr_freed++ : 0, number);
}

/* Returns true if the job is over. */
static bool step_job(struct engine *engine, uint32_t number, enum job_step step)
{
	struct sim_job *entry = &engine->jobs[number];

	entry->next = engine->ops->step_job(engine, &entry->job, step);
	if (entry->next.step != STEP_NONE) {
		heap_push(&engine->running, entry->next.due_ns, number);
		return false;
	}
	planner_done(&engine->planner, &entry->job);
	free_job(engine, number);
	return true;
}

static void start_jobs(struct engine *engine)
{
	while (engine->idle.nr &&
	       planner_next(&engine->planner, &engine->jobs[engine->idle.at[0].value].job))
		step_job(engine, heap_pop(&engine->idle).value, STEP_BEGIN);
}

static void run_planner(struct engine *engine)
{
	planner_think(&engine->planner);
	do {
		if (engine->ops->jobs_while_thinking)
			start_jobs(engine);
	} while (planner_think(&engine->planner));
	start_jobs(engine);
}

static void run_until(struct engine *engine, uint64_t until_ns)
{
	for (;;) {
		uint64_t job_ns = engine->running.nr ? engine->running.at[0].key : NEVER_NS;
		uint64_t event_ns = MIN(job_ns, MIN(engine->wake_ns, engine->tick_ns));

		engine->view.now_ns = MIN(event_ns, until_ns);
		if (event_ns > until_ns)
			return;
		if (event_ns == job_ns) {
			uint32_t number = heap_pop(&engine->running).value;

			if (!step_job(engine, number, engine->jobs[number].next.step))
				continue;
		} else if (event_ns == engine->wake_ns) {
			engine->wake_ns = NEVER_NS;
			if (engine->ops->wake)
				engine->ops->wake(engine);
		} else {
			engine->tick_ns = engine->ops->tick(engine);
		}
		run_planner(engine);
	}
}

void engine_run(struct engine *engine, const struct engine_ops *ops, void *context,
		const struct policy_ops *policy, uint32_t nr_jobs)
{
	uint64_t arrival_ns;

	engine->ops = ops;
	engine->context = context;
	engine->jobs = xcalloc(nr_jobs, sizeof(*engine->jobs));
	while (engine->nr_jobs < nr_jobs)
		free_job(engine, engine->nr_jobs++);
	if (policy)
		planner_init(&engine->planner, &engine->map, &engine->view, policy);
	while ((arrival_ns = ops->next_request(engine)) != NEVER_NS) {
		run_until(engine, MAX(arrival_ns, engine->view.now_ns));
		ops->serve(engine);
	}
	run_until(engine, engine->view.now_ns);
	if (policy)
		planner_destroy(&engine->planner);
}
