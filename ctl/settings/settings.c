// SPDX-License-Identifier: GPL-2.0
#include <unistd.h>

#include "settings/settings.h"
#include "device/device.h"
#include "util/file.h"
#include "util/text.h"

#define MAX_FILE_BYTES (64 * KIB)
#define MAX_COPIES_IN_FLIGHT 32
#define CGROUP_MOUNT "/sys/fs/cgroup"

#define VOLUME(member) offsetof(struct settings, member)
#define CGROUP(member) offsetof(struct cgroup_settings, member)
#define NODE(member) offsetof(struct node_settings, member)

static const struct config_key volume_keys[] = {
	{ "policy", CONFIG_OWN, VOLUME(policy), 0, 0, 0, false },
	{ "max_copies", CONFIG_COUNT, VOLUME(max_copies), 2, 1, HOTBLK_MAX_COPIES, false },
	{ "copies_in_flight", CONFIG_COUNT, VOLUME(copies_in_flight), 8, 1, MAX_COPIES_IN_FLIGHT,
	  false },
	{ "hold_time", CONFIG_DURATION, VOLUME(hold_time_ns), SECOND_NS, MS_NS,
	  (HOTBLK_MAX_HOLD_MS * MS_NS), false },
	{ "save_interval", CONFIG_DURATION, VOLUME(save_interval_ns), 10 * SECOND_NS, SECOND_NS,
	  86400 * SECOND_NS, false },
	{ "heal_delay", CONFIG_DURATION, VOLUME(heal_delay_ns), 30 * SECOND_NS, 0,
	  SECOND_NS * 7 * 86400, false },
	{ "store_timeout", CONFIG_DURATION, VOLUME(store_timeout_ns), DEVICE_TIMEOUT_NS,
	  2 * SECOND_NS, 86400 * SECOND_NS, false },
	{ "idle_check", CONFIG_DURATION, VOLUME(idle_check_ns), 10 * SECOND_NS, 0,
	  SECOND_NS * 7 * 86400, false },
	{ "trim_after", CONFIG_DURATION, VOLUME(trim_after_ns), 15 * SECOND_NS, 0,
	  SECOND_NS * 7 * 86400, false },
	{ "code", CONFIG_OWN, VOLUME(code), 0, 0, 0, false },
	{ "code_after", CONFIG_DURATION, VOLUME(code_after_ns), 86400 * SECOND_NS, 100 * MS_NS,
	  SECOND_NS * 366 * 86400, false },
	{ "write_budget", CONFIG_LIMIT, VOLUME(write_budget_bytes), 0, MIB, UINT64_MAX, false },
	{ "copy_bandwidth", CONFIG_RATE, VOLUME(copy_bytes_per_second), 0, 64 * KIB, UINT64_MAX,
	  false },
	{ "memory", CONFIG_LIMIT, VOLUME(memory_bytes), 0, MIB, UINT64_MAX, false },
	{ "boot", CONFIG_OWN, VOLUME(boot), 0, 0, 0, false },
	{ "start_degraded", CONFIG_OWN, VOLUME(start_degraded), 0, 0, 0, false },
	{ "seal_after", CONFIG_DURATION, VOLUME(seal_after_ns), 5 * SECOND_NS, 100 * MS_NS,
	  86400 * SECOND_NS, false },
	{ "scrub_every", CONFIG_DURATION, VOLUME(scrub_every_ns), SECOND_NS * 30 * 86400, 0,
	  SECOND_NS * 366 * 86400, false },
	{ "drain_after_errors", CONFIG_COUNT, VOLUME(drain_after_errors), 100, 0, UINT32_MAX,
	  false },
	{ "warm_restart", CONFIG_OWN, VOLUME(warm_restart), 0, 0, 0, false },
	{ "dirty_age", CONFIG_DURATION, VOLUME(dirty_age_ns), 60 * SECOND_NS, 0,
	  SECOND_NS * 7 * 86400, false },
	{ "dirty_limit", CONFIG_LIMIT, VOLUME(dirty_limit_bytes), UINT64_MAX, 0, UINT64_MAX,
	  false },
	{ "weight", CONFIG_COUNT, VOLUME(weight), 100, 1, 10000, false },
	{ "floor", CONFIG_LIMIT, VOLUME(floor_bytes), 0, 0, UINT64_MAX, false },
	{ "limit", CONFIG_LIMIT, VOLUME(limit_bytes), UINT64_MAX, 0, UINT64_MAX, false },
	{},
};

static const char *const boot_names[] = { "auto", "local", "network", "manual", NULL };
static const char *const warm_names[] = { "auto", "trust", "compare", NULL };
static const char *const answers[] = { "no", "yes", "false", "true", "off", "on", "0", "1", NULL };

static const struct config_key cgroup_keys[] = {
	{ "weight", CONFIG_COUNT, CGROUP(weight), 100, 1, 10000, false },
	{ "limit", CONFIG_LIMIT, CGROUP(limit_bytes), UINT64_MAX, 0, UINT64_MAX, false },
	{ "latency_bound", CONFIG_DURATION, CGROUP(latency_bound_ns), 0, 1, MAX_BOUND_NS, false },
	{ "node", CONFIG_TEXT, CGROUP(node), 0, 0, 0, false },
	{},
};

static const struct config_key node_keys[] = {
	{ "devices", CONFIG_TEXT, NODE(devices), 0, 0, 0, false },
	{ "rack", CONFIG_TEXT, NODE(rack), 0, 0, 0, false },
	{ "failure_probability", CONFIG_REAL, NODE(failure_probability), 0, 0, CONFIG_SHARE(1),
	  false },
	{ "exporter", CONFIG_URL, NODE(exporter), 0, 0, 0, false },
	{ "disks", CONFIG_TEXT, NODE(disks), 0, 0, 0, false },
	{ "parent", CONFIG_TEXT, NODE(parent), 0, 0, 0, false },
	{ "workload", CONFIG_COUNT, NODE(workload), 0, 1, UINT32_MAX, false },
	{},
};

enum section {
	OF_VOLUME,
	OF_CGROUP,
	OF_NODE,
	OF_POLICY,
};

static const struct config_section sections[] = {
	{ "[volume]", volume_keys },
	{ "[cgroup PATH]", cgroup_keys },
	{ "[node NAME]", node_keys },
	{ "[policy]", policy_constant_keys },
	{},
};

struct parser {
	struct config config;
	struct settings settings;
};

void settings_defaults(struct settings *settings)
{
	*settings = (struct settings){};
	config_defaults(volume_keys, settings);
	config_defaults(policy_constant_keys, &settings->constants);
}

/* Its index, or their number. */
static uint32_t find_node(const struct settings *settings, const char *name)
{
	uint32_t i = 0;

	while (i < settings->nr_nodes && strcasecmp(settings->nodes[i].name, name) != 0)
		i++;
	return i;
}

uint32_t settings_find_cgroup(const struct settings *settings, const char *path)
{
	size_t longest = 0;
	uint32_t found = 0;

	for (uint32_t i = 1; i < settings->nr_cgroups; i++) {
		size_t length = strlen(settings->cgroups[i].path);

		if (length > longest && !strncmp(path, settings->cgroups[i].path, length) &&
		    (!path[length] || path[length] == '/')) {
			longest = length;
			found = i;
		}
	}
	return found;
}

static void take(struct config *config, const struct config_key *key, const char *text)
{
	struct settings *settings = config->fields;

	if (key->offset == VOLUME(boot)) {
		settings->boot = text_find(boot_names, text);
		if (settings->boot < 0)
			config_refuse(config,
				      "boot is '%s', but must be auto, local, network or manual",
				      text);
	} else if (key->offset == VOLUME(start_degraded)) {
		settings->start_degraded = text_find(answers, text) % 2;
		if (settings->start_degraded < 0)
			config_refuse(config, "start_degraded is '%s', but must be yes or no",
				      text);
	} else if (key->offset == VOLUME(warm_restart)) {
		settings->warm_restart = text_find(warm_names, text);
		if (settings->warm_restart < 0)
			config_refuse(config,
				      "warm_restart is '%s', but must be auto, trust or compare",
				      text);
	} else if (key->offset == VOLUME(policy)) {
		settings->policy = policy_find(text);
		if (!settings->policy)
			config_refuse(config, "unknown policy '%s'; choose from: %s", text,
				      policy_names());
	} else if (!code_parse(text, &settings->code)) {
		config_refuse(
			config,
			"code must be auto, none or K+M such as 6+4, with K from 2, M from 1 to %u, and at most %u together",
			CODE_MAX_PARITY, CODE_MAX_WIDTH);
	}
}

static struct cgroup_settings *add_cgroup(struct settings *settings, const char *path)
{
	struct cgroup_settings *cgroup = settings->cgroups;

	while (cgroup < settings->cgroups + settings->nr_cgroups && strcmp(cgroup->path, path) != 0)
		cgroup++;
	if (cgroup == settings->cgroups + MAP_MAX_TENANTS)
		return NULL;
	if (cgroup == settings->cgroups + settings->nr_cgroups) {
		settings->nr_cgroups++;
		STRING_SET(cgroup->path, path);
		config_defaults(cgroup_keys, cgroup);
	}
	return cgroup;
}

/* Its path may have the mount point before it, and slashes or none at its ends. */
static void enter_cgroup(struct config *config, struct settings *settings, char *name)
{
	size_t length = strlen(CGROUP_MOUNT);
	struct cgroup_settings *cgroup;
	AUTO_FREE char *path = NULL;

	if (!name[0]) {
		config_refuse(config, "name the cgroup, as in [cgroup /system.slice/db.service]");
		return;
	}
	if (!strncmp(name, CGROUP_MOUNT, length) && (!name[length] || name[length] == '/'))
		name += length;
	name += strspn(name, "/");
	for (length = strlen(name); length && name[length - 1] == '/'; length--)
		name[length - 1] = '\0';
	path = xasprintf("/%s", name);
	add_cgroup(settings, "/");
	if (strlen(path) >= SETTINGS_CGROUP_BYTES)
		config_refuse(config, "a cgroup's path can have %d bytes",
			      SETTINGS_CGROUP_BYTES - 1);
	cgroup = add_cgroup(settings, path);
	if (cgroup)
		config_enter(config, OF_CGROUP, cgroup - settings->cgroups, cgroup);
	else
		config_refuse(config, "there can be %d cgroups besides /", MAP_MAX_TENANTS - 1);
}

static void enter_node(struct config *config, struct settings *settings, const char *name)
{
	uint32_t i = find_node(settings, name);

	if (!name[0] || strlen(name) >= NODE_NAME_BYTES)
		config_refuse(config, "name the node in up to %d bytes, as in [node 10.0.0.5]",
			      NODE_NAME_BYTES - 1);
	if (i == SETTINGS_MAX_NODES)
		config_refuse(config, "there can be %d nodes", SETTINGS_MAX_NODES);
	if (config->err)
		return;
	settings->nr_nodes = MAX(settings->nr_nodes, i + 1);
	STRING_SET(settings->nodes[i].name, name);
	config_enter(config, OF_NODE, i, &settings->nodes[i]);
}

static bool enter(struct config *config, char *name)
{
	struct settings *settings = &container_of(config, struct parser, config)->settings;
	char *cgroup = config_argument(name, "cgroup"), *node = config_argument(name, "node");

	if (cgroup)
		enter_cgroup(config, settings, cgroup);
	else if (node)
		enter_node(config, settings, node);
	else if (config_same("policy", name))
		config_enter(config, OF_POLICY, 0, &settings->constants);
	else if (!name[0] || config_same("volume", name) || config_same("hotblk", name))
		config_enter(config, OF_VOLUME, 0, settings);
	else
		return false;
	return true;
}

static bool is_node(const struct settings *settings, const char *name)
{
	return !name[0] || !strcasecmp(name, LOCAL_NODE_NAME) ||
	       find_node(settings, name) < settings->nr_nodes;
}

static void check_parent(struct config *config, const struct settings *settings, uint32_t index)
{
	const struct node_settings *node = &settings->nodes[index];
	uint32_t above = index;

	config_go_back(config, OF_NODE, index, "parent");
	if (!is_node(settings, node->parent) && strcasecmp(node->parent, ORIGIN_NODE_NAME) != 0)
		config_refuse(
			config,
			"the parent of %s is '%s', which is neither a [node] nor " ORIGIN_NODE_NAME,
			node->name, node->parent);
	for (uint32_t steps = 0; above < settings->nr_nodes && steps < settings->nr_nodes;
	     steps++) {
		above = find_node(settings, settings->nodes[above].parent);
		if (above == index)
			config_refuse(config, "the nodes' parents make a cycle, through %s",
				      node->name);
	}
}

static void check_tree(struct config *config)
{
	const struct settings *settings = &container_of(config, struct parser, config)->settings;

	config_go_back(config, OF_VOLUME, 0, "floor");
	if (settings->floor_bytes > settings->limit_bytes)
		config_refuse(config, "the floor is above the limit");
	for (uint32_t i = 0; i < settings->nr_nodes; i++)
		check_parent(config, settings, i);
	for (uint32_t i = 0; i < settings->nr_cgroups; i++) {
		config_go_back(config, OF_CGROUP, i, "node");
		if (!is_node(settings, settings->cgroups[i].node))
			config_refuse(config, "the node of %s is '%s', which has no [node] section",
				      settings->cgroups[i].path, settings->cgroups[i].node);
	}
}

int settings_parse(struct settings *settings, const char *path, const void *data, size_t bytes)
{
	AUTO_FREE struct parser *parser = xcalloc(1, sizeof(*parser));
	int err;

	parser->config = (struct config){ .path = path,
					  .sections = sections,
					  .enter = enter,
					  .take = take,
					  .finish = check_tree };
	settings_defaults(&parser->settings);
	err = config_parse(&parser->config, data, bytes);
	/* Most of the struct is unused, and takes no memory until it is written. */
	for (size_t at = 0; !err && at < sizeof(*settings); at += KIB) {
		const char *from = (const char *)&parser->settings + at;
		size_t length = MIN(KIB, sizeof(*settings) - at);

		if (memcmp((char *)settings + at, from, length) != 0)
			memcpy((char *)settings + at, from, length);
	}
	return err;
}

int settings_load(struct settings *settings, const char *name, const char *path)
{
	AUTO_FREE char *usual = xasprintf(SETTINGS_FOLDER "/%s.conf", name), *data = NULL;
	size_t bytes = 0;

	if (!path && access(usual, F_OK) && errno == ENOENT)
		return settings_parse(settings, usual, "", 0);
	path = path ?: usual;
	return config_read(path, "a settings file", MAX_FILE_BYTES, &data, &bytes) ?:
		       settings_parse(settings, path, data, bytes);
}

/* The caller frees the settings, which have nothing but the lines that begin with @key. */
static struct settings *read_only(const char *name, const char *key)
{
	AUTO_FREE char *path = xasprintf(SETTINGS_FOLDER "/%s.conf", name);
	AUTO_FREE char *data = xcalloc(1, MAX_FILE_BYTES);
	struct settings *settings = xcalloc(1, sizeof(*settings));
	ssize_t bytes = file_read(path, data, MAX_FILE_BYTES);
	AUTO_FREE char *text = bytes > 0 ? text_decode(data, bytes) : NULL;

	for (char *rest = text, *line; (line = strsep(&rest, "\n"));) {
		line = text_trim(line);
		if (!strncasecmp(line, key, strlen(key)) &&
		    settings_parse(settings, path, line, strlen(line)))
			settings->warm_restart = WARM_COMPARE;
	}
	return settings;
}

enum boot settings_boot(const char *name)
{
	AUTO_FREE struct settings *settings = read_only(name, "boot");

	return settings->boot;
}

bool settings_start_degraded(const char *name)
{
	AUTO_FREE struct settings *settings = read_only(name, "start");

	return settings->start_degraded;
}

/* Whoever has written such a line does not want the default, so one that is wrong means a comparison. */
enum warm_restart settings_warm_restart(const char *name)
{
	AUTO_FREE struct settings *settings = read_only(name, "warm");

	return settings->warm_restart;
}

void settings_print(const struct settings *settings)
{
	struct policy_constants usual = {};

	if (settings->policy)
		printf("policy = %s\n", settings->policy->name);
	if (settings->code.code.k)
		printf("code = %u+%u\n", settings->code.code.k, settings->code.code.m);
	else if (settings->code.given)
		puts("code = none");
	if (settings->boot)
		printf("boot = %s\n", boot_names[settings->boot]);
	if (settings->start_degraded)
		puts("start_degraded = yes");
	if (settings->warm_restart)
		printf("warm_restart = %s\n", warm_names[settings->warm_restart]);
	config_print(volume_keys, settings, false);
	config_defaults(policy_constant_keys, &usual);
	if (memcmp((const char *)&usual, (const char *)&settings->constants, sizeof(usual)) != 0) {
		config_print_heading("policy", "");
		config_print(policy_constant_keys, &settings->constants, true);
	}
	for (uint32_t i = 0; i < settings->nr_cgroups; i++) {
		config_print_heading("cgroup", settings->cgroups[i].path);
		config_print(cgroup_keys, &settings->cgroups[i], false);
	}
	for (uint32_t i = 0; i < settings->nr_nodes; i++) {
		config_print_heading("node", settings->nodes[i].name);
		config_print(node_keys, &settings->nodes[i], false);
	}
}
