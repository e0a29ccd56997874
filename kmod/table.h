/* SPDX-License-Identifier: GPL-2.0 */
#ifndef HOTBLK_TABLE_H
#define HOTBLK_TABLE_H

#include "volume.h"

struct hotblk_volume *hotblk_table_parse(struct dm_target *ti, const struct hotblk_volume_ops *ops,
					 unsigned int argc, char **argv);
void hotblk_table_print(struct hotblk_volume *vol, char *result, unsigned int maxlen);
void hotblk_table_status(struct hotblk_volume *vol, char *result, unsigned int maxlen);

/* For ops->init(). */
int hotblk_table_open(struct hotblk_volume *vol, struct hotblk_device *dev, const char *path);

#endif
