// SPDX-License-Identifier: GPL-2.0
#include <fcntl.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <unistd.h>

#include "daemon/reserves.h"
#include "util/log.h"

#define STACK_BYTES (256 * KIB) /* of each thread, as all of it is locked */

static void *relay(void *context)
{
	const struct reserves *self = context;
	char text[4 * KIB];
	ssize_t bytes;

	while ((bytes = read(self->pipe_fd, text, sizeof(text))) > 0 &&
	       write(self->log_fd, text, bytes))
		;
	return NULL;
}

/* The log may be a file on the pool itself. What a full pipe cannot take is lost. */
static void relay_messages(struct reserves *self)
{
	int ends[2];

	if (pipe2(ends, O_CLOEXEC))
		return;
	self->pipe_fd = ends[0];
	self->log_fd = fcntl(STDERR_FILENO, F_DUPFD_CLOEXEC, 0);
	self->relaying = self->log_fd >= 0 && !pthread_create(&self->relay, NULL, relay, self);
	fcntl(ends[1], F_SETFL, O_NONBLOCK);
	if (self->relaying)
		dup2(ends[1], STDERR_FILENO);
	close(ends[1]);
}

void reserves_take(struct reserves *reserves, bool lasting)
{
	pthread_attr_t attributes;

	if (prctl(PR_SET_IO_FLUSHER, 1, 0, 0, 0))
		log_warning(
			"cannot become an I/O flusher, so a shortage of memory may stall the pool: %m");
	if (!lasting)
		return;
	pthread_attr_init(&attributes);
	pthread_attr_setstacksize(&attributes, STACK_BYTES);
	pthread_setattr_default_np(&attributes);
	pthread_attr_destroy(&attributes);
	relay_messages(reserves);
	if (mlockall(MCL_CURRENT | MCL_FUTURE))
		log_warning("cannot lock memory, so a shortage of it may stall the pool: %m");
}

void reserves_return(struct reserves *reserves)
{
	if (!reserves->relaying)
		return;
	dup2(reserves->log_fd, STDERR_FILENO);
	pthread_join(reserves->relay, NULL);
	close(reserves->pipe_fd);
	close(reserves->log_fd);
}
