/* SPDX-License-Identifier: GPL-2.0 */
/* What a controller is for, and how it was started. */
#ifndef HOTBLK_DAEMON_OPTIONS_H
#define HOTBLK_DAEMON_OPTIONS_H

#include "settings/settings.h"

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
	bool supervised; /* by systemd; then it gives way to a controller that is run by hand */
	const char *program; /* hotblkctl, to bring lost devices back; or NULL */
	void (*progress)(void *context); /* optional: called about once a second */
	void *context;
};

#endif
