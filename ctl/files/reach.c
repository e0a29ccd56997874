// SPDX-License-Identifier: GPL-2.0
#include <fcntl.h>
#include <sys/stat.h>

#include "device/device.h"
#include "files/layout.h"
#include "files/reach.h"
#include "files/tree.h"
#include "util/log.h"

struct reach {
	struct hotblk_alias *places;
	uint32_t nr_places;
	uint64_t extent_bytes;
	struct range *ranges;
	size_t nr;
};

static void add_extent(void *context, uint64_t offset, uint64_t bytes)
{
	struct reach *self = context;

	for (const struct hotblk_alias *place = self->places;
	     place < self->places + self->nr_places; place++) {
		uint64_t from = place->volume_sector * SECTOR_BYTES;
		uint64_t first = MAX(offset, from),
			 end = MIN(offset + bytes, from + place->sectors * SECTOR_BYTES);
		uint64_t shift = place->start_sector * SECTOR_BYTES - from;

		if (first >= end)
			continue;
		self->ranges = array_grow(self->ranges, self->nr, sizeof(*self->ranges));
		self->ranges[self->nr++] =
			(struct range){ (first + shift) / self->extent_bytes,
					howmany(end + shift, self->extent_bytes) };
	}
}

static int add_tree(struct reach *self, const char *path)
{
	CLEANUP(tree_end) struct tree tree = {};

	for (tree_begin(&tree, path); tree_next(&tree);) {
		AUTO_CLOSE int fd = tree_open_entry(&tree);

		tree.nr_unreadable += fd >= 0 && layout_of_file(fd, true, add_extent, self);
	}
	return tree.nr_unreadable ?
		       fail(-EACCES, "some of what is below %s cannot be opened, or lies too deep",
			    path) :
		       0;
}

static int add_path(struct reach *self, const char *path, dev_t volume)
{
	AUTO_CLOSE int fd = -1;
	struct stat status;
	int err;

	if (stat(path, &status))
		return fail_errno("cannot find %s: %m", path);
	if (!S_ISREG(status.st_mode) && !S_ISDIR(status.st_mode))
		return fail(-EINVAL, "%s is neither a file nor a directory", path);
	fd = tree_open_at(AT_FDCWD, path);
	if (fd < 0)
		return fail(fd, "cannot open %s: %s", path, strerror(-fd));
	if (!layout_is_known(fd))
		return fail(-EOPNOTSUPP,
			    "%s is not on ext4 or XFS; pin a range of the volume instead", path);
	if (!stack_lies_on(status.st_dev, volume))
		return fail(-EINVAL, "%s is on %s, and not on %s", path,
			    sysfs_path(status.st_dev).text, sysfs_path(volume).text);
	self->nr_places = stack_places(status.st_dev, volume, &self->places);
	if (!self->nr_places)
		return fail(
			-EOPNOTSUPP,
			"%s is on %s, whose layers do not keep the sectors in order; pin a range of the volume instead",
			path, sysfs_path(status.st_dev).text);
	err = layout_of_file(fd, true, add_extent, self);
	if (err)
		return fail(err, "cannot find the blocks of %s: %s", path, strerror(-err));
	return S_ISDIR(status.st_mode) ? add_tree(self, path) : 0;
}

ssize_t reach_of_path(const char *path, dev_t volume, uint64_t extent_bytes, struct range **ranges)
{
	struct reach self = { .extent_bytes = extent_bytes };
	int err = add_path(&self, path, volume);

	free(self.places);
	*ranges = self.ranges;
	return err ?: (ssize_t)range_list_tidy(self.ranges, self.nr);
}
