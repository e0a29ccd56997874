/* SPDX-License-Identifier: GPL-2.0 */
/* A computation that may run beside its owner. It shares nothing until it is done. */
#ifndef HOTBLK_UTIL_TASK_H
#define HOTBLK_UTIL_TASK_H

#include <pthread.h>
#include <stdatomic.h>

#include "util/base.h"

struct task {
	void (*run)(struct task *task);
	bool threaded;
	pthread_t thread;
	atomic_bool done;
	atomic_bool cancelled; /* the owner no longer wants the result */
};

/* Unless @threaded, or if there is no thread to be had, it is done when this returns. */
void task_start(struct task *task, bool threaded);
/* Call it once for each start. It waits unless the task is done. */
void task_end(struct task *task);

#endif
