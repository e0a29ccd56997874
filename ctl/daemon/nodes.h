/* SPDX-License-Identifier: GPL-2.0 */
/* Which node each device is on, and how loaded that is. It lasts through reloads. */
#ifndef HOTBLK_DAEMON_NODES_H
#define HOTBLK_DAEMON_NODES_H

#include "settings/settings.h"
#include "load/load.h"
#include "load/scraper.h"
#include "volume/volume.h"

struct node {
	char name[NODE_NAME_BYTES];
	const struct node_settings *settings; /* or NULL */
	struct scraper *scraper; /* likewise */
	struct reading reading;
};

/* This machine is LOCAL_NODE. Those of the settings follow, and then the devices' other hosts. */
struct nodes {
	struct node at[1 + SETTINGS_MAX_NODES + HOTBLK_MAX_DEVICES];
	uint32_t nr, nr_in_settings;
	uint32_t parents[1 + SETTINGS_MAX_NODES]; /* as topology_arrange() takes them */
};

/* @nodes is zeroed, or has been closed. */
void nodes_open(struct nodes *nodes, const struct settings *settings, bool scrape);
void nodes_close(struct nodes *nodes);

/* For a name in the settings. An empty one is LOCAL_NODE. */
uint32_t nodes_number(const struct nodes *nodes, const char *name);
/* Gives each device of the view its node, rack and failure probability. */
void nodes_place(struct nodes *nodes, const struct volume *volume, struct view *view);
/* It fits struct domain_finder, with the settings for a context. */
int nodes_name_domain(const void *settings, enum domain_kind kind, const char *path, dev_t devno,
		      char *name, size_t bytes);
/* Gives each its node's load, less what this volume causes, and its place in the tree. Call it at each tick. */
void nodes_sample(struct nodes *nodes, const struct load *load, struct view *view);

#endif
