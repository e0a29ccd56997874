// SPDX-License-Identifier: GPL-2.0
#include <math.h>

#include "sim/cluster.h"
#include "util/log.h"

#define GAUSSIAN_WIDTHS 8 /* standard deviations from the first file to the last */
#define SHIFTED_SHARE 5 /* at each shift, one rank in so many trades its file */
#define PARTIAL_PERCENT 30 /* of a group's inquiries leave out its last files */

static double uniform(uint64_t *random)
{
	return (double)((random_next(random) >> 11) + 1) * 0x1p-53;
}

static void add_extent(struct client_request *request, uint32_t extent)
{
	request->extents = array_grow(request->extents, request->nr, sizeof(extent));
	request->extents[request->nr++] = extent;
}

static int too_many_extents(void)
{
	return fail(-E2BIG, "the workload has over 2^24 extents; give the cluster a larger extent");
}

static bool next_from_trace(struct workload *self)
{
	const struct request *traced = spool_next(&self->cursor);
	struct client_request *request = &self->request;

	if (!traced)
		return false;
	request->time_ns = traced->time_ns;
	request->client = traced->accessor % self->nr_clients;
	request->write = traced->op == OP_WRITE;
	request->nr = 0;
	for (uint64_t at = traced->offset / self->extent_bytes;
	     at * self->extent_bytes < traced->offset + MAX(traced->bytes, 1); at++)
		add_extent(request, index_add(&self->numbers, at));
	request->bytes = traced->bytes / MAX(request->nr, 1);
	return true;
}

static void trade_files(struct workload *self, uint32_t rank, uint32_t other)
{
	uint32_t file = self->files[rank];

	self->files[rank] = self->files[other];
	self->files[other] = file;
}

int workload_open(struct workload *self, const struct cluster_file *cluster,
		  const struct spool *spool, uint64_t seed, uint32_t nr_clients)
{
	const struct workload_config *wanted = &cluster->workload;
	uint32_t nr = wanted->nr_files;
	bool gaussian = wanted->pattern == PATTERN_GAUSSIAN;
	uint64_t end = 0;
	double sum = 0;

	*self = (struct workload){ .config = wanted,
				   .extent_bytes = cluster->extent_bytes,
				   .nr_clients = nr_clients,
				   .random = ~seed,
				   .seed = seed,
				   .cursor.spool = spool,
				   .next_shift_ns = wanted->shift_ns };
	if (spool) {
		/* The cluster has only the extents that the trace touches. */
		while (self->numbers.nr <= WORKLOAD_MAX_EXTENTS && next_from_trace(self))
			;
		self->cursor.position = 0;
		self->nr_extents = self->numbers.nr;
		return self->nr_extents > WORKLOAD_MAX_EXTENTS ? too_many_extents() : 0;
	}
	self->first_extents = xcalloc(nr + 1, sizeof(*self->first_extents));
	self->sums = xcalloc(nr, sizeof(*self->sums));
	self->files = xcalloc(nr, sizeof(*self->files));
	for (uint32_t i = 0; i < nr; i++) {
		double distance = (i + 0.5 - nr / 2.0) / nr * GAUSSIAN_WIDTHS;

		end += howmany(range_draw(wanted->file_bytes, &self->random),
			       cluster->extent_bytes);
		if (end > WORKLOAD_MAX_EXTENTS)
			return too_many_extents();
		self->first_extents[i + 1] = end;
		sum += gaussian ? exp(-distance * distance / 2) : pow(i + 1, -wanted->skew);
		self->sums[i] = sum;
		self->files[i] = i;
		trade_files(self, i, random_below(&self->random, i + 1));
	}
	self->nr_extents = end;
	return 0;
}

void workload_close(struct workload *self)
{
	free(self->request.extents);
	free(self->first_extents);
	free(self->sums);
	free(self->files);
	index_clear(&self->numbers);
}

static uint32_t draw_rank(struct workload *self)
{
	uint32_t low = 0, high = self->config->nr_files - 1;
	double at = uniform(&self->random) * self->sums[high];

	while (low < high) {
		uint32_t middle = (low + high) / 2;

		if (self->sums[middle] < at)
			low = middle + 1;
		else
			high = middle;
	}
	return low;
}

static void add_file(struct workload *self, uint32_t file)
{
	for (uint32_t i = 0; i < self->request.nr; i++) {
		if (self->request.extents[i] == self->first_extents[file])
			return;
	}
	for (uint32_t extent = self->first_extents[file]; extent < self->first_extents[file + 1];
	     extent++)
		add_extent(&self->request, extent);
}

/* A group is always the same files, and there are as many groups as files. */
static void add_group(struct workload *self)
{
	const struct workload_config *wanted = self->config;
	uint64_t group = self->seed << 32 | draw_rank(self);
	uint32_t nr = range_draw(wanted->files_per_job, &group);

	if (random_below(&self->random, 100) < PARTIAL_PERCENT)
		nr -= random_below(&self->random, nr);
	while (nr--)
		add_file(self, random_below(&group, wanted->nr_files));
}

bool workload_next(struct workload *self)
{
	const struct workload_config *wanted = self->config;
	struct client_request *request = &self->request;

	if (self->cursor.spool)
		return next_from_trace(self);
	if (self->nr_made++ == wanted->nr_jobs)
		return false;
	request->time_ns += (uint64_t)(-log(uniform(&self->random)) * (double)wanted->interval_ns);
	request->client = random_below(&self->random, self->nr_clients);
	request->write = uniform(&self->random) <= wanted->write_share;
	request->bytes = self->extent_bytes;
	request->nr = 0;
	if (wanted->pattern == PATTERN_SHIFTING && request->time_ns >= self->next_shift_ns) {
		self->next_shift_ns = roundup(request->time_ns + 1, wanted->shift_ns);
		for (uint32_t i = howmany(wanted->nr_files, UINT64_C(2) * SHIFTED_SHARE); i--;)
			trade_files(self, random_below(&self->random, wanted->nr_files),
				    random_below(&self->random, wanted->nr_files));
	}
	if (wanted->pattern == PATTERN_GROUPED)
		add_group(self);
	else
		for (uint64_t i = range_draw(wanted->files_per_job, &self->random); i--;)
			add_file(self, self->files[draw_rank(self)]);
	return true;
}
