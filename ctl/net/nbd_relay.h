/* SPDX-License-Identifier: GPL-2.0 */
/* libnbd, and the process that keeps using it for a connection with TLS. */
#ifndef HOTBLK_NET_NBD_RELAY_H
#define HOTBLK_NET_NBD_RELAY_H

#include <libnbd.h>

#include "util/library.h"

/* clang-format off */
#define LIBNBD_FUNCTIONS(X) \
	X(nbd_create) X(nbd_close) X(nbd_get_error) X(nbd_poll) X(nbd_set_export_name) \
	X(nbd_set_request_structured_replies) X(nbd_set_tls) X(nbd_set_tls_username) \
	X(nbd_set_tls_psk_file) X(nbd_set_tls_certificates) X(nbd_get_size) X(nbd_get_block_size) \
	X(nbd_is_read_only) X(nbd_can_flush) X(nbd_can_fua) X(nbd_can_trim) \
	X(nbd_aio_connect_tcp) X(nbd_aio_is_connecting) X(nbd_aio_is_ready) X(nbd_aio_get_fd) \
	X(nbd_aio_get_direction) X(nbd_aio_notify_read) X(nbd_aio_notify_write) \
	X(nbd_aio_is_dead) X(nbd_aio_is_closed) \
	X(nbd_aio_pread) X(nbd_aio_pwrite) X(nbd_aio_flush) X(nbd_aio_trim)
/* clang-format on */

extern struct libnbd {
	LIBNBD_FUNCTIONS(LIBRARY_POINTER)
} libnbd;

/*
 * The kernel's driver has no TLS. This starts a process that passes its requests
 * on through @handle, until either side closes. Returns the kernel's socket.
 */
int nbd_relay_start(struct nbd_handle *handle);

#endif
