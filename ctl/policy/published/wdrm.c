// SPDX-License-Identifier: GPL-2.0
/*
 * wdrm: after each time slot an extent is hot, warm or cold, by its reads and by how
 * many nodes they came from. A cold one keeps one copy, and is coded.
 */
#include "policy/published/formulas.h"
#include "policy/published/periodic.h"

enum pass {
	PASS_READERS,
	PASS_POPULARITY,
	PASS_CLASS,
	NR_PASSES
};

struct wdrm {
	struct periodic base;
	uint32_t *seen_in; /* for each client, the last slot in which it read */
	uint32_t nr_nodes, nr_read;
	double sum;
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

static uint32_t count_readers(struct wdrm *self, const struct tally *tally)
{
	const struct demand *demand;
	uint32_t nr = 0;

	for_each_demand(demand, &self->base.ledger, tally, LAST_SLOT) {
		/* A volume's nodes are the accessors that read in the slot. */
		self->nr_nodes += !self->base.view->topology.modelled &&
				  self->seen_in[demand->client] != self->base.ledger.slot;
		self->seen_in[demand->client] = self->base.ledger.slot;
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
		agenda_push(&self->base.agenda, agenda_rank(tally->reads[LAST_SLOT]),
			    (struct item){ extent, 0 });
	else if (copies > tally->target || wants_coding(view, extent, tally))
		agenda_push(&self->base.agenda, RANK_SHED, (struct item){ extent, 0 });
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

static double worth(struct periodic *base, uint32_t extent, const struct tally *tally)
{
	return tally->score;
}

/* The spare copies of a cold extent go only once it is coded. */
static bool act(struct periodic *base, struct item item, struct tally *tally, struct action *action)
{
	if (wants_coding(base->view, item.extent, tally)) {
		action->kind = ACTION_CODE;
		return true;
	}
	if (view_count_settled_copies(base->view, item.extent) > tally->target)
		return periodic_shed_spare(base, action, tally);
	return view_count_copies(base->view, item.extent) < tally->target &&
	       periodic_copy(base, action, periodic_spread(base, item.extent), tally->score / 2);
}

static void wdrm_explain(void *policy, uint32_t extent, struct explanation *explanation)
{
	static const char *const classes[] = { NULL, "cold", "warm", "hot" };
	struct wdrm *self = policy;
	const struct tally *tally = ledger_find(&self->base.ledger, extent);
	uint32_t nr_readers = tally ? count_readers(self, tally) : 0;

	if (tally && !tally->verdict) {
		explain_say(explanation, "It is judged when this time slot ends.");
		return;
	}
	explain_say(explanation, "It is %s: %u of %u accessors read it in the last time slot.",
		    classes[tally ? tally->verdict : WDRM_COLD], nr_readers, self->nr_nodes);
	if (!tally || tally->verdict == WDRM_COLD)
		explain_say(
			explanation,
			self->base.view->min_copies ?
				"It needs no spare copy." :
				"One copy is enough, and in a mirror volume that is the origin's.");
	else
		explain_say(explanation, "It is to have %u copies%s.", tally->target,
			    self->base.view->min_copies ? "" : ", the origin among them");
	explain_fact(explanation, "reads", tally ? tally->reads[LAST_SLOT] : 0);
	explain_fact(explanation, "accessors", nr_readers);
	explain_fact(explanation, "weight", wdrm_weight(nr_readers, self->nr_nodes));
	explain_fact(explanation, "popularity", tally ? tally->score : 0);
	explain_fact(explanation, "threshold", threshold(self));
	explain_fact(explanation, "target_copies", tally ? tally->target : 1);
}

static void *wdrm_create(const struct view *view)
{
	static const struct periodic_ops ops = { NR_PASSES, begin, visit, NULL, act, worth };
	struct wdrm *self = periodic_create(view, &ops, sizeof(*self));

	self->seen_in = xcalloc(view->topology.nr_clients, sizeof(*self->seen_in));
	return self;
}

static void wdrm_destroy(void *policy)
{
	free(((struct wdrm *)policy)->seen_in);
	periodic_destroy(policy);
}

const struct policy_ops wdrm_policy = {
	.name = "wdrm",
	.create = wdrm_create,
	.destroy = wdrm_destroy,
	.access = periodic_access,
	.think = periodic_think,
	.explain = wdrm_explain,
	PERIODIC_OPS,
};
