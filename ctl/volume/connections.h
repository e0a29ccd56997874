/* SPDX-License-Identifier: GPL-2.0 */
/* The networked devices that a command has connected. At its end, those in no table are disconnected. */
#ifndef HOTBLK_VOLUME_CONNECTIONS_H
#define HOTBLK_VOLUME_CONNECTIONS_H

#include "device/device.h"
#include "net/remote.h"

struct connection {
	struct remote remote;
	char uri[DEVICE_PATH_BYTES];
};

/* It starts zeroed. */
struct connections {
	struct connection *at;
	uint32_t nr;
};

/* The device of a path or a URI. @dead is as for remote_connect(). */
int connections_resolve(struct connections *connections, const char *text, bool origin, dev_t dead,
			dev_t *devno);
/* Takes on the device that an earlier command connected, if there is one and @text is a URI. */
void connections_adopt(struct connections *connections, const char *text, dev_t devno);
/* The next use of its URI connects anew. */
void connections_drop(struct connections *connections, dev_t devno);
void connections_close(struct connections *connections);

/* NULL if the device is not among them. */
const char *connections_uri(const struct connections *connections, dev_t devno);
/* As device_open(), and messages name it by its URI if it has one. */
int connections_open(const struct connections *connections, struct device *device, dev_t devno,
		     uint32_t flags);

#endif
