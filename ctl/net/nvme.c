// SPDX-License-Identifier: GPL-2.0
/* NVMe over TCP. docs/network.md says which of the driver's ways this relies on. */
#include <fcntl.h>
#include <libnvme.h>
#include <netdb.h>
#include <sys/file.h>
#include <syslog.h>
#include <unistd.h>
#include <xxhash.h>

#include "kernel/module.h"
#include "net/remote.h"
#include "util/file.h"
#include "util/host.h"
#include "util/log.h"

#define CONTROLLERS "/sys/class/nvme"
#define POLL_NS (20 * MS_NS)

#define refuse(remote, err, format, ...) \
	fail(err, "cannot connect to %s: " format, (remote)->address.place, ##__VA_ARGS__)

struct server {
	char ip[NI_MAXHOST];
	char port[NI_MAXSERV];
};

/* The kernel wants a numeric address, and libnvme hides why a connection fails. */
static int reach(const struct remote *remote, struct server *server)
{
	struct timeval limit = { .tv_sec = remote_handshake_ns(remote) / SECOND_NS };
	struct addrinfo *list;
	int err;

	snprintf(server->port, sizeof(server->port), "%u", remote->address.port);
	err = getaddrinfo(remote->address.host, server->port,
			  &(struct addrinfo){ .ai_socktype = SOCK_STREAM }, &list);
	if (err)
		return refuse(remote, -EHOSTUNREACH, "%s", gai_strerror(err));
	for (const struct addrinfo *at = list; at; at = err ? at->ai_next : NULL) {
		AUTO_CLOSE int fd = socket(at->ai_family, SOCK_STREAM | SOCK_CLOEXEC, 0);

		getnameinfo(at->ai_addr, at->ai_addrlen, server->ip, sizeof(server->ip), NULL, 0,
			    NI_NUMERICHOST);
		setsockopt(fd, SOL_SOCKET, SO_SNDTIMEO, &limit, sizeof(limit));
		err = fd < 0 || connect(fd, at->ai_addr, at->ai_addrlen) ? negative_errno() : 0;
	}
	freeaddrinfo(list);
	return err ? refuse(remote, err, "%s", strerror(err == -EINPROGRESS ? ETIMEDOUT : -err)) :
		     0;
}

/* The folder of a controller of the subsystem, as a new string, or NULL. */
static char *find_controller(const struct remote *remote)
{
	for_each_file(file, CONTROLLERS, "nvme*") {
		if (file_has(file, "subsysnqn", remote->address.name))
			return xasprintf("%s", file);
	}
	return NULL;
}

/* With multipath the controller has nvme0c2n1, and the device is nvme0n1. */
static dev_t find_namespace(const char *controller)
{
	AUTO_FILES char **disks = file_list(controller, "nvme*n*");
	AUTO_FREE char *name = NULL;
	const char *hidden;

	if (!disks[0])
		return 0;
	hidden = basename(disks[0]);
	if (!strchr(hidden, 'c'))
		return sysfs_devno(hidden);
	name = xasprintf("%.*s%s", (int)strcspn(hidden, "c"), hidden, strrchr(hidden, 'n'));
	return sysfs_devno(name);
}

static bool leads_to(const char *controller, const struct server *server)
{
	AUTO_FREE char *wanted = xasprintf("traddr=%s,trsvcid=%s,", server->ip, server->port);
	AUTO_FREE char *path = xasprintf("%s/address", controller), *found = NULL;
	char line[512];

	file_read_line(path, line, sizeof(line));
	found = xasprintf("%s,", line);
	return !strncmp(found, wanted, strlen(wanted));
}

static int explain_refusal(const struct remote *remote, const char *nqn)
{
	const struct address *address = &remote->address;

	return refuse(remote, -ECONNREFUSED,
		      "the server has no such subsystem, or does not admit the host %s%s%s; "
		      "the kernel's log may say more",
		      nqn, address->secret_file[0] ? " with that key" : " without a key",
		      address->tls ? ", or TLS failed, which needs Linux 6.7, tlshd and a key" :
				     "");
}

/*
 * The recovery of 6.1 waits for a keep-alive in flight, and one that has itself set off the
 * recovery has to time out twice. An origin's I/O times out before it; a store's does not.
 */
static uint32_t keep_alive_seconds(const struct remote *remote)
{
	uint32_t step_seconds = remote_step_seconds(remote);

	return remote->origin ? (3 * step_seconds + 1) / 2 : MAX(step_seconds, 2);
}

static int add_controller(const struct remote *remote, const struct server *server)
{
	const struct address *address = &remote->address;
	AUTO_SECRET struct secret secret = {}, controller_secret = {};
	char nqn[ADDRESS_FIELD_BYTES], id[UUID_STR_LEN];
	struct nvme_fabrics_config config;
	nvme_ctrl_t controller;
	nvme_root_t root;
	nvme_host_t host;
	int err = secret_read(&secret, address->secret_file) ?:
			  secret_read(&controller_secret, address->controller_secret_file);

	if (err)
		return err;
	host_nqn(nqn);
	if (address->host_nqn[0])
		STRING_SET(nqn, address->host_nqn);
	/* The kernel wants one id for each NQN, and nvme-cli may have given it the usual one. */
	if (address->host_nqn[0] || !file_read_line("/etc/nvme/hostid", id, sizeof(id)))
		host_derive_id(nqn, id);

	root = must(nvme_create_root(stderr, LOG_EMERG));
	host = must(nvme_lookup_host(root, nqn, id));
	controller = must(
		nvme_create_ctrl(root, address->name, "tcp", server->ip, NULL, NULL, server->port));
	if (secret.text[0])
		nvme_host_set_dhchap_key(host, secret.text);
	if (controller_secret.text[0])
		nvme_ctrl_set_dhchap_key(controller, controller_secret.text);
	nvmf_default_config(&config);
	config.keep_alive_tmo = (int)keep_alive_seconds(remote);
	config.tls = address->tls;
	err = nvmf_add_ctrl(host, controller, &config);
	nvme_free_ctrl(controller);
	nvme_free_tree(root);
	return err ? explain_refusal(remote, nqn) : 0;
}

/* A kernel that is built without authentication ignores a key. */
static int check_key_is_used(const struct remote *remote, const char *controller)
{
	AUTO_FREE char *path = xasprintf("%s/dhchap_secret", controller);

	if (!remote->address.secret_file[0] ||
	    (!access(path, F_OK) && !file_has(controller, "dhchap_secret", "none")))
		return 0;
	return refuse(remote, -ENOKEY, "%s",
		      remote->made ? "this kernel has no NVMe authentication" :
				     "it is connected already, without a key");
}

static int check_one_namespace(const struct remote *remote, const char *controller)
{
	AUTO_FREE char *node = xasprintf("/dev/%s", basename(controller));
	AUTO_FREE struct nvme_ns_list *list = xaligned(sizeof(*list));
	AUTO_CLOSE int fd = open(node, O_RDONLY | O_CLOEXEC);

	if (fd < 0 || nvme_identify_active_ns_list(fd, 0, list))
		return refuse(remote, -EIO, "it does not list its namespaces");
	if (!list->ns[0])
		return refuse(remote, -ENODEV, "it has no namespace");
	if (list->ns[1])
		return refuse(
			remote, -ENOTUNIQ,
			"it has several namespaces; use 'nvme connect', and give the path of one");
	return 0;
}

static int await_namespace(struct remote *remote, const char *controller)
{
	uint64_t deadline_ns = clock_now_ns() + remote_handshake_ns(remote);

	while (!(remote->devno = find_namespace(controller)) ||
	       !sysfs_number(remote->devno, "size") ||
	       access(sysfs_node(remote->devno).text, F_OK)) {
		if (clock_now_ns() > deadline_ns)
			return refuse(remote, -ETIMEDOUT, "its namespace did not appear");
		clock_sleep(POLL_NS);
	}
	return 0;
}

/* A store's controller is deleted at its first failure, which ends all I/O to the namespace. */
static int set_timeouts(const struct remote *remote, const char *controller)
{
	AUTO_FREE char *queue = sysfs_queue_path(remote->devno, "queue");
	int err = file_set(queue, "io_timeout", "%u", remote_request_seconds(remote) * 1000);

	err = err ?: file_set(controller, "reconnect_delay", "1");
	err = err ?: file_set(controller, "ctrl_loss_tmo", remote->origin ? "-1" : "0");
	if (!err && remote->origin)
		err = file_set(controller, "fast_io_fail_tmo", "%u", remote_step_seconds(remote));
	return err ? refuse(remote, err, "cannot set its time-outs: %s", strerror(-err)) : 0;
}

/* A second controller would be a second path to the old device, and revive it unchecked. */
static char *await_last_controller(const struct remote *remote)
{
	uint64_t deadline_ns = clock_now_ns() + remote_handshake_ns(remote);
	char *controller;

	while ((controller = find_controller(remote)) && !file_has(controller, "state", "live") &&
	       clock_now_ns() < deadline_ns) {
		free(controller);
		clock_sleep(POLL_NS);
	}
	return controller;
}

/*
 * Deleting the controller would wait for its I/O, and a reset would send that again. A command
 * that times out does neither, and a request for the next event is one that is not answered.
 */
static void nvme_abort(const struct remote *remote)
{
	struct nvme_passthru_cmd command = { .opcode = nvme_admin_async_event, .timeout_ms = 1 };
	AUTO_FREE char *controller = find_controller(remote);
	AUTO_FREE char *node = xasprintf("/dev/%s", basename(controller ?: ""));
	AUTO_CLOSE int fd = open(node, O_RDONLY | O_CLOEXEC);

	nvme_submit_admin_passthru(fd, &command, NULL);
}

/* Of two that both find no controller, the kernel would refuse the second. */
static int lock_subsystem(const char *nqn)
{
	AUTO_FREE char *path = xasprintf(RUN_FOLDER "/%016" PRIx64 ".nvme.lock",
					 (uint64_t)XXH3_64bits(nqn, strlen(nqn)));
	int fd = open(path, O_RDWR | O_CREAT | O_CLOEXEC, 0600);

	flock(fd, LOCK_EX);
	return fd;
}

static int nvme_connect(struct remote *remote, dev_t dead)
{
	AUTO_CLOSE int lock_fd = -1;
	AUTO_FREE char *controller = NULL;
	struct server server;
	int err = module_require("nvme-tcp", "/sys/module/nvme_tcp") ?: reach(remote, &server);

	if (err)
		return err;
	/* NOLINTNEXTLINE(clang-analyzer-deadcode.DeadStores): closing it unlocks */
	lock_fd = lock_subsystem(remote->address.name);
	controller = await_last_controller(remote);
	if (controller && !leads_to(controller, &server))
		return refuse(
			remote, -EEXIST,
			"%s has a subsystem of that name from another address; each needs its own NQN",
			basename(controller));
	if (controller && !file_has(controller, "state", "live"))
		return refuse(remote, -EBUSY, "its last connection, %s, has not ended",
			      basename(controller));
	if (!controller) {
		err = add_controller(remote, &server);
		controller = err ? NULL : find_controller(remote);
		remote->made = true;
	}
	if (!controller)
		return err ?: refuse(remote, -ECONNRESET, "the connection ended at once");

	err = check_key_is_used(remote, controller);
	err = err ?: check_one_namespace(remote, controller) ?: await_namespace(remote, controller);
	if (!err && !remote_claimed(remote->devno)) {
		err = set_timeouts(remote, controller);
		if (!err && !remote->origin)
			watchdog_start(&(struct watchdog){ remote, "stat", -1, nvme_abort });
	}
	if (err && remote->made)
		file_set(controller, "delete_controller", "1");
	return err;
}

static void nvme_disconnect(const struct remote *remote)
{
	AUTO_FREE char *controller = find_controller(remote);

	if (controller && find_namespace(controller) == remote->devno)
		file_set(controller, "delete_controller", "1");
}

const struct transport_ops nvme_transport = { nvme_connect, NULL, nvme_disconnect };
