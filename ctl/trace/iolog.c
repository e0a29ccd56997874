// SPDX-License-Identifier: GPL-2.0
/* fio's iolog. Version 2 has waits between requests, and version 3 a time on each line. */
#include "trace/source.h"
#include "util/log.h"

#define SIGNATURE "fio version "

static int detect(struct source *source, const struct sample *sample)
{
	for (uint32_t i = 0; i < MIN(sample->nr, 10); i++) {
		const char *found = strcasestr(sample->lines[i], SIGNATURE);

		if (!found || !strcasestr(found, "iolog"))
			continue;
		source->version = strtoul(found + strlen(SIGNATURE), NULL, 10);
		if (source->version != 2 && source->version != 3)
			return fail(-EINVAL, "%s is a fio iolog, but not of version 2 or 3",
				    source->input->name);
		source->format_name = source->version == 2 ? "iolog2" : "iolog3";
		source->first_line = i + 2;
		return 1;
	}
	return 0;
}

static bool is_file_action(const char *word)
{
	return !strcasecmp(word, "add") || !strcasecmp(word, "open") || !strcasecmp(word, "close");
}

/* A file's name may have spaces, so it is all that comes before the action and its numbers. */
static uint32_t join_name(char **fields, uint32_t nr)
{
	uint32_t action = nr - 1;
	uint64_t number;

	while (action > 1 && action + 2 >= nr && field_whole(fields[action], 1, &number))
		action--;
	return fields_join(fields, nr, 0, action);
}

static const char *parse_line(struct source *source, char *line, struct request *request)
{
	char *all[MAX_FIELDS], **fields = all;
	uint32_t nr = fields_split(line, ' ', all);
	uint64_t offset = 0, bytes = 0;

	/* fio appends to a log that exists. */
	if (!nr || *all[0] == '#' || (nr == 4 && !strcmp(all[3], "iolog")))
		return NULL;
	if (source->version == 3) {
		if (!field_whole(*fields++, US_NS, &source->clock_ns))
			return "the time is not a whole number";
		nr--;
	}
	if (nr > 2)
		nr = join_name(fields, nr);
	if (nr == 2 && is_file_action(fields[1]))
		return NULL;
	if (nr < 3 || nr > 4 || !field_whole(fields[2], 1, &offset) ||
	    (nr == 4 && !field_whole(fields[3], 1, &bytes)))
		return "it is not: file, action, offset and length";
	if (!strcasecmp(fields[1], "wait")) {
		source->clock_ns += offset * US_NS;
		return NULL;
	}
	request->time_ns = source->clock_ns;
	request->op = field_op(fields[1]);
	if (request->op == OP_NONE || nr < 4)
		return "the action is unknown, or has no length";
	return source_set_range(request, offset, bytes) ?:
		       source_set_names(source, request, fields[0], "");
}

const struct text_format iolog_format = { detect, parse_line };
