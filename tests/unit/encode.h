/* SPDX-License-Identifier: GPL-2.0 */
#ifndef HOTBLK_TESTS_ENCODE_H
#define HOTBLK_TESTS_ENCODE_H

#include <iconv.h>

#include "unit.h"

#define BOM "\ufeff"

static const char *const encodings[] = { "UTF-8", "UTF-16LE", "UTF-16BE", "UTF-32LE", "UTF-32BE" };

/* UTF-8 text in another encoding, in a new buffer. NULL if it is not valid UTF-8. */
static inline void *encode(const char *text, const char *encoding, size_t *bytes)
{
	size_t length = strlen(text), room = 4 * length;
	AUTO_FREE char *buffer = xcalloc(room, 1);
	iconv_t converter = iconv_open(encoding, "UTF-8");
	char *end = buffer;

	assert_int_not_equal((intptr_t)converter, -1);
	iconv(converter, (char **)&text, &length, &end, &room);
	iconv_close(converter);
	*bytes = end - buffer;
	return length ? NULL : exact_copy(buffer, *bytes);
}

#endif
