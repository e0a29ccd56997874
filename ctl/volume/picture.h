/* SPDX-License-Identifier: GPL-2.0 */
/* An active pool as the kernel has it, with the stripes of its durable map. */
#ifndef HOTBLK_VOLUME_PICTURE_H
#define HOTBLK_VOLUME_PICTURE_H

#include "pool/stripes.h"
#include "volume/volume.h"

struct pool_picture {
	struct shape shape;
	struct table table;
	uint64_t present;
	bool coded; /* some of it */
	uint32_t nr_devices;
	struct device devices[HOTBLK_MAX_DEVICES];
};

#define AUTO_PICTURE CLEANUP(pool_picture_free)

/* @picture starts zeroed. The volume's @kernel is read again too. */
int pool_picture_take(struct pool_picture *picture, struct volume *volume);
/* The same, but it fails if the stripes cannot be read. */
int pool_picture_take_whole(struct pool_picture *picture, struct volume *volume);
/* Those that it can, for reading. */
void pool_picture_open_stores(struct pool_picture *picture, const struct volume *volume);
void pool_picture_free(struct pool_picture *picture);

#endif
