// SPDX-License-Identifier: GPL-2.0
#include <fcntl.h>
#include <netinet/in.h>
#include <netinet/tcp.h>
#include <unistd.h>

#include "kernel/netlink.h"
#include "net/remote.h"
#include "kernel/sysfs.h"
#include "util/log.h"
#include "util/process.h"

#define PERIOD_NS (250 * MS_NS)
#define PERIODS_UNANSWERED 4 /* far more than a round trip */
/* A server that gathers writes in its cache can take this long to answer any of them. */
#define POOL_STALL_NS (30 * SECOND_NS)

/* A server that has no room for more still answers TCP's probes, however seldom they come. */
static bool link_is_dead(const struct watchdog *self, uint32_t *nr_unanswered)
{
	struct tcp_info info;

	if (self->socket_fd < 0 ||
	    getsockopt(self->socket_fd, IPPROTO_TCP, TCP_INFO, &info, &(socklen_t){ sizeof(info) }))
		return false;
	*nr_unanswered = info.tcpi_retransmits || info.tcpi_probes ? *nr_unanswered + 1 : 0;
	return info.tcpi_state != TCP_ESTABLISHED ||
	       (*nr_unanswered >= PERIODS_UNANSWERED &&
		info.tcpi_last_ack_recv * MS_NS >= remote_timeout_ns(self->remote));
}

static bool serves_mirror_volume(dev_t devno)
{
	dev_t holder = sysfs_holder(devno);
	struct kernel_volume kernel;

	if (holder && sysfs_layered_store(sysfs_holder(holder)))
		holder = sysfs_holder(sysfs_holder(holder));
	return holder && netlink_query(holder, &kernel) && !kernel_is_pool(&kernel);
}

/* A mirror volume loses only speed by a wrong verdict, and its origin could be answering. */
static bool disk_is_dead(const struct watchdog *self, struct stall *stall)
{
	struct progress_sample sample = stall_sample(self->remote->devno);
	uint64_t stalled_ns = stall_update(stall, &sample, PERIOD_NS);

	return stalled_ns > remote_timeout_ns(self->remote) &&
	       (stalled_ns > POOL_STALL_NS || serves_mirror_volume(self->remote->devno));
}

/* The file stays that of this connection, even if another comes to have the device's name. */
static bool is_connected(int alive_fd)
{
	char byte;

	return pread(alive_fd, &byte, 1, 0) > 0;
}

static void watch(const struct watchdog *self, int alive_fd)
{
	struct stall stall = {};
	uint32_t nr_unanswered = 0;

	while (is_connected(alive_fd) && !link_is_dead(self, &nr_unanswered) &&
	       !disk_is_dead(self, &stall))
		clock_sleep(PERIOD_NS);
	/* The driver only shuts a socket down, and TCP would go on sending the writes in it. */
	if (self->socket_fd >= 0) {
		setsockopt(self->socket_fd, IPPROTO_TCP, TCP_USER_TIMEOUT, &(int){ 1 },
			   sizeof(int));
		shutdown(self->socket_fd, SHUT_RDWR);
	}
	if (is_connected(alive_fd))
		self->abort(self->remote);
}

void watchdog_start(const struct watchdog *watchdog)
{
	const struct remote *remote = watchdog->remote;
	AUTO_FREE char *path = sysfs_queue_path(remote->devno, watchdog->alive_attribute);
	AUTO_CLOSE int fd = open(path, O_RDONLY | O_CLOEXEC);
	int result = fd < 0 ? -1 : process_fork_helper("hotblk-watch", fd, watchdog->socket_fd);

	if (result < 0)
		log_warning("cannot watch %s: %m; if it dies, I/O waits for %u s",
			    remote->address.place, remote_request_seconds(remote));
	if (result)
		return;
	watch(watchdog, fd);
	_exit(EXIT_SUCCESS);
}
