// SPDX-License-Identifier: GPL-2.0
/*
 * A completion finds its request by where both end. The block layer moves a request's start as it
 * splits it or does a part of it, but never its end.
 */
#include "trace/window.h"

static uint64_t key_of(uint16_t device, uint64_t end)
{
	return end ^ (uint64_t)device << 48;
}

/* Returns NULL unless a request in flight ends there. It is then in flight no longer. */
static struct request *land(struct window *self, uint16_t device, uint64_t end)
{
	uint32_t number = index_find(&self->in_flight, key_of(device, end));
	struct request *request;

	if (number == INDEX_NONE)
		return NULL;
	request = &self->at[*(uint32_t *)index_at(&self->in_flight, number)];
	index_remove(&self->in_flight, number);
	return request;
}

/* Requests that were merged have one completion. */
static void complete(struct window *self, const struct request *completion)
{
	uint64_t end = completion->offset + completion->bytes;
	struct request *request;

	while ((request = land(self, completion->device, end))) {
		if (completion->op == OP_REFUSAL)
			request->op = OP_NONE;
		request_set_latency(request, completion->time_ns -
						     MIN(request->time_ns, completion->time_ns));
		end = request->offset;
		if (end <= completion->offset)
			break;
	}
}

static int pass_on_earliest(struct window *self, uint32_t *place)
{
	struct request *request;
	uint32_t number;

	*place = heap_pop(&self->order).value % WINDOW_REQUESTS;
	request = &self->at[*place];
	number = index_find(&self->in_flight,
			    key_of(request->device, request->offset + request->bytes));
	if (number != INDEX_NONE && *(uint32_t *)index_at(&self->in_flight, number) == *place)
		index_remove(&self->in_flight, number);
	if (request->op == OP_NONE)
		return 0;
	if (!self->has_start)
		self->start_ns = request->time_ns;
	self->has_start = true;
	self->now_ns = MAX(self->now_ns, request->time_ns);
	request->time_ns = self->now_ns - self->start_ns;
	return self->each(self->context, request);
}

int window_add(void *window, const struct request *request)
{
	struct window *self = window;
	uint32_t place = self->order.nr;
	int err = 0;

	if (request_is_outcome(request)) {
		complete(self, request);
		return 0;
	}
	if (!self->at) {
		self->at = xcalloc(WINDOW_REQUESTS, sizeof(*self->at));
		self->in_flight.entry_bytes = sizeof(place);
	}
	if (place == WINDOW_REQUESTS)
		err = pass_on_earliest(self, &place);
	self->at[place] = *request;
	heap_push(&self->order, request->time_ns, self->nr_taken++ << WINDOW_BITS | place);
	if (self->has_completions)
		*(uint32_t *)index_entry(&self->in_flight,
					 key_of(request->device,
						request->offset + request->bytes)) = place;
	return err;
}

int window_flush(struct window *self)
{
	uint32_t place;
	int err = 0;

	while (!err && self->order.nr)
		err = pass_on_earliest(self, &place);
	return err;
}

void window_destroy(struct window *self)
{
	free(self->at);
	heap_clear(&self->order);
	index_clear(&self->in_flight);
}
