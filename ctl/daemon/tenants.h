/* SPDX-License-Identifier: GPL-2.0 */
/* Tells the planner which of the settings' cgroups each accessor is in, and so its node and its bound. */
#ifndef HOTBLK_DAEMON_TENANTS_H
#define HOTBLK_DAEMON_TENANTS_H

#include "daemon/nodes.h"
#include "heat/tracer.h"

struct tenants {
	const struct settings *settings;
	const struct tracer *tracer;
	const struct nodes *nodes;
	struct view *view;

	uint64_t known; /* a bit for each accessor */
	uint64_t cgroup_ids[HOTBLK_MAX_ACCESSORS];
};

void tenants_init(struct tenants *tenants, const struct settings *settings,
		  const struct tracer *tracer, const struct nodes *nodes, struct view *view);
/* Looks up those of @accessors that it has not since tenants_expire(). */
void tenants_resolve(struct tenants *tenants, uint64_t accessors);

/* An accessor's entry can pass to another cgroup. */
static inline void tenants_expire(struct tenants *tenants)
{
	tenants->known = 0;
}

#endif
