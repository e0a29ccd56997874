// SPDX-License-Identifier: GPL-2.0
/*
 * wdrm: after each time slot an extent is hot, warm or cold, by its reads and by how
 * many nodes they came from. A cold one keeps one copy, and is coded.
 */
#include <math.h>

#include "policy/published/periodic.h"

enum pass {
	PASS_READERS,
	PASS_POPULARITY,
	PASS_CLASS,
	NR_PASSES
};

struct wdrm {
	struct periodic base;
	uint32_t nr_nodes, nr_read;
	double sum;
	uint32_t seen_in[]; /* for each client, the last slot in which it read */
};

uint32_t wdrm_weight(uint32_t nr_readers, uint32_t nr_nodes)
{
	return nr_readers ? 1 + MIN(UINT64_C(4) * nr_readers / nr_nodes, 3) : 1;
}

double wdrm_popularity(uint32_t accesses, uint32_t nr_readers, uint32_t weight, uint32_t copies)
{
	return (double)accesses * nr_readers * weight / MAX(copies, 1);
}

enum wdrm_class wdrm_classify(double popularity, double threshold, uint32_t weight)
{
	if (!popularity || popularity < threshold)
		return WDRM_COLD;
	return weight >= 3 ? WDRM_HOT : WDRM_WARM;
}

/* The extent's own node must fail, and as many of the others as there are parity slots. */
double wdrm_stripe_loss(double failure)
{
	uint32_t nr = WDRM_DATA_SLOTS + WDRM_PARITY_SLOTS - 1;
	double ways = 1, loss = 0;

	for (uint32_t lost = 0; lost <= nr; lost++) {
		if (lost >= WDRM_PARITY_SLOTS)
			loss += ways * pow(failure, lost) * pow(1 - failure, nr - lost);
		ways = ways * (nr - lost) / (lost + 1);
	}
	return failure * loss;
}

static uint32_t count_readers(struct wdrm *self, const struct tally *tally)
{
	const struct demand *demand;
	uint32_t nr = 0;

	for_each_demand(demand, &self->base.history, tally, LAST_SLOT) {
		/* A volume's nodes are the accessors that read in the slot. */
		self->nr_nodes += !self->base.view->topology.modelled &&
				  self->seen_in[demand->client] != self->base.history.slot;
		self->seen_in[demand->client] = self->base.history.slot;
		nr++;
	}
	return nr;
}

static void begin(struct periodic *base)
{
	struct wdrm *self = container_of(base, struct wdrm, base);

	self->nr_nodes = base->view->topology.modelled ? base->view->topology.nr_clients : 0;
	self->nr_read = 0;
	self->sum = 0;
}

static double threshold(const struct wdrm *self)
{
	return self->nr_read ? self->sum / self->nr_read / self->nr_nodes : 0;
}

static bool wants_coding(const struct view *view, uint32_t extent, const struct tally *tally)
{
	return tally->verdict == WDRM_COLD && view_can_code(view, extent);
}

static void classify(struct wdrm *self, uint32_t extent, struct tally *tally, uint32_t weight)
{
	const struct view *view = self->base.view;
	uint32_t copies = view_count_copies(view, extent);

	/* The score is a float, and an extent that is just the mean must not fall short of it. */
	tally->verdict = wdrm_classify(tally->score, (float)threshold(self), weight);
	tally->target = tally->verdict == WDRM_HOT  ? view->constants.wdrm_hot_copies :
			tally->verdict == WDRM_WARM ? view->constants.wdrm_warm_copies :
						      1;
	if (copies < tally->target)
		backlog_push(&self->base.backlog, backlog_rank(tally->reads[LAST_SLOT]), extent, 0);
	else if (copies > tally->target || wants_coding(view, extent, tally))
		backlog_push(&self->base.backlog, RANK_EVICT, extent, 0);
}

static void visit(struct periodic *base, uint32_t pass, uint32_t extent, struct tally *tally)
{
	struct wdrm *self = container_of(base, struct wdrm, base);
	uint32_t nr_readers = count_readers(self, tally),
		 weight = wdrm_weight(nr_readers, self->nr_nodes);

	if (pass == PASS_POPULARITY) {
		tally->score = (float)wdrm_popularity(tally->reads[LAST_SLOT], nr_readers, weight,
						      view_count_copies(base->view, extent));
		self->sum += tally->score;
		self->nr_read += nr_readers > 0;
	} else if (pass == PASS_CLASS) {
		classify(self, extent, tally, weight);
	}
}

/* The spare copies of a cold extent go only once it is coded. */
static bool act(struct periodic *base, struct item item, struct tally *tally, struct action *action)
{
	if (wants_coding(base->view, item.extent, tally)) {
		action->kind = ACTION_CODE;
		return true;
	}
	if (view_count_settled_copies(base->view, item.extent) > tally->target)
		return periodic_evict_spare(base, action, tally);
	return view_count_copies(base->view, item.extent) < tally->target &&
	       periodic_copy(base, action, periodic_spread(base, item.extent), tally->score / 2);
}

static void wdrm_explain(void *policy, uint32_t extent, struct explanation *explanation)
{
	static const char *const classes[] = { NULL, "cold", "warm", "hot" };
	static const struct tally unread = { .verdict = WDRM_COLD, .target = 1 };
	struct wdrm *self = policy;
	const struct tally *tally = history_find(&self->base.history, extent) ?: &unread;
	uint32_t nr_readers = count_readers(self, tally);
	bool mirror = !self->base.view->min_copies;

	if (!tally->verdict) {
		explain_say(explanation, "It is judged when this time slot ends.");
		return;
	}
	explain_say(explanation, "It is %s: %u of %u accessors read it in the last time slot.",
		    classes[tally->verdict], nr_readers, self->nr_nodes);
	if (tally->verdict != WDRM_COLD)
		explain_say(explanation, "It is to have %u copies%s.", tally->target,
			    mirror ? ", the origin among them" : "");
	else if (mirror)
		explain_say(explanation,
			    "One copy is enough, and in a mirror volume that is the origin's.");
	else
		explain_say(explanation, "It needs no spare copy.");
	explain_fact(explanation, "reads", tally->reads[LAST_SLOT]);
	explain_fact(explanation, "accessors", nr_readers);
	explain_fact(explanation, "weight", wdrm_weight(nr_readers, self->nr_nodes));
	explain_fact(explanation, "popularity", tally->score);
	explain_fact(explanation, "threshold", threshold(self));
	explain_fact(explanation, "target_copies", tally->target);
}

static void *wdrm_create(const struct view *view)
{
	static const struct periodic_ops ops = { .nr_passes = NR_PASSES,
						 .begin = begin,
						 .visit = visit,
						 .act = act,
						 .worth = periodic_score };

	return periodic_create(view, &ops,
			       sizeof(struct wdrm) + view->topology.nr_clients * sizeof(uint32_t));
}

const struct policy_ops wdrm_policy = {
	.name = "wdrm",
	.create = wdrm_create,
	.explain = wdrm_explain,
	PERIODIC_OPS,
};
