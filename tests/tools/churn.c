// SPDX-License-Identifier: GPL-2.0
/*
 * Usage: churn NAME
 * A controller whose policy copies and evicts at random, as fast as it can. Half
 * its choices are extents that were just in use, where the races are.
 */
#include "daemon/daemon.h"
#include "util/log.h"

#define NR_RECENT 64

struct churn {
	const struct view *view;
	uint64_t random;
	uint32_t recent[NR_RECENT];
};

static void *churn_create(const struct view *view)
{
	struct churn *self = xcalloc(1, sizeof(*self));

	self->view = view;
	self->random = view->now_ns;
	return self;
}

static bool churn_access(void *policy, const struct access *access)
{
	struct churn *self = policy;

	self->recent[random_below(&self->random, NR_RECENT)] = access->extent;
	return true;
}

static bool one_in(struct churn *self, uint32_t nr)
{
	return !random_below(&self->random, nr);
}

static bool churn_neighbour(void *policy, struct action *action)
{
	struct churn *self = policy;
	const struct map *map = self->view->map;
	const struct map_store *store = &map->stores[action->device];

	if (!store->nr_free || one_in(self, 4))
		action->victim = store->first_slot + random_below(&self->random, store->nr_slots);
	return one_in(self, 2);
}

static bool churn_propose(void *policy, struct action *action)
{
	struct churn *self = policy;

	if (self->view->map->nr_devices == 1)
		return false;
	action->kind = one_in(self, 4) ? ACTION_EVICT : ACTION_COPY;
	action->device = 1 + random_below(&self->random, self->view->map->nr_devices - 1);
	action->hold = one_in(self, 4);
	if (one_in(self, 2))
		action->extent = self->recent[random_below(&self->random, NR_RECENT)];
	else
		action->extent = random_below(&self->random, self->view->nr_extents);
	churn_neighbour(self, action);
	return true;
}

static const struct policy_ops churn_policy = {
	.name = "churn",
	.create = churn_create,
	.destroy = free,
	.access = churn_access,
	.propose = churn_propose,
	.propose_neighbour = churn_neighbour,
};

int main(int argc, char **argv)
{
	struct daemon_options options = { .goal = DAEMON_RUN };
	AUTO_VOLUME struct volume volume = VOLUME_CLOSED;

	if (argc != 2)
		return fail(EXIT_FAILURE, "usage: churn NAME");
	settings_defaults(&options.settings);
	options.settings.policy = &churn_policy;
	options.settings.max_copies = HOTBLK_MAX_COPIES;
	options.settings.copies_in_flight = 8;
	return volume_open(&volume, argv[1], VOLUME_LOCKED | VOLUME_ACTIVE) ||
	       daemon_run(&volume, &options);
}
