// SPDX-License-Identifier: GPL-2.0
#include <bpf/bpf.h>

#include "daemon/tenants.h"
#include "kernel/cgroup.h"

void tenants_init(struct tenants *tenants, const struct settings *settings,
		  const struct tracer *tracer, const struct nodes *nodes, struct view *view)
{
	*tenants = (struct tenants){ .settings = settings,
				     .tracer = tracer,
				     .nodes = nodes,
				     .view = view };
	for (uint32_t i = 0; i < view->topology.nr_clients; i++)
		view->topology.clients[i].bound_ns = settings->constants.latency_bound_ns;
	view->shares.nr_tenants = settings->nr_cgroups;
	for (uint32_t i = 0; i < settings->nr_cgroups; i++) {
		const struct cgroup_settings *cgroup = &settings->cgroups[i];

		view->shares.tenants[i] = (struct tenant){
			.weight = cgroup->weight,
			.max_slots = MIN((cgroup->limit_bytes ?: UINT64_MAX) / view->extent_bytes,
					 UINT32_MAX),
		};
	}
}

static void assign(struct tenants *tenants, uint32_t accessor, uint32_t tenant)
{
	const struct cgroup_settings *cgroup = &tenants->settings->cgroups[tenant];
	struct view *view = tenants->view;
	struct client *client = &view->topology.clients[accessor];

	view->shares.tenant_of[accessor] = tenant;
	client->node = nodes_number(tenants->nodes, cgroup->node);
	client->bound_ns = cgroup->latency_bound_ns ?: view->constants.latency_bound_ns;
	topology_arrange(&view->topology, view->devices, tenants->nodes->parents,
			 tenants->nodes->nr_in_settings);
}

void tenants_resolve(struct tenants *tenants, uint64_t accessors)
{
	if (!tenants->view->shares.nr_tenants)
		return;
	for (accessors &= ~tenants->known; accessors; accessors &= accessors - 1) {
		uint32_t index = __builtin_ctzll(accessors);
		struct hotblk_accessor entry;
		AUTO_FREE char *name = NULL;

		tenants->known |= UINT64_C(1) << index;
		if (bpf_map_lookup_elem(tenants->tracer->fds[TRACER_ACCESSORS], &index, &entry) ||
		    entry.cgroup_id == tenants->cgroup_ids[index])
			continue;
		name = cgroup_name(entry.cgroup_id);
		tenants->cgroup_ids[index] = entry.cgroup_id;
		assign(tenants, index, settings_find_cgroup(tenants->settings, name));
	}
}
