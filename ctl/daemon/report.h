/* SPDX-License-Identifier: GPL-2.0 */
/* What only the controller knows, left in /run for the commands to read. */
#ifndef HOTBLK_DAEMON_REPORT_H
#define HOTBLK_DAEMON_REPORT_H

#include "daemon/settings.h"
#include "kernel/netlink.h"
#include "policy/planner.h"
#include "util/json.h"

struct report {
	const char *name;
	const struct kernel_volume *kernel;
	const struct planner *planner;
	const struct settings *settings;
	uint64_t generation; /* of the record whose pins the planner has */
	bool temporary; /* a command stands in for the controller, and gives way to one */
};

void report_write(const struct report *report);
void report_remove(const char *name);

/* NULL if there is none. It is current only while the kernel names a controller. */
struct json_object *report_read(const char *name);

#endif
