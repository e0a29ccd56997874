// SPDX-License-Identifier: GPL-2.0
#include <math.h>

#include "cluster/workload.h"
#include "util/log.h"

#define GAUSSIAN_WIDTHS 8 /* standard deviations from the first file to the last */
#define SHIFTED_SHARE 5 /* at each shift, one rank in so many trades its file */
#define PARTIAL_PERCENT 30 /* of a group's inquiries leave out its last files */

static double uniform(uint64_t *random)
{
	return (double)((random_next(random) >> 11) + 1) * 0x1p-53;
}

static void add_extent(struct errand *errand, uint32_t extent)
{
	errand->extents = array_grow(errand->extents, errand->nr, sizeof(extent));
	errand->extents[errand->nr++] = extent;
}

static int too_many_extents(void)
{
	return fail(-E2BIG, "the workload has over 2^24 extents; give the cluster a larger extent");
}

static const struct errand *next_request(struct workload *self)
{
	const struct request *request = spool_next(self->cursor);
	uint64_t extent_bytes = self->plan->extent_bytes;
	struct errand *errand = &self->errand;

	if (!request)
		return NULL;
	errand->time_ns = request->time_ns;
	errand->client = request->accessor % self->nr_clients;
	errand->write = request->op == OP_WRITE;
	errand->nr = 0;
	for (uint64_t at = request->offset / extent_bytes;
	     at * extent_bytes < request->offset + MAX(request->bytes, 1); at++)
		add_extent(errand, index_add(&self->numbers, at));
	errand->bytes = request->bytes / MAX(errand->nr, 1);
	return errand;
}

/* Only the extents that it touches are in the cluster. */
static int open_trace(struct workload *self, const struct spool *spool)
{
	self->cursor = xcalloc(1, sizeof(*self->cursor));
	self->cursor->spool = spool;
	while (self->numbers.nr <= WORKLOAD_MAX_EXTENTS && next_request(self))
		;
	self->cursor->position = 0;
	self->nr_extents = self->numbers.nr;
	return self->nr_extents > WORKLOAD_MAX_EXTENTS ? too_many_extents() : 0;
}

static void trade_files(struct workload *self, uint32_t rank, uint32_t other)
{
	uint32_t file = self->files[rank];

	self->files[rank] = self->files[other];
	self->files[other] = file;
}

int workload_open(struct workload *self, const struct plan *plan, const struct spool *spool,
		  uint64_t seed, uint32_t nr_clients)
{
	const struct workload_plan *wanted = &plan->workload;
	uint32_t nr = wanted->nr_files;
	uint64_t end = 0;

	*self = (struct workload){ .plan = plan,
				   .nr_clients = nr_clients,
				   .random = ~seed,
				   .seed = seed,
				   .next_shift_ns = wanted->shift_ns };
	if (spool)
		return open_trace(self, spool);
	self->first_extents = xcalloc(nr + 1, sizeof(*self->first_extents));
	self->sums = xcalloc(nr, sizeof(*self->sums));
	self->files = xcalloc(nr, sizeof(*self->files));
	for (uint32_t i = 0; i < nr; i++) {
		double distance = (i + 0.5 - nr / 2.0) / nr * GAUSSIAN_WIDTHS;

		end += howmany(span_draw(wanted->file_bytes, &self->random), plan->extent_bytes);
		if (end > WORKLOAD_MAX_EXTENTS)
			return too_many_extents();
		self->first_extents[i + 1] = end;
		self->sums[i] = (i ? self->sums[i - 1] : 0) +
				(wanted->pattern == PATTERN_GAUSSIAN ?
					 exp(-distance * distance / 2) :
					 pow(i + 1, -wanted->skew));
		self->files[i] = i;
		trade_files(self, i, random_below(&self->random, i + 1));
	}
	self->nr_extents = end;
	return 0;
}

void workload_close(struct workload *self)
{
	free(self->errand.extents);
	free(self->first_extents);
	free(self->sums);
	free(self->files);
	free(self->cursor);
	index_clear(&self->numbers);
}

static uint32_t draw_rank(struct workload *self)
{
	uint32_t low = 0, high = self->plan->workload.nr_files - 1;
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
	for (uint32_t i = 0; i < self->errand.nr; i++) {
		if (self->errand.extents[i] == self->first_extents[file])
			return;
	}
	for (uint32_t extent = self->first_extents[file]; extent < self->first_extents[file + 1];
	     extent++)
		add_extent(&self->errand, extent);
}

/* A group is always the same files, and there are as many groups as files. */
static void add_group(struct workload *self)
{
	const struct workload_plan *wanted = &self->plan->workload;
	uint64_t group = self->seed << 32 | draw_rank(self);
	uint32_t nr = span_draw(wanted->files_per_job, &group);

	if (random_below(&self->random, 100) < PARTIAL_PERCENT)
		nr -= random_below(&self->random, nr);
	while (nr--)
		add_file(self, random_below(&group, wanted->nr_files));
}

const struct errand *workload_next(struct workload *self)
{
	const struct workload_plan *wanted = &self->plan->workload;
	struct errand *errand = &self->errand;

	if (self->cursor)
		return next_request(self);
	if (self->nr_made++ == wanted->nr_jobs)
		return NULL;
	errand->time_ns += (uint64_t)(-log(uniform(&self->random)) * (double)wanted->interval_ns);
	errand->client = random_below(&self->random, self->nr_clients);
	errand->write = uniform(&self->random) <= wanted->write_share;
	errand->bytes = self->plan->extent_bytes;
	errand->nr = 0;
	if (wanted->pattern == PATTERN_SHIFTING && errand->time_ns >= self->next_shift_ns) {
		self->next_shift_ns = roundup(errand->time_ns + 1, wanted->shift_ns);
		for (uint32_t i = howmany(wanted->nr_files, UINT64_C(2) * SHIFTED_SHARE); i--;)
			trade_files(self, random_below(&self->random, wanted->nr_files),
				    random_below(&self->random, wanted->nr_files));
	}
	if (wanted->pattern == PATTERN_GROUPED)
		add_group(self);
	else
		for (uint64_t i = span_draw(wanted->files_per_job, &self->random); i--;)
			add_file(self, self->files[draw_rank(self)]);
	return errand;
}
