// SPDX-License-Identifier: GPL-2.0
#include <ctype.h>
#include <xxhash.h>

#include "sim/cluster_file.h"
#include "meta/hot_list.h"
#include "policy/topology.h"
#include "util/log.h"
#include "util/text.h"

#define MAX_FILE_BYTES (8 * MIB)
#define TIB (1024 * GIB)

#define CLUSTER(member) offsetof(struct cluster_file, member)
#define NODE(member) offsetof(struct node_kind, member)
#define WORKLOAD(member) offsetof(struct workload_config, member)

static const struct config_key cluster_keys[] = {
	{ "origin", CONFIG_TEXT, CLUSTER(origin), 0, 0, 0, false },
	{ "extent", CONFIG_SIZE, CLUSTER(extent_bytes), 256 * KIB, 4 * KIB, 3 * GIB, false },
	{ "first_copies", CONFIG_COUNT, CLUSTER(first_copies), 1, 1, 64, false },
	{ "max_copies", CONFIG_COUNT, CLUSTER(max_copies), 256, 1, CLUSTER_MAX_NODES, false },
	{ "copies_in_flight", CONFIG_COUNT, CLUSTER(copies_in_flight), 8, 1, CLUSTER_MAX_NODES,
	  false },
	{ "hosts", CONFIG_COUNT, CLUSTER(nr_hosts), 1, 1, CLUSTER_MAX_NODES, false },
	{ "heat_lists", CONFIG_COUNT, CLUSTER(nr_heat_lists), 0, 0, HOT_LISTS_OF_SNAPSHOT, false },
	{},
};

static const struct config_key node_keys[] = {
	{ "count", CONFIG_COUNT, NODE(count), 1, 1, CLUSTER_MAX_NODES, false },
	{ "parent", CONFIG_TEXT, NODE(parent), 0, 0, 0, false },
	{ "rack", CONFIG_TEXT, NODE(rack), 0, 0, 0, false },
	{ "capacity", CONFIG_SIZE, NODE(capacity_bytes), 0, 0, 1024 * TIB, true },
	{ "latency", CONFIG_DURATION, NODE(latency_ns), 100 * US_NS, 1, 4 * SECOND_NS, true },
	{ "bandwidth", CONFIG_RATE, NODE(bytes_per_second), GIB, KIB, TIB, true },
	{ "link_delay", CONFIG_DURATION, NODE(link_ns), 100 * US_NS, 0, 60 * SECOND_NS, true },
	{ "link_bandwidth", CONFIG_RATE, NODE(link_bytes_per_second), GIB, KIB, TIB, true },
	{ "failure_probability", CONFIG_REAL, NODE(failure_probability), CONFIG_SHARE(0.01), 0,
	  CONFIG_SHARE(1), true },
	{ "workload", CONFIG_COUNT, NODE(workload), 0, 1, UINT32_MAX, true },
	{ "clients", CONFIG_COUNT, NODE(nr_clients), 0, 0, 64, false },
	{ "latency_bound", CONFIG_DURATION, NODE(bound_ns), 0, 1, MAX_BOUND_NS, true },
	{},
};

static const struct config_key workload_keys[] = {
	{ "pattern", CONFIG_OWN, WORKLOAD(pattern), 0, 0, 0, false },
	{ "files", CONFIG_COUNT, WORKLOAD(nr_files), 1000, 1, 1 << 22, false },
	{ "file_size", CONFIG_SIZE, WORKLOAD(file_bytes), 1, 1, TIB, true },
	{ "jobs", CONFIG_COUNT, WORKLOAD(nr_jobs), 10000, 1, 100000000, false },
	{ "files_per_job", CONFIG_COUNT, WORKLOAD(files_per_job), 1, 1, 64, true },
	{ "interval", CONFIG_DURATION, WORKLOAD(interval_ns), 10 * MS_NS, US_NS, 60 * SECOND_NS,
	  false },
	{ "shift_interval", CONFIG_DURATION, WORKLOAD(shift_ns), 30 * SECOND_NS, MS_NS,
	  86400 * SECOND_NS, false },
	{ "skew", CONFIG_REAL, WORKLOAD(skew), CONFIG_SHARE(0.85), 0, CONFIG_SHARE(5), false },
	{ "writes", CONFIG_REAL, WORKLOAD(write_share), 0, 0, CONFIG_SHARE(1), false },
	{},
};

enum section {
	OF_CLUSTER,
	OF_NODE,
	OF_WORKLOAD,
	OF_POLICY,
};

static const struct config_section sections[] = {
	{ "[cluster]", cluster_keys },
	{ "[node NAME]", node_keys },
	{ "[workload]", workload_keys },
	{ "[policy]", policy_constant_keys },
	{},
};

const char *const pattern_names[] = { "zipf", "gaussian", "shifting", "grouped", NULL };

struct parser {
	struct config config;
	struct cluster_file *file;
	struct index names;
};

uint64_t range_draw(struct value_range range, uint64_t *random)
{
	return range.low + random_next(random) % (range.high - range.low + 1);
}

uint64_t name_key(const char *name)
{
	char lower[CONFIG_TEXT_BYTES];

	STRING_SET(lower, name);
	for (char *at = lower; *at; at++)
		*at = (char)tolower((uint8_t)*at);
	return XXH3_64bits(lower, strlen(lower));
}

static void take_pattern(struct config *config, const struct config_key *key, const char *name)
{
	struct workload_config *workload = config->fields;

	workload->pattern = text_find(pattern_names, name);
	if (workload->pattern == PATTERN_UNKNOWN)
		config_refuse(config, "pattern is '%s', but must be " PATTERN_NAMES, name);
}

static void enter_node(struct parser *parser, const char *name)
{
	struct cluster_file *file = parser->file;
	uint32_t number;

	if (!name[0] || strlen(name) >= CONFIG_TEXT_BYTES)
		config_refuse(&parser->config, "name the node in up to %d bytes, as in [node ssd]",
			      CONFIG_TEXT_BYTES - 1);
	if (file->nr_kinds == CLUSTER_MAX_NODES)
		config_refuse(&parser->config, "there can be %d nodes", CLUSTER_MAX_NODES);
	number = index_add(&parser->names, name_key(name));
	if (number == file->nr_kinds) {
		file->kinds = array_grow(file->kinds, file->nr_kinds++, sizeof(*file->kinds));
		STRING_SET(file->kinds[number].name, name);
		config_defaults(node_keys, &file->kinds[number]);
	}
	config_enter(&parser->config, OF_NODE, number, &file->kinds[number]);
}

static bool enter(struct config *config, char *name)
{
	struct parser *parser = container_of(config, struct parser, config);
	char *node = config_argument(name, "node");

	if (node)
		enter_node(parser, node);
	else if (config_same("workload", name))
		config_enter(config, OF_WORKLOAD, 0, &parser->file->workload);
	else if (config_same("policy", name))
		config_enter(config, OF_POLICY, 0, &parser->file->constants);
	else if (!name[0] || config_same("cluster", name))
		config_enter(config, OF_CLUSTER, 0, parser->file);
	else
		return false;
	return true;
}

static int find_kind(const struct parser *parser, const char *name, const char *role,
		     uint32_t *kind)
{
	*kind = name[0] ? index_find(&parser->names, name_key(name)) : NO_KIND;
	if (name[0] && *kind == INDEX_NONE)
		return fail(-EINVAL, "%s: '%s' is named as %s, but has no [node] section",
			    parser->config.path, name, role);
	return 0;
}

static int find_depth(const struct parser *parser, uint32_t number)
{
	struct node_kind *kinds = parser->file->kinds, *kind = &kinds[number];

	for (uint32_t at = kind->parent_kind; at != NO_KIND; at = kinds[at].parent_kind) {
		if (++kind->depth > parser->file->nr_kinds)
			return fail(-EINVAL, "%s: the parents above %s make a cycle",
				    parser->config.path, kind->name);
	}
	if (kind->depth + 2 > TOPOLOGY_MAX_DEPTH)
		return fail(-EINVAL, "%s: %s is over %d links from the root", parser->config.path,
			    kind->name, TOPOLOGY_MAX_DEPTH - 2);
	return 0;
}

static int check(const struct parser *parser)
{
	struct cluster_file *file = parser->file;
	const char *path = parser->config.path;
	uint64_t nr_stores = 0;
	int err = find_kind(parser, file->origin, "the origin", &file->origin_kind);

	for (uint32_t i = 0; !err && i < file->nr_kinds; i++) {
		err = find_kind(parser, file->kinds[i].parent, "a parent",
				&file->kinds[i].parent_kind);
		file->nr_nodes += file->kinds[i].count;
		file->has_clients |= file->kinds[i].nr_clients > 0;
		nr_stores += i != file->origin_kind &&
			     file->kinds[i].capacity_bytes.high >= file->extent_bytes;
	}
	for (uint32_t i = 0; !err && i < file->nr_kinds; i++)
		err = find_depth(parser, i);
	if (err)
		return err;
	if (file->nr_nodes > CLUSTER_MAX_NODES)
		return fail(-E2BIG, "%s has %" PRIu64 " nodes, but there can be %d", path,
			    file->nr_nodes, CLUSTER_MAX_NODES);
	if (!nr_stores)
		return fail(-EINVAL, "%s has no [node] with a capacity of an extent or more", path);
	if (file->origin_kind != NO_KIND &&
	    (file->kinds[file->origin_kind].count > 1 || file->kinds[file->origin_kind].depth))
		return fail(-EINVAL, "%s: the origin must be one node, without a parent", path);
	return 0;
}

int cluster_file_parse(struct cluster_file *file, const char *path, const void *data, size_t bytes)
{
	struct parser parser = { .config = { .path = path,
					     .sections = sections,
					     .enter = enter,
					     .take = take_pattern },
				 .file = file };
	int err;

	*file = (struct cluster_file){};
	config_defaults(cluster_keys, file);
	config_defaults(workload_keys, &file->workload);
	config_defaults(policy_constant_keys, &file->constants);
	err = config_parse(&parser.config, data, bytes) ?: check(&parser);
	index_clear(&parser.names);
	return err;
}

int cluster_file_load(struct cluster_file *file, const char *path)
{
	AUTO_FREE char *data = NULL;
	size_t bytes = 0;

	*file = (struct cluster_file){};
	return config_read(path, "a cluster file", MAX_FILE_BYTES, &data, &bytes) ?:
		       cluster_file_parse(file, path, data, bytes);
}

void cluster_file_free(struct cluster_file *file)
{
	free(file->kinds);
}
