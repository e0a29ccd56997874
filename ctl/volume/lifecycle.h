/* SPDX-License-Identifier: GPL-2.0 */
/* Making, starting, stopping and removing a volume. The caller has it locked. */
#ifndef HOTBLK_VOLUME_LIFECYCLE_H
#define HOTBLK_VOLUME_LIFECYCLE_H

#include "volume/volume.h"

struct create_options {
	const char *origin;
	const char *const *stores;
	uint32_t nr_stores;
	uint64_t extent_bytes;
	const char *policy;
};

int volume_create(struct volume *volume, const struct create_options *options);
/* @origin is NULL, or overrides the search. */
int volume_start(struct volume *volume, const char *origin, bool read_only);
int volume_deactivate(struct volume *volume);
/* For a stopped volume. It leaves the origin as it is. */
int volume_erase(struct volume *volume);

/* A filesystem that was made through the active volume is a clue to the origin from now on. */
void volume_remember_origin(struct volume *volume);
/* Is the device that the origin's URI leads to the one that the record knows? */
int volume_check_origin(const struct volume *volume, dev_t devno);
/* Gives the record the origin's size, or says why not. */
int volume_take_size(struct volume *volume, const struct device *origin);

#endif
