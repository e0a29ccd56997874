// SPDX-License-Identifier: GPL-2.0
/*
 * crs: at a miss the extent is copied to the best site. On a full one it displaces
 * the copy of least value, if it gains more in availability than that loses.
 */
#include <math.h>

#include "policy/published/periodic.h"

#define LEAST_USE 0.01
#define MAX_READERS 64

enum verdict {
	PLACED = 1,
	AT_BEST_SITE,
	BAD_TRADE,
	NO_SITE
};

struct crs {
	struct periodic base;
	uint64_t sample_ns;
	uint32_t best; /* the device of the highest base value, or 0 */
	double base_value[]; /* for each device: the terms that do not depend on the extent */
};

double crs_growth(const uint32_t *counts, uint32_t nr)
{
	/* The mean of the logarithms of each ratio is that of the last over the first. */
	return nr < 2 ? 0 : log(fmax(counts[nr - 1], 1) / fmax(counts[0], 1)) / (nr - 1);
}

double crs_forecast(const uint32_t *counts, uint32_t nr)
{
	return nr && counts[nr - 1] ? counts[nr - 1] * exp(crs_growth(counts, nr)) : 0;
}

/* What this slot has had already is the least that it can come to. */
static double forecast(const struct tally *tally)
{
	uint32_t counts[HISTORY_SLOTS], nr = MIN(tally->age, HISTORY_SLOTS - 1);

	for (uint32_t i = 0; i < nr; i++)
		counts[i] = tally->reads[nr - i];
	return fmax(crs_forecast(counts, nr), tally->reads[THIS_SLOT]);
}

static double seconds_since(const struct view *view, uint64_t ns)
{
	return (double)MAX(view->now_ns - MIN(ns, view->now_ns), MS_NS) / SECOND_NS;
}

static double keeping_value(struct periodic *base, uint32_t extent, const struct tally *tally)
{
	return forecast(tally) + 1 / seconds_since(base->view, tally->last_ns) +
	       1 / fmax(1 - view_loss_probability(base->view, extent), 1e-9);
}

/* For each vertex, the sum of the lengths of the paths to all sites. The caller frees it. */
static double *path_sums(const struct view *view)
{
	const struct topology *topology = &view->topology;
	AUTO_FREE double *below = xcalloc(topology->nr_vertices, sizeof(*below));
	double *sums = xcalloc(topology->nr_vertices, sizeof(*sums));

	for (uint32_t device = 1; device < view->map->nr_devices; device++)
		below[view->devices[device].vertex]++;
	for (uint32_t i = topology->nr_vertices; --i;) {
		below[topology->vertices[i].parent] += below[i];
		sums[0] += below[i] * (double)topology->vertices[i].link_ns;
	}
	for (uint32_t i = 1; i < topology->nr_vertices; i++)
		sums[i] = sums[topology->vertices[i].parent] +
			  (below[0] - 2 * below[i]) * (double)topology->vertices[i].link_ns;
	return sums;
}

/* Each term is scaled by the best that any site has. Two sites are their path and both latencies apart. */
static void rank_sites(struct crs *self)
{
	const struct view *view = self->base.view;
	uint32_t nr = view->map->nr_devices;
	double all_ns = 0, least_ns = INFINITY, least_use = 1, least_failure = 1;
	AUTO_FREE double *sums = path_sums(view);

	for (uint32_t i = 1; i < nr; i++)
		all_ns += view->devices[i].idle_latency_ns;
	for (uint32_t i = 1; i < nr; i++) {
		self->base_value[i] = 1 + sums[view->devices[i].vertex] + all_ns +
				      (double)view->devices[i].idle_latency_ns * (nr - 2);
		least_ns = fmin(least_ns, self->base_value[i]);
		least_use = fmin(least_use, fmax(view_use(view, i), LEAST_USE));
		least_failure = fmin(least_failure, view_failure_probability(view, i));
	}
	self->best = HOTBLK_ORIGIN;
	for (uint32_t i = 1; i < nr; i++) {
		self->base_value[i] = least_ns / self->base_value[i] +
				      least_use / fmax(view_use(view, i), LEAST_USE) +
				      least_failure / view_failure_probability(view, i);
		if (view_in_service(view, i) && self->base_value[i] > self->base_value[self->best])
			self->best = i;
	}
	self->sample_ns = view->sample_ns;
}

struct site {
	uint32_t device;
	double reads, seconds, value;
};

static uint32_t list_readers(struct crs *self, const struct tally *tally, struct site *sites)
{
	const struct view *view = self->base.view;
	const struct demand *demand;
	uint32_t nr = 0;

	for (uint32_t when = THIS_SLOT; when <= LAST_SLOT; when++) {
		for_each_demand(demand, &self->base.history, tally, when) {
			uint32_t home = view->topology.clients[demand->client].home, at = 0;

			while (at < nr && sites[at].device != home)
				at++;
			if (at == MAX_READERS)
				return nr;
			if (at == nr)
				sites[nr++] = (struct site){ home, 0, INFINITY, 0 };
			sites[at].reads += demand->reads;
			sites[at].seconds = fmin(sites[at].seconds,
						 seconds_since(view, demand->last_ns));
		}
	}
	return nr;
}

static struct site best_site(struct crs *self, const struct tally *tally)
{
	const struct view *view = self->base.view;
	struct site sites[MAX_READERS], best;
	uint32_t nr = list_readers(self, tally, sites);
	double most_reads = 0, least_seconds = INFINITY;

	if (!self->best || self->sample_ns != view->sample_ns)
		rank_sites(self);
	best = (struct site){ .device = self->best, .value = self->base_value[self->best] };
	for (uint32_t i = 0; i < nr; i++) {
		most_reads = fmax(most_reads, sites[i].reads);
		least_seconds = fmin(least_seconds, sites[i].seconds);
	}
	for (uint32_t i = 0; i < nr; i++) {
		sites[i].value = self->base_value[sites[i].device] + sites[i].reads / most_reads +
				 least_seconds / sites[i].seconds;
		if (sites[i].device != HOTBLK_ORIGIN && sites[i].value > best.value)
			best = sites[i];
	}
	return best;
}

static double gain_of(struct crs *self, uint32_t extent, const struct tally *tally, uint32_t device)
{
	return view_loss_probability(self->base.view, extent) *
	       (1 - view_failure_probability(self->base.view, device)) * forecast(tally);
}

static double loss_of(struct crs *self, uint32_t slot)
{
	const struct view *view = self->base.view;
	const struct slot *entry = &view->map->slots[slot];
	const struct tally *tally = history_find(&self->base.history, entry->extent);

	if (!tally)
		return 0;
	return view_loss_probability(view, entry->extent) *
	       (1 / view_failure_probability(view, entry->device) - 1) * forecast(tally);
}

static bool act(struct periodic *base, struct item item, struct tally *tally, struct action *action)
{
	struct crs *self = container_of(base, struct crs, base);
	uint32_t device;

	if (base->acted || view_has_at_home(base->view, item.extent, item.argument))
		return false;
	device = best_site(self, tally).device;
	if (map_find(base->view->map, item.extent, device) != NO_SLOT) {
		tally->verdict = AT_BEST_SITE;
	} else if (!periodic_copy(base, action, device, INFINITY)) {
		tally->verdict = NO_SITE;
	} else if (action->victim == NO_SLOT) {
		tally->verdict = PLACED;
	} else {
		tally->score = (float)loss_of(self, action->victim);
		tally->verdict = (float)gain_of(self, item.extent, tally, device) > tally->score ?
					 PLACED :
					 BAD_TRADE;
	}
	return tally->verdict == PLACED;
}

static void note_read(struct periodic *base, const struct access *access, struct tally *tally)
{
	if (!view_has_at_home(base->view, access->extent, access->client))
		backlog_push(&base->backlog, RANK_URGENT, access->extent, access->client);
}

static void crs_explain(void *policy, uint32_t extent, struct explanation *explanation)
{
	static const char *const reasons[] = {
		"It has had no miss of late.",
		[PLACED] = "Its last miss had it copied to the best site.",
		[AT_BEST_SITE] = "The best site has it already.",
		[BAD_TRADE] =
			"The best site is full, and the trade was refused: it would gain less than the victim would lose.",
		[NO_SITE] = "The best site can take no copy of it.",
	};
	struct crs *self = policy;
	const struct tally *tally = history_find(&self->base.history, extent);
	struct site site;

	explain_say(explanation, "%s", reasons[tally ? tally->verdict : 0]);
	explain_fact(explanation, "availability",
		     1 - view_loss_probability(self->base.view, extent));
	if (!tally)
		return;
	site = best_site(self, tally);
	explain_fact(explanation, "forecast_reads", forecast(tally));
	explain_fact(explanation, "keeping_value", keeping_value(&self->base, extent, tally));
	explain_fact(explanation, "best_site_value", site.value);
	explain_fact(explanation, "gain", gain_of(self, extent, tally, site.device));
	if (tally->verdict == BAD_TRADE)
		explain_fact(explanation, "victim_loss", tally->score);
}

static void *crs_create(const struct view *view)
{
	static const struct periodic_ops ops = { .read = note_read,
						 .act = act,
						 .worth = keeping_value };

	return periodic_create(view, &ops,
			       sizeof(struct crs) + view->map->nr_devices * sizeof(double));
}

const struct policy_ops crs_policy = {
	.name = "crs",
	.create = crs_create,
	.explain = crs_explain,
	PERIODIC_OPS,
};
