/* SPDX-License-Identifier: GPL-2.0 */
/* The identity of this machine, as other machines and the labels see it. */
#ifndef HOTBLK_UTIL_HOST_H
#define HOTBLK_UTIL_HOST_H

#include <uuid/uuid.h>

#include "util/base.h"

#define HOST_NAME_BYTES 64

struct host {
	uuid_t id; /* all zeros in a label that names no host */
	char name[HOST_NAME_BYTES]; /* for messages */
};

/* The id comes from /etc/machine-id, which it does not give away, or else from the name. */
void host_read(struct host *host);
bool host_is_other(const struct host *host);

/* As text: an id that only this machine gives to @subject, and always the same. */
void host_derive_id(const char *subject, char text[UUID_STR_LEN]);

#endif
