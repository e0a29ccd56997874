// SPDX-License-Identifier: GPL-2.0
#include <fts.h>
#include <mntent.h>
#include <sys/stat.h>

#include "kernel/sysfs.h"

/* The controller is in the unified hierarchy unless an old one has taken it. */
static char *mount_point(void)
{
	FILE *mounts = setmntent("/proc/self/mounts", "re");
	struct mntent *mount;
	char *found = NULL;

	while (mounts && (mount = getmntent(mounts))) {
		if (!strcmp(mount->mnt_type, "cgroup") ?
			    hasmntopt(mount, "blkio") != NULL :
			    !found && !strcmp(mount->mnt_type, "cgroup2")) {
			free(found);
			found = xasprintf("%s", mount->mnt_dir);
		}
	}
	if (mounts)
		endmntent(mounts);
	return found;
}

char *cgroup_name(uint64_t id)
{
	AUTO_FREE char *root = mount_point();
	FTS *tree = root ? fts_open((char *[]){ root, NULL },
				    FTS_PHYSICAL | FTS_NOCHDIR | FTS_NOSTAT, NULL) :
			   NULL;
	char *name = NULL;
	struct stat status;
	FTSENT *entry;

	while (tree && !name && (entry = fts_read(tree))) {
		if (entry->fts_info == FTS_D && !stat(entry->fts_path, &status) &&
		    status.st_ino == id)
			name = xasprintf("%s",
					 entry->fts_level ? entry->fts_path + strlen(root) : "/");
	}
	if (tree)
		fts_close(tree);
	return name ?: xasprintf("cgroup %" PRIu64, id);
}
