/* SPDX-License-Identifier: GPL-2.0 */
/* Being a volume's controller, and dealing with the one that it has. */
#ifndef HOTBLK_DAEMON_DAEMON_H
#define HOTBLK_DAEMON_DAEMON_H

#include "daemon/settings.h"
#include "volume/volume.h"

/* With the last two a command stands in for a controller that is not running. */
enum daemon_goal {
	DAEMON_RUN,
	DAEMON_SETTLE_PINS,
	DAEMON_SAVE,
};

struct daemon_options {
	enum daemon_goal goal;
	struct settings settings;
};

/*
 * All of these take a volume that is active and locked. daemon_run() unlocks it
 * once it is the controller, unless it is only to save.
 */
int daemon_run(struct volume *volume, const struct daemon_options *options);

/* Has the map saved, and the controller gone. */
void daemon_stop(struct volume *volume);

/* Waits until the record's pins are in force, and counts the extents that could not be copied. */
int daemon_settle_pins(struct volume *volume, const struct settings *settings,
		       uint64_t *nr_missing);

#endif
