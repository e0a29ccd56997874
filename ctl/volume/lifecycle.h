/* SPDX-License-Identifier: GPL-2.0 */
/* Creates, starts, stops and removes a volume. The caller has it locked. */
#ifndef HOTBLK_VOLUME_LIFECYCLE_H
#define HOTBLK_VOLUME_LIFECYCLE_H

#include "volume/volume.h"

/* A pool is active after this and after volume_start(), but not loaded yet. */
int volume_create(struct volume *volume, const struct create_options *options);
/* Finds a stopped volume. For @options->wait_ns it looks for the origin, or a pool's stores. */
int volume_start(struct volume *volume, const struct start_options *options);
int volume_deactivate(struct volume *volume);
/* For a stopped volume. It leaves the origin as it is. */
int volume_erase(struct volume *volume);

/* Steps that the kinds of volume share. The stores are numbered from 1 in both arrays. */
int volume_claim_new_stores(struct volume *volume, const dev_t *devnos, uint32_t nr_stores,
			    struct device *claims);
/* At a start: notes where the record's store @index is and whether it has grown, and adds it to the table. */
void volume_add_found_store(struct volume *volume, uint32_t index, const struct device *device);

#endif
