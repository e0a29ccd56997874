// SPDX-License-Identifier: GPL-2.0
#include <fcntl.h>
#include <signal.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/wait.h>
#include <unistd.h>

#include "util/process.h"

void process_close_files(int keep, int also_keep)
{
	int null = open("/dev/null", O_RDWR), last = MAX(MAX(keep, also_keep), STDERR_FILENO);

	for (int fd = 0; fd <= last; fd++) {
		if (fd != keep && fd != also_keep)
			fd <= STDERR_FILENO ? dup2(null, fd) : close(fd);
	}
	close_range(last + 1, UINT32_MAX, 0);
}

int process_fork_helper(const char *name, int keep, int also_keep)
{
	pid_t pid = fork();
	int status = -1;

	if (pid) {
		if (pid > 0 && waitpid(pid, &status, 0) > 0 && status)
			errno = EAGAIN;
		return status ? -1 : 1;
	}
	pid = chdir("/") ?: fork();
	if (pid)
		_exit(pid < 0);
	process_close_files(keep, also_keep);
	setsid();
	signal(SIGPIPE, SIG_IGN);
	prctl(PR_SET_NAME, name);
	prctl(PR_SET_IO_FLUSHER, 1, 0, 0, 0);
	mlockall(MCL_CURRENT | MCL_FUTURE);
	return 0;
}
