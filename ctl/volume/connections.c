// SPDX-License-Identifier: GPL-2.0
#include "volume/connections.h"

static void add(struct connections *connections, const struct remote *remote, const char *uri)
{
	connections->at = array_grow(connections->at, connections->nr, sizeof(*connections->at));
	connections->at[connections->nr].remote = *remote;
	STRING_SET(connections->at[connections->nr].uri, uri);
	connections->nr++;
}

int connections_resolve(struct connections *connections, const char *text, bool origin, dev_t dead,
			dev_t *devno)
{
	struct remote remote = { .origin = origin };
	int err;

	if (!is_uri(text))
		return device_resolve(text, devno);
	err = address_parse(&remote.address, text);
	for (uint32_t i = 0; !err && i < connections->nr; i++) {
		*devno = connections->at[i].remote.devno;
		if (!strcmp(connections->at[i].remote.address.place, remote.address.place))
			return 0;
	}
	err = err ?: remote_connect(&remote, dead);
	if (!err)
		add(connections, &remote, text);
	*devno = remote.devno;
	return err;
}

void connections_adopt(struct connections *connections, const char *text, dev_t devno)
{
	struct remote remote = { .devno = devno, .made = true };

	if (devno && address_valid(&remote.address, text))
		add(connections, &remote, text);
}

void connections_drop(struct connections *connections, dev_t devno)
{
	for (uint32_t i = connections->nr; i--;) {
		if (connections->at[i].remote.devno != devno)
			continue;
		if (connections->at[i].remote.made)
			remote_disconnect(&connections->at[i].remote);
		connections->at[i] = connections->at[--connections->nr];
	}
}

void connections_close(struct connections *connections)
{
	while (connections->nr)
		connections_drop(connections, connections->at[0].remote.devno);
	free(connections->at);
	*connections = (struct connections){};
}

const char *connections_uri(const struct connections *connections, dev_t devno)
{
	for (uint32_t i = 0; i < connections->nr; i++) {
		if (connections->at[i].remote.devno == devno)
			return connections->at[i].uri;
	}
	return NULL;
}

int connections_open(const struct connections *connections, struct device *device, dev_t devno,
		     uint32_t flags)
{
	const char *uri = connections_uri(connections, devno);
	int err = device_open(device, devno, flags);

	if (uri) {
		STRING_SET(device->path, address_shown(uri).text);
		STRING_SET(device->location, uri);
	}
	return err;
}
