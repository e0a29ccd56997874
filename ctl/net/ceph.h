/* SPDX-License-Identifier: GPL-2.0 */
/* What librados says of a mapped image, and the objects that its hosts keep beside it. docs/ceph.md has the reasoning. */
#ifndef HOTBLK_NET_CEPH_H
#define HOTBLK_NET_CEPH_H

#include <rbd/librbd.h>

#include "hotblk_netlink.h"
#include "net/address.h"
#include "util/library.h"

#define CEPH_ANSWER_SECONDS 10
#define TENURE_NS (10 * SECOND_NS) /* from the moment at which Ceph was asked */

#define IMAGE_HEADER "rbd_header.%s"
#define LOCK_TEXT_BYTES 256

#define AUTO_CEPH CLEANUP(ceph_close)

/* It starts zeroed. */
struct ceph {
	rados_t cluster;
	rados_ioctx_t pool;
	char place[DEVICE_PATH_BYTES];
	char image_id[64];
	uint64_t snapshot_id; /* 0 for the image itself */
	uint64_t client; /* the mapping's number in the cluster */
	uint64_t diskseq;
	char gone_holder[LOCK_TEXT_BYTES]; /* its address, or empty */
};

/* After either of these two it is to be closed, even if they fail. The first prints none of Ceph's errors. */
int ceph_connect(struct ceph *self, const struct address *address);
/* For the image that is mapped as @devno. It connects unless that has been done. */
int ceph_open(struct ceph *self, const struct address *address, dev_t devno);
void ceph_close(struct ceph *self);
/* Says what could not be done to the image, unless @err is no error. Returns that, or 0. */
int ceph_check(const struct ceph *self, int64_t err, const char *action);

/* The driver writes "client7", and the cluster "client.7". */
uint64_t ceph_client_number(const char *name);
/* The name of an object of ours beside the image. The caller frees it. */
char *ceph_object(const struct ceph *self, const char *suffix);
/* Attributes of the object without a suffix. One that is not there reads as empty. */
int ceph_note(struct ceph *self, const char *name, const char *text);
int ceph_recall(struct ceph *self, const char *name, char *text, size_t bytes);

/* The exclusive lock. */

struct lock_holder {
	uint64_t client; /* 0 if there is none, or if the lock is one of 'rbd lock add' */
	char cookie[LOCK_TEXT_BYTES], address[LOCK_TEXT_BYTES];
};

/*
 * These two print nothing. The second waits while the holder is silent. It gives -EROFS if that
 * answers, even one that would hand the lock over, and -ENXIO if there is no such image.
 */
int ceph_read_holder(rados_ioctx_t pool, const char *header, struct lock_holder *holder);
int ceph_find_gone_holder(struct ceph *self, const struct address *address);
int ceph_bar_gone_holder(struct ceph *self);

uint64_t tenure_clock_ns(void);
/* Renews @tenure, which starts zeroed. It fails, and leaves that as it is, unless the mapping has the lock. */
int ceph_confirm(struct ceph *self, struct hotblk_tenure *tenure);
/* For a new holder: returns once no former one can be serving copies. */
int ceph_outwait_others(struct ceph *self);
/* For a holder that serves no more, so that the next need not wait. */
void ceph_resign(struct ceph *self);

/* clang-format off */
#define LIBRADOS_FUNCTIONS(X) \
	X(rados_create) X(rados_conf_read_file) X(rados_conf_parse_env) X(rados_conf_set) \
	X(rados_connect) X(rados_shutdown) X(rados_cluster_fsid) X(rados_ioctx_create2) \
	X(rados_ioctx_destroy) X(rados_ioctx_set_namespace) X(rados_list_lockers) X(rados_setxattr) \
	X(rados_rmxattr) X(rados_getxattrs) X(rados_getxattrs_next) X(rados_getxattrs_end) \
	X(rados_read) X(rados_write_full) X(rados_aio_create_completion2) X(rados_aio_stat) \
	X(rados_aio_wait_for_complete) X(rados_aio_get_return_value) X(rados_aio_get_version) \
	X(rados_aio_release) X(rados_getxattr) X(rados_blocklist_add) X(rados_ioctx_create) \
	X(rados_notify2) X(rados_decode_notify_response) X(rados_free_notify_response) \
	X(rados_buffer_free)
/* clang-format on */

extern struct librados {
	LIBRADOS_FUNCTIONS(LIBRARY_POINTER)
} librados;

#endif
