/* SPDX-License-Identifier: GPL-2.0 */
/* Reads the settings again, beside the controller: their file may be on the volume itself. */
#ifndef HOTBLK_DAEMON_RELOAD_H
#define HOTBLK_DAEMON_RELOAD_H

#include "daemon/options.h"
#include "volume/volume.h"
#include "util/task.h"

struct reload {
	struct daemon_options *options;
	const struct volume *volume;
	bool wanted; /* a signal has come since the last reading began */
	bool reading;
	bool changed; /* @settings are good, and wait for the next controller */
	struct task task;
	int err;
	struct settings settings;
};

/* Takes the settings as the options say. A bad file leaves them as they were. */
int reload_read(struct settings *settings, const char *name, const struct daemon_options *options);
/* Do they suit the volume? The @record of one whose table was made by hand is blank. */
int reload_check(const struct settings *settings, const struct record *record);

void reload_step(struct reload *reload);
void reload_close(struct reload *reload);

#endif
