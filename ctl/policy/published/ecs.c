// SPDX-License-Identifier: GPL-2.0
/*
 * ecs: an extent gains a copy while its reads grow, and loses one while they fall.
 * A copy goes to a reader's node, and displaces another if that is overloaded.
 */
#include <math.h>

#include "policy/published/periodic.h"

#define WINDOW_SLOTS 3
#define ACCESS_COST 2
#define MAINTENANCE_COST 3
#define TRANSACTION_TIME 10

enum verdict {
	NEW = 1,
	GROWING,
	STEADY,
	FALLING,
	IDLE
};

/* A rack is what the policy calls a cluster. */
struct cluster {
	uint32_t nr_nodes;
	double bytes_per_second;
	double most_use, most_bytes_per_second, most_cpu;
};

struct ecs {
	struct periodic base;
	struct index clusters;
	uint64_t sample_ns;
};

double ecs_growth(double first, double last, double seconds)
{
	return log(fmax(last, 1) / fmax(first, 1)) / seconds;
}

double ecs_load(const struct policy_constants *constants, double disk_use, double bandwidth_share,
		double cpu_use)
{
	return constants->ecs_disk_weight * disk_use +
	       constants->ecs_bandwidth_weight * bandwidth_share +
	       constants->ecs_cpu_weight * cpu_use;
}

double ecs_cost(double copies, double size, double accesses, double failure_rate)
{
	return copies * size + accesses / copies * ACCESS_COST +
	       pow(failure_rate * TRANSACTION_TIME, copies) * MAINTENANCE_COST;
}

static const struct cluster *cluster_of(struct ecs *self, uint32_t device)
{
	const struct view *view = self->base.view;

	if (self->clusters.nr && self->sample_ns == view->sample_ns)
		return index_entry(&self->clusters, view->devices[device].rack);
	self->sample_ns = view->sample_ns;
	index_empty(&self->clusters);
	for (uint32_t i = 1; i < view->map->nr_devices; i++) {
		const struct device_load *store = &view->devices[i];
		struct cluster *cluster = index_entry(&self->clusters, store->rack);

		cluster->nr_nodes++;
		cluster->bytes_per_second += (double)store->used_bytes_per_second;
		cluster->most_use = fmax(cluster->most_use, view_use(view, i));
		cluster->most_bytes_per_second = fmax(cluster->most_bytes_per_second,
						      (double)store->used_bytes_per_second);
		cluster->most_cpu = fmax(cluster->most_cpu, store->cpu_load);
	}
	return index_entry(&self->clusters, view->devices[device].rack);
}

static double load_of(struct ecs *self, uint32_t device)
{
	const struct view *view = self->base.view;

	return ecs_load(&view->constants, view_use(view, device),
			(double)view->devices[device].used_bytes_per_second /
				fmax(cluster_of(self, device)->bytes_per_second, 1),
			view->devices[device].cpu_load);
}

static double threshold_of(struct ecs *self, uint32_t device)
{
	const struct cluster *cluster = cluster_of(self, device);

	return self->base.view->constants.ecs_threshold ?:
		       (fmax(cluster->most_use, view_use(self->base.view, device)) +
			cluster->most_bytes_per_second / fmax(cluster->bytes_per_second, 1) +
			cluster->most_cpu) /
			       MAX(cluster->nr_nodes, 1);
}

/* The window's first slot; a younger extent has a shorter window. */
static uint32_t first_slot(const struct tally *tally)
{
	return CLAMP(tally->age, LAST_SLOT, WINDOW_SLOTS);
}

static void judge(struct periodic *base, uint32_t pass, uint32_t extent, struct tally *tally)
{
	const struct view *view = base->view;
	uint32_t copies = view_count_copies(view, extent), first = first_slot(tally);
	uint32_t most = view->map->nr_devices - !!view->min_copies;
	uint32_t *reads = tally->reads;

	if (!tally->age && reads[THIS_SLOT])
		return;
	tally->score = (float)ecs_growth(reads[first], reads[LAST_SLOT],
					 MAX(first - LAST_SLOT, 1) *
						 (double)view->constants.time_slot_ns / SECOND_NS);
	if (!reads[1] && !reads[2] && !reads[3])
		tally->verdict = IDLE;
	else
		tally->verdict = tally->score > 0 ? GROWING : tally->score < 0 ? FALLING : STEADY;
	tally->target = CLAMP(copies + (tally->verdict == GROWING) - (tally->verdict > STEADY), 1,
			      most);
	if (tally->target != copies)
		backlog_push(&base->backlog,
			     tally->target < copies ? RANK_EVICT : backlog_rank(reads[LAST_SLOT]),
			     extent, 0);
}

static bool act(struct periodic *base, struct item item, struct tally *tally, struct action *action)
{
	struct ecs *self = container_of(base, struct ecs, base);
	uint32_t device;

	if (view_count_settled_copies(base->view, item.extent) > tally->target)
		return tally->verdict != NEW && periodic_evict_spare(base, action, tally);
	if (view_count_copies(base->view, item.extent) >= tally->target)
		return false;
	device = periodic_busiest_home(base, item.extent, tally) ?:
								   periodic_spread(base, item.extent);
	if (!periodic_copy(base, action, device, INFINITY))
		return false;
	if (action->victim == NO_SLOT && load_of(self, device) > threshold_of(self, device))
		action->victim =
			periodic_victim_for(base, device,
					    shares_reader(&base->view->shares, item.extent));
	return true;
}

static void note_read(struct periodic *base, const struct access *access, struct tally *tally)
{
	if (tally->verdict)
		return;
	tally->verdict = NEW;
	tally->target = base->view->constants.ecs_new_copies;
	backlog_push(&base->backlog, RANK_URGENT, access->extent, 0);
}

static void ecs_explain(void *policy, uint32_t extent, struct explanation *explanation)
{
	static const char *const reasons[] = {
		[NEW] = "It is new",
		[GROWING] = "Its reads are growing",
		[STEADY] = "Its reads are steady",
		[FALLING] = "Its reads are falling",
		[IDLE] = "It has been idle for a whole window",
	};
	struct ecs *self = policy;
	const struct tally *tally = history_find(&self->base.history, extent);
	const struct demand *reader;
	uint32_t home;

	if (!tally || !tally->verdict) {
		explain_say(explanation, "It has not been read of late, so one copy is enough.");
		return;
	}
	explain_say(explanation, "%s, so it is to have %u copies%s.", reasons[tally->verdict],
		    tally->target, self->base.view->min_copies ? "" : ", the origin among them");
	explain_fact(explanation, "first_reads", tally->reads[first_slot(tally)]);
	explain_fact(explanation, "last_reads", tally->reads[LAST_SLOT]);
	explain_fact(explanation, "growth_rate", tally->score);
	explain_fact(explanation, "target_copies", tally->target);
	reader = history_demand(&self->base.history, LAST_SLOT, tally->demands[LAST_SLOT]);
	home = self->base.view->topology.clients[reader ? reader->client : 0].home;
	if (home == HOTBLK_ORIGIN)
		return;
	explain_fact(explanation, "node_load", load_of(self, home));
	explain_fact(explanation, "load_threshold", threshold_of(self, home));
	if (load_of(self, home) > threshold_of(self, home))
		explain_say(
			explanation,
			"Its reader's node is overloaded, so each new copy there displaces the least read.");
}

static void destroy(struct periodic *base)
{
	index_clear(&container_of(base, struct ecs, base)->clusters);
}

static void *ecs_create(const struct view *view)
{
	static const struct periodic_ops ops = { .nr_passes = 1,
						 .destroy = destroy,
						 .read = note_read,
						 .visit = judge,
						 .act = act };
	struct ecs *self = periodic_create(view, &ops, sizeof(*self));

	self->clusters.entry_bytes = sizeof(struct cluster);
	return self;
}

const struct policy_ops ecs_policy = {
	.name = "ecs",
	.create = ecs_create,
	.explain = ecs_explain,
	PERIODIC_OPS,
};
