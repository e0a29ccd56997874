/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Ceph's own record of changes. An image is kept in objects, and Ceph raises an object's version
 * with each write to it, whoever makes that, and with a rollback too.
 */
#ifndef HOTBLK_NET_CEPH_VERSIONS_H
#define HOTBLK_NET_CEPH_VERSIONS_H

#include "net/ceph.h"

/* How an image is spread over its objects. */
struct image_layout {
	uint64_t object_bytes, stripe_bytes, nr_stripes;
	uint64_t parent_bytes; /* so much of a clone reads as its parent where it has no object */
	int64_t pool_id;
	char prefix[128];
};

/* Both are little-endian, since they are saved as they are. */
struct object_version {
	uint64_t number;
	uint64_t digest; /* 0 if Ceph has not said */
};

int image_layout_read(struct ceph *ceph, struct image_layout *layout);
/* The object that has the byte at @offset. The rest of that stripe is in it too. */
uint64_t image_layout_object(const struct image_layout *layout, uint64_t offset);
/* Fills in the digests, which depend on @seed, for as many as it can in a limited time. */
int ceph_read_versions(struct ceph *ceph, const struct address *address,
		       const struct image_layout *layout, uint64_t seed,
		       struct object_version *versions, size_t nr);

#endif
