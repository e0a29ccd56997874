// SPDX-License-Identifier: GPL-2.0
#include <spawn.h>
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

pid_t process_spawn(const char *program, const char *const *argv, int output_fd)
{
	posix_spawn_file_actions_t actions;
	posix_spawnattr_t attributes;
	sigset_t none;
	pid_t pid;

	sigemptyset(&none);
	posix_spawnattr_init(&attributes);
	posix_spawnattr_setsigmask(&attributes, &none);
	posix_spawnattr_setflags(&attributes, POSIX_SPAWN_SETSIGMASK | POSIX_SPAWN_SETSID);
	posix_spawn_file_actions_init(&actions);
	if ((output_fd >= 0 &&
	     (posix_spawn_file_actions_adddup2(&actions, output_fd, STDOUT_FILENO) ||
	      posix_spawn_file_actions_adddup2(&actions, output_fd, STDERR_FILENO))) ||
	    posix_spawnp(&pid, program, &actions, &attributes, (char *const *)argv, environ))
		pid = 0;
	posix_spawn_file_actions_destroy(&actions);
	posix_spawnattr_destroy(&attributes);
	return pid;
}
