/* SPDX-License-Identifier: GPL-2.0 */
/* Being the controller of a volume by its name, for as long as it needs one. */
#ifndef HOTBLK_DAEMON_SERVICE_H
#define HOTBLK_DAEMON_SERVICE_H

#include "daemon/options.h"

/* Reads the settings, and controls the active volume until it goes or is asked to leave. */
int service_run(const char *name, struct daemon_options *options);
/* The same, but it stands by while the volume has another controller, and gives way to one that is run by hand. */
int service_stand_by(const char *name, struct daemon_options *options);

/* Which volumes a process serves. It attaches those that belong under a device whenever it can. */
struct fleet_options {
	const struct daemon_options *each;
	const char *only; /* or NULL; it then ends when that one is stopped */
	bool (*serves)(const struct record *record); /* optional */
};

/* Each volume gets a thread, so that one which is stuck holds up no other. It ends at a signal. */
int fleet_run(const struct fleet_options *options);

#endif
