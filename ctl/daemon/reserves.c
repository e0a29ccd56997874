// SPDX-License-Identifier: GPL-2.0
#include <fcntl.h>
#include <pthread.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <unistd.h>

#include "daemon/reserves.h"
#include "util/log.h"

#define STACK_BYTES (256 * KIB) /* of each thread, as all of it is locked */

static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static struct {
	bool running;
	pthread_t thread;
	int pipe_fd, log_fd;
} relay;

static void *pass_on(void *unused)
{
	char text[4 * KIB];
	ssize_t bytes;

	while ((bytes = read(relay.pipe_fd, text, sizeof(text))) > 0 &&
	       write(relay.log_fd, text, bytes))
		;
	return NULL;
}

/* The log may be a file on the pool itself. What a full pipe cannot take is lost. */
static void relay_messages(void)
{
	int ends[2];

	if (pipe2(ends, O_CLOEXEC))
		return;
	relay.pipe_fd = ends[0];
	relay.log_fd = fcntl(STDERR_FILENO, F_DUPFD_CLOEXEC, 0);
	relay.running = relay.log_fd >= 0 && !pthread_create(&relay.thread, NULL, pass_on, NULL);
	fcntl(ends[1], F_SETFL, O_NONBLOCK);
	if (relay.running)
		dup2(ends[1], STDERR_FILENO);
	close(ends[1]);
}

static void lock_memory(void)
{
	pthread_attr_t attributes;

	pthread_attr_init(&attributes);
	pthread_attr_setstacksize(&attributes, STACK_BYTES);
	pthread_setattr_default_np(&attributes);
	pthread_attr_destroy(&attributes);
	relay_messages();
	if (mlockall(MCL_CURRENT | MCL_FUTURE))
		log_warning("cannot lock memory, so a shortage of it may stall the pool: %m");
}

void reserves_take(bool lasting)
{
	if (prctl(PR_SET_IO_FLUSHER, 1, 0, 0, 0))
		log_warning(
			"cannot become an I/O flusher, so a shortage of memory may stall the pool: %m");
	pthread_mutex_lock(&lock);
	if (lasting && !relay.running)
		lock_memory();
	pthread_mutex_unlock(&lock);
}

void reserves_return(void)
{
	if (!relay.running)
		return;
	dup2(relay.log_fd, STDERR_FILENO);
	pthread_join(relay.thread, NULL);
	close(relay.pipe_fd);
	close(relay.log_fd);
	relay.running = false;
}
