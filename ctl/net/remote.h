/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Networked devices, through the kernel's initiators.
 *
 * A store's device lasts for one connection. Once that breaks, all its I/O fails,
 * so nothing is read from a server that may have another disk by now. An origin's
 * device outlives its connection, and its I/O waits for the next.
 *
 * The drivers time each request from its start, so to them a long queue on a slow disk
 * looks like a dead server. A store's driver is therefore given much time, and a watchdog
 * breaks the connection when the store really is dead.
 */
#ifndef HOTBLK_NET_REMOTE_H
#define HOTBLK_NET_REMOTE_H

#include "net/address.h"

#define STORE_TIMEOUT_NS (5 * SECOND_NS)
#define ORIGIN_TIMEOUT_NS (60 * SECOND_NS)

struct remote {
	struct address address;
	bool origin;
	dev_t devno;
	bool made; /* by remote_connect(); it may have been there already */
};

/*
 * @remote has its first two fields. @dead is 0, or the device of a connection that has broken.
 * An image in Ceph gives -EREMOTE if another host has it, and -ENXIO if it does not exist.
 */
int remote_connect(struct remote *remote, dev_t dead);
/* Gives an origin's device a new connection, if it needs one and the kernel does not see to it. */
int remote_revive(const struct remote *remote);
/* It leaves alone a device that is in use, or that is not this one's any more. */
void remote_disconnect(const struct remote *remote);

/* Unmaps an image that is in no table, and whose lock a killed command would otherwise keep. */
void rbd_release(const struct address *address);

/* The rest is for the transports. */
struct transport_ops {
	int (*connect)(struct remote *remote, dev_t dead);
	int (*revive)(const struct remote *remote); /* optional */
	void (*disconnect)(const struct remote *remote);
};

extern const struct transport_ops nvme_transport, nbd_transport, rbd_transport;

/* Half the time-out: an I/O may have to wait for two steps, and drivers count in seconds. */
uint32_t remote_step_seconds(const struct remote *remote);
/* The driver's time-out for one request. */
uint32_t remote_request_seconds(const struct remote *remote);
/* How long a store's link, or a mirror volume's store, may be silent. */
uint64_t remote_timeout_ns(const struct remote *remote);
/* How long a server has to answer a new connection. */
uint64_t remote_handshake_ns(const struct remote *remote);
bool remote_claimed(dev_t devno);

/* A process that watches one connection to a store. It breaks it if the store is dead, but not if it is slow. */
struct watchdog {
	const struct remote *remote;
	const char *alive_attribute; /* of the device; it goes when the connection does */
	int socket_fd; /* to the server; or -1 if the driver itself notices a dead link */
	void (*abort)(const struct remote *remote); /* ends the connection, and the I/O in it */
};

/* It needs no controller, and ends with the connection. A failure is only warned of. */
void watchdog_start(const struct watchdog *watchdog);

#endif
