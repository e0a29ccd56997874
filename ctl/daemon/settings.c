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

enum kind {
	POLICY,
	COUNT,
	DURATION,
	LIMIT /* a size, or "none" */
};

static const struct setting {
	const char *key;
	enum kind kind;
	size_t offset;
	uint64_t initial, lowest, highest;
} table[] = {
	{ "policy", POLICY, 0, 0, 0, 0 },
	{ "max_copies", COUNT, offsetof(struct settings, max_copies), 2, 1, HOTBLK_MAX_COPIES },
	{ "copies_in_flight", COUNT, offsetof(struct settings, copies_in_flight), 4, 1,
	  MOVER_MAX_LANES },
	{ "hold_time", DURATION, offsetof(struct settings, hold_time_ns), SECOND_NS, MS_NS,
	  (HOTBLK_MAX_HOLD_MS * MS_NS) },
	{ "save_interval", DURATION, offsetof(struct settings, save_interval_ns), 10 * SECOND_NS,
	  SECOND_NS, 86400 * SECOND_NS },
	{ "write_budget", LIMIT, offsetof(struct settings, write_budget_bytes), 0, MIB,
	  UINT64_MAX },
};

struct parser {
	struct settings settings;
	const char *path;
	char *rest;
	uint32_t line;
	uint32_t set_on_line[ARRAY_SIZE(table)];
	int err;
};

#define refuse(parser, format, ...)                                                            \
	((parser)->err = (parser)->err ?:                                                      \
					 fail(-EINVAL, "%s, line %u: " format, (parser)->path, \
					      (parser)->line, ##__VA_ARGS__))

static uint64_t *field(struct settings *settings, const struct setting *setting)
{
	return (uint64_t *)((char *)settings + setting->offset);
}

void settings_defaults(struct settings *settings)
{
	*settings = (struct settings){};
	for (size_t i = 0; i < ARRAY_SIZE(table); i++) {
		if (table[i].kind != POLICY)
			*field(settings, &table[i]) = table[i].initial;
	}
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

static void set_value(struct parser *parser, const struct setting *setting, const char *text)
{
	bool is_count = setting->kind == COUNT;
	uint64_t value;

	if (setting->kind == POLICY) {
		parser->settings.policy = policy_find(text);
		if (!parser->settings.policy)
			refuse(parser, "unknown policy '%s'; choose from: %s", text,
			       policy_names());
	} else if (setting->kind == LIMIT) {
		if (strcasecmp(text, "none") != 0 &&
		    (!parse_size(text, field(&parser->settings, setting)) ||
		     *field(&parser->settings, setting) < setting->lowest))
			refuse(parser,
			       "%s is '%s', but must be none, or a size from %s up such as 500G",
			       setting->key, text, format_size(setting->lowest).text);
	} else if ((is_count ? parse_count : parse_duration)(text, &value) &&
		   value >= setting->lowest && value <= setting->highest) {
		*field(&parser->settings, setting) = value;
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
	AUTO_FREE char *section_copy = xasprintf("%s", section), *key_copy = xasprintf("%s", key);
	AUTO_FREE char *value_copy = xasprintf("%s", value);
	struct parser *parser = context;
	size_t i = 0;

	section = text_trim(section_copy);
	key = text_trim(key_copy);
	while (i < ARRAY_SIZE(table) && !same_key(table[i].key, key))
		i++;
	if (section[0] && !same_key("volume", section) && !same_key("hotblk", section))
		refuse(parser, "unknown section [%s]; settings go under [volume]", section);
	else if (i == ARRAY_SIZE(table))
		refuse_key(parser, key);
	else if (parser->set_on_line[i])
		refuse(parser, "%s is already set on line %u", table[i].key,
		       parser->set_on_line[i]);
	if (parser->err)
		return 1;
	parser->set_on_line[i] = parser->line;
	set_value(parser, &table[i], unquote(text_trim(value_copy)));
	return 1;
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
	bad_line = ini_parse_stream(next_line, &parser, take_pair, &parser);
	if (bad_line) {
		parser.line = bad_line;
		refuse(&parser, "expected 'key = value', '[section]', or a comment after '#'");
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

void settings_print(const struct settings *settings)
{
	struct settings copy = *settings;

	for (const struct setting *setting = table; setting < table + ARRAY_SIZE(table);
	     setting++) {
		if (setting->kind == COUNT)
			printf("%s = %" PRIu64 "\n", setting->key, *field(&copy, setting));
		else if (setting->kind == DURATION)
			printf("%s = %s\n", setting->key,
			       format_duration(*field(&copy, setting)).text);
		else if (setting->kind == LIMIT && *field(&copy, setting))
			printf("%s = %s\n", setting->key, format_size(*field(&copy, setting)).text);
		else if (setting->kind == POLICY && settings->policy)
			printf("%s = %s\n", setting->key, settings->policy->name);
	}
}
