/* SPDX-License-Identifier: GPL-2.0 */
#ifndef HOTBLK_REQUEST_H
#define HOTBLK_REQUEST_H

#include <linux/types.h>

struct bio;
struct block_device;
struct hotblk_bios;
struct hotblk_requests;

/* What the owner of a request is told at its end. */
struct hotblk_outcome {
	void (*done)(const struct hotblk_outcome *outcome);
	void *io;
	struct hotblk_device *store;
	union {
		struct hotblk_slot *slot;
		u64 nr_written; /* before a flush */
	};
	int err; /* -ENODATA if the medium refused it; after any other it may yet land */
};

extern const size_t hotblk_request_front_bytes; /* that a request needs before its bio */

struct hotblk_requests *hotblk_requests_alloc(struct block_device *bdev, struct hotblk_bios *bios);
void hotblk_requests_free(struct hotblk_requests *requests);
void hotblk_requests_fail(struct hotblk_requests *requests);
bool hotblk_request_start(struct hotblk_requests *requests, struct bio *bio, struct bio *bounce,
			  const struct hotblk_outcome *outcome);

bool hotblk_orphans_on(struct block_device *bdev);
void hotblk_orphans_exit(void);

#endif
