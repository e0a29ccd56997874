// SPDX-License-Identifier: GPL-2.0
#include <xxhash.h>

#include "trace/request.h"
#include "util/text.h"

#define MAX_NAME_BYTES 255

uint16_t names_number(struct names *names, const char *text)
{
	uint64_t key = XXH3_64bits(text, strlen(text));
	uint32_t number = index_find(&names->index, key);
	char *copy;

	if (number != INDEX_NONE || names->index.nr == MAX_NAMES)
		return MIN(number, MAX_NAMES);
	copy = xasprintf("%.*s", MAX_NAME_BYTES, text);
	text_make_printable(copy);
	names->index.entry_bytes = sizeof(copy);
	*(char **)index_entry(&names->index, key) = copy;
	return names->index.nr - 1;
}

const char *names_text(const struct names *names, uint16_t number)
{
	return number < names->index.nr ? *(char **)index_at(&names->index, number) : "(others)";
}

static void names_clear(struct names *names)
{
	for (uint32_t i = 0; i < names->index.nr; i++)
		free_at(index_at(&names->index, i));
	index_clear(&names->index);
}

void trace_info_clear(struct trace_info *info)
{
	names_clear(&info->devices);
	names_clear(&info->accessors);
}
