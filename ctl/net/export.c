// SPDX-License-Identifier: GPL-2.0
#include <sys/stat.h>
#include <unistd.h>

#include "kernel/module.h"
#include "net/export.h"
#include "util/file.h"
#include "util/log.h"

#define NVMET "/sys/kernel/config/nvmet"
#define MODEL "hotblk"
#define SERIAL_LENGTH 20

/* Where @devno is exported, by any tool: the subsystem's folder as a new string, or NULL. */
static char *find_subsystem(dev_t devno)
{
	for_each_file(file, NVMET, "subsystems/*/namespaces/*/device_path") {
		const char *name = file + strlen(NVMET "/subsystems/");
		char path[DEVICE_PATH_BYTES];
		struct stat status;

		if (file_read_line(file, path, sizeof(path)) && !stat(path, &status) &&
		    status.st_rdev == devno)
			return xasprintf(NVMET "/subsystems/%.*s", (int)strcspn(name, "/"), name);
	}
	return NULL;
}

static char *find_export(dev_t devno, const char *nqn)
{
	return devno ? find_subsystem(devno) : xasprintf(NVMET "/subsystems/%s", nqn);
}

bool export_exists(dev_t devno, const char *nqn)
{
	AUTO_FREE char *subsystem = find_export(devno, nqn);

	return subsystem && !access(subsystem, F_OK);
}

static void leave_port(const char *link)
{
	AUTO_FREE char *port = xasprintf("%.*s", (int)(strstr(link, "/subsystems/") - link), link);
	AUTO_FILES char **others = NULL;

	unlink(link);
	others = file_list(port, "subsystems/*");
	if (!others[0])
		rmdir(port);
}

/* Leaving the ports ends the connections. The kernel keeps a host that another subsystem admits. */
static int remove_subsystem(const char *subsystem)
{
	AUTO_FREE char *links = xasprintf("ports/*/subsystems/%s", basename(subsystem));
	AUTO_FREE char *space = xasprintf("%s/namespaces/1", subsystem);

	for_each_file(link, NVMET, links)
		leave_port(link);
	for_each_file(link, subsystem, "allowed_hosts/*") {
		AUTO_FREE char *host = xasprintf(NVMET "/hosts/%s", basename(link));

		unlink(link);
		rmdir(host);
	}
	rmdir(space);
	return rmdir(subsystem) ? fail_errno("cannot remove %s: %m", subsystem) : 0;
}

static int add_namespace(const char *subsystem, const struct export_spec *spec)
{
	AUTO_FREE char *space = xasprintf("%s/namespaces/1", subsystem);
	int err = file_set(subsystem, "attr_model", MODEL);

	err = err ?: file_set(subsystem, "attr_allow_any_host", "0");
	err = err ?: file_set(subsystem, "attr_serial", "%.*s", SERIAL_LENGTH, spec->id);
	err = err ?: folder_make(space);
	err = err ?: file_set(space, "device_path", "%s", sysfs_node(spec->devno).text);
	err = err ?: file_set(space, "device_uuid", "%s", spec->id);
	err = err ?: file_set(space, "enable", "1");
	if (err)
		log_error("cannot export %s: %s", sysfs_path(spec->devno).text, strerror(-err));
	return err;
}

/* The kernel has one key for each host, whatever the subsystem. */
static int set_key(const char *host, const char *name, const char *path, bool is_new)
{
	AUTO_SECRET struct secret secret = {};
	int err = secret_read(&secret, path);

	if (err || !secret.text[0] || file_has(host, name, secret.text))
		return err;
	if (!is_new)
		return fail(-EEXIST, "another export admits %s with another key or none",
			    basename(host));
	err = file_set(host, name, "%s", secret.text);
	if (err == -ENOENT)
		return fail(err, "this kernel's NVMe target has no authentication");
	return err ? fail(err, "the kernel refuses the key in %s: %s", path, strerror(-err)) : 0;
}

static int add_host(const char *subsystem, const char *nqn, const struct address *address)
{
	AUTO_FREE char *link = xasprintf("%s/allowed_hosts/%s", subsystem, nqn);
	AUTO_FREE char *host = xasprintf(NVMET "/hosts/%s", nqn);
	bool is_new = !mkdir(host, 0755);

	if (symlink(host, link) && errno != EEXIST)
		return fail_errno("cannot admit the host %s: %m", nqn);
	return set_key(host, "dhchap_key", address->secret_file, is_new) ?:
		       set_key(host, "dhchap_ctrl_key", address->controller_secret_file, is_new);
}

static char *find_port(const struct address *address)
{
	AUTO_FREE char *number = xasprintf("%u", address->port);

	for_each_file(file, NVMET, "ports/*") {
		if (file_has(file, "addr_trtype", "tcp") &&
		    file_has(file, "addr_traddr", address->host) &&
		    file_has(file, "addr_trsvcid", number))
			return xasprintf("%s", file);
	}
	return NULL;
}

static int make_port(const struct address *address, char **port)
{
	int err = -EEXIST;

	for (uint32_t number = 1; err == -EEXIST; number++) {
		free(*port);
		*port = xasprintf(NVMET "/ports/%u", number);
		err = mkdir(*port, 0755) ? negative_errno() : 0;
	}
	err = err ?: file_set(*port, "addr_trtype", "tcp");
	err = err ?: file_set(*port, "addr_adrfam", strchr(address->host, ':') ? "ipv6" : "ipv4");
	err = err ?: file_set(*port, "addr_traddr", "%s", address->host);
	err = err ?: file_set(*port, "addr_trsvcid", "%u", address->port);
	/* 6.1 takes the word and serves plain text. A kernel with TLS goes on to require it. */
	if (!err && address->tls &&
	    (file_set(*port, "addr_tsas", "tls1.3") || !file_has(*port, "addr_treq", "required")))
		return -EPROTONOSUPPORT;
	return err;
}

static int listen_on(const char *subsystem, const struct address *address)
{
	AUTO_FREE char *port = find_port(address), *link = NULL;
	bool is_new = !port;
	int err = is_new ? make_port(address, &port) : 0;

	if (!is_new && file_has(port, "addr_tsas", "tls1.3") != address->tls)
		return fail(-EEXIST, "port %u already serves %s TLS; choose another", address->port,
			    address->tls ? "without" : "with");
	link = xasprintf("%s/subsystems/%s", port, address->name);
	if (!err && symlink(subsystem, link))
		err = negative_errno();
	if (err && is_new)
		rmdir(port);
	if (err == -EPROTONOSUPPORT)
		return fail(err, "this kernel's NVMe target has no TLS");
	if (err)
		log_error("cannot listen on %s, port %u: %s", address->host, address->port,
			  strerror(-err));
	return err;
}

int export_add(const struct export_spec *spec)
{
	AUTO_FREE char *subsystem = xasprintf(NVMET "/subsystems/%s", spec->address.name);
	AUTO_FREE char *other = find_subsystem(spec->devno);
	int err = module_require("nvmet-tcp", "/sys/module/nvmet_tcp");

	if (err)
		return err;
	if (other)
		return fail(-EEXIST, "%s is already served, as %s", sysfs_path(spec->devno).text,
			    basename(other));
	if (access(NVMET, F_OK))
		return fail(-ENOENT, "configfs is not mounted on /sys/kernel/config");
	if (mkdir(subsystem, 0755))
		return fail_errno("cannot make the subsystem %s: %m", spec->address.name);
	err = add_namespace(subsystem, spec);
	for (const char *const *host = spec->hosts; !err && *host; host++)
		err = add_host(subsystem, *host, &spec->address);
	err = err ?: listen_on(subsystem, &spec->address);
	if (err)
		remove_subsystem(subsystem);
	return err;
}

int export_remove(dev_t devno, const char *nqn, const char *name)
{
	AUTO_FREE char *subsystem = find_export(devno, nqn);

	if (!subsystem || access(subsystem, F_OK))
		return fail(-ENOENT, "%s is not being served", name);
	if (!file_has(subsystem, "attr_model", MODEL))
		return fail(-EPERM, "%s is served by another tool; undo it with that", name);
	return remove_subsystem(subsystem);
}
