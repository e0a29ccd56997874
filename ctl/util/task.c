// SPDX-License-Identifier: GPL-2.0
#include "util/task.h"

static void *run(void *context)
{
	struct task *task = context;

	task->run(task);
	task->done = true;
	return NULL;
}

void task_start(struct task *task, bool threaded)
{
	task->done = false;
	task->cancelled = false;
	task->threaded = threaded && !pthread_create(&task->thread, NULL, run, task);
	if (!task->threaded)
		run(task);
}

void task_end(struct task *task)
{
	if (task->threaded)
		pthread_join(task->thread, NULL);
}
