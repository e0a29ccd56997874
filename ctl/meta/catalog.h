/* SPDX-License-Identifier: GPL-2.0 */
/*
 * This machine's own copies of the records, by which a volume starts even when
 * all its stores are gone: one in /run, and one in /etc where that is writable. That
 * one is online before any other filesystem is mounted.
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

/* Other files that must outlast a reboot. They are kept beside the records. */
char *catalog_path(const char *file, bool lasting);
/* It only warns of a failure. No bytes remove the file. */
void catalog_keep(const char *file, const void *data, size_t bytes);

void catalog_each(void (*each)(void *context, const struct record *record), void *context);

#endif
