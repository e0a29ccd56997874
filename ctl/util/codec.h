/* SPDX-License-Identifier: GPL-2.0 */
/* Little-endian fields. One walk over them serves both directions, so that the two cannot differ. */
#ifndef HOTBLK_UTIL_CODEC_H
#define HOTBLK_UTIL_CODEC_H

#include <endian.h>

#include "util/base.h"

struct codec {
	uint8_t *at;
	bool encoding;
	bool valid;
};

static inline void code_bytes(struct codec *codec, void *field, size_t bytes)
{
	if (codec->encoding)
		memcpy(codec->at, field, bytes);
	else
		memcpy(field, codec->at, bytes);
	codec->at += bytes;
}

static inline void code_u32(struct codec *codec, uint32_t *field)
{
	uint32_t stored = htole32(*field);

	code_bytes(codec, &stored, sizeof(stored));
	*field = le32toh(stored);
}

static inline void code_u64(struct codec *codec, uint64_t *field)
{
	uint64_t stored = htole64(*field);

	code_bytes(codec, &stored, sizeof(stored));
	*field = le64toh(stored);
}

#endif
