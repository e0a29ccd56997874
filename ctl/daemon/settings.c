// SPDX-License-Identifier: GPL-2.0
#include <ctype.h>
#include <ini.h>

#include "daemon/settings.h"
#include "mover/mover.h"
#include "util/file.h"
#include "util/log.h"
#include "util/text.h"
#include "util/units.h"

#define MAX_FILE_BYTES (64 * KIB)
#define EXPECTED "expected 'key = value', '[section]', or a comment after '#'"
#define CGROUP_MOUNT "/sys/fs/cgroup"

enum kind {
	POLICY,
	COUNT,
	DURATION,
	LIMIT, /* a size, or "none" */
	RATE, /* the same, for each second */
	PROBABILITY,
	TEXT,
	URL,
};

enum scope {
	OF_VOLUME,
	OF_CGROUP,
	OF_NODE,
};

static const char *const headings[] = { "[volume]", "[cgroup PATH]", "[node NAME]" };

#define VOLUME(member) OF_VOLUME, offsetof(struct settings, member)
#define CGROUP(member) OF_CGROUP, offsetof(struct cgroup_settings, member)
#define NODE(member) OF_NODE, offsetof(struct node_settings, member)

static const struct setting {
	const char *key;
	enum kind kind;
	enum scope scope;
	size_t offset;
	uint64_t initial, lowest, highest;
} table[] = {
	{ "policy", POLICY, VOLUME(policy), 0, 0, 0 },
	{ "max_copies", COUNT, VOLUME(max_copies), 2, 1, HOTBLK_MAX_COPIES },
	{ "copies_in_flight", COUNT, VOLUME(copies_in_flight), 8, 1, MOVER_MAX_LANES },
	{ "hold_time", DURATION, VOLUME(hold_time_ns), SECOND_NS, MS_NS,
	  (HOTBLK_MAX_HOLD_MS * MS_NS) },
	{ "save_interval", DURATION, VOLUME(save_interval_ns), 10 * SECOND_NS, SECOND_NS,
	  86400 * SECOND_NS },
	{ "write_budget", LIMIT, VOLUME(write_budget_bytes), 0, MIB, UINT64_MAX },
	{ "copy_bandwidth", RATE, VOLUME(copy_bytes_per_second), 0, 64 * KIB, UINT64_MAX },
	{ "weight", COUNT, CGROUP(weight), 100, 1, 10000 },
	{ "limit", LIMIT, CGROUP(limit_bytes), 0, 1, UINT64_MAX },
	{ "devices", TEXT, NODE(devices), 0, 0, 0 },
	{ "rack", TEXT, NODE(rack), 0, 0, 0 },
	{ "failure_probability", PROBABILITY, NODE(failure_probability), 0, 0, 0 },
	{ "exporter", URL, NODE(exporter), 0, 0, 0 },
	{ "disks", TEXT, NODE(disks), 0, 0, 0 },
};

struct parser {
	struct settings settings;
	enum scope scope;
	void *section; /* the settings, or one of their cgroups or nodes */
	uint32_t number; /* of that cgroup or node */
	const char *path;
	char *rest;
	uint32_t line;
	uint32_t set_on_line[SETTINGS_MAX_NODES][ARRAY_SIZE(table)];
	int err;
};

#define refuse(parser, format, ...)                                                            \
	((parser)->err = (parser)->err ?:                                                      \
					 fail(-EINVAL, "%s, line %u: " format, (parser)->path, \
					      (parser)->line, ##__VA_ARGS__))

static void *field(const void *section, const struct setting *setting)
{
	return (char *)section + setting->offset;
}

static void set_defaults(void *section, enum scope scope)
{
	for (size_t i = 0; i < ARRAY_SIZE(table); i++) {
		if (table[i].initial && table[i].scope == scope)
			*(uint64_t *)field(section, &table[i]) = table[i].initial;
	}
}

void settings_defaults(struct settings *settings)
{
	*settings = (struct settings){};
	set_defaults(settings, OF_VOLUME);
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

/* Case does not matter, and neither does what stands between words. */
static bool same_key(const char *key, const char *written)
{
	for (;; key++, written++) {
		key += strspn(key, "_");
		written += strspn(written, "_- ");
		if (*key != tolower((uint8_t)*written) || !*key)
			return !*key && !*written;
	}
}

static void set_text(struct parser *parser, const struct setting *setting, const char *text)
{
	const char *host = strstr(text, "://");

	if (setting->kind == URL && ((strncasecmp(text, "http://", strlen("http://")) != 0 &&
				      strncasecmp(text, "https://", strlen("https://")) != 0) ||
				     strchr("/:", host[strlen("://")]) || strpbrk(text, " \t")))
		refuse(parser, "%s must be a URL such as http://10.0.0.5:9100/metrics",
		       setting->key);
	string_copy(field(parser->section, setting), SETTINGS_TEXT_BYTES, text);
}

static void set_limit(struct parser *parser, const struct setting *setting, char *text)
{
	char *per_second = setting->kind == RATE ? strcasestr(text, "/s") : NULL;
	uint64_t *to = field(parser->section, setting);

	if (per_second && !per_second[strlen("/s")])
		*per_second = '\0';
	if (strcasecmp(text, "none") != 0 && (!parse_size(text, to) || *to < setting->lowest))
		refuse(parser, "%s is '%s', but must be none, or a size from %s up such as %s",
		       setting->key, text, format_size(setting->lowest).text,
		       setting->kind == RATE ? "50M" : "500G");
}

static void set_value(struct parser *parser, const struct setting *setting, char *text)
{
	uint64_t *to = field(parser->section, setting);
	bool is_count = setting->kind == COUNT;
	uint64_t value;

	if (setting->kind == POLICY) {
		parser->settings.policy = policy_find(text);
		if (!parser->settings.policy)
			refuse(parser, "unknown policy '%s'; choose from: %s", text,
			       policy_names());
	} else if (setting->kind == TEXT || setting->kind == URL) {
		set_text(parser, setting, text);
	} else if (setting->kind == PROBABILITY) {
		if (!parse_share(text, field(parser->section, setting)))
			refuse(parser, "%s is '%s', but must be from 0 to 1, such as 0.02 or 2%%",
			       setting->key, text);
	} else if (setting->kind == LIMIT || setting->kind == RATE) {
		set_limit(parser, setting, text);
	} else if ((is_count ? parse_count : parse_duration)(text, &value) &&
		   value >= setting->lowest && value <= setting->highest) {
		*to = value;
	} else if (is_count) {
		refuse(parser,
		       "%s is '%s', but must be a whole number from %" PRIu64 " to %" PRIu64,
		       setting->key, text, setting->lowest, setting->highest);
	} else {
		refuse(parser, "%s is '%s', but must be a time from %s to %s, such as %s",
		       setting->key, text, format_duration(setting->lowest).text,
		       format_duration(setting->highest).text,
		       format_duration(setting->initial).text);
	}
}

static char *unquote(char *text)
{
	size_t length = strlen(text);

	if (length < 2 || !strchr("\"'", text[0]) || text[length - 1] != text[0])
		return text;
	text[length - 1] = '\0';
	return text + 1;
}

static void refuse_key(struct parser *parser, const char *key)
{
	char known[256];
	size_t length = 0;

	for (size_t i = 0; i < ARRAY_SIZE(table); i++)
		length += snprintf(known + length, sizeof(known) - length, " %s", table[i].key);
	refuse(parser, "unknown setting '%s'; there are:%s", key, known);
}

static int take_pair(void *context, const char *section, const char *key, const char *value)
{
	AUTO_FREE char *key_copy = xasprintf("%s", key), *value_copy = xasprintf("%s", value);
	struct parser *parser = context;
	uint32_t *set_on_line = parser->set_on_line[parser->number];
	size_t i = 0;

	key = text_trim(key_copy);
	while (i < ARRAY_SIZE(table) && !same_key(table[i].key, key))
		i++;
	if (i == ARRAY_SIZE(table))
		refuse_key(parser, key);
	else if (table[i].scope != parser->scope)
		refuse(parser, "%s goes under %s", table[i].key, headings[table[i].scope]);
	else if (set_on_line[i])
		refuse(parser, "%s is already set on line %u", table[i].key, set_on_line[i]);
	if (parser->err)
		return 1;
	set_on_line[i] = parser->line;
	set_value(parser, &table[i], unquote(text_trim(value_copy)));
	return 1;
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
		set_defaults(cgroup, OF_CGROUP);
	}
	return cgroup;
}

static void enter(struct parser *parser, enum scope scope, void *section, uint32_t number)
{
	parser->scope = scope;
	parser->section = section;
	parser->number = number;
}

/* Its path may have the mount point before it, and slashes or none at its ends. */
static void enter_cgroup(struct parser *parser, char *name)
{
	size_t length = strlen(CGROUP_MOUNT);
	struct cgroup_settings *cgroup;
	AUTO_FREE char *path = NULL;

	if (!name[0]) {
		refuse(parser, "name the cgroup, as in [cgroup /system.slice/db.service]");
		return;
	}
	if (!strncmp(name, CGROUP_MOUNT, length) && (!name[length] || name[length] == '/'))
		name += length;
	name += strspn(name, "/");
	for (length = strlen(name); length && name[length - 1] == '/'; length--)
		name[length - 1] = '\0';
	path = xasprintf("/%s", name);
	add_cgroup(&parser->settings, "/");
	if (strlen(path) >= SETTINGS_CGROUP_BYTES)
		refuse(parser, "a cgroup's path can have %d bytes", SETTINGS_CGROUP_BYTES - 1);
	cgroup = add_cgroup(&parser->settings, path);
	if (!cgroup)
		refuse(parser, "there can be %d cgroups besides /", MAP_MAX_TENANTS - 1);
	else
		enter(parser, OF_CGROUP, cgroup, cgroup - parser->settings.cgroups);
}

static void enter_node(struct parser *parser, const char *name)
{
	struct settings *settings = &parser->settings;
	uint32_t i = 0;

	while (i < settings->nr_nodes && strcasecmp(settings->nodes[i].name, name) != 0)
		i++;
	if (!name[0] || strlen(name) >= NODE_NAME_BYTES)
		refuse(parser, "name the node in up to %d bytes, as in [node 10.0.0.5]",
		       NODE_NAME_BYTES - 1);
	if (i == SETTINGS_MAX_NODES)
		refuse(parser, "there can be %d nodes", SETTINGS_MAX_NODES);
	if (parser->err)
		return;
	settings->nr_nodes = MAX(settings->nr_nodes, i + 1);
	STRING_SET(settings->nodes[i].name, name);
	enter(parser, OF_NODE, &settings->nodes[i], i);
}

/* What follows @word at the start of a section's name, or NULL if that is not there. */
static char *argument_of(char *name, const char *word)
{
	size_t length = strlen(word);

	if (strncasecmp(name, word, length) != 0 || isalnum((uint8_t)name[length]))
		return NULL;
	return unquote(text_trim(name + length + (name[length] == ':')));
}

/* inih would cut a long name short without a word. */
static void enter_section(struct parser *parser, char *name)
{
	char *cgroup = argument_of(name, "cgroup"), *node = argument_of(name, "node");

	enter(parser, OF_VOLUME, &parser->settings, 0);
	if (cgroup)
		enter_cgroup(parser, cgroup);
	else if (node)
		enter_node(parser, node);
	else if (name[0] && !same_key("volume", name) && !same_key("hotblk", name))
		refuse(parser, "unknown section [%s]; settings go under %s, %s or %s", name,
		       headings[OF_VOLUME], headings[OF_CGROUP], headings[OF_NODE]);
}

/* inih gets each line bare, as it takes an indented one for the rest of the line before. */
static char *next_line(char *buffer, int bytes, void *context)
{
	struct parser *parser = context;
	char *line = parser->err ? NULL : strsep(&parser->rest, "\n");

	if (!line)
		return NULL;
	parser->line++;
	line[strcspn(line, "#;")] = '\0';
	line = text_trim(line);
	if (line[0] == '[' && line[strlen(line) - 1] == ']') {
		line[strlen(line) - 1] = '\0';
		enter_section(parser, text_trim(line + 1));
		line[0] = '\0';
	} else if (line[0] == '[') {
		refuse(parser, EXPECTED);
	}
	if (strlen(line) >= (size_t)bytes)
		refuse(parser, "longer than %d characters", bytes - 1);
	string_copy(buffer, bytes, line);
	return buffer;
}

int settings_parse(struct settings *settings, const char *path, const void *data, size_t bytes)
{
	AUTO_FREE char *text = text_decode(data, bytes);
	struct parser parser = { .path = path, .rest = text };
	int bad_line;

	if (!text)
		return fail(-EINVAL, "%s is not a text file", path);
	settings_defaults(&parser.settings);
	enter(&parser, OF_VOLUME, &parser.settings, 0);
	bad_line = ini_parse_stream(next_line, &parser, take_pair, &parser);
	if (bad_line) {
		parser.line = bad_line;
		refuse(&parser, EXPECTED);
	}
	if (!parser.err)
		*settings = parser.settings;
	return parser.err;
}

int settings_load(struct settings *settings, const char *name, const char *path)
{
	AUTO_FREE char *usual = xasprintf(SETTINGS_FOLDER "/%s.conf", name);
	AUTO_FREE char *data = xcalloc(1, MAX_FILE_BYTES);
	ssize_t bytes = file_read(path ?: usual, data, MAX_FILE_BYTES);

	if (bytes == -ENOENT && !path)
		bytes = 0;
	path = path ?: usual;
	if (bytes == -EFBIG)
		return fail(-EFBIG, "%s is too large: a settings file can have %s", path,
			    format_size(MAX_FILE_BYTES).text);
	if (bytes < 0)
		return fail((int)bytes, "cannot read %s: %s", path, strerror((int)-bytes));
	return settings_parse(settings, path, data, bytes);
}

static void print_text(const char *before, const char *text, const char *after)
{
	AUTO_FREE char *copy = xasprintf("%s", text);

	text_hide_secrets(copy);
	text_make_printable(copy);
	printf("%s%s%s\n", before, copy, after);
}

static void print_setting(const struct setting *setting, const void *value)
{
	AUTO_FREE char *start = xasprintf("%s = ", setting->key);
	uint64_t number = *(const uint64_t *)value;

	if (setting->kind == COUNT)
		printf("%s%" PRIu64 "\n", start, number);
	else if (setting->kind == DURATION)
		print_text(start, format_duration(number).text, "");
	else if ((setting->kind == LIMIT || setting->kind == RATE) && number)
		print_text(start, format_size(number).text, setting->kind == RATE ? "/s" : "");
	else if (setting->kind == PROBABILITY)
		printf("%s%g\n", start, *(const double *)value);
	else if ((setting->kind == TEXT || setting->kind == URL) && *(const char *)value)
		print_text(start, value, "");
}

static void print_section(const void *section, enum scope scope)
{
	for (size_t i = 0; i < ARRAY_SIZE(table); i++) {
		if (table[i].scope == scope)
			print_setting(&table[i], field(section, &table[i]));
	}
}

void settings_print(const struct settings *settings)
{
	if (settings->policy)
		printf("policy = %s\n", settings->policy->name);
	print_section(settings, OF_VOLUME);
	for (uint32_t i = 0; i < settings->nr_cgroups; i++) {
		print_text("\n[cgroup ", settings->cgroups[i].path, "]");
		print_section(&settings->cgroups[i], OF_CGROUP);
	}
	for (uint32_t i = 0; i < settings->nr_nodes; i++) {
		print_text("\n[node ", settings->nodes[i].name, "]");
		print_section(&settings->nodes[i], OF_NODE);
	}
}
