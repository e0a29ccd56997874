// SPDX-License-Identifier: GPL-2.0
#include <fcntl.h>

#include "net/remote.h"

#define MAX_HANDSHAKE_NS (10 * SECOND_NS)
#define STORE_REQUEST_NS (120 * SECOND_NS)
#define ABORTING_NS (2 * SECOND_NS) /* the most that it takes, with the drivers' coarse timers */

static const struct transport_ops *ops_of(const struct remote *remote)
{
	static const struct transport_ops *const transports[] = {
		[TRANSPORT_NVME] = &nvme_transport,
		[TRANSPORT_NBD] = &nbd_transport,
		[TRANSPORT_RBD] = &rbd_transport,
	};

	return transports[remote->address.transport];
}

int remote_connect(struct remote *remote, dev_t dead)
{
	return ops_of(remote)->connect(remote, dead);
}

int remote_revive(const struct remote *remote)
{
	return ops_of(remote)->revive ? ops_of(remote)->revive(remote) : 0;
}

void remote_disconnect(const struct remote *remote)
{
	if (!remote_claimed(remote->devno))
		ops_of(remote)->disconnect(remote);
}

static uint64_t timeout_ns(const struct remote *remote)
{
	if (remote->address.timeout_ns)
		return remote->address.timeout_ns;
	return remote->origin ? ORIGIN_TIMEOUT_NS : STORE_TIMEOUT_NS;
}

uint32_t remote_step_seconds(const struct remote *remote)
{
	return timeout_ns(remote) / 2 / SECOND_NS;
}

uint32_t remote_request_seconds(const struct remote *remote)
{
	return remote->origin ? remote_step_seconds(remote) :
				MAX(timeout_ns(remote), STORE_REQUEST_NS) / SECOND_NS;
}

uint64_t remote_timeout_ns(const struct remote *remote)
{
	return MAX(timeout_ns(remote) - ABORTING_NS, timeout_ns(remote) / 2);
}

uint64_t remote_handshake_ns(const struct remote *remote)
{
	return MIN(timeout_ns(remote), MAX_HANDSHAKE_NS);
}

bool remote_claimed(dev_t devno)
{
	AUTO_CLOSE int fd = open(sysfs_node(devno).text, O_RDONLY | O_EXCL | O_CLOEXEC);

	return fd < 0 && errno == EBUSY;
}
