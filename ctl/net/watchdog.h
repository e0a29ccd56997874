/* SPDX-License-Identifier: GPL-2.0 */
/* A process that watches one connection to a store. It breaks it if the store is dead, but not if it is slow. */
#ifndef HOTBLK_NET_WATCHDOG_H
#define HOTBLK_NET_WATCHDOG_H

#include "net/remote.h"

struct watchdog {
	const struct remote *remote;
	const char *
		alive_attribute; /* an attribute of the device that goes when the connection does */
	int socket_fd; /* to the server; or -1 if the driver itself notices a dead link */
	void (*abort)(const struct remote *remote); /* ends the connection, and the I/O in it */
};

/* It needs no controller, and ends with the connection. A failure is only warned of. */
void watchdog_start(const struct watchdog *watchdog);

#endif
