// SPDX-License-Identifier: GPL-2.0
/* The first half of the trace warms a store up, and the second half is scored. */
#include <math.h>

#include "cli/sim/curve.h"
#include "volume/mirror/write_back.h"
#include "volume/store.h"

#define NR_SIZES 8 /* or more, to get below the knee */
#define MIN_SLOTS 16
#define MIN_STORE_BYTES (8 * MIB)
#define MIN_MEMBER_BYTES (64 * MIB) /* a smaller journal is always busy with checkpoints */
#define MIN_REQUESTS 1000
#define ENOUGH_OF_THE_BEST 0.85
#define SETTLED_SHARE 0.9 /* of its speed-up that a store has with half the warm-up */
#define CHANGE_OF_LOAD 2 /* the factor between the speed-ups of two parts of the trace */
#define RISE_OF_RETURNS 1.5
#define RETURNS_TO_JUDGE 16
#define MAX_BACKLOG 0.25 /* of what a journal has taken in */

/* Of a slow processor. Beside a hit, and so in a large speed-up, these count. */
#define SOFTWARE_NS (15 * US_NS)
#define JOURNAL_NS (35 * US_NS)

struct curves {
	struct series *series;
	struct json_object *bare;
	double bare_waited_ns;
	uint64_t nr_stores[2]; /* in write-through, and in write-back */
};

static double gain(const struct curves *self, struct json_object *row, const char *key)
{
	return json_get_real(row, key) ? json_get_real(self->bare, key) / json_get_real(row, key) :
					 1;
}

static double speed_up(struct json_object *row)
{
	return json_get_real(row, "speed_up");
}

/* @bytes is the size of the stores' devices together. */
static int run_size(struct curves *self, bool write_back, uint64_t bytes, struct json_object *row)
{
	struct sim_options *options = &self->series->options;
	const struct sim_result *result = &self->series->result;
	uint64_t nr_stores = self->nr_stores[write_back], extent_bytes = options->extent_bytes;
	uint64_t slot_bytes = store_slot_bytes(bytes / nr_stores, extent_bytes);
	int err;

	options->nr_stores = nr_stores;
	options->software_ns = SOFTWARE_NS;
	options->journal_ns = JOURNAL_NS;
	options->dirty_copies = write_back ? MIN(nr_stores, 2) : 0;
	options->journal_bytes = journal_usual_bytes(slot_bytes / extent_bytes, extent_bytes,
						     false);
	err = series_run(self->series, POLICY_DEFAULT, slot_bytes * nr_stores, row);
	json_add_u64(row, "store_bytes", bytes);
	json_add_u64(row, "stores", nr_stores);
	json_add_text(row, "mode", write_back ? "write-back" : "write-through");
	json_add_real(row, "speed_up", gain(self, row, "mean_us"));
	json_add_real(row, "read_speed_up", gain(self, row, "mean_read_us"));
	json_add_real(row, "write_speed_up", gain(self, row, "mean_write_us"));
	json_add_real(row, "speed_up_from_empty", self->bare_waited_ns / MAX(result->waited_ns, 1));
	if (!write_back)
		return err;
	json_add_u64(row, "journal_bytes", options->journal_bytes);
	json_add_u64(row, "journal_waits", result->journal_waits);
	json_add_bool(row, "journal_steady",
		      fabs((double)result->journal_in - (double)result->journal_out) <=
			      MAX_BACKLOG * (double)result->journal_in);
	return err;
}

/* A journal that only fills says nothing of a longer load. */
static bool counts(struct json_object *row)
{
	return !json_get(row, "journal_steady") || json_get_bool(row, "journal_steady");
}

/* If a small journal keeps up and never makes a writer wait, so will each that is larger. */
static void vouch_for_larger_journals(struct json_object *rows)
{
	bool keeps_up = false;

	json_for_each(row, rows) {
		if (keeps_up)
			json_add_bool(row, "journal_steady", true);
		keeps_up |= json_get_bool(row, "journal_steady") &&
			    !json_get_u64(row, "journal_waits");
	}
}

/* The smallest size that is nearly as fast as any, or NULL. */
static struct json_object *find_knee(struct json_object *rows)
{
	double best = 0;

	json_for_each(row, rows)
		best = MAX(best, counts(row) ? speed_up(row) : 0);
	json_for_each(row, rows) {
		if (counts(row) &&
		    speed_up(row) >= MAX(ENOUGH_OF_THE_BEST * best, WORTHWHILE_SPEED_UP))
			return row;
	}
	return NULL;
}

static int smaller_first(const void *one, const void *other)
{
	return COMPARE(json_get_u64(*(struct json_object *const *)one, "store_bytes"),
		       json_get_u64(*(struct json_object *const *)other, "store_bytes"));
}

/* Sizes halve from the first that holds the whole working set, beside the journals. */
static int run_curve(struct curves *self, bool write_back, struct json_object *rows)
{
	const struct series *series = self->series;
	uint64_t nr_stores = self->nr_stores[write_back],
		 extent_bytes = series->options.extent_bytes;
	uint64_t least = MAX(MIN_SLOTS * extent_bytes,
			     write_back ? MIN_MEMBER_BYTES : MIN_STORE_BYTES),
		 each = least;
	uint64_t wanted = stats_working_set_bytes(&series->spool->stats) << write_back;
	struct json_object *row = NULL;
	int err = 0;

	while (store_slot_bytes(each, extent_bytes) * nr_stores < wanted &&
	       each * nr_stores < SIM_MAX_SLOTS / 2 * extent_bytes)
		each *= 2;
	for (; !err && each >= least &&
	       (json_length(rows) < NR_SIZES || find_knee(rows) == row || !counts(row));
	     each /= 2) {
		row = json_append_object(rows);
		err = run_size(self, write_back, each * nr_stores, row);
		json_object_array_sort(rows, smaller_first);
	}
	vouch_for_larger_journals(rows);
	return err;
}

/* The same half is scored after half the warm-up, so a load that changes is no reason for doubt. */
static int check_settled(struct curves *self, struct json_object *row, bool *settled)
{
	struct sim_options *options = &self->series->options;
	AUTO_JSON struct json_object *again = json_new();
	int err;

	options->first_request = options->steady_request / 2;
	err = run_size(self, json_get(row, "journal_bytes"), json_get_u64(row, "store_bytes"),
		       again);
	options->first_request = 0;
	*settled &= speed_up(again) >= SETTLED_SHARE * speed_up(row);
	return err;
}

/* The second quarter, after the first as its warm-up. */
static int look_earlier(const struct curves *whole, struct json_object *row, struct choice *choice)
{
	AUTO_JSON struct json_object *bare = json_new(), *earlier = json_new();
	struct series *series = whole->series;
	const struct spool *spool = series->spool;
	struct curves self = *whole;
	struct spool half = *spool;
	int err;

	half.nr /= 2;
	series->spool = &half;
	series->options.steady_request = half.nr / 2;
	self.bare = bare;
	err = series_run(series, "none", 0, bare);
	err = err   ?:
		      run_size(&self, json_get(row, "journal_bytes"),
			       json_get_u64(row, "store_bytes"), earlier);
	series->spool = spool;
	choice->earlier_speed_up = speed_up(earlier);
	choice->load_changed = choice->settled &&
			       fabs(log(speed_up(earlier) / speed_up(row))) > log(CHANGE_OF_LOAD);
	return err;
}

/*
 * Do ever more requests come back to an extent? Then a store is too cold to show what it can do,
 * however well two warm-ups agree.
 */
static bool returns_rise(const struct series *series)
{
	struct spool_cursor cursor = { .spool = series->spool };
	CLEANUP(index_clear) struct index touched = {};
	const struct request *request;
	uint64_t returns[4] = {};

	for (uint64_t i = 0; touched.nr < SIM_MAX_SLOTS && (request = spool_next(&cursor)); i++) {
		uint32_t nr = touched.nr;

		returns[i * 4 / series->spool->nr] +=
			index_add(&touched, request->offset / series->options.extent_bytes) < nr;
	}
	return returns[3] >= RETURNS_TO_JUDGE &&
	       (double)returns[3] > RISE_OF_RETURNS * (double)returns[1];
}

static bool origin_is_slow(const struct curves *self)
{
	return json_get_real(self->bare, "mean_read_us") * US_NS >
	       CHANGE_OF_LOAD * (double)(self->series->options.store.latency_ns + SOFTWARE_NS);
}

/* Write-back takes a second store and hides the origin, so it has to be worthwhile by itself. */
static int choose(struct curves *self, struct json_object *through, struct json_object *back,
		  struct choice *choice)
{
	struct json_object *knee = find_knee(back), *judged;
	int err;

	choice->row = find_knee(through);
	if (knee && speed_up(knee) >= WORTHWHILE_SPEED_UP * speed_up(choice->row))
		choice->row = knee;
	choice->settled = self->series->spool->nr >= MIN_REQUESTS;
	json_for_each(row, back)
		choice->may_grow |= !counts(row) &&
				    speed_up(row) >=
					    WORTHWHILE_SPEED_UP * MAX(speed_up(choice->row), 1);
	judged = choice->row ?: json_object_array_get_idx(through, json_length(through) - 1);
	err = check_settled(self, judged, &choice->settled) ?: look_earlier(self, judged, choice);
	if (!choice->row && (choice->may_grow || choice->earlier_speed_up >= WORTHWHILE_SPEED_UP ||
			     (origin_is_slow(self) && returns_rise(self->series))))
		choice->settled = false;
	return err;
}

int curves_run(struct series *series, uint64_t write_back_stores, struct json_object *root,
	       struct choice *choice)
{
	AUTO_JSON struct json_object *bare = json_new();
	struct curves self = { series, bare,
			       .nr_stores = { series->options.nr_stores, write_back_stores } };
	struct json_object *through = json_get(root, "results");
	struct json_object *back = json_add_array(root, "write_back_results");
	bool writes = series->spool->stats.total.writes;
	int err;

	series->nr_runs = 4 + (NR_SIZES << writes);
	series->options.steady_request = series->spool->nr / 2;
	err = series_run(series, "none", 0, bare);
	series->bare_seconds = json_get_real(bare, "simulated_seconds");
	self.bare_waited_ns = series->result.waited_ns;
	json_add_real(root, "origin_mean_read_us", json_get_real(bare, "mean_read_us"));
	json_add_real(root, "origin_mean_write_us", json_get_real(bare, "mean_write_us"));
	json_add_real(root, "origin_mean_us", json_get_real(bare, "mean_us"));
	json_add_real(json_get(root, "origin"), "modelled_mean_us",
		      self.bare_waited_ns / US_NS / (double)series->spool->nr);

	err = err ?: run_curve(&self, false, through);
	if (!err && writes)
		err = run_curve(&self, true, back);
	return err ?: choose(&self, through, back, choice);
}
