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
	free(engine->events);
	heap_clear(&engine->scheduled);
	heap_clear(&engine->unused);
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

void engine_schedule(struct engine *engine, struct engine_event *event, uint64_t time_ns)
{
	uint32_t number = engine->unused.nr ? heap_pop(&engine->unused).value : engine->nr_events;

	if (number == engine->nr_events)
		engine->events = array_grow(engine->events, engine->nr_events++,
					    sizeof(struct engine_event *));
	engine->events[number] = event;
	heap_push(&engine->scheduled, time_ns, number);
}

void engine_resume_job(struct engine *engine, uint32_t number, uint64_t time_ns)
{
	if (time_ns != NEVER_NS)
		heap_push(&engine->running, time_ns, number);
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
		engine_resume_job(engine, number, entry->next.due_ns);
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
	if (engine->ops->look)
		engine->ops->look(engine);
	planner_think(&engine->planner);
	do {
		if (engine->ops->jobs_while_thinking)
			start_jobs(engine);
	} while (planner_think(&engine->planner));
	start_jobs(engine);
}

static uint64_t first_due(const struct heap *heap)
{
	return heap->nr ? heap->at[0].key : NEVER_NS;
}

bool engine_step(struct engine *engine, uint64_t until_ns)
{
	uint64_t job_ns = first_due(&engine->running), event_ns = first_due(&engine->scheduled);
	uint64_t next_ns = MIN(MIN(job_ns, event_ns), MIN(engine->wake_ns, engine->tick_ns));
	uint32_t number;

	if (next_ns > until_ns || next_ns == NEVER_NS)
		return false;
	view_set_time(&engine->view, next_ns);
	if (next_ns == event_ns) {
		number = heap_pop(&engine->scheduled).value;
		heap_push(&engine->unused, 0, number);
		engine->events[number]->run(engine->events[number]);
		return true;
	}
	if (next_ns == job_ns) {
		number = heap_pop(&engine->running).value;
		if (!step_job(engine, number, engine->jobs[number].next.step))
			return true;
	} else if (next_ns == engine->wake_ns) {
		engine->wake_ns = NEVER_NS;
		if (engine->ops->wake)
			engine->ops->wake(engine);
	} else {
		engine->tick_ns = engine->ops->tick(engine);
	}
	if (!engine->ending)
		run_planner(engine);
	return true;
}

static void run_until(struct engine *engine, uint64_t until_ns)
{
	while (engine_step(engine, until_ns))
		;
	view_set_time(&engine->view, until_ns);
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
	engine->ending = true;
	while (ops->drains &&
	       (engine->scheduled.nr || engine->running.nr || engine->wake_ns != NEVER_NS))
		engine_step(engine, NEVER_NS);
	if (policy)
		planner_destroy(&engine->planner);
}
