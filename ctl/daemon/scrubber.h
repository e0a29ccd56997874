/* SPDX-License-Identifier: GPL-2.0 */
/* Has a mirror volume scrubbed when that is due, by the process "hotblkctl unit scrub". */
#ifndef HOTBLK_DAEMON_SCRUBBER_H
#define HOTBLK_DAEMON_SCRUBBER_H

#include "daemon/controller.h"

/* It starts zeroed. */
struct scrubber {
	pid_t pid; /* or 0 */
	uint64_t look_ns;
};

void scrubber_tick(struct scrubber *self, const struct controller *controller);
/* The next one goes on from where this was last saved. */
/* Ends the scrub that has found it, so that the finding stands until the next one. */
void scrubber_note_mismatch(struct scrubber *self, const struct volume *volume);
void scrubber_stop(struct scrubber *self);

#endif
