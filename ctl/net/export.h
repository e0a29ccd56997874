/* SPDX-License-Identifier: GPL-2.0 */
/* Serves devices over NVMe/TCP, with the kernel's target. */
#ifndef HOTBLK_NET_EXPORT_H
#define HOTBLK_NET_EXPORT_H

#include "net/address.h"

struct export_spec {
	dev_t devno;
	struct address address; /* with a numeric host; its secrets are those of each host */
	const char *id; /* of the namespace, as a UUID */
	const char *const *hosts; /* NQNs; ends in NULL */
};

/* If it fails, it leaves nothing behind. */
int export_add(const struct export_spec *spec);
/* By its device or, if that is 0, its NQN. The second touches no export that another tool made. */
bool export_exists(dev_t devno, const char *nqn);
int export_remove(dev_t devno, const char *nqn, const char *name);

#endif
