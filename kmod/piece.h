/* SPDX-License-Identifier: GPL-2.0 */
#ifndef HOTBLK_PIECE_H
#define HOTBLK_PIECE_H

#include "volume.h"

/* These four run under hotblk_volumes_lock(). */
int hotblk_pieces_enable(struct hotblk_map *map, u32 nr_buckets);
void hotblk_pieces_inherit(struct hotblk_map *map, struct hotblk_map *old);
int hotblk_pieces_vacate(struct hotblk_map *map, u32 device, u32 number);
int hotblk_pieces_arrange(struct hotblk_volume *vol, const struct hotblk_copy *copy);
struct hotblk_slot *hotblk_pieces_resolve(struct hotblk_map *map, const struct hotblk_copy *copy);

void hotblk_pieces_destroy(struct hotblk_map *map);

#endif
