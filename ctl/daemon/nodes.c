// SPDX-License-Identifier: GPL-2.0
#include <sys/stat.h>

#include "daemon/nodes.h"
#include "util/log.h"
#include "util/text.h"

#define SMOOTHING 8 /* ticks */

uint32_t nodes_number(const struct nodes *nodes, const char *name)
{
	uint32_t number = nodes->nr_in_settings - 1;

	while (number != LOCAL_NODE && strcasecmp(nodes->at[number].name, name) != 0)
		number--;
	return number;
}

static uint32_t parent_of(const struct nodes *nodes, const struct node_settings *settings)
{
	if (!settings || !settings->parent[0])
		return PARENT_NONE;
	if (nodes_number(nodes, settings->parent) == LOCAL_NODE &&
	    strcasecmp(settings->parent, LOCAL_NODE_NAME) != 0)
		return PARENT_ORIGIN;
	return nodes_number(nodes, settings->parent);
}

void nodes_open(struct nodes *nodes, const struct settings *settings, bool scrape)
{
	memset(nodes->at, 0, nodes->nr * sizeof(*nodes->at));
	STRING_SET(nodes->at[LOCAL_NODE].name, LOCAL_NODE_NAME);
	nodes->nr = 1;
	for (uint32_t i = 0; i < settings->nr_nodes; i++) {
		const struct node_settings *given = &settings->nodes[i];
		bool local = !strcasecmp(given->name, LOCAL_NODE_NAME);
		struct node *node = &nodes->at[local ? LOCAL_NODE : nodes->nr++];

		STRING_SET(node->name, given->name);
		node->settings = given;
		if (scrape && given->exporter[0])
			node->scraper = scraper_start(given->exporter, given->disks);
	}
	nodes->nr_in_settings = nodes->nr;
	for (uint32_t i = 0; i < nodes->nr; i++)
		nodes->parents[i] = parent_of(nodes, nodes->at[i].settings);
}

void nodes_close(struct nodes *nodes)
{
	for (uint32_t i = 0; i < nodes->nr; i++) {
		if (nodes->at[i].scraper)
			scraper_stop(nodes->at[i].scraper);
	}
	for (uint32_t i = 0; i < nodes->nr; i++) {
		if (nodes->at[i].scraper)
			scraper_free(nodes->at[i].scraper);
	}
}

static bool lists_device(const struct node *node, const char *place, dev_t devno)
{
	AUTO_FREE char *list = xasprintf("%s", node->settings ? node->settings->devices : "");
	struct stat status;

	for (char *rest = list, *word; (word = strsep(&rest, WORD_SEPARATORS));) {
		if (word[0] == '/' ? !stat(word, &status) && status.st_rdev == devno :
				     !strcmp(address_place(word).text, place))
			return true;
	}
	return false;
}

static uint32_t find_node(struct nodes *nodes, const char *name, dev_t devno)
{
	struct device_path place = address_place(name);
	struct address address;

	for (uint32_t i = 0; i < nodes->nr; i++) {
		if (lists_device(&nodes->at[i], place.text, devno))
			return i;
	}
	if (!address_valid(&address, name))
		return LOCAL_NODE;
	for (uint32_t i = 0; i < nodes->nr; i++) {
		const struct node *node = &nodes->at[i];

		if (!strcasecmp(node->name, address.host) ||
		    (node->settings && text_has_word(node->settings->devices, address.host)))
			return i;
	}
	STRING_SET(nodes->at[nodes->nr].name, address.host);
	return nodes->nr++;
}

/* A rack goes by the first node that is in it. */
static uint32_t find_rack(const struct nodes *nodes, const struct node_settings *settings)
{
	for (uint32_t i = 0; settings && settings->rack[0]; i++) {
		if (nodes->at[i].settings &&
		    !strcasecmp(nodes->at[i].settings->rack, settings->rack))
			return i + 1;
	}
	return 0;
}

void nodes_place(struct nodes *nodes, const struct volume *volume, struct view *view)
{
	nodes->nr = nodes->nr_in_settings;
	for (uint32_t i = 0; i < volume->kernel.nr_devices; i++) {
		struct device_load *device = &view->devices[i];
		const struct node_settings *settings;

		device->node = find_node(nodes,
					 volume_device_uri(volume, i) ?:
						 volume_device_name(volume, i).text,
					 volume->kernel.devices[i].devno);
		settings = nodes->at[device->node].settings;
		device->rack = find_rack(nodes, settings);
		device->failure_probability = settings ? (float)settings->failure_probability : 0;
		device->workload = settings ? settings->workload : 0;
	}
}

int nodes_name_domain(const void *settings, enum domain_kind kind, const char *path, dev_t devno,
		      char *name, size_t bytes)
{
	AUTO_FREE struct nodes *nodes = xcalloc(1, sizeof(*nodes));
	const struct node *node;

	nodes_open(nodes, settings, false);
	node = &nodes->at[find_node(nodes, path, devno)];
	if (kind == DOMAIN_RACK && !(node->settings && node->settings->rack[0]))
		return fail(
			-EINVAL,
			"%s is on the node %s, which has no rack; give it one under [node %s] in the settings",
			path, node->name, node->name);
	string_copy(name, bytes, kind == DOMAIN_RACK ? node->settings->rack : node->name);
	return 0;
}

static void read_node(struct node *node)
{
	bool was_fresh = node->reading.fresh;

	scraper_read(node->scraper, &node->reading);
	if (was_fresh && !node->reading.fresh)
		log_warning("the exporter of %s is stale, so only latency shows its load: %s",
			    node->name, node->reading.problem);
}

/* Moving extents away from the load that they cause themselves would only take it along. */
static float load_of_others(const struct node *node, uint32_t number, const struct load *load)
{
	const struct node_load *seen = &node->reading.load;
	float busy = 0, network = 0;

	if (!node->reading.fresh)
		return 0;
	for (uint32_t i = 0; i < load->nr_devices; i++) {
		const struct device_load *device = &load->view->devices[i];

		if (device->node != number)
			continue;
		busy = MAX(busy, load->devices[i].busy);
		if (seen->link_bytes_per_second)
			network += (float)((double)device->used_bytes_per_second /
					   seen->link_bytes_per_second);
	}
	return MAX(seen->cpu, MAX(seen->disk - busy, seen->network - network));
}

void nodes_sample(struct nodes *nodes, const struct load *load, struct view *view)
{
	for (uint32_t i = 0; i < nodes->nr_in_settings; i++) {
		if (nodes->at[i].scraper)
			read_node(&nodes->at[i]);
	}
	for (uint32_t i = 0; i < load->nr_devices; i++) {
		struct device_load *device = &view->devices[i];
		const struct node *node = &nodes->at[device->node];

		device->node_load +=
			(load_of_others(node, device->node, load) - device->node_load) / SMOOTHING;
		device->cpu_load = node->reading.fresh	      ? node->reading.load.cpu :
				   device->node == LOCAL_NODE ? view->cpu_load :
								0;
	}
	topology_arrange(&view->topology, view->devices, nodes->parents, nodes->nr_in_settings);
	view_note_sample(view);
}
