/* SPDX-License-Identifier: GPL-2.0 */
/* Finds out whose the spots of a device are: which partition's or logical volume's, and which file's. */
#ifndef HOTBLK_FILES_OWNERS_H
#define HOTBLK_FILES_OWNERS_H

#include "device/device.h"
#include "files/spots.h"
#include "files/tree.h"

struct owner {
	char *path;
	bool is_directory;
	struct counts counts;
};

/* The device itself, or one that lies on it. */
struct upper_device {
	dev_t devno;
	struct hotblk_alias *places; /* on the device */
	uint32_t nr_places; /* 0 if its layers cannot be followed */
	char *mount_point; /* of its ext4 or XFS, or NULL */

	struct counts all;
	struct counts journal, metadata, unnamed; /* the rest of a filesystem's is its owners' */
	struct index owners; /* by inode */

	struct tree tree; /* a walk that is cut short goes on in the next search */
	uint64_t rest_until_ns;
};

struct owners {
	/* Optional, and the caller's to set. A walk ends early when this returns false. */
	bool (*may_go_on)(struct owners *self, const struct upper_device *device);
	struct upper_device *devices;
	uint32_t nr_devices;
};

void owners_init(struct owners *self, dev_t devno);
void owners_destroy(struct owners *self);
/* It replaces the counts of the last search, whose files it looks at first. */
void owners_search(struct owners *self, const struct spots *spots);

#endif
