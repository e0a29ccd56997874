/* SPDX-License-Identifier: GPL-2.0 */
/* Makes a change to a volume take effect: in the kernel's table, the catalog and the labels. */
#ifndef HOTBLK_VOLUME_COMMIT_H
#define HOTBLK_VOLUME_COMMIT_H

#include "volume/volume.h"

/* All I/O waits while the old table's ends, so this gives up if some of that never might. */
int volume_reload(struct volume *volume, const struct kernel_volume *table);

/* Writes the record, with a new generation, to the catalog and to each online store. */
int volume_save_record(struct volume *volume);
/* The same, and the controller is told. */
int volume_publish_record(struct volume *volume);

#endif
