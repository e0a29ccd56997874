/* SPDX-License-Identifier: GPL-2.0 */
/* Assembles a pool from its stores and reads its map, for a start or for use without the module. */
#ifndef HOTBLK_VOLUME_POOL_ASSEMBLY_H
#define HOTBLK_VOLUME_POOL_ASSEMBLY_H

#include "meta/log_scan.h"
#include "volume/pool/snapshot.h"

#define AUTO_ASSEMBLY CLEANUP(assembly_free)
#define ASSEMBLY_OF(a_record) ((struct assembly){ .record = (a_record), .pool = SNAPSHOT_EMPTY })

/* The record's store with the index i has the number i + 1. */
struct assembly {
	struct record *record;
	struct log_scan logs;
	struct pool_snapshot pool; /* it has a table once it is loaded */
};

void assembly_free(struct assembly *assembly);

/*
 * Either of these opens the stores and scans their logs, and adds to the record what the map
 * knows and it does not. The first is for a stopped volume, and looks until the deadline
 * for those that are missing and not in @without. The lists end in NULL.
 */
int assembly_find(struct assembly *assembly, struct volume *volume, uint32_t flags,
		  const char *const *without, uint64_t deadline_ns);
int assembly_open_images(struct assembly *assembly, const char *const *paths);
/* Scans the logs of the devices that are open. @activation is as in struct log_scan. It prints nothing. */
int assembly_scan_logs(struct assembly *assembly, uint64_t activation);

/* Refuses a split brain and, unless @degraded, a set of stores that has no quorum. */
int assembly_check_quorum(const struct assembly *assembly, bool degraded);
/* Why a store that is online is not usable, to follow the word "it". */
const char *assembly_rejection(const struct assembly *assembly, uint32_t device);
int assembly_load(struct assembly *assembly);
/* Refuses a loaded pool that has extents on missing stores alone. */
int assembly_check_whole(const struct assembly *assembly);

#endif
