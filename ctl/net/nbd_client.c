// SPDX-License-Identifier: GPL-2.0
#include <fcntl.h>
#include <linux/nbd.h>
#include <netinet/in.h>
#include <netinet/tcp.h>

#include "net/nbd_client.h"
#include "util/log.h"

struct libnbd libnbd;

static void close_handle(struct nbd_handle **handle)
{
	if (*handle)
		libnbd.nbd_close(*handle);
}

static bool set_tls(struct nbd_handle *handle, const struct address *address)
{
	return !libnbd.nbd_set_tls(handle, LIBNBD_TLS_REQUIRE) &&
	       !(address->user[0] && libnbd.nbd_set_tls_username(handle, address->user)) &&
	       !(address->psk_file[0] && libnbd.nbd_set_tls_psk_file(handle, address->psk_file)) &&
	       !(address->certificates[0] &&
		 libnbd.nbd_set_tls_certificates(handle, address->certificates));
}

static int explain(const struct remote *remote)
{
	const char *reason = libnbd.nbd_get_error() ?: "the server hung up";

	/* libnbd begins with the name of its function. */
	if (!strncmp(reason, "nbd_", strlen("nbd_")) && strchr(reason, ' '))
		reason = strchr(reason, ' ') + 1;
	return fail(-ECONNREFUSED, "cannot connect to %s: %s", remote->address.place, reason);
}

static int handshake(struct nbd_handle *handle, const struct remote *remote)
{
	uint64_t deadline_ns = clock_now_ns() + remote_handshake_ns(remote), now_ns;
	AUTO_FREE char *port = xasprintf("%u", remote->address.port);

	/* The kernel understands only simple replies. */
	if (libnbd.nbd_set_request_structured_replies(handle, false) ||
	    libnbd.nbd_set_export_name(handle, remote->address.name) ||
	    (remote->address.tls && !set_tls(handle, &remote->address)) ||
	    libnbd.nbd_aio_connect_tcp(handle, remote->address.host, port))
		return explain(remote);
	while (libnbd.nbd_aio_is_connecting(handle)) {
		now_ns = clock_now_ns();
		if (now_ns >= deadline_ns)
			return fail(-ETIMEDOUT, "cannot connect to %s: %s", remote->address.place,
				    strerror(ETIMEDOUT));
		if (libnbd.nbd_poll(handle, (int)((deadline_ns - now_ns) / MS_NS) + 1) < 0)
			return explain(remote);
	}
	return libnbd.nbd_aio_is_ready(handle) ? 0 : explain(remote);
}

/*
 * The driver only shuts a socket down, and TCP would go on sending the writes in it. Nor does
 * the driver time out a read of which it has had a part. The probes also serve the watchdog.
 */
static void set_socket_timeouts(int fd, const struct remote *remote)
{
	int idle_seconds = MAX((int)remote_step_seconds(remote) / 2, 1);

	setsockopt(fd, IPPROTO_TCP, TCP_USER_TIMEOUT,
		   &(int){ (int)remote_request_seconds(remote) * 1000 }, sizeof(int));
	setsockopt(fd, IPPROTO_TCP, TCP_KEEPIDLE, &idle_seconds, sizeof(int));
	setsockopt(fd, IPPROTO_TCP, TCP_KEEPINTVL, &(int){ 1 }, sizeof(int));
	setsockopt(fd, SOL_SOCKET, SO_KEEPALIVE, &(int){ 1 }, sizeof(int));
}

void nbd_socket_close(struct nbd_socket *socket)
{
	close_at(&socket->fd);
	close_at(&socket->server_fd);
}

int nbd_socket_open(struct nbd_socket *socket, const struct remote *remote)
{
	static const char *const names[] = { LIBNBD_FUNCTIONS(LIBRARY_NAME) NULL };
	CLEANUP(close_handle) struct nbd_handle *handle = NULL;
	int fd, err = library_load("libnbd.so.0", NULL, names, &libnbd);

	if (err)
		return err;
	handle = must(libnbd.nbd_create());
	err = handshake(handle, remote);
	if (err)
		return err;
	socket->bytes = MAX(libnbd.nbd_get_size(handle), 0);
	socket->sector_bytes = MAX(libnbd.nbd_get_block_size(handle, LIBNBD_SIZE_MINIMUM),
				   (int64_t)SECTOR_BYTES);
	socket->flags = NBD_FLAG_HAS_FLAGS |
			(libnbd.nbd_is_read_only(handle) > 0 ? NBD_FLAG_READ_ONLY : 0) |
			(libnbd.nbd_can_flush(handle) > 0 ? NBD_FLAG_SEND_FLUSH : 0) |
			(libnbd.nbd_can_fua(handle) > 0 ? NBD_FLAG_SEND_FUA : 0) |
			(libnbd.nbd_can_trim(handle) > 0 ? NBD_FLAG_SEND_TRIM : 0);
	if (socket->bytes < socket->sector_bytes)
		return fail(-ENOSPC, "%s is empty", remote->address.place);

	fd = libnbd.nbd_aio_get_fd(handle);
	set_socket_timeouts(fd, remote);
	socket->server_fd = fcntl(fd, F_DUPFD_CLOEXEC, 0);
	socket->fd = remote->address.tls ? nbd_relay_start(handle) : fcntl(fd, F_DUPFD_CLOEXEC, 0);
	return socket->fd < 0 ?
		       fail_errno("cannot hand %s to the kernel: %m", remote->address.place) :
		       0;
}
