/* SPDX-License-Identifier: GPL-2.0 */
#ifndef HOTBLK_TABLE_H
#define HOTBLK_TABLE_H

#include "volume.h"

int hotblk_table_parse(struct dm_target *ti, unsigned int argc, char **argv);
void hotblk_table_print(struct hotblk_volume *vol, char *result, unsigned int maxlen);
const char *hotblk_table_name(const struct hotblk_device *dev);

#endif
