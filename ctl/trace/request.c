// SPDX-License-Identifier: GPL-2.0
#include <xxhash.h>

#include "trace/request.h"
#include "util/text.h"

#define MAX_NAME_BYTES 255

uint16_t names_number(struct index *names, const char *text)
{
	uint64_t key = XXH3_64bits(text, strlen(text));
	uint32_t number = index_find(names, key);
	char *copy;

	if (number != INDEX_NONE || names->nr == MAX_NAMES)
		return MIN(number, MAX_NAMES);
	copy = xasprintf("%.*s", MAX_NAME_BYTES, text);
	text_make_printable(copy);
	names->entry_bytes = sizeof(copy);
	*(char **)index_entry(names, key) = copy;
	return names->nr - 1;
}

const char *names_text(const struct index *names, uint16_t number)
{
	return number < names->nr ? *(char **)index_at(names, number) : "(others)";
}

static void names_clear(struct index *names)
{
	for (uint32_t i = 0; i < names->nr; i++)
		free_at(index_at(names, i));
	index_clear(names);
}

void trace_info_clear(struct trace_info *info)
{
	names_clear(&info->devices);
	names_clear(&info->accessors);
}
