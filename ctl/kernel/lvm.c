// SPDX-License-Identifier: GPL-2.0
#include <fcntl.h>
#include <libdevmapper.h>
#include <sys/file.h>
#include <sys/stat.h>

#include "kernel/lvm.h"
#include "kernel/mapper.h"
#include "kernel/sysfs.h"
#include "util/file.h"
#include "util/log.h"

#define UUID_PREFIX "LVM-"
#define LOCK_FOLDER "/run/lock/lvm"
#define LOCK_TIMEOUT_NS (30 * SECOND_NS)

bool lvm_owns(dev_t devno)
{
	char start[sizeof(UUID_PREFIX)];

	return SYSFS_TEXT(devno, "dm/uuid", start) && !strcmp(start, UUID_PREFIX);
}

/* LVM deletes the file as it lets go, and the lock of a deleted file keeps nobody out. */
static bool try_lock(const char *path, int *fd)
{
	struct stat held, named;

	*fd = open(path, O_RDWR | O_CREAT | O_CLOEXEC, 0600);
	if (*fd >= 0 && !flock(*fd, LOCK_EX | LOCK_NB) && !fstat(*fd, &held) &&
	    !stat(path, &named) && held.st_ino == named.st_ino)
		return true;
	close_at(fd);
	return false;
}

int lvm_lock(dev_t devno, int *fd)
{
	uint64_t deadline_ns = clock_now_ns() + LOCK_TIMEOUT_NS;
	char name[DM_NAME_BYTES], *group = name, *volume, *layer;
	AUTO_FREE char *path = NULL;

	if (!lvm_owns(devno) || !SYSFS_TEXT(devno, "dm/name", name) ||
	    !dm_split_lvm_name(NULL, NULL, &group, &volume, &layer))
		return 0;
	path = xasprintf(LOCK_FOLDER "/V_%s", group);
	mkdir("/run/lock", 01777);
	mkdir(LOCK_FOLDER, 0700);
	while (!try_lock(path, fd)) {
		if (clock_now_ns() > deadline_ns)
			return fail(-EBUSY,
				    "cannot lock %s; try again when LVM is done with the group %s",
				    path, group);
		clock_sleep(20 * MS_NS);
	}
	return 0;
}

char *lvm_private_uuid(const uint8_t *id)
{
	return xasprintf(UUID_PREFIX "%s%s-hotblk", format_hex_id(id).text, format_hex_id(id).text);
}
