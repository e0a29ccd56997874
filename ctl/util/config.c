// SPDX-License-Identifier: GPL-2.0
#include <ctype.h>
#include <ini.h>
#include <stdarg.h>

#include "util/config.h"
#include "util/file.h"
#include "util/log.h"
#include "util/text.h"
#include "util/units.h"

#define EXPECTED "expected 'key = value', '[section]', or a comment after '#'"
#define MILLION 1e6
#define MAX_TYPOS 3

union value {
	uint64_t number;
	double real;
};

void config_refuse(struct config *config, const char *format, ...)
{
	char reason[1024];
	va_list args;

	va_start(args, format);
	vsnprintf(reason, sizeof(reason), format, args);
	va_end(args);
	config->err = config->err ?:
			      fail(-EINVAL, "%s, line %u: %s", config->path, config->line, reason);
}

bool config_same(const char *name, const char *written)
{
	for (;; name++, written++) {
		name += strspn(name, "_");
		written += strspn(written, "_- ");
		if (*name != tolower((uint8_t)*written) || !*name)
			return !*name && !*written;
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

char *config_argument(char *name, const char *word)
{
	size_t length = strlen(word);

	if (strncasecmp(name, word, length) != 0 || isalnum((uint8_t)name[length]))
		return NULL;
	return unquote(text_trim(name + length + (name[length] == ':')));
}

static union value initial_value(const struct config_key *key)
{
	return key->kind == CONFIG_REAL ? (union value){ .real = (double)key->initial / MILLION } :
					  (union value){ key->initial };
}

void config_defaults(const struct config_key *keys, void *fields)
{
	for (const struct config_key *key = keys; key->name; key++) {
		union value value = initial_value(key);

		for (uint32_t i = 0; key->initial && i <= key->ranged; i++)
			memcpy((char *)fields + key->offset + i * sizeof(value), &value,
			       sizeof(value));
	}
}

static bool parse_value(const struct config_key *key, char *text, union value *value)
{
	char *per_second = key->kind == CONFIG_RATE ? strcasestr(text, "/s") : NULL;

	if (per_second && !per_second[strlen("/s")])
		*per_second = '\0';
	if (key->kind == CONFIG_REAL)
		return parse_real(text, &value->real) &&
		       value->real <= (double)key->highest / MILLION;
	value->number = key->kind == CONFIG_LIMIT ? key->initial : 0;
	if (key->kind >= CONFIG_LIMIT && !strcasecmp(text, "none"))
		return true;
	return (key->kind == CONFIG_COUNT    ? parse_count :
		key->kind == CONFIG_DURATION ? parse_duration :
					       parse_size)(text, &value->number) &&
	       value->number >= key->lowest && value->number <= key->highest;
}

static void refuse_value(struct config *config, const struct config_key *key, const char *text)
{
	AUTO_FREE char *wanted = NULL;

	if (key->kind == CONFIG_COUNT)
		wanted = xasprintf("a whole number from %" PRIu64 " to %" PRIu64, key->lowest,
				   key->highest);
	else if (key->kind == CONFIG_DURATION)
		wanted = xasprintf("a time from %s to %s, such as %s",
				   format_duration(key->lowest).text,
				   format_duration(key->highest).text,
				   format_duration(key->initial ?: 2 * MS_NS).text);
	else if (key->kind == CONFIG_REAL)
		wanted = xasprintf("from 0 to %g, such as 0.02 or 2%%",
				   (double)key->highest / MILLION);
	else if (key->kind == CONFIG_SIZE)
		wanted = xasprintf("a size from %s to %s", format_size(key->lowest).text,
				   format_size(key->highest).text);
	else
		wanted = xasprintf("none, or a size from %s up such as %s",
				   format_size(key->lowest).text,
				   key->kind == CONFIG_RATE ? "50M" : "500G");
	config_refuse(config, "%s is '%s', but must be %s%s", key->name, text, wanted,
		      key->ranged ? ", or LOW..HIGH" : "");
}

static void set_number(struct config *config, const struct config_key *key, const char *text)
{
	AUTO_FREE char *low = xasprintf("%s", text);
	char *dots = key->ranged ? strstr(low, "..") : NULL;
	union value values[2];

	if (dots)
		*dots = '\0';
	/* Doubles from 0 up compare as their bits do. */
	if (parse_value(key, text_trim(low), &values[0]) &&
	    parse_value(key, text_trim(dots ? dots + strlen("..") : low), &values[1]) &&
	    values[0].number <= values[1].number)
		memcpy((char *)config->fields + key->offset, values,
		       sizeof(*values) * (1 + key->ranged));
	else
		refuse_value(config, key, text);
}

static bool is_url(const char *text)
{
	return (!strncasecmp(text, "http://", strlen("http://")) ||
		!strncasecmp(text, "https://", strlen("https://"))) &&
	       !strchr("/:", strstr(text, "://")[strlen("://")]) && !strpbrk(text, " \t");
}

static void set_value(struct config *config, const struct config_key *key, const char *text)
{
	if (key->kind == CONFIG_OWN)
		config->take(config, key, text);
	else if (key->kind == CONFIG_URL && !is_url(text))
		config_refuse(config, "%s must be a URL such as http://10.0.0.5:9100/metrics",
			      key->name);
	else if (key->kind >= CONFIG_TEXT)
		string_copy((char *)config->fields + key->offset, CONFIG_TEXT_BYTES, text);
	else
		set_number(config, key, text);
}

static const struct config_key *find_key(const struct config_section *section, const char *name)
{
	for (const struct config_key *key = section->keys; key->name; key++) {
		if (config_same(key->name, name))
			return key;
	}
	return NULL;
}

static void refuse_key(struct config *config, const char *name)
{
	uint32_t fewest = MIN(strlen(name) / 2, MAX_TYPOS) + 1;
	const char *nearest = NULL;
	char known[768] = "";
	size_t length = 0;

	for (const struct config_section *section = config->sections; section->keys; section++) {
		if (find_key(section, name))
			config_refuse(config, "%s goes under %s", find_key(section, name)->name,
				      section->heading);
	}
	for (const struct config_key *key = config->sections[config->kind].keys; key->name; key++) {
		length += snprintf(known + length, sizeof(known) - length, " %s", key->name);
		if (text_distance(name, key->name) < fewest) {
			fewest = text_distance(name, key->name);
			nearest = key->name;
		}
	}
	if (nearest)
		config_refuse(config, "unknown setting '%s'; did you mean %s?", name, nearest);
	config_refuse(config, "unknown setting '%s'; there are:%s", name, known);
}

static uint32_t *line_of(struct config *config, uint32_t kind, uint32_t number,
			 const struct config_key *key)
{
	return index_entry(&config->lines, (uint64_t)number << 32 | kind << 16 |
						   (key - config->sections[kind].keys));
}

void config_go_back(struct config *config, uint32_t kind, uint32_t number, const char *name)
{
	config->line = *line_of(config, kind, number, find_key(&config->sections[kind], name));
}

static int take_pair(void *context, const char *unused, const char *name, const char *value)
{
	AUTO_FREE char *name_copy = xasprintf("%s", name), *value_copy = xasprintf("%s", value);
	struct config *config = context;
	const struct config_section *section = &config->sections[config->kind];
	const struct config_key *key = find_key(section, text_trim(name_copy));
	uint32_t *line;

	if (!key)
		refuse_key(config, text_trim(name_copy));
	if (!key || config->err)
		return 1;
	line = line_of(config, config->kind, config->number, key);
	if (*line)
		config_refuse(config, "%s is already set on line %u", key->name, *line);
	*line = config->line;
	set_value(config, key, unquote(text_trim(value_copy)));
	return 1;
}

void config_enter(struct config *config, uint32_t kind, uint32_t number, void *fields)
{
	config->kind = kind;
	config->number = number;
	config->fields = fields;
}

/* inih would cut a long name short without a word. */
static void enter_section(struct config *config, char *name)
{
	char known[256] = "";
	size_t length = 0;

	if (config->enter(config, name))
		return;
	for (const struct config_section *section = config->sections; section->keys; section++)
		length += snprintf(known + length, sizeof(known) - length, "%s%s",
				   !length	   ? "" :
				   section[1].keys ? ", " :
						     " or ",
				   section->heading);
	config_refuse(config, "unknown section [%s]; settings go under %s", name, known);
}

/* inih gets each line bare, as it takes an indented one for the rest of the line before. */
static char *next_line(char *buffer, int bytes, void *context)
{
	struct config *config = context;
	char *line;

	/* After a line that fills its buffer, a newer inih asks for the rest with a smaller one. */
	if (config->err || !config->rest || bytes < config->buffer_bytes)
		return NULL;
	config->buffer_bytes = bytes;
	line = strsep(&config->rest, "\n");
	config->line++;
	line[strcspn(line, "#;")] = '\0';
	line = text_trim(line);
	if (line[0] == '[' && line[strlen(line) - 1] == ']') {
		line[strlen(line) - 1] = '\0';
		enter_section(config, text_trim(line + 1));
		line[0] = '\0';
	} else if (line[0] == '[') {
		config_refuse(config, EXPECTED);
	}
	if (strlen(line) >= (size_t)bytes)
		config_refuse(config, "longer than %d characters", bytes - 1);
	string_copy(buffer, bytes, line);
	return buffer;
}

int config_parse(struct config *config, const void *data, size_t bytes)
{
	AUTO_FREE char *text = text_decode(data, bytes);
	int bad_line;

	if (!text)
		return fail(-EINVAL, "%s is not a text file", config->path);
	config->rest = text;
	config->buffer_bytes = 0;
	config->lines = (struct index){ .entry_bytes = sizeof(uint32_t) };
	config->enter(config, (char[]){ "" });
	bad_line = ini_parse_stream(next_line, config, take_pair, config);
	if (bad_line) {
		config->line = bad_line;
		config_refuse(config, EXPECTED);
	}
	if (!config->err && config->finish)
		config->finish(config);
	index_clear(&config->lines);
	config->rest = NULL;
	return config->err;
}

int config_read(const char *path, const char *what, size_t max_bytes, char **data, size_t *bytes)
{
	ssize_t got;

	*data = xcalloc(1, max_bytes);
	got = file_read(path, *data, max_bytes);
	if (got == -EFBIG)
		return fail(-EFBIG, "%s is too large: %s can have %s", path, what,
			    format_size(max_bytes).text);
	if (got < 0)
		return fail((int)got, "cannot read %s: %s", path, strerror((int)-got));
	*bytes = got;
	return 0;
}

static void print_line(const char *before, const char *text, const char *after)
{
	AUTO_FREE char *copy = xasprintf("%s", text);

	text_hide_secrets(copy);
	text_make_printable(copy);
	printf("%s%s%s\n", before, copy, after);
}

void config_print_heading(const char *word, const char *argument)
{
	printf("\n[%s%s", word, argument[0] ? " " : "");
	print_line("", argument, "]");
}

void config_print(const struct config_key *keys, const void *fields, bool changed)
{
	for (const struct config_key *key = keys; key->name; key++) {
		AUTO_FREE char *start = xasprintf("%s = ", key->name);
		const char *field = (const char *)fields + key->offset;
		union value value;

		memcpy(&value, field, sizeof(value));
		if (key->kind == CONFIG_OWN ||
		    (key->kind >= CONFIG_TEXT ? !field[0] : !value.number && !key->initial) ||
		    ((changed || key->kind == CONFIG_LIMIT) &&
		     value.number == initial_value(key).number))
			continue;
		if (key->kind == CONFIG_COUNT)
			printf("%s%" PRIu64 "\n", start, value.number);
		else if (key->kind == CONFIG_REAL)
			printf("%s%g\n", start, value.real);
		else if (key->kind == CONFIG_DURATION)
			print_line(start, format_duration(value.number).text, "");
		else if (key->kind >= CONFIG_TEXT)
			print_line(start, field, "");
		else
			print_line(start, format_size(value.number).text,
				   key->kind == CONFIG_RATE ? "/s" : "");
	}
}
