// SPDX-License-Identifier: GPL-2.0
#include <signal.h>
#include <sys/wait.h>

#include "daemon/scrubber.h"
#include "util/process.h"
#include "util/wall_clock.h"
#include "verify/verify.h"

#define LOOK_NS (600 * SECOND_NS)

/* A warm start has left them. Their number only falls. */
static bool has_unchecked(const struct volume *volume)
{
	AUTO_FREE struct kernel_volume *now = xcalloc(1, sizeof(*now));

	return volume->kernel.nr_unchecked && netlink_query(volume->link.volume, now) &&
	       now->nr_unchecked;
}

void scrubber_tick(struct scrubber *self, const struct controller *controller)
{
	const struct daemon_options *options = controller->options;
	const struct volume *volume = controller->volume;
	uint64_t every_ns = options->settings.scrub_every_ns, now_ns = controller->loop.now_ns;

	if (self->pid && waitpid(self->pid, NULL, WNOHANG))
		self->pid = 0;
	if (self->pid || now_ns < self->look_ns || options->goal != DAEMON_RUN ||
	    !options->program || !volume->has_record)
		return;
	self->look_ns = now_ns + MIN(every_ns / 2 ?: LOOK_NS, LOOK_NS);
	if (has_unchecked(volume) ||
	    (!volume->kernel.read_only && verify_is_due(verify_schedule_load(volume), every_ns)))
		self->pid = process_spawn(options->program,
					  (const char *[]){ "hotblkctl", "unit", "scrub",
							    volume->name, NULL },
					  -1);
}

void scrubber_note_mismatch(struct scrubber *self, const struct volume *volume)
{
	scrubber_stop(self);
	verify_result_save(volume, (struct verify_result){ .nr_dropped = 1 }, false);
	verify_schedule_save(volume, (struct verify_schedule){ .ended_seconds = clock_wall_ns() /
										SECOND_NS });
}

/* It may be stuck in a store that hangs, and so is not waited for. */
void scrubber_stop(struct scrubber *self)
{
	if (self->pid)
		kill(self->pid, SIGKILL);
	self->pid = 0;
}
