// SPDX-License-Identifier: GPL-2.0
/*
 * Finds the model of an origin that gives a trace's own latencies. It plays a sample of the trace
 * on each kind of model, and changes one thing at a time for as long as the likeness grows.
 */
#include <math.h>

#include "sim/disk.h"
#include "sim/fit.h"

#define NR_STRETCHES 8 /* of the trace, which make up the sample */
#define STRETCH_REQUESTS UINT64_C(1024)
#define MAX_ROUNDS 8 /* with one size of step */
#define LEAST_DEPTH 4 /* a device is not credited with more than that, or than it has shown */

/* Requests are compared in classes, by operation, sequence, size and how many were in flight. */
#define NR_SIZES 4
#define NR_DEPTHS 6
#define LARGE_BYTES (64 * KIB) /* smaller requests do not show the bandwidth */
#define LARGE_TO_JUDGE 16
#define NR_CLASSES (2 * 2 * NR_SIZES * NR_DEPTHS)

#define WEIGHT_OF_SPREAD 0.25
#define WEIGHT_OF_GUESS 0.01 /* what the sample does not show stays as it was guessed */
#define WEIGHT_OF_KIND 0.05

enum knob {
	LATENCY, /* of a hard disk, all that its head takes */
	DEPTH,
	BANDWIDTH,
	WRITES,
	CAP,
	NR_KNOBS
};

/* A knob is the logarithm of a factor on the first guess. */
struct knobs {
	double at[NR_KNOBS];
};

static const struct move {
	struct knobs by;
	uint32_t kinds; /* a bit for each that it is tried on */
} moves[] = {
	{ { { [LATENCY] = 1, [BANDWIDTH] = -1 } }, 1 << MODEL_FLAT },
	{ { { [LATENCY] = 1 } }, 1 << MODEL_FLAT | 1 << MODEL_HDD | 1 << MODEL_CLOUD },
	{ { { [LATENCY] = 1, [DEPTH] = 1 } }, 1 << MODEL_FLAT },
	/* Slow seeks can pass for a low bandwidth, and neither knob alone leads out of that. */
	{ { { [LATENCY] = 1, [BANDWIDTH] = 3 } }, 1 << MODEL_HDD },
	{ { { [DEPTH] = 1 } }, 1 << MODEL_FLAT | 1 << MODEL_HDD },
	{ { { [BANDWIDTH] = 1 } }, 1 << MODEL_FLAT | 1 << MODEL_HDD | 1 << MODEL_CLOUD },
	{ { { [WRITES] = 1 } }, 1 << MODEL_FLAT | 1 << MODEL_HDD | 1 << MODEL_CLOUD },
	{ { { [CAP] = 1 } }, 1 << MODEL_CLOUD },
};

struct latencies {
	double sum_ns[NR_CLASSES];
	struct histogram all;
};

struct fit {
	struct spool sample; /* its accessors are the classes */
	struct sim_options options;
	const struct device_hints *hints;
	uint64_t span_bytes;
	uint64_t nr[NR_CLASSES], nr_large;
	struct latencies seen, played;
};

static uint32_t class_of(const struct request *request, bool sequential, uint32_t in_flight)
{
	uint32_t size = MIN((31 - __builtin_clz(howmany(request->bytes, 4 * KIB))) / 2,
			    NR_SIZES - 1);
	uint32_t depth = MIN(31 - __builtin_clz(in_flight), NR_DEPTHS - 1);

	return ((2 * (request->op == OP_WRITE) + sequential) * NR_SIZES + size) * NR_DEPTHS + depth;
}

static void count(struct latencies *latencies, const struct request *request, uint64_t ns)
{
	if (!request->latency_ns)
		return;
	latencies->sum_ns[request->accessor] += (double)ns;
	histogram_add(&latencies->all, ns);
}

static int take_stretch(struct fit *self, struct spool_cursor *cursor, uint64_t nr)
{
	CLEANUP(flight_destroy) struct flight flight = {};
	uint64_t shift_ns = 0, end = 0;
	const struct request *next;
	int err = 0;

	for (uint64_t i = 0; !err && i < nr && (next = spool_next(cursor)); i++) {
		struct request request = *next;

		shift_ns = i ? shift_ns : request.time_ns - self->sample.trace_ns;
		request.accessor = class_of(next, next->offset == end, flight_add(&flight, next));
		request.time_ns -= shift_ns;
		request.device = 0;
		end = request.offset + request.bytes;
		self->nr[request.accessor] += request.latency_ns != 0;
		self->nr_large += request.latency_ns && request.bytes >= LARGE_BYTES;
		count(&self->seen, &request, request.latency_ns);
		err = spool_add(&self->sample, &request);
	}
	return err;
}

static int take_sample(struct fit *self, const struct spool *spool)
{
	uint64_t nr_stretches = spool->nr > NR_STRETCHES * STRETCH_REQUESTS ? NR_STRETCHES : 1;
	int err = spool_open(&self->sample, spool->max_gap_ns);

	for (uint64_t i = 0; !err && i < nr_stretches; i++) {
		struct spool_cursor cursor = { .spool = spool,
					       .position = spool->nr / nr_stretches * i };

		err = take_stretch(self, &cursor, NR_STRETCHES * STRETCH_REQUESTS / nr_stretches);
	}
	return err ?: spool_finish(&self->sample);
}

static struct device_model first_guess(const struct fit *self, enum model_kind kind)
{
	struct device_model model = origin_models[kind];
	double quick_ns = histogram_percentile_us(&self->seen.all, 25) * US_NS;

	if (kind == MODEL_FLAT) {
		model.latency_ns = quick_ns;
		model.depth = MAX(self->options.depth, LEAST_DEPTH);
		model.bytes_per_second = CLAMP(128.0 * KIB * SECOND_NS / (quick_ns + 1),
					       model.bytes_per_second, 2 * GIB);
	} else if (kind == MODEL_HDD) {
		model.latency_ns = disk_access_ns(self->span_bytes);
	}
	model.request_bytes = self->hints->request_bytes ?: model.request_bytes;
	model.depth = MIN(model.depth, self->hints->depth ?: UINT64_MAX);
	return model;
}

static struct device_model turn(const struct fit *self, enum model_kind kind,
				const struct knobs *knobs)
{
	struct device_model model = first_guess(self, kind);

	model.latency_ns = CLAMP((double)model.latency_ns * exp(knobs->at[LATENCY]), 1, SECOND_NS);
	model.slower_seeks = kind == MODEL_HDD ? expm1(knobs->at[LATENCY]) : 0;
	model.depth = CLAMP(round((double)model.depth * exp(knobs->at[DEPTH])), 1,
			    MIN(self->hints->depth ?: UINT64_MAX, MODEL_MAX_DEPTH));
	model.bytes_per_second = CLAMP((double)model.bytes_per_second * exp(knobs->at[BANDWIDTH]),
				       MIB, 64 * GIB);
	model.slower_writes = expm1(knobs->at[WRITES]);
	if (kind == MODEL_CLOUD)
		model.requests_per_second =
			CLAMP((double)model.requests_per_second * exp(knobs->at[CAP]), 1, 1e7);
	return model;
}

static void score(const struct sim_options *options, const struct request *request, uint64_t ns)
{
	count(&container_of(options, struct fit, options)->played, request, ns);
}

static double distance(double one, double other)
{
	return fabs(log((one + 1e-3) / (other + 1e-3)));
}

/* A class counts both by its requests and by its time, since a prediction needs both. */
static double unlikeness(struct fit *self, enum model_kind kind, const struct knobs *knobs)
{
	AUTO_FREE struct sim_result *result = xcalloc(1, sizeof(*result));
	const struct histogram *seen = &self->seen.all, *played = &self->played.all;
	double sum;

	self->options.origin = turn(self, kind, knobs);
	self->played = (struct latencies){};
	sim_run(&self->sample, &self->options, result);
	sum = distance(played->sum_ns, seen->sum_ns);
	for (uint32_t i = 0; i < NR_CLASSES; i++)
		sum += ((double)self->nr[i] / (double)seen->nr +
			self->seen.sum_ns[i] / seen->sum_ns) /
		       2 * distance(self->played.sum_ns[i], self->seen.sum_ns[i]);
	for (uint32_t percent = 10; percent < 100; percent += 80)
		sum += WEIGHT_OF_SPREAD * distance(histogram_percentile_us(played, percent),
						   histogram_percentile_us(seen, percent));
	for (uint32_t i = 0; i < NR_KNOBS; i++)
		sum += WEIGHT_OF_GUESS * fabs(knobs->at[i]);
	return sum + WEIGHT_OF_KIND * ((kind == MODEL_HDD) == self->hints->has_no_head);
}

static bool try_move(struct fit *self, enum model_kind kind, const struct move *move, double step,
		     struct knobs *knobs, double *least)
{
	struct knobs moved = *knobs;
	double found;

	if (!(move->kinds >> kind & 1) ||
	    (move->by.at[WRITES] && !self->sample.stats.total.writes) ||
	    (move->by.at[BANDWIDTH] && self->nr_large < LARGE_TO_JUDGE))
		return false;
	for (uint32_t i = 0; i < NR_KNOBS; i++)
		moved.at[i] += step * move->by.at[i];
	found = unlikeness(self, kind, &moved);
	if (found >= *least - WEIGHT_OF_GUESS * fabs(step))
		return false;
	*least = found;
	*knobs = moved;
	return true;
}

static double descend(struct fit *self, enum model_kind kind, struct knobs *knobs)
{
	static const double steps[] = { 2 * M_LN2, M_LN2, 0.35, 0.17, 0.08, 0.04, 0.02, 0.01 };
	double least = unlikeness(self, kind, knobs);

	for (size_t i = 0; i < ARRAY_SIZE(steps); i++) {
		bool better = true;

		for (uint32_t round = 0; better && round < MAX_ROUNDS; round++) {
			better = false;
			for (const struct move *move = moves; move < moves + ARRAY_SIZE(moves);
			     move++)
				better |= try_move(self, kind, move, steps[i], knobs, &least) ||
					  try_move(self, kind, move, -steps[i], knobs, &least);
		}
	}
	return least;
}

int sim_fit_origin(const struct spool *spool, const struct device_hints *hints,
		   struct sim_options *options)
{
	AUTO_FREE struct fit *self = xcalloc(1, sizeof(*self));
	double least = INFINITY;
	int err;

	self->options = *options;
	self->options.policy = "none";
	self->options.scored = score;
	self->hints = hints;
	self->span_bytes = spool->span_bytes;
	err = take_sample(self, spool);
	for (enum model_kind kind = 0; !err && self->seen.all.nr && model_names[kind]; kind++) {
		struct knobs knobs = {};
		double found = descend(self, kind, &knobs);

		if (found < least)
			options->origin = turn(self, kind, &knobs);
		least = MIN(least, found);
	}
	spool_close(&self->sample);
	return err;
}
