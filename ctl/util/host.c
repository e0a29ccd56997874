// SPDX-License-Identifier: GPL-2.0
#include <sys/utsname.h>

#include "util/file.h"
#include "util/host.h"

void host_read(struct host *host)
{
	static const uuid_t space = "hotblk host ids";
	struct utsname system;
	char machine[80];

	uname(&system);
	STRING_SET(host->name, system.nodename);
	if (!file_read_line("/etc/machine-id", machine, sizeof(machine)))
		STRING_SET(machine, system.nodename);
	uuid_generate_sha1(host->id, space, machine, strlen(machine));
}

bool host_is_other(const struct host *host)
{
	struct host self;

	host_read(&self);
	return !uuid_is_null(host->id) && uuid_compare(host->id, self.id) != 0;
}

void host_derive_id(const char *subject, char text[UUID_STR_LEN])
{
	struct host host;
	uuid_t id;

	host_read(&host);
	uuid_generate_sha1(id, host.id, subject, strlen(subject));
	uuid_unparse_lower(id, text);
}
