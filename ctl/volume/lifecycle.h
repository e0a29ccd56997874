/* SPDX-License-Identifier: GPL-2.0 */
/* Making, starting, stopping and removing a volume. The caller has it locked. */
#ifndef HOTBLK_VOLUME_LIFECYCLE_H
#define HOTBLK_VOLUME_LIFECYCLE_H

#include "volume/pool/pool.h"

struct create_options {
	const char *origin; /* NULL for a pool */
	const char *const *stores;
	uint32_t nr_stores;
	uint64_t extent_bytes;
	const char *policy;

	uint64_t pool_bytes;
	uint32_t copies;
	enum domain_kind domain_kind;
	struct domain_finder domains;
};

struct start_options {
	bool read_only;
	bool degraded;
	uint64_t wait_ns;
	const char *origin; /* NULL, or it overrides the search */
	const char *const *stores; /* to look at too; it ends in NULL */
	const char *const *without; /* to leave out; likewise */
};

/* A pool is active after this and after volume_start(), but not loaded yet. */
int volume_create(struct volume *volume, const struct create_options *options);
/* Finds a stopped volume. For @options->wait_ns it looks for the origin, or a pool's stores. */
int volume_start(struct volume *volume, const struct start_options *options);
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
