/* SPDX-License-Identifier: GPL-2.0 */
/*
 * This machine's own copies of the records, by which a volume starts even when
 * all its stores are gone: one in /run, and one in /var/lib where that is writable.
 */
#ifndef HOTBLK_VOLUME_CATALOG_H
#define HOTBLK_VOLUME_CATALOG_H

#include "volume/record.h"

#define RUN_FOLDER "/run/hotblk"

bool catalog_load(const char *name, struct record *record);
int catalog_save(const struct record *record, bool run_only);
void catalog_forget(const char *name);

/* A name may come twice. */
void catalog_each(void (*each)(void *context, const struct record *record), void *context);

#endif
