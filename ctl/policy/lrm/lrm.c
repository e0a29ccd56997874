// SPDX-License-Identifier: GPL-2.0
/*
 * lrm: what one client reads together is a group, and a group that is not served within
 * its bound is brought onto one node. A block that its group does without evaporates.
 * When many inquiries miss their bounds, a genetic search looks for better hosts.
 */
#include "policy/lrm/lrm.h"
#include "policy/published/periodic.h"

#define INQUIRIES_PER_COUNT 100

struct inquiry {
	struct group group;
	uint64_t end_ns;
	bool listed;
};

struct lrm {
	struct periodic base;
	struct directory directory;
	struct inquiry *inquiries; /* for each client */
	uint32_t *open, nr_open; /* the clients that may have one */
	uint32_t recent[GENETIC_GROUPS], nr_recent; /* serials */
	uint32_t nr_inquiries, nr_missed, nr_hopeless, nr_hopeless_before;

	struct genetic *search; /* while one is under way */
	uint32_t search_groups[GENETIC_GROUPS], search_hosts[GENETIC_HOSTS];
	uint64_t next_search_ns;
	uint32_t nr_searches;
};

static void order(struct lrm *self, uint32_t extent, uint32_t argument)
{
	backlog_push(&self->base.backlog, RANK_URGENT, extent, argument);
}

static void move_to(struct lrm *self, struct group *group, uint32_t host)
{
	if (host != group->host)
		group->former_host = group->host;
	group->host = host;
	for (uint32_t i = 0; host && i < group->nr; i++)
		order(self, group->extents[i], host);
}

static bool needed_on(const struct lrm *self, uint32_t extent, uint32_t device)
{
	const struct memberships *list = directory_groups_of(&self->directory, extent);

	for (uint32_t i = 0; i < list->nr; i++) {
		if (self->directory.groups[list->groups[i]].host == device)
			return true;
	}
	return false;
}

static void count_blocks(struct lrm *self, struct group *group, const struct group *inquiry)
{
	for (uint32_t i = group->nr; i--;) {
		uint32_t extent = group->extents[i];

		group->counts[i] += group_find(inquiry, extent) < inquiry->nr ? 1 : -1;
		if (group->counts[i])
			continue;
		directory_leave(&self->directory, group, i);
		if (group->host)
			order(self, extent, group->host | ARGUMENT_EVICT);
	}
}

static void finish_move(struct lrm *self, struct group *group)
{
	if (!group->former_host ||
	    hosts_count_blocks(self->base.view, group, group->host) < group->nr)
		return;
	for (uint32_t i = 0; i < group->nr; i++)
		order(self, group->extents[i], group->former_host | ARGUMENT_EVICT);
	group->former_host = HOTBLK_ORIGIN;
}

static struct group *group_of(const struct lrm *self, uint32_t serial)
{
	struct group *group = &self->directory.groups[(serial - 1) % DIRECTORY_GROUPS];

	return group->serial == serial && group->nr ? group : NULL;
}

static void list_hosts(struct lrm *self, struct genetic *search)
{
	const struct view *view = self->base.view;
	uint32_t nr_seen = 0;

	/* Of more than it can weigh, each is as likely to be taken. */
	for (uint32_t device = 1; device < view->map->nr_devices; device++) {
		uint32_t at = nr_seen < GENETIC_HOSTS ?
				      nr_seen :
				      random_below(&self->base.random, nr_seen + 1);

		if (!view_in_service(view, device))
			continue;
		nr_seen++;
		search->nr_hosts = MIN(nr_seen, GENETIC_HOSTS);
		if (at < GENETIC_HOSTS) {
			self->search_hosts[at] = device;
			search->room[at] = view->map->stores[device].nr_free;
		}
	}
}

static void start_search(struct lrm *self)
{
	const struct view *view = self->base.view;
	struct genetic *search = xcalloc(1, sizeof(*search));

	search->task.run = genetic_run;
	search->constants = view->constants;
	search->random = random_next(&self->base.random);
	list_hosts(self, search);
	for (uint32_t i = 0; i < MIN(self->nr_recent, GENETIC_GROUPS); i++) {
		const struct group *group = group_of(self, self->recent[i]);
		uint32_t at = 0;

		while (at < search->nr_groups && self->search_groups[at] != self->recent[i])
			at++;
		if (!group || at < search->nr_groups)
			continue;
		self->search_groups[at] = group->serial;
		hosts_describe(view, group, self->search_hosts, search, search->nr_groups++);
	}
	self->next_search_ns = view->now_ns + view->constants.time_slot_ns;
	if (!search->nr_groups || !search->nr_hosts) {
		free(search);
		return;
	}
	self->search = search;
	task_start(&search->task, view->threads);
}

static void end_search(struct lrm *self)
{
	struct genetic *search = self->search;

	task_end(&search->task);
	for (uint32_t i = 0; i < search->nr_groups; i++) {
		struct group *group = group_of(self, self->search_groups[i]);

		if (group && search->best[i] != GENE_STAY)
			move_to(self, group, self->search_hosts[search->best[i]]);
	}
	self->nr_searches++;
	self->search = NULL;
	free(search);
}

static void count_inquiry(struct lrm *self, const struct group *group, bool missed)
{
	const struct view *view = self->base.view;

	self->recent[self->nr_recent++ % GENETIC_GROUPS] = group->serial;
	self->nr_missed += missed;
	if (++self->nr_inquiries < INQUIRIES_PER_COUNT)
		return;
	if (self->nr_missed >= view->constants.lrm_violations && !self->search &&
	    view->now_ns >= self->next_search_ns)
		start_search(self);
	self->nr_inquiries = self->nr_missed = 0;
}

static void answer(struct lrm *self, struct group *inquiry)
{
	const struct view *view = self->base.view;
	struct group *group = directory_find(&self->directory, inquiry);
	uint64_t bound_ns = hosts_bound_ns(view, inquiry);
	uint32_t host = hosts_find_whole(view, inquiry);
	bool served = host || hosts_cover(view, inquiry);

	if (group && served) {
		count_blocks(self, group, inquiry);
		finish_move(self, group);
	} else if (!group || group->nr != inquiry->nr) {
		group = directory_add(&self->directory, inquiry);
		group->host = host;
	}
	group->client = inquiry->client;
	if (!served) {
		host = hosts_choose(view, group);
		self->nr_hopeless += !host || view_delay_ns(view, group->client, host) > bound_ns;
		move_to(self, group, host);
	}
	count_inquiry(self, group, !served);
	inquiry->nr = 0;
}

static void note_read(struct periodic *base, const struct access *access, struct tally *tally)
{
	struct lrm *self = container_of(base, struct lrm, base);
	const struct view *view = self->base.view;
	struct inquiry *inquiry = &self->inquiries[access->client];
	struct group *group = &inquiry->group;

	if (group->nr && (group->nr == GROUP_BLOCKS || view->now_ns >= inquiry->end_ns))
		answer(self, group);
	if (!group->nr)
		inquiry->end_ns = view->now_ns + view->constants.lrm_window_ns;
	if (!inquiry->listed)
		self->open[self->nr_open++] = access->client;
	inquiry->listed = true;
	group->client = access->client;
	if (group_find(group, access->extent) == group->nr)
		group->extents[group->nr++] = access->extent;
}

static void think(struct periodic *base)
{
	struct lrm *self = container_of(base, struct lrm, base);

	for (uint32_t i = self->nr_open; i--;) {
		struct inquiry *inquiry = &self->inquiries[self->open[i]];

		if (self->base.view->now_ns < inquiry->end_ns)
			continue;
		answer(self, &inquiry->group);
		inquiry->listed = false;
		self->open[i] = self->open[--self->nr_open];
	}
	if (self->search && self->search->task.done)
		end_search(self);
}

static void begin(struct periodic *base)
{
	struct lrm *self = container_of(base, struct lrm, base);

	self->nr_hopeless_before = self->nr_hopeless;
	self->nr_hopeless = 0;
}

/* The last copy beside the original never evaporates. */
static bool act(struct periodic *base, struct item item, struct tally *tally, struct action *action)
{
	struct lrm *self = container_of(base, struct lrm, base);

	if (item.argument & ARGUMENT_EVICT)
		return view_count_settled_copies(base->view, item.extent) > 2 &&
		       !needed_on(self, item.extent, item.argument & ~ARGUMENT_EVICT) &&
		       periodic_apply(base, item, action, 0);
	return periodic_apply(base, item, action, (double)tally_reads(tally) + 1);
}

static void lrm_explain(void *policy, uint32_t extent, struct explanation *explanation)
{
	struct lrm *self = policy;
	const struct view *view = self->base.view;
	const struct memberships *list = directory_groups_of(&self->directory, extent);
	const struct group *group = &self->directory.groups[list->groups[0]];

	explain_fact(explanation, "groups", list->nr);
	explain_fact(explanation, "genetic_searches", self->nr_searches);
	if (!list->nr) {
		explain_say(explanation, "It is in no group%s.",
			    map_count(view->map, extent) ?
				    ", but the last copy beside the original does not evaporate" :
				    "");
		return;
	}
	explain_say(explanation, "Its latest group has %u %s, and %s.", group->nr,
		    group->nr == 1 ? "block" : "blocks",
		    hosts_find_whole(view, group) ? "one node serves it within its bound" :
		    hosts_cover(view, group)	  ? "the devices that cover it meet its bound" :
						    "it misses its bound");
	explain_fact(explanation, "group_blocks", group->nr);
	explain_fact(explanation, "access_count", group->counts[group_find(group, extent)]);
	explain_fact(explanation, "delay_us", hosts_covering_delay_ns(view, group) / US_NS);
	explain_fact(explanation, "bound_us", (double)hosts_bound_ns(view, group) / US_NS);
	explain_fact(explanation, "group_availability", hosts_availability(view, group));
}

static uint32_t lrm_unmet_bounds(void *policy)
{
	return ((struct lrm *)policy)->nr_hopeless_before;
}

static void destroy(struct periodic *base)
{
	struct lrm *self = container_of(base, struct lrm, base);

	if (self->search) {
		self->search->task.cancelled = true;
		end_search(self);
	}
	directory_destroy(&self->directory);
	free(self->inquiries);
	free(self->open);
}

static void *lrm_create(const struct view *view)
{
	/* Only the time of each read tells what is read together, so it wants every report. */
	static const struct periodic_ops ops = { .max_reports = UINT32_MAX,
						 .destroy = destroy,
						 .read = note_read,
						 .think = think,
						 .begin = begin,
						 .act = act };
	struct lrm *self = periodic_create(view, &ops, sizeof(*self));

	directory_init(&self->directory, view->nr_extents);
	self->inquiries = xcalloc(view->topology.nr_clients, sizeof(*self->inquiries));
	self->open = xcalloc(view->topology.nr_clients, sizeof(*self->open));
	return self;
}

const struct policy_ops lrm_policy = {
	.name = "lrm",
	.create = lrm_create,
	.explain = lrm_explain,
	.unmet_bounds = lrm_unmet_bounds,
	PERIODIC_OPS,
};
