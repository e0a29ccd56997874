/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Has lost devices brought back. Each attempt is a process, "hotblkctl reconnect", so
 * no server and no lock can hold up the loop. It lasts through reloads.
 */
#ifndef HOTBLK_DAEMON_RECONNECTOR_H
#define HOTBLK_DAEMON_RECONNECTOR_H

#include "volume/volume.h"

struct lost_device {
	bool known;
	uuid_t id; /* all zeros for the origin */
	uint64_t lost_ns; /* 0 while it is well */
	uint64_t back_ns;
	uint64_t next_ns; /* no attempt begins before */
	uint32_t nr_relapses; /* soon after it was back */
	uint64_t last_uevent;
	pid_t pid; /* 0 between attempts */
	int output_fd;
	char problem[512]; /* as the last attempt gave it */
};

/* It starts zeroed, but for @program. Without that it does nothing. */
struct reconnector {
	const char *program;
	struct lost_device devices[HOTBLK_MAX_DEVICES];
};

/* Call these at each tick. */
void reconnector_tend_origin(struct reconnector *reconnector, const struct volume *volume,
			     bool silent, uint64_t now_ns);
void reconnector_tend_stores(struct reconnector *reconnector, const struct volume *volume,
			     uint64_t now_ns);
/* Since when the store has been lost, or 0. */
uint64_t reconnector_lost_ns(const struct reconnector *reconnector, const uuid_t id);
/* Attempts that are under way go on by themselves. */
void reconnector_close(struct reconnector *reconnector);

#endif
