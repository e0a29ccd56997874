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

#define DEFINE_CODE(bits)                                                           \
	static inline void code_u##bits(struct codec *codec, uint##bits##_t *field) \
	{                                                                           \
		uint##bits##_t stored = htole##bits(*field);                        \
		code_bytes(codec, &stored, sizeof(stored));                         \
		*field = le##bits##toh(stored);                                     \
	}

DEFINE_CODE(16)
DEFINE_CODE(32)
DEFINE_CODE(64)

#endif
