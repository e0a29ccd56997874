// SPDX-License-Identifier: GPL-2.0
/* serve, unserve and host */
#include <arpa/inet.h>
#include <unistd.h>

#include "cli/command.h"
#include "system/system.h"
#include "util/host.h"

static bool is_one_address(const char *host)
{
	struct in6_addr ip = {};

	return (inet_pton(AF_INET, host, &ip) > 0 || inet_pton(AF_INET6, host, &ip) > 0) &&
	       !IN6_IS_ADDR_UNSPECIFIED(&ip);
}

static int take_address(const struct arguments *args, const char *nqn, struct address *address)
{
	const char *listen = arg_value(args, "listen");
	bool bare_ipv6 = strchr(listen, ':') && is_one_address(listen);
	AUTO_FREE char *uri = xasprintf("nvme-tcp://%s%s%s/x", bare_ipv6 ? "[" : "", listen,
					bare_ipv6 ? "]" : "");

	if (!address_valid(address, uri) || !is_one_address(address->host) ||
	    strcmp(address->name, "x") != 0)
		return fail(ERR_USAGE,
			    "--listen is '%s', but must be one IP address of this machine, "
			    "such as 10.0.0.5, 10.0.0.5:4420 or [fd00::5]:4420",
			    listen);
	STRING_SET(address->name, nqn);
	STRING_SET(address->secret_file, arg_value(args, "dhchap-secret-file") ?: "");
	STRING_SET(address->controller_secret_file,
		   arg_value(args, "dhchap-ctrl-secret-file") ?: "");
	address->tls = arg_flag(args, "tls");
	return 0;
}

static int check_usage(const struct arguments *args, const char *const *hosts)
{
	const char *nqn = arg_value(args, "nqn");

	if (!arg_flag(args, "listen"))
		return fail(ERR_USAGE, "--listen is missing; there is no default address");
	if (!hosts[0])
		return fail(ERR_USAGE,
			    "--host is missing; 'hotblkctl host' on each client prints its NQN");
	if (arg_flag(args, "dhchap-ctrl-secret-file") && !arg_flag(args, "dhchap-secret-file"))
		return fail(ERR_USAGE, "--dhchap-ctrl-secret-file needs --dhchap-secret-file");
	if (nqn && !nqn_valid(nqn))
		return fail(ERR_USAGE, "--nqn is '%s', which is not a valid NQN", nqn);
	for (; *hosts; hosts++) {
		if (!nqn_valid(*hosts) || strncmp(*hosts, "nqn.", strlen("nqn.")) != 0)
			return fail(
				ERR_USAGE,
				"--host is '%s', but must be an NQN, as 'hotblkctl host' prints it",
				*hosts);
	}
	return geteuid() ? fail(-EPERM, "this command needs root privileges") : 0;
}

/*
 * A client that reconnects goes by the namespace's id, so a device that only has
 * the path of an earlier one must not have its id.
 */
static void name_export(dev_t devno, char *nqn, char *id)
{
	struct identity identity;
	const char *persistent;

	identity_read(devno, &identity);
	persistent = identity.hardware[0] ? identity.hardware : identity.name;
	host_derive_id(persistent[0] ? persistent : sysfs_path(devno).text, id);
	snprintf(nqn, ADDRESS_FIELD_BYTES, UUID_NQN_PREFIX "%s", id);
	host_derive_id(persistent[0] ? persistent : identity.instance, id);
}

static void print_uri(const struct address *address)
{
	printf("%.*s", (int)strlen(address->place) - 1, address->place);
	for (const char *at = address->name; *at; at++)
		printf(strchr("%#\"<>^`{|}]", *at) ? "%%%02X" : "%c", *at);
	puts(address->tls ? "?tls" : "");
}

static int run_serve(const struct arguments *args)
{
	char nqn[ADDRESS_FIELD_BYTES], id[UUID_STR_LEN];
	AUTO_FREE const char **hosts = NULL;
	struct export_spec spec = { .id = id };
	int err;

	arg_values(args, "host", &hosts);
	spec.hosts = hosts;
	err = check_usage(args, hosts) ?: device_resolve(arg_operand(args, 0), &spec.devno);
	if (err)
		return err;
	name_export(spec.devno, nqn, id);
	err = take_address(args, arg_value(args, "nqn") ?: nqn, &spec.address);
	if (!err && !exports_take_restored(&spec))
		err = exports_start(&spec);
	if (err)
		return err;
	exports_save(&spec);
	print_uri(&spec.address);
	if (!spec.address.tls)
		log_warning(spec.address.secret_file[0] ?
				    "the data crosses the network unencrypted" :
				    "the data crosses the network unencrypted, and whoever "
				    "can reach the port can pose as an admitted host");
	return 0;
}

const struct command serve_command = {
	.name = "serve",
	.operands = "DEV",
	.summary = "Export a device over NVMe/TCP, and print its URI",
	.details = "The hosts can read and write all of it, until 'unserve', through reboots too.\n"
		   "Do not use the device on this machine meanwhile.\n",
	.examples =
		"  hotblkctl serve /dev/nvme0n1 --listen 10.0.0.5 --host \"$(ssh db1 hotblkctl host)\"\n",
	.options = {
		{ "listen", "ADDRESS", "an IP address of this machine, and a port (4420)" },
		{ "host", "NQN...", "the hosts to admit" },
		{ "nqn", "NQN", "the export's name (one that is made from the device's)" },
		{ "dhchap-secret-file", "FILE", "the key that the hosts must have" },
		{ "dhchap-ctrl-secret-file", "FILE", "the key that proves this server to them" },
		{ "tls", NULL, "require TLS, from tlshd and the kernel's keyring" },
	},
	.run = run_serve,
};

static int run_unserve(const struct arguments *args)
{
	const char *text = arg_operand(args, 0);
	struct address address = {};
	dev_t devno = 0;
	int err = 0;

	if (is_uri(text))
		err = address_parse(&address, text);
	else if (nqn_valid(text))
		STRING_SET(address.name, text);
	else
		err = device_resolve(text, &devno);
	if (!err && !devno && !nqn_valid(address.name))
		return fail(-ENOENT, "%s is not being served", text);
	if (err)
		return err;
	/* It may not have come back after the last boot. */
	if (exports_forget(devno, address.name) && !export_exists(devno, address.name))
		return 0;
	return export_remove(devno, address.name, text);
}

const struct command unserve_command = {
	.name = "unserve",
	.operands = "DEV",
	.summary = "End an export, and its connections",
	.details = "Name it by its device, its URI or its NQN.\n",
	.examples = "  hotblkctl unserve /dev/nvme0n1\n",
	.run = run_unserve,
};

static int run_host(const struct arguments *args)
{
	char nqn[ADDRESS_FIELD_BYTES];

	host_nqn(nqn);
	puts(nqn);
	return 0;
}

const struct command host_command = {
	.name = "host",
	.operands = "",
	.summary = "Print the NQN by which this machine connects to NVMe servers",
	.details = "It is that of /etc/nvme/hostnqn, or else made from /etc/machine-id.\n",
	.examples = "  hotblkctl host\n",
	.run = run_host,
};
