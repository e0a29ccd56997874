// SPDX-License-Identifier: GPL-2.0
/* The process that holds a volume waits for a byte from a FIFO, and closes that last. */
#include <fcntl.h>
#include <poll.h>
#include <sys/stat.h>
#include <unistd.h>

#include "kernel/mapper.h"
#include "kernel/netlink.h"
#include "kernel/sysfs.h"
#include "system/system.h"
#include "util/log.h"
#include "util/process.h"

#define PATIENCE_MS 10000

static char *fifo_path(const char *name)
{
	return xasprintf(RUN_FOLDER "/%s.hold", name);
}

int hold_begin(const char *name)
{
	AUTO_FREE char *path = fifo_path(name);
	dev_t devno = name_valid(name) ? mapper_find(name) : 0;
	AUTO_CLOSE int volume_fd = -1, fifo_fd = -1;
	int parent;

	if (!devno || !netlink_knows(devno))
		return 0;
	hold_end(name);
	volume_fd = open(sysfs_node(devno).text, O_RDONLY | O_CLOEXEC);
	if (volume_fd >= 0 && !mkfifo(path, 0600))
		fifo_fd = open(path, O_RDWR | O_CLOEXEC);
	parent = fifo_fd < 0 ? -1 : process_fork_helper("hotblk-hold", volume_fd, fifo_fd);
	if (parent)
		return parent < 0 ? fail_errno("cannot hold %s open: %m", name) : 0;
	(void)!read(fifo_fd, &(char){ 0 }, 1);
	close(volume_fd);
	_exit(0);
}

void hold_end(const char *name)
{
	AUTO_FREE char *path = fifo_path(name);
	AUTO_CLOSE int fd = open(path, O_WRONLY | O_NONBLOCK | O_CLOEXEC);

	if (fd >= 0 && write(fd, "", 1) == 1)
		poll(&(struct pollfd){ .fd = fd }, 1, PATIENCE_MS);
	unlink(path);
}
