/* SPDX-License-Identifier: GPL-2.0 */
/*
 * This machine's own copies of the records, so that a volume can start even when all its stores
 * are gone. One is in /run. Another is in /etc, if that is writable, because /etc can be read
 * before any other filesystem is mounted.
 */
#ifndef HOTBLK_META_CATALOG_H
#define HOTBLK_META_CATALOG_H

#include "meta/record.h"
#include "util/file.h"

bool catalog_load(const char *name, struct record *record);
int catalog_save(const struct record *record, bool run_only);
/* Has it been active since the machine booted? */
bool catalog_started(const char *name);
void catalog_forget(const char *name);

/* Other files are kept beside the records. This writes the one in /run. */
int catalog_write(const char *file, const void *data, size_t bytes);
/* This writes the one that outlasts a reboot, or removes it if it is empty. A failure only warns. */
void catalog_persist(const char *file, const void *data, size_t bytes);
char *catalog_path(const char *file, bool persistent);

/* The record of each volume, and then one without a name. */
struct record *catalog_list(void);
/* NOLINTBEGIN(bugprone-macro-parentheses): it declares its variable */
#define for_each_record(each)                                                            \
	for (struct record *each##_list AUTO_FREE = catalog_list(), *each = each##_list; \
	     each->name[0]; each++)
/* NOLINTEND(bugprone-macro-parentheses) */

#endif
