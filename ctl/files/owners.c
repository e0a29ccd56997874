// SPDX-License-Identifier: GPL-2.0
/*
 * A search goes from the cheap to the dear, and ends when each spot has an owner: the files that were
 * hot before, those that are open, the filesystem's own map, and only then a walk of its tree.
 */
#include <fcntl.h>
#include <sys/stat.h>
#include <unistd.h>

#include "files/layout.h"
#include "files/owners.h"
#include "util/file.h"

#define OWNER_JOURNAL FMR_OWNER('X', 2) /* for ext4 and XFS alike */
#define MAX_QUERY_GAP_BYTES GIB /* between two spots that the map is asked for together */
#define REST_NS (30 * SECOND_NS) /* after a whole walk */
#define ENTRIES_PER_CHECK 64
#define DELETED " (deleted)"

struct open_spot {
	uint64_t offset; /* in the filesystem */
	const struct counts *counts; /* NULL once it has an owner */
};

struct search {
	struct upper_device *device;
	struct open_spot *spots; /* sorted */
	size_t nr_spots, nr_open;
	struct index
		inodes; /* the counts of those that the map has named, and whose paths are wanted */
	struct index tried; /* inodes */
	struct counts found; /* in the file that is being looked at */
};

static bool is_done(const struct search *self)
{
	return !self->nr_open && !self->inodes.nr;
}

/* Moves the open spots of a range to @to. */
static void claim(struct search *self, uint64_t offset, uint64_t bytes, struct counts *to)
{
	size_t low = 0, high = self->nr_spots;

	while (low < high) {
		size_t middle = (low + high) / 2;

		if (self->spots[middle].offset < offset)
			low = middle + 1;
		else
			high = middle;
	}
	for (; low < self->nr_spots && self->spots[low].offset - offset < bytes; low++) {
		if (!self->spots[low].counts)
			continue;
		counts_add(to, self->spots[low].counts);
		self->spots[low].counts = NULL;
		self->nr_open--;
	}
}

static void claim_extent(void *context, uint64_t offset, uint64_t bytes)
{
	struct search *self = context;

	claim(self, offset, bytes, &self->found);
}

/* It takes over @fd, which may be an error. Returns true if the file has had requests. */
static bool look_at(struct search *self, uint64_t inode, int fd)
{
	uint32_t number = index_find(&self->inodes, inode);

	self->found = (struct counts){};
	if (number != INDEX_NONE) {
		self->found = *(struct counts *)index_at(&self->inodes, number);
		index_remove(&self->inodes, number);
	}
	if (fd >= 0)
		layout_of_file(fd, false, claim_extent, self);
	close_at(&fd);
	return counts_requests(&self->found);
}

/* It takes over @path. */
static void credit(struct search *self, uint64_t inode, char *path, bool is_directory)
{
	struct owner *owner = index_entry(&self->device->owners, inode);

	free(owner->path);
	owner->path = path;
	owner->is_directory = is_directory;
	counts_add(&owner->counts, &self->found);
}

/* Returns 0 unless it is a file or a directory of this filesystem. No server is asked. */
static uint64_t inode_at(const struct search *self, const char *path, bool *is_directory)
{
	struct statx status;

	if (statx(AT_FDCWD, path, AT_STATX_DONT_SYNC | AT_NO_AUTOMOUNT, STATX_TYPE | STATX_INO,
		  &status) ||
	    makedev(status.stx_dev_major, status.stx_dev_minor) != self->device->devno)
		return 0;
	*is_directory = S_ISDIR(status.stx_mode);
	return *is_directory || S_ISREG(status.stx_mode) ? status.stx_ino : 0;
}

static void try_path(struct search *self, const char *path, const char *shown)
{
	bool is_directory;
	uint64_t inode = inode_at(self, path, &is_directory);

	if (!inode || index_find(&self->tried, inode) != INDEX_NONE)
		return;
	index_add(&self->tried, inode);
	if (look_at(self, inode, tree_open_at(AT_FDCWD, path)))
		credit(self, inode, xasprintf("%s", shown), is_directory);
}

/* A container's files have other paths here, and are left to the walk. */
static void try_open_files(struct search *self)
{
	for_each_file(link, "/proc", "[0-9]*/fd/*") {
		char path[PATH_MAX] = "";
		bool is_directory;

		if (is_done(self))
			break;
		if (inode_at(self, link, &is_directory) &&
		    readlink(link, path, sizeof(path) - 1) > 0)
			try_path(self, strstr(path, DELETED) ? link : path, path);
	}
}

static void claim_record(void *context, const struct fsmap *record)
{
	struct search *self = context;
	struct upper_device *device = self->device;
	struct counts counts = {};

	if (record->fmr_flags & FMR_OF_SPECIAL_OWNER && record->fmr_owner == FMR_OWN_UNKNOWN)
		return;
	claim(self, record->fmr_physical, record->fmr_length, &counts);
	if (!counts_requests(&counts))
		return;
	if (!(record->fmr_flags & FMR_OF_SPECIAL_OWNER))
		counts_add(index_entry(&self->inodes, record->fmr_owner), &counts);
	else if (record->fmr_owner == FMR_OWN_FREE)
		counts_add(&device->unnamed, &counts);
	else
		counts_add(record->fmr_owner == OWNER_JOURNAL ? &device->journal :
								&device->metadata,
			   &counts);
}

static void ask_map(struct search *self, struct owners *owners)
{
	AUTO_CLOSE int fd = tree_open_at(AT_FDCWD, self->device->mount_point);
	int err = MIN(fd, 0);

	for (size_t first = 0, last; !err && first < self->nr_spots; first = last + 1) {
		last = first;
		if (!self->spots[first].counts)
			continue;
		for (size_t i = first + 1;
		     i < self->nr_spots &&
		     self->spots[i].offset - self->spots[last].offset < MAX_QUERY_GAP_BYTES;
		     i++)
			last = self->spots[i].counts ? i : last;
		err = layout_of_range(fd, self->device->devno, self->spots[first].offset,
				      self->spots[last].offset + SECTOR_BYTES, claim_record, self);
		if (owners->may_go_on && !owners->may_go_on(owners, self->device))
			break;
	}
}

static void walk(struct search *self, struct owners *owners)
{
	struct upper_device *device = self->device;
	struct tree *tree = &device->tree;

	if (is_done(self) || clock_now_ns() < device->rest_until_ns)
		return;
	if (!tree->nr_levels)
		tree_begin(tree, device->mount_point);
	while (!is_done(self) && tree_next(tree)) {
		uint64_t inode = tree->entry->inode;

		if (look_at(self, inode, self->nr_open ? tree_open_entry(tree) : -1))
			credit(self, inode, tree_entry_path(tree), tree->entry->is_directory);
		if (tree->nr_seen % ENTRIES_PER_CHECK == 0 && owners->may_go_on &&
		    !owners->may_go_on(owners, device))
			return;
	}
	if (!tree->nr_levels)
		device->rest_until_ns = clock_now_ns() + REST_NS;
}

static void free_owners(struct index *owners)
{
	for (uint32_t i = 0; i < owners->nr; i++)
		free(((struct owner *)index_at(owners, i))->path);
	index_clear(owners);
}

static void name_spots(struct search *self, struct owners *owners)
{
	struct upper_device *device = self->device;
	CLEANUP(free_owners) struct index before = device->owners;

	device->owners = (struct index){ .entry_bytes = sizeof(struct owner) };
	for (uint32_t i = 0; i < before.nr && !is_done(self); i++) {
		const struct owner *owner = index_at(&before, i);

		try_path(self, owner->path, owner->path);
	}
	if (!is_done(self)) {
		try_path(self, device->mount_point, device->mount_point);
		try_open_files(self);
	}
	ask_map(self, owners);
	walk(self, owners);
	claim(self, 0, UINT64_MAX, &device->unnamed);
	for (uint32_t i = 0; i < self->inodes.nr; i++)
		counts_add(&device->unnamed, index_at(&self->inodes, i));
}

static int by_offset(const void *one, const void *other)
{
	return COMPARE(((const struct open_spot *)one)->offset,
		       ((const struct open_spot *)other)->offset);
}

static void gather(struct search *self, const struct spots *spots)
{
	struct upper_device *device = self->device;

	for (uint32_t i = 0; i < spots->all.nr; i++) {
		const struct spot *spot = index_at(&spots->all, i);

		for (uint32_t k = 0; k < device->nr_places; k++) {
			const struct hotblk_alias *place = &device->places[k];
			uint64_t within = spot->offset - place->start_sector * SECTOR_BYTES;

			if (within >= place->sectors * SECTOR_BYTES)
				continue;
			counts_add(&device->all, &spot->counts);
			self->spots[self->nr_spots++] = (struct open_spot){
				place->volume_sector * SECTOR_BYTES + within, &spot->counts
			};
			break;
		}
	}
	self->nr_open = self->nr_spots;
}

void owners_search(struct owners *self, const struct spots *spots)
{
	AUTO_FREE struct open_spot *room = xcalloc(spots->all.nr + 1, sizeof(*room));

	for (struct upper_device *device = self->devices; device < self->devices + self->nr_devices;
	     device++) {
		struct search search = { device, room,
					 .inodes.entry_bytes = sizeof(struct counts) };

		device->all = device->journal = device->metadata = device->unnamed =
			(struct counts){};
		gather(&search, spots);
		if (!device->mount_point)
			continue;
		qsort(search.spots, search.nr_spots, sizeof(*search.spots), by_offset);
		name_spots(&search, self);
		index_clear(&search.inodes);
		index_clear(&search.tried);
	}
}

void owners_init(struct owners *self, dev_t devno)
{
	for_each_devno(other, sysfs_list()) {
		struct upper_device device = { .devno = other };

		if (!stack_lies_on(other, devno))
			continue;
		device.nr_places = stack_places(other, devno, &device.places);
		device.mount_point = layout_mount_point(other);
		self->devices = array_grow(self->devices, self->nr_devices, sizeof(device));
		self->devices[self->nr_devices++] = device;
	}
}

void owners_destroy(struct owners *self)
{
	while (self->nr_devices) {
		struct upper_device *device = &self->devices[--self->nr_devices];

		free(device->places);
		free(device->mount_point);
		free_owners(&device->owners);
		tree_end(&device->tree);
	}
	free(self->devices);
}
