// SPDX-License-Identifier: GPL-2.0
#include <ctype.h>
#include <uriparser/Uri.h>

#include "net/address.h"
#include "util/file.h"
#include "util/host.h"
#include "util/log.h"
#include "util/text.h"
#include "util/units.h"

#define MAX_NQN_LENGTH 223
#define MIN_TIMEOUT_NS (2 * SECOND_NS)
#define MAX_TIMEOUT_NS (3600 * SECOND_NS)

static const struct scheme {
	const char *name;
	enum transport transport;
	bool tls;
	uint16_t port;
} schemes[] = {
	{ "nvme-tcp", TRANSPORT_NVME, false, NVME_PORT },
	{ "nbd", TRANSPORT_NBD, false, NBD_PORT },
	{ "nbds", TRANSPORT_NBD, true, NBD_PORT },
	{ "rbd", TRANSPORT_RBD, false, 0 },
	{},
};

static const struct text_option {
	const char *key;
	const char *scheme;
	size_t offset;
} text_options[] = {
	{ "host-nqn", "nvme-tcp", offsetof(struct address, host_nqn) },
	{ "dhchap-secret-file", "nvme-tcp", offsetof(struct address, secret_file) },
	{ "dhchap-ctrl-secret-file", "nvme-tcp", offsetof(struct address, controller_secret_file) },
	{ "tls-psk-file", "nbds", offsetof(struct address, psk_file) },
	{ "tls-certificates", "nbds", offsetof(struct address, certificates) },
	{ "id", "rbd", offsetof(struct address, user) },
	{ "conf", "rbd", offsetof(struct address, conf_file) },
	{ "keyring", "rbd", offsetof(struct address, keyring_file) },
	{},
};

bool is_uri(const char *text)
{
	size_t length = strcspn(text, "/");

	return length && text[length - 1] == ':' && !strncmp(text + length, "//", 2);
}

bool nqn_valid(const char *text)
{
	for (const char *at = text; *at; at++) {
		if (!isgraph((uint8_t)*at) || strchr(",/*?[\\", *at))
			return false;
	}
	return isalnum((uint8_t)text[0]) && strlen(text) <= MAX_NQN_LENGTH;
}

/* The driver takes its names as words, and its options with commas between. */
static bool ceph_name_valid(const char *text)
{
	for (const char *at = text; *at; at++) {
		if ((uint8_t)*at <= ' ' || strchr(",/@\x7f", *at))
			return false;
	}
	return text[0] && text[0] != '-';
}

/* False if it does not fit, or has an escaped NUL. */
static bool take_text(char *field, const char *first, const char *end)
{
	if (end - first >= ADDRESS_FIELD_BYTES)
		return false;
	snprintf(field, ADDRESS_FIELD_BYTES, "%.*s", (int)(end - first), first ?: "");
	end = uriUnescapeInPlaceA(field);
	return end == field + strlen(field);
}

/* From here on, each function returns what is wrong as a new string, or NULL. */

static char *take_option(struct address *address, const struct scheme *scheme, const char *key,
			 const char *value)
{
	const struct text_option *option = text_options;

	if (!strcasecmp(key, "timeout")) {
		if (parse_duration(value, &address->timeout_ns) &&
		    address->timeout_ns >= MIN_TIMEOUT_NS && address->timeout_ns <= MAX_TIMEOUT_NS)
			return NULL;
		return xasprintf("its timeout must be from 2s to 1h");
	}
	if (!strcasecmp(key, "tls") && scheme->transport == TRANSPORT_NVME) {
		address->tls = true;
		return value[0] ? xasprintf("its option tls takes no value") : NULL;
	}
	while (option->key &&
	       (strcasecmp(option->key, key) != 0 || strcmp(option->scheme, scheme->name) != 0))
		option++;
	if (!option->key)
		return xasprintf("%s:// has no option '%.*s'; see 'hotblkctl help store add'",
				 scheme->name, (int)strcspn(key, ":"), key);
	if (option->offset == offsetof(struct address, host_nqn) && !nqn_valid(value))
		return xasprintf("its host-nqn is not a valid NQN");
	if (option->offset == offsetof(struct address, user) && !ceph_name_valid(value))
		return xasprintf("its id is not the name of a Ceph client");
	if (option->offset != offsetof(struct address, host_nqn) &&
	    option->offset != offsetof(struct address, user) && value[0] != '/')
		return xasprintf("its %s must be an absolute path", option->key);
	string_copy((char *)address + option->offset, ADDRESS_FIELD_BYTES, value);
	return NULL;
}

static char *take_query(struct address *address, const struct scheme *scheme, const UriUriA *uri)
{
	char key[ADDRESS_FIELD_BYTES], value[ADDRESS_FIELD_BYTES], *fault = NULL;

	for (const char *at = uri->query.first, *end; !fault && at && at < uri->query.afterLast;
	     at = end + 1) {
		const char *equals = at + strcspn(at, "=&");

		end = at + strcspn(at, "&");
		if (!take_text(key, at, equals) || !take_text(value, MIN(equals + 1, end), end))
			return xasprintf("an option of it is too long, or has a NUL");
		fault = take_option(address, scheme, key, value);
	}
	return fault;
}

static char *take_place(struct address *address, const struct scheme *scheme, const UriUriA *uri,
			const char *text)
{
	const char *path = text + strlen(scheme->name) + strlen("://");
	bool has_colon;
	char port[ADDRESS_FIELD_BYTES];
	uint64_t number = scheme->port;

	path += strcspn(path, "/?");
	path += *path == '/';
	if (!take_text(address->host, uri->hostText.first, uri->hostText.afterLast) ||
	    !take_text(address->name, path, path + strcspn(path, "?")) ||
	    !take_text(address->user, uri->userInfo.first, uri->userInfo.afterLast) ||
	    !take_text(port, uri->portText.first, uri->portText.afterLast))
		return xasprintf("a part of it is too long, or has a NUL");
	if (!address->host[0])
		return xasprintf("it names no host");
	if (port[0] && (!parse_count(port, &number) || !number || number > UINT16_MAX))
		return xasprintf("its port must be from 1 to 65535");
	if (strchr(address->user, ':'))
		return xasprintf("a password cannot be part of it; name a file with the key");
	if (address->user[0] && !scheme->tls)
		return xasprintf("only nbds:// takes a user name");
	if (scheme->transport == TRANSPORT_NVME && !nqn_valid(address->name))
		return xasprintf("it must end in the subsystem's NQN");

	for (char *at = address->host; *at; at++)
		*at = (char)tolower((uint8_t)*at);
	address->port = number;
	has_colon = strchr(address->host, ':');
	if (snprintf(address->place, sizeof(address->place), "%s://%s%s%s:%u/%s",
		     scheme->transport == TRANSPORT_NVME ? "nvme-tcp" : "nbd", has_colon ? "[" : "",
		     address->host, has_colon ? "]" : "", address->port,
		     address->name) >= (int)sizeof(address->place))
		return xasprintf("it is too long");
	return NULL;
}

/* Another ceph.conf may be that of another cluster, so it is a part of the place. */
static char *take_image(struct address *address, const char *text)
{
	const char *pool = text + strlen("rbd://"), *end = pool + strcspn(pool, "?");
	const char *snapshot = pool + strcspn(pool, "@?"), *pool_end = pool + strcspn(pool, "/@?");
	const char *slash = memrchr(pool, '/', snapshot - pool);

	if (!slash)
		return xasprintf("expected rbd://POOL[/NAMESPACE]/IMAGE[@SNAPSHOT]");
	if (!take_text(address->host, pool, pool_end) ||
	    !take_text(address->pool_namespace, MIN(pool_end + 1, slash), slash) ||
	    !take_text(address->name, slash + 1, snapshot) ||
	    !take_text(address->snapshot, MIN(snapshot + 1, end), end))
		return xasprintf("a part of it is too long, or has a NUL");
	if (!ceph_name_valid(address->host) || !ceph_name_valid(address->name) ||
	    (slash > pool_end && !ceph_name_valid(address->pool_namespace)) ||
	    (snapshot < end && !ceph_name_valid(address->snapshot)))
		return xasprintf(
			"a name in it is empty, begins with '-', or has a space or one of , / @");
	if (snprintf(address->place, sizeof(address->place), "rbd://%s/%s%s%s%s%s%s%s",
		     address->host, address->pool_namespace, slash > pool_end ? "/" : "",
		     address->name, snapshot < end ? "@" : "", address->snapshot,
		     address->conf_file[0] ? "?conf=" : "",
		     address->conf_file) >= (int)sizeof(address->place))
		return xasprintf("it is too long");
	return NULL;
}

static char *parse(struct address *address, const char *text)
{
	const struct scheme *scheme = schemes;
	size_t length = strcspn(text, ":");
	UriUriA uri;
	char *fault;

	while (scheme->name &&
	       (strlen(scheme->name) != length || strncasecmp(scheme->name, text, length) != 0))
		scheme++;
	*address = (struct address){ .transport = scheme->transport, .tls = scheme->tls };
	if (!scheme->name || !is_uri(text))
		return xasprintf(
			"use nvme-tcp://, nbd://, nbds:// or rbd://, or attach it and give its path");
	if (strlen(text) >= DEVICE_PATH_BYTES)
		return xasprintf("a URI can have %d bytes", DEVICE_PATH_BYTES - 1);
	if (strchr(text, '#') || uriParseSingleUriA(&uri, text, NULL))
		return xasprintf("expected %s://%s/NAME, with odd characters as %%XX", scheme->name,
				 scheme->port ? "HOST[:PORT]" : "POOL");
	if (scheme->transport == TRANSPORT_RBD)
		fault = take_query(address, scheme, &uri) ?: take_image(address, text);
	else
		fault = take_place(address, scheme, &uri, text) ?:
								  take_query(address, scheme, &uri);
	uriFreeUriMembersA(&uri);
	return fault;
}

int address_parse(struct address *address, const char *text)
{
	AUTO_FREE char *fault = parse(address, text);

	return fault ? fail(-EINVAL, "cannot use %s: %s", address_shown(text).text, fault) : 0;
}

bool address_valid(struct address *address, const char *text)
{
	AUTO_FREE char *fault = parse(address, text);

	return !fault;
}

bool address_is_image(struct address *address, const char *text)
{
	return address_valid(address, text) && address->transport == TRANSPORT_RBD;
}

struct device_path address_place(const char *text)
{
	struct device_path place;
	struct address address;

	STRING_SET(place.text, address_valid(&address, text) ? address.place : text);
	return place;
}

struct device_path address_shown(const char *text)
{
	AUTO_FREE char *copy = xasprintf("%s", text);
	struct device_path shown;

	text_hide_secrets(copy);
	STRING_SET(shown.text, copy);
	return shown;
}

void host_nqn(char nqn[ADDRESS_FIELD_BYTES])
{
	char id[UUID_STR_LEN];

	if (file_read_line("/etc/nvme/hostnqn", nqn, ADDRESS_FIELD_BYTES) && nqn_valid(nqn))
		return;
	host_derive_id("", id);
	snprintf(nqn, ADDRESS_FIELD_BYTES, UUID_NQN_PREFIX "%s", id);
}
