// SPDX-License-Identifier: GPL-2.0
/* The kernel's NBD driver, over its netlink family. docs/network.md says what this relies on. */
#include <linux/nbd-netlink.h>
#include <netlink/genl/ctrl.h>
#include <netlink/genl/genl.h>

#include "kernel/module.h"
#include "net/nbd_client.h"
#include "net/watchdog.h"
#include "util/file.h"
#include "util/log.h"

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
