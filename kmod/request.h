/* SPDX-License-Identifier: GPL-2.0 */
#ifndef HOTBLK_REQUEST_H
#define HOTBLK_REQUEST_H

#include <linux/bio.h>
#include <linux/workqueue.h>

struct hotblk_volume;

/* What the owner of a request is told at its end. */
struct hotblk_outcome {
	void *io;
	struct hotblk_device *store;
	union {
		struct hotblk_slot *slot;
		u64 nr_written; /* before a flush */
	};
};

typedef void hotblk_outcome_fn(const struct hotblk_outcome *outcome, blk_status_t status);

/* The front of each bio from a volume's own sets. */
struct hotblk_request {
	struct hotblk_outcome outcome; /* a pool's read has only the slot */
	atomic_t nr_users; /* all that a bounce bio has */

	struct bio *bounce; /* that has its pages, or NULL */
	hotblk_outcome_fn *done;
	struct list_head link; /* among its store's, or among the orphans */
	struct block_device *orphaned_on; /* or NULL; set under the lock of its store's requests */
	bool ended; /* of an orphan */

	struct bio bio;
};

/* A store's writes and flushes in flight. */
struct hotblk_requests {
	struct hotblk_volume *vol;
	spinlock_t lock; /* taken in interrupts */
	struct list_head list;
	struct delayed_work abandon_work;
	void *handle; /* keeps the store open; NULL if it is gone */
	refcount_t nr_openers; /* the table, and each orphan */
};

#define HOTBLK_REQUEST_PAD offsetof(struct hotblk_request, bio)

static inline struct hotblk_request *hotblk_request(struct bio *bio)
{
	return container_of(bio, struct hotblk_request, bio);
}

void hotblk_requests_init(struct hotblk_requests *requests, struct hotblk_volume *vol);
void hotblk_requests_open(struct hotblk_requests *requests, struct block_device *bdev);
void hotblk_requests_destroy(struct hotblk_requests *requests);
void hotblk_requests_abandon_soon(struct hotblk_requests *requests);
bool hotblk_request_start(struct bio *bio, struct hotblk_outcome outcome, struct bio *bounce,
			  hotblk_outcome_fn *done);

bool hotblk_orphans_on(struct block_device *bdev);
void hotblk_orphans_exit(void);

#endif
