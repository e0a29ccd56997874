/* SPDX-License-Identifier: GPL-2.0 */
/* What a controller is for, how it was started, and how it gets its settings. */
#ifndef HOTBLK_DAEMON_OPTIONS_H
#define HOTBLK_DAEMON_OPTIONS_H

#include "settings/settings.h"
#include "util/task.h"
#include "volume/volume.h"

/* With all but the first a command stands in for a controller that is not running. */
enum daemon_goal {
	DAEMON_RUN,
	DAEMON_SETTLE, /* the pins and the drain */
	DAEMON_SAVE, /* for a pool: pause it, and mark it clean */
	DAEMON_ADMIT, /* load a pool, take in its joining stores, and let it run */
};

struct daemon_options {
	enum daemon_goal goal;
	struct settings settings;
	const char *config; /* their file; or NULL for the usual one */
	const struct policy_ops *policy; /* or NULL; it overrides theirs */
	bool settings_refused; /* the file is bad, and they are earlier ones or the defaults */
	bool supervised; /* by systemd or 'run --all'; then it gives way to a controller that is run by hand */
	int signal_fd; /* of a thread: a pipe that stands for a signalfd; or else 0 */
	bool among_many; /* so it borrows its buffers, and sleeps while its volume is idle */
	const char *program; /* hotblkctl, to bring lost devices back; or NULL */
	void (*progress)(void *context); /* optional: called about once a second */
	void *context;
};

/* Reads the settings again, beside the controller: their file may be on the volume itself. */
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
