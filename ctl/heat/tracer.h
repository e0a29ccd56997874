/* SPDX-License-Identifier: GPL-2.0 */
/* The BPF program that counts a device's accesses, and its maps. */
#ifndef HOTBLK_HEAT_TRACER_H
#define HOTBLK_HEAT_TRACER_H

#include <sys/types.h>

#include "hotblk_heat.h"
#include "util/base.h"

#define TRACER_PIN_FOLDER "/sys/fs/bpf/hotblk"

enum tracer_object {
	TRACER_HEAT,
	TRACER_ACCESSORS,
	TRACER_TOTALS,
	TRACER_EVENTS,
	TRACER_CONFIG,
	TRACER_PARTS,
	TRACER_LINK, /* last, so that it is pinned only when all else is */
	TRACER_NR_OBJECTS
};

struct tracer {
	struct hotblk_heat_config config;
	struct hotblk_heat *entries; /* the "heat" map itself; NULL when closed */
	struct hotblk_heat_parts *parts; /* likewise, and NULL if the program is an older one */
	int fds[TRACER_NR_OBJECTS];
};

/* Keeps libbpf quiet, unless HOTBLK_BPF_LOG is set. */
void tracer_quiet_libbpf(void);
/* A device that is no volume has no slots. */
void tracer_configure(struct hotblk_heat_config *config, dev_t devno, uint64_t extent_bytes,
		      uint64_t nr_slots);

/* Counts until it is closed. */
int tracer_start(struct tracer *tracer, const struct hotblk_heat_config *config);
/*
 * Counts until tracer_unpin(). It reuses the pinned program if that has the same config. A small
 * volume @among_many gets a small ring buffer.
 */
int tracer_start_pinned(struct tracer *tracer, const struct hotblk_heat_config *config,
			const char *name, bool among_many);
void tracer_close(struct tracer *tracer);
void tracer_unpin(const char *name);

/* These two print nothing. */
int tracer_open_pinned(struct tracer *tracer, const char *name);
int tracer_try_load(void);

int tracer_read_totals(const struct tracer *tracer, struct hotblk_totals *sum);
/*
 * The kernel skips a program that is already running on the same processor, which is common
 * where programs can be preempted. These count the bios that were skipped, on any device.
 */
uint64_t tracer_program_misses(int program_fd);
uint64_t tracer_misses(const struct tracer *tracer);

#endif
