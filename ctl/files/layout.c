// SPDX-License-Identifier: GPL-2.0
#include <libmount/libmount.h>
#include <linux/fiemap.h>
#include <linux/fs.h>
#include <linux/magic.h>
#include <sys/ioctl.h>
#include <sys/stat.h>
#include <sys/vfs.h>

#include "files/layout.h"
#include "util/log.h"

#define EXTENTS_AT_ONCE 128
#define RECORDS_AT_ONCE 4096 /* ext4 lists all its metadata anew for each call */
#define NOT_ON_THE_DEVICE (FIEMAP_EXTENT_UNKNOWN | FIEMAP_EXTENT_DATA_INLINE)

char *layout_mount_point(dev_t devno)
{
	struct libmnt_table *table = mnt_new_table_from_file("/proc/self/mountinfo");
	struct libmnt_iter *iterator = must(mnt_new_iter(MNT_ITER_FORWARD));
	struct libmnt_fs *mount, *best = NULL;
	struct stat status;
	char *path;

	while (table && !mnt_table_next_fs(table, iterator, &mount)) {
		/* Another filesystem may have been mounted over it. */
		if (mnt_fs_get_devno(mount) == devno &&
		    mnt_fs_match_fstype(mount, "ext2,ext3,ext4,xfs") &&
		    !stat(mnt_fs_get_target(mount), &status) && status.st_dev == devno &&
		    S_ISDIR(status.st_mode) &&
		    (!best || strlen(mnt_fs_get_root(mount)) < strlen(mnt_fs_get_root(best))))
			best = mount;
	}
	path = best ? xasprintf("%s", mnt_fs_get_target(best)) : NULL;
	mnt_free_iter(iterator);
	mnt_unref_table(table);
	return path;
}

bool layout_is_known(int fd)
{
	struct statfs status;

	return !fstatfs(fd, &status) &&
	       (status.f_type == EXT4_SUPER_MAGIC || status.f_type == XFS_SUPER_MAGIC);
}

int layout_of_file(int fd, bool sync, layout_extent_fn *each, void *context)
{
	uint64_t room[(sizeof(struct fiemap) + EXTENTS_AT_ONCE * sizeof(struct fiemap_extent)) /
		      sizeof(uint64_t)];
	struct fiemap *map = (struct fiemap *)room;
	const struct fiemap_extent *last;
	uint64_t start = 0;

	do {
		*map = (struct fiemap){ .fm_start = start,
					.fm_length = FIEMAP_MAX_OFFSET - start,
					.fm_flags = sync && !start ? FIEMAP_FLAG_SYNC : 0,
					.fm_extent_count = EXTENTS_AT_ONCE };
		if (ioctl(fd, FS_IOC_FIEMAP, map))
			return negative_errno();
		for (uint32_t i = 0; i < map->fm_mapped_extents; i++) {
			last = &map->fm_extents[i];
			if (!(last->fe_flags & NOT_ON_THE_DEVICE))
				each(context, last->fe_physical, last->fe_length);
			start = last->fe_logical + last->fe_length;
		}
	} while (map->fm_mapped_extents == EXTENTS_AT_ONCE &&
		 !(last->fe_flags & FIEMAP_EXTENT_LAST));
	return 0;
}

int layout_of_range(int fd, dev_t devno, uint64_t first, uint64_t last,
		    void (*each)(void *context, const struct fsmap *record), void *context)
{
	AUTO_FREE struct fsmap_head *head = xcalloc(1, fsmap_sizeof(RECORDS_AT_ONCE));

	head->fmh_count = RECORDS_AT_ONCE;
	head->fmh_keys[0] = (struct fsmap){ .fmr_device = devno, .fmr_physical = first };
	head->fmh_keys[1] = (struct fsmap){ .fmr_device = devno,
					    .fmr_flags = UINT32_MAX,
					    .fmr_physical = last,
					    .fmr_owner = UINT64_MAX,
					    .fmr_offset = UINT64_MAX };
	for (;;) {
		if (ioctl(fd, FS_IOC_GETFSMAP, head))
			return negative_errno();
		for (uint32_t i = 0; i < head->fmh_entries; i++)
			each(context, &head->fmh_recs[i]);
		if (head->fmh_entries < RECORDS_AT_ONCE)
			return 0;
		fsmap_advance(head);
	}
}
