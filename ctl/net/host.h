/* SPDX-License-Identifier: GPL-2.0 */
/* Who this machine is, to other machines and in labels. */
#ifndef HOTBLK_NET_HOST_H
#define HOTBLK_NET_HOST_H

#include <uuid/uuid.h>

#include "net/address.h"

#define HOST_NAME_BYTES 64
#define UUID_NQN_PREFIX "nqn.2014-08.org.nvmexpress:uuid:"

struct host {
	uuid_t id; /* all zeros in a label that names no host */
	char name[HOST_NAME_BYTES]; /* for messages */
};

/* The id comes from /etc/machine-id, which it does not give away, or else from the name. */
void host_read(struct host *host);
bool host_is_other(const struct host *host);

/* As text: an id that only this machine gives to @subject, and always the same. */
void host_derive_id(const char *subject, char text[UUID_STR_LEN]);
/* The one in /etc/nvme/hostnqn, or else one made from the id. */
void host_nqn(char nqn[ADDRESS_FIELD_BYTES]);

#endif
