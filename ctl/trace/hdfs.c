// SPDX-License-Identifier: GPL-2.0
/* An HDFS NameNode's audit log. Each file is an extent, and each client address an accessor. */
#include <xxhash.h>

#include "trace/source.h"

#define MAX_FILES (1U << 26)

/* What follows "key=". A value ends at a tab, or where the next key begins. */
static char *value_of(const char *line, const char *key, const char *next_key)
{
	const char *at = line, *end;

	while ((at = strstr(at, key)) && at > line && !strchr(" \t", at[-1]))
		at++;
	if (!at)
		return NULL;
	at += strlen(key);
	end = strchr(at, '\t') ?: strstr(at, next_key) ?: at + strlen(at);
	return xasprintf("%.*s", (int)(end - at), at);
}

static int detect(struct source *source, const struct sample *sample)
{
	source->format_name = "hdfs";
	for (uint32_t i = 0; i < sample->nr; i++) {
		const char *line = sample->lines[i];

		if (strstr(line, "ugi=") && strstr(line, "cmd=") && strstr(line, "src="))
			return 1;
	}
	return 0;
}

static const char *parse_line(struct source *source, char *line, struct request *request)
{
	AUTO_FREE char *command = value_of(line, "cmd=", " "),
		       *path = value_of(line, "src=", " dst=");
	AUTO_FREE char *address = value_of(line, "ip=", " ");
	uint64_t file_bytes = source->trace->options->extent_bytes;
	struct index *files = &source->trace->files;

	line += strspn(line, " \t[");
	if (!*line)
		return NULL;
	if (!field_date(line, &request->time_ns) || !command || !path || !address)
		return "it lacks a date, ip, cmd or src";
	if (strstr(line, "allowed=false"))
		return NULL;
	if (!strcmp(command, "open"))
		request->op = OP_READ;
	else if (!strcmp(command, "create") || !strcmp(command, "append"))
		request->op = OP_WRITE;
	else
		return NULL;
	if (files->nr == MAX_FILES)
		return "a log can name 2^26 files";
	return source_set_range(request, index_add(files, XXH3_64bits(path, strlen(path))) * file_bytes, file_bytes) ?:
		       source_set_names(source, request, "0", basename(address));
}

const struct text_format hdfs_format = { detect, parse_line };
