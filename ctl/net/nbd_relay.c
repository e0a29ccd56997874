// SPDX-License-Identifier: GPL-2.0
#include <endian.h>
#include <linux/nbd.h>
#include <poll.h>
#include <unistd.h>

#include "net/nbd_relay.h"
#include "util/process.h"

#define COMMAND_MASK 0xffff

struct libnbd libnbd;

struct relayed {
	int kernel_fd;
	uint32_t read_bytes;
	struct nbd_reply reply;
	uint8_t data[]; /* follows the reply without a gap */
};

_Static_assert(offsetof(struct relayed, data) ==
		       offsetof(struct relayed, reply) + sizeof(struct nbd_reply),
	       "a reply is sent in one piece");

static int send_reply(void *context, int *error)
{
	struct relayed *relayed = context;
	size_t bytes = sizeof(relayed->reply) + (*error ? 0 : relayed->read_bytes);

	/* When the connection is lost, the kernel must see that, and not an error of the disk. */
	if (*error == ENOTCONN || *error == ESHUTDOWN)
		_exit(EXIT_FAILURE);
	relayed->reply.error = htobe32(*error ? EIO : 0);
	if (send(relayed->kernel_fd, &relayed->reply, bytes, MSG_NOSIGNAL) != (ssize_t)bytes)
		_exit(EXIT_FAILURE);
	return 1;
}

static bool receive(int fd, void *data, size_t bytes)
{
	return recv(fd, data, bytes, MSG_WAITALL) == (ssize_t)bytes;
}

static bool pass_request(struct nbd_handle *handle, int kernel_fd)
{
	nbd_completion_callback done = { .callback = send_reply, .free = free };
	struct nbd_request request;
	struct relayed *relayed;
	uint32_t command, bytes, flags;
	uint64_t offset;

	if (!receive(kernel_fd, &request, sizeof(request)))
		return false;
	command = be32toh(request.type) & COMMAND_MASK;
	flags = be32toh(request.type) & NBD_CMD_FLAG_FUA ? LIBNBD_CMD_FLAG_FUA : 0;
	offset = be64toh(request.from);
	bytes = be32toh(request.len);
	relayed = done.user_data =
		xcalloc(1, sizeof(*relayed) + (command == NBD_CMD_TRIM ? 0 : bytes));
	relayed->kernel_fd = kernel_fd;
	relayed->reply.magic = htobe32(NBD_REPLY_MAGIC);
	memcpy(relayed->reply.handle, request.handle, sizeof(request.handle));

	switch (command) {
	case NBD_CMD_READ:
		relayed->read_bytes = bytes;
		return libnbd.nbd_aio_pread(handle, relayed->data, bytes, offset, done, 0) >= 0;
	case NBD_CMD_FLUSH:
		return libnbd.nbd_aio_flush(handle, done, 0) >= 0;
	case NBD_CMD_TRIM:
		return libnbd.nbd_aio_trim(handle, bytes, offset, done, flags) >= 0;
	case NBD_CMD_WRITE:
		if (receive(kernel_fd, relayed->data, bytes))
			return libnbd.nbd_aio_pwrite(handle, relayed->data, bytes, offset, done,
						     flags) >= 0;
	}
	free(relayed);
	return false;
}

static bool relay_once(struct nbd_handle *handle, int kernel_fd)
{
	uint32_t direction = libnbd.nbd_aio_get_direction(handle);
	struct pollfd ready[] = {
		{ kernel_fd, POLLIN | POLLRDHUP, 0 },
		{ libnbd.nbd_aio_get_fd(handle),
		  (direction & LIBNBD_AIO_DIRECTION_READ ? POLLIN : 0) |
			  (direction & LIBNBD_AIO_DIRECTION_WRITE ? POLLOUT : 0),
		  0 },
	};

	if (poll(ready, ARRAY_SIZE(ready), -1) < 0)
		return errno == EINTR;
	/* What the kernel has given up on must not be sent any more. */
	if (ready[0].revents & ~POLLIN || ready[1].revents & ~(POLLIN | POLLOUT))
		return false;
	if (ready[1].revents & POLLIN)
		libnbd.nbd_aio_notify_read(handle);
	else if (ready[1].revents & POLLOUT)
		libnbd.nbd_aio_notify_write(handle);
	if (libnbd.nbd_aio_is_dead(handle) || libnbd.nbd_aio_is_closed(handle))
		return false;
	return !ready[0].revents || pass_request(handle, kernel_fd);
}

int nbd_relay_start(struct nbd_handle *handle)
{
	int server_fd = libnbd.nbd_aio_get_fd(handle), ends[2], result;

	if (socketpair(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0, ends))
		return -1;
	result = process_fork_helper("hotblk-tls", server_fd, ends[1]);
	if (!result) {
		setsockopt(server_fd, SOL_SOCKET, SO_LINGER, &(struct linger){ 1, 0 },
			   sizeof(struct linger));
		while (relay_once(handle, ends[1]))
			;
		_exit(EXIT_SUCCESS);
	}
	close(ends[1]);
	if (result < 0)
		close_at(&ends[0]);
	return ends[0];
}
