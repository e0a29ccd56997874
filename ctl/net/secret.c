// SPDX-License-Identifier: GPL-2.0
#include <ctype.h>

#include "net/address.h"
#include "util/file.h"
#include "util/log.h"
#include "util/text.h"

#define PREFIX "DHHC-1:"

static bool well_formed(const char *key)
{
	for (const char *at = key; *at; at++) {
		if (!isalnum((uint8_t)*at) && !strchr("-:+/=", *at))
			return false;
	}
	return !strncmp(key, PREFIX, strlen(PREFIX)) && strlen(key) < sizeof(struct secret);
}

int secret_read(struct secret *secret, const char *path)
{
	AUTO_FREE char *text = NULL;
	char data[1024];
	ssize_t bytes;

	secret_forget(secret);
	if (!path || !path[0])
		return 0;
	bytes = file_read(path, data, sizeof(data));
	if (bytes < 0 && bytes != -EFBIG)
		return fail((int)bytes, "cannot read %s: %s", path, strerror((int)-bytes));
	text = bytes < 0 ? NULL : text_decode(data, bytes);
	if (text && well_formed(text_trim(text)))
		STRING_SET(secret->text, text_trim(text));
	if (secret->text[0])
		return 0;
	return fail(-EINVAL, "%s must hold one key, " PREFIX "...; see 'nvme gen-dhchap-key'",
		    path);
}

void secret_forget(struct secret *secret)
{
	explicit_bzero(secret, sizeof(*secret));
}
