/* SPDX-License-Identifier: GPL-2.0 */
/* The latest requests wait here: an earlier one may follow, and their completions have yet to. */
#ifndef HOTBLK_TRACE_WINDOW_H
#define HOTBLK_TRACE_WINDOW_H

#include "trace/request.h"
#include "util/heap.h"

#define WINDOW_BITS 14
#define WINDOW_REQUESTS (1U << WINDOW_BITS)

struct window {
	/* The caller sets these, and zeroes the rest. */
	request_fn *each;
	void *context;
	bool has_completions;
	bool has_start; /* or else times count from the first request */

	struct request *at;
	struct heap order;
	struct index in_flight; /* from where a request ends to its place in @at */
	uint64_t nr_taken;
	uint64_t start_ns, now_ns;
};

/* It takes OP_COMPLETION and OP_REFUSAL too, and passes neither on. */
int window_add(void *window, const struct request *request);
int window_flush(struct window *self);
void window_destroy(struct window *self);

#endif
