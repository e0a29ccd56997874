// SPDX-License-Identifier: GPL-2.0
#include <fnmatch.h>
#include <sys/sysmacros.h>

#include "kernel/layer.h"
#include "kernel/sysfs.h"
#include "util/log.h"

#define LAYER_PATTERN "+([0-9]).+([0-9])-@(data|tags|checked|lease)"
#define GONE_TIMEOUT_NS (10 * SECOND_NS)

static bool has_uuid(dev_t devno, const char *prefix)
{
	char uuid[DM_UUID_BYTES];

	return SYSFS_TEXT(devno, "dm/uuid", uuid) && !strncmp(uuid, prefix, strlen(prefix));
}

/* Gives the device's name without the suffix, if it has that. */
static bool has_suffix(dev_t devno, const char *suffix, char name[DM_NAME_BYTES])
{
	char *plus = sysfs_text(devno, "dm/name", name, DM_NAME_BYTES) ? strchr(name, '+') : NULL;

	if (!plus || strcmp(plus, suffix) != 0)
		return false;
	*plus = '\0';
	return true;
}

dev_t layers_find(const char *name, const char *suffix)
{
	AUTO_FREE char *whole = xasprintf("%s%s", name, suffix);

	return mapper_find(whole);
}

/* Only root can tell a table that is live from one that is merely loaded. */
static bool is_in_use(dev_t devno)
{
	AUTO_FREE char *word = xasprintf(" %u:%u ", major(devno), minor(devno));
	AUTO_TABLE struct mapper_table table = {};
	dev_t holder = sysfs_holder(devno);

	mapper_read_table(holder, &table);
	return holder && (!table.nr || strstr(table.segments->arguments, word));
}

/* An attachment that was cut short has left devices that nothing uses, or only a table that is not live. */
dev_t layers_find_volume(const char *name)
{
	char its_name[DM_NAME_BYTES];
	dev_t plain = 0;

	for_each_devno(devno, sysfs_list()) {
		if (!SYSFS_TEXT(devno, "dm/name", its_name) ||
		    strncmp(its_name, name, strlen(name)) != 0)
			continue;
		if (!its_name[strlen(name)])
			plain = devno;
		else if (!strcmp(its_name + strlen(name), VOLUME_SUFFIX) && is_in_use(devno))
			return devno;
		else if (!strcmp(its_name + strlen(name), ORIGIN_SUFFIX) && sysfs_holder(devno) &&
			 netlink_knows(sysfs_holder(devno)))
			return sysfs_holder(devno);
	}
	return plain;
}

bool layers_name_volume(dev_t devno, char name[DM_NAME_BYTES])
{
	if (!sysfs_text(devno, "dm/name", name, DM_NAME_BYTES) || has_uuid(devno, LAYER_UUID))
		return false;
	if (has_uuid(devno, DM_UUID_PREFIX)) {
		has_suffix(devno, VOLUME_SUFFIX, name);
		return true;
	}
	for_each_devno(slave, sysfs_slaves(devno)) {
		if (has_suffix(slave, ORIGIN_SUFFIX, name))
			return true;
	}
	return false;
}

struct release {
	const char
		*wanted; /* a name; or if it ends in '+', how those of the stores' layers begin */
	bool found;
};

static void release_if_wanted(void *context, const char *name)
{
	struct release *self = context;
	size_t length = strlen(self->wanted);

	if (strncmp(name, self->wanted, length) != 0 ||
	    (self->wanted[length - 1] == '+' ? fnmatch(LAYER_PATTERN, name + length, FNM_EXTMATCH) :
					       name[length]))
		return;
	mapper_remove_when_unused(name);
	self->found = true;
}

/* Returns false if there is none. */
static bool release(const char *wanted)
{
	struct release self = { wanted, false };

	mapper_each_name(release_if_wanted, &self);
	return self.found;
}

int layer_await_gone(const char *name, const char *suffix)
{
	AUTO_FREE char *wanted = xasprintf("%s%s", name, suffix);
	uint64_t deadline_ns = clock_now_ns() + GONE_TIMEOUT_NS;

	while (release(wanted)) {
		if (clock_now_ns() > deadline_ns)
			return fail(
				-EBUSY,
				"the hidden device %s* is still in use; try again when its I/O has ended",
				wanted);
		clock_sleep(20 * MS_NS);
	}
	return 0;
}

int layers_await_gone(const char *name)
{
	return layer_await_gone(name, "+");
}

void layers_release(const char *name)
{
	AUTO_FREE char *wanted = xasprintf("%s+", name);

	release(wanted);
}

int layer_create(const char *name, dev_t store, const char *role, const struct mapper_table *table,
		 dev_t *devno)
{
	AUTO_FREE char *whole = xasprintf("%s+%u.%u-%s", name, major(store), minor(store), role);
	AUTO_FREE char *uuid = xasprintf(LAYER_UUID "%s-%u:%u-%s", role, major(store), minor(store),
					 name);

	return layer_await_gone(whole, "") ?:
					     mapper_create_hidden(whole, uuid, table, false, devno);
}
