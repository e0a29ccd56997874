// SPDX-License-Identifier: GPL-2.0
/* Tells the planner which of the settings' cgroups each accessor is in, and so its node and its bound. */
#include <bpf/bpf.h>

#include "daemon/controller.h"

void tenants_init(struct controller *self)
{
	const struct settings *settings = &self->options->settings;
	struct view *view = &self->view;

	for (uint32_t i = 0; i < view->topology.nr_clients; i++)
		view->topology.clients[i].bound_ns = settings->constants.latency_bound_ns;
	for (uint32_t i = 0; i < settings->nr_cgroups; i++)
		shares_add_tenant(&view->shares, settings->cgroups[i].weight,
				  MIN(settings->cgroups[i].limit_bytes / view->extent_bytes,
				      UINT32_MAX));
}

void tenants_forget(struct tenants *tenants)
{
	tenants->known = 0;
}

static void assign(struct controller *self, uint32_t accessor, uint32_t tenant)
{
	const struct cgroup_settings *cgroup = &self->options->settings.cgroups[tenant];
	struct view *view = &self->view;
	struct client *client = &view->topology.clients[accessor];

	shares_assign(&view->shares, accessor, tenant);
	client->node = nodes_number(self->nodes, cgroup->node);
	client->bound_ns = cgroup->latency_bound_ns ?: view->constants.latency_bound_ns;
	topology_arrange(&view->topology, view->devices, self->nodes->parents,
			 self->nodes->nr_in_settings);
}

void tenants_resolve(struct controller *self, uint64_t accessors)
{
	if (!self->view.shares.nr_tenants)
		return;
	for (accessors &= ~self->tenants.known; accessors; accessors &= accessors - 1) {
		uint32_t index = __builtin_ctzll(accessors);
		struct hotblk_accessor entry;
		AUTO_FREE char *name = NULL;

		self->tenants.known |= UINT64_C(1) << index;
		if (bpf_map_lookup_elem(self->tracer.fds[TRACER_ACCESSORS], &index, &entry) ||
		    entry.cgroup_id == self->tenants.cgroup_ids[index])
			continue;
		name = cgroup_name(entry.cgroup_id);
		self->tenants.cgroup_ids[index] = entry.cgroup_id;
		assign(self, index, settings_find_cgroup(&self->options->settings, name));
	}
}
