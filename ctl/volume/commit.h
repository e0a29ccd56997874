/* SPDX-License-Identifier: GPL-2.0 */
/* Makes a change to a volume take effect: in the kernel's table, the catalog and the labels. */
#ifndef HOTBLK_VOLUME_COMMIT_H
#define HOTBLK_VOLUME_COMMIT_H

#include "volume/volume.h"

/* A reload holds all I/O until the old table's has ended, so this refuses if some of that may never end. */
int volume_reload(struct volume *volume, const struct kernel_volume *table);

/* Writes the record, with a new generation, to the catalog and to each online store. */
int volume_save_record(struct volume *volume);
/* The same, and the controller is told. */
int volume_publish_record(struct volume *volume);

#endif
