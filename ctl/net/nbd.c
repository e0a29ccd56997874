// SPDX-License-Identifier: GPL-2.0
/* Connects with libnbd, and hands the socket to the kernel. docs/network.md says what this relies on. */
#include <fcntl.h>
#include <linux/nbd-netlink.h>
#include <linux/nbd.h>
#include <netinet/in.h>
#include <netinet/tcp.h>
#include <netlink/genl/ctrl.h>
#include <netlink/genl/genl.h>

#include "kernel/module.h"
#include "net/nbd_relay.h"
#include "net/remote.h"
#include "util/file.h"
#include "util/log.h"

/* A socket that is past the handshake, and what the kernel has to be told of it. */
struct nbd_socket {
	int fd; /* for the kernel */
	int server_fd; /* the same, unless there is a relay between */
	uint64_t bytes;
	uint64_t sector_bytes;
	uint64_t flags;
};

#define NBD_SOCKET_CLOSED ((struct nbd_socket){ .fd = -1, .server_fd = -1 })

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

static void nbd_socket_close(struct nbd_socket *socket)
{
	close_at(&socket->fd);
	close_at(&socket->server_fd);
}

/* It is to be closed after a failure too. */
static int nbd_socket_open(struct nbd_socket *socket, const struct remote *remote)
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

static void free_socket(struct nl_sock **socket)
{
	nl_socket_free(*socket);
}

static int take_index(struct nl_msg *reply, void *index)
{
	struct nlattr *attr = nlmsg_find_attr(nlmsg_hdr(reply), GENL_HDRLEN, NBD_ATTR_INDEX);

	if (attr)
		*(uint32_t *)index = nla_get_u32(attr);
	return NL_OK;
}

static void put_socket(struct nl_msg *request, const struct remote *remote,
		       const struct nbd_socket *socket)
{
	struct nlattr *list = nla_nest_start(request, NBD_ATTR_SOCKETS);
	struct nlattr *item = nla_nest_start(request, NBD_SOCK_ITEM);

	nla_put_u32(request, NBD_SOCK_FD, socket->fd);
	nla_nest_end(request, item);
	nla_nest_end(request, list);
	nla_put_string(request, NBD_ATTR_BACKEND_IDENTIFIER, remote->address.place);
}

static void put_settings(struct nl_msg *request, const struct remote *remote,
			 const struct nbd_socket *socket)
{
	nla_put_u64(request, NBD_ATTR_SIZE_BYTES, socket->bytes);
	nla_put_u64(request, NBD_ATTR_BLOCK_SIZE_BYTES, socket->sector_bytes);
	nla_put_u64(request, NBD_ATTR_SERVER_FLAGS, socket->flags);
	nla_put_u64(request, NBD_ATTR_TIMEOUT, remote_request_seconds(remote));
	if (remote->origin)
		nla_put_u64(request, NBD_ATTR_DEAD_CONN_TIMEOUT, remote_step_seconds(remote));
}

/* Returns libnl's error. NBD_CMD_CONNECT gives @index, and the others take it. */
static int command(uint8_t cmd, const struct remote *remote, const struct nbd_socket *socket,
		   uint32_t *index)
{
	CLEANUP(free_socket) struct nl_sock *link = must(nl_socket_alloc());
	int family = genl_connect(link) ?: genl_ctrl_resolve(link, NBD_GENL_FAMILY_NAME);
	struct nl_msg *request;

	if (family < 0)
		return family;
	request = must(nlmsg_alloc());
	genlmsg_put(request, NL_AUTO_PORT, NL_AUTO_SEQ, family, 0, 0, cmd, NBD_GENL_VERSION);
	if (cmd == NBD_CMD_CONNECT)
		put_settings(request, remote, socket);
	else
		nla_put_u32(request, NBD_ATTR_INDEX, *index);
	if (socket)
		put_socket(request, remote, socket);
	nl_socket_modify_cb(link, NL_CB_VALID, NL_CB_CUSTOM, take_index, index);
	return nl_send_sync(link, request);
}

static int give_socket(uint8_t cmd, const struct remote *remote, const struct nbd_socket *socket,
		       uint32_t *index)
{
	int err = command(cmd, remote, socket, index);

	if (!err)
		return 0;
	return fail(-EIO, "the kernel's NBD driver does not take %s: %s; its log may say more",
		    remote->address.place, nl_geterror(err));
}

static uint32_t index_of(dev_t devno)
{
	return strtoul(sysfs_node(devno).text + strlen("/dev/nbd"), NULL, 10);
}

/* A second connection would let two users have the disk without knowing of each other. */
static dev_t find_claimed(const struct remote *remote, dev_t dead)
{
	for_each_file(file, "/sys/block", "nbd*") {
		dev_t devno;

		if (!file_has(file, "backend", remote->address.place))
			continue;
		devno = sysfs_devno(basename(file));
		if (devno != dead && remote_claimed(devno))
			return devno;
	}
	return 0;
}

static void disconnect_device(const struct remote *remote)
{
	char backend[DEVICE_PATH_BYTES];

	if (SYSFS_TEXT(remote->devno, "backend", backend) &&
	    !strcmp(backend, remote->address.place))
		command(NBD_CMD_DISCONNECT, remote, NULL, &(uint32_t){ index_of(remote->devno) });
}

static int connect_device(struct remote *remote, dev_t dead)
{
	CLEANUP(nbd_socket_close) struct nbd_socket socket = NBD_SOCKET_CLOSED;
	char name[32];
	uint32_t index;
	int err;

	remote->devno = find_claimed(remote, dead);
	if (remote->devno)
		return 0;
	/* Even if the server is away: the controller that tries again may not load modules. */
	err = module_require("nbd", "/sys/module/nbd") ?: nbd_socket_open(&socket, remote);
	err = err ?: give_socket(NBD_CMD_CONNECT, remote, &socket, &index);
	if (err)
		return err;
	snprintf(name, sizeof(name), "nbd%u", index);
	remote->devno = sysfs_devno(name);
	remote->made = true;
	if (!remote->origin)
		watchdog_start(&(struct watchdog){ remote, "backend", socket.server_fd,
						   disconnect_device });
	return 0;
}

/* The driver takes the new socket only if the old one is dead. */
static int revive_device(const struct remote *remote)
{
	CLEANUP(nbd_socket_close) struct nbd_socket socket = NBD_SOCKET_CLOSED;
	uint32_t index = index_of(remote->devno);
	int err = nbd_socket_open(&socket, remote);

	if (!err && socket.bytes / SECTOR_BYTES < sysfs_number(remote->devno, "size"))
		err = fail(-ENOSPC, "%s is smaller than it was, and so is another disk",
			   remote->address.place);
	return err ?: give_socket(NBD_CMD_RECONFIGURE, remote, &socket, &index);
}

const struct transport_ops nbd_transport = { connect_device, revive_device, disconnect_device };
