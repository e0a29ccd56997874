// SPDX-License-Identifier: GPL-2.0
/*
 * Splitting slots into pieces, and joining them again. Both happen only when a transaction
 * begins, so a slot stays split after its last piece has gone.
 */
#include <linux/vmalloc.h>

#include "piece.h"

int hotblk_pieces_enable(struct hotblk_map *map, u32 nr_buckets)
{
	struct hotblk_slot **buckets;

	if (map->pieces.buckets || !nr_buckets)
		return 0;
	buckets = __vcalloc(nr_buckets, sizeof(*buckets), GFP_KERNEL | __GFP_NOWARN);
	if (!buckets)
		return -ENOMEM;
	guard(spinlock_irq)(&map->lock);
	map->pieces.nr_buckets = nr_buckets;
	/* A lookup that sees them has their number. */
	smp_store_release(&map->pieces.buckets, buckets);
	return 0;
}

/* Takes over the hash table, which hotblk_map_inherit() then fills again. */
void hotblk_pieces_inherit(struct hotblk_map *map, struct hotblk_map *old)
{
	swap(map->pieces, old->pieces);
	if (map->pieces.buckets)
		memset(map->pieces.buckets, 0,
		       array_size(map->pieces.nr_buckets, sizeof(*map->pieces.buckets)));
}

static u32 order_of(const struct hotblk_copy *copy)
{
	return order_base_2(HOTBLK_PIECE_NR_PARTS(copy->device));
}

static bool has_parts_of(const struct hotblk_piece *piece, const struct hotblk_copy *copy)
{
	return piece->first_part == HOTBLK_PIECE_FIRST_PART(copy->device) &&
	       piece->nr_parts == HOTBLK_PIECE_NR_PARTS(copy->device);
}

/* Returns 0 if the place can be put to another use. */
static int check_unused(const struct hotblk_slot *slot)
{
	if (hotblk_slot_state(slot) != HOTBLK_SLOT_FREE)
		return -EEXIST;
	return hotblk_slot_busy(slot) ? -EBUSY : 0;
}

static int join_slot(struct hotblk_map *map, u32 device, u32 number)
{
	struct hotblk_split *split = map->splits[device][number];
	bool doubtful = false;
	int err = 0;
	u32 i;

	for (i = 0; i < split->nr_pieces && err != -EEXIST; i++) {
		err = check_unused(&split->pieces[i].slot) ?: err;
		doubtful |= hotblk_slot_doubtful(&split->pieces[i].slot);
	}
	if (err)
		return err;
	if (doubtful)
		hotblk_map_apply(map, &map->slots[device][number], HOTBLK_ON_DOUBT);
	map->splits[device][number] = NULL;
	split->next_spare = map->spare_splits[split->order];
	map->spare_splits[split->order] = split;
	return 0;
}

static int split_slot(struct hotblk_volume *vol, u32 device, u32 number, u32 order)
{
	u32 nr_pieces = BIT(vol->extent_shift - vol->part_shift - order), i;
	struct hotblk_map *map = &vol->map;
	struct hotblk_split *split = map->spare_splits[order];
	size_t bytes = kmalloc_size_roundup(struct_size(split, pieces, nr_pieces));

	if (!map->splits[device])
		map->splits[device] = vcalloc(map->nr_slots[device], sizeof(*map->splits[device]));
	if (!map->splits[device])
		return -ENOMEM;
	if (split) {
		map->spare_splits[order] = split->next_spare;
	} else {
		split = kzalloc(bytes, GFP_KERNEL | __GFP_NORETRY | __GFP_NOWARN);
		if (!split)
			return -ENOMEM;
		split->bytes = bytes;
		split->order = order;
		split->nr_pieces = nr_pieces;
		map->split_bytes += bytes;
	}
	for (i = 0; i < nr_pieces; i++) {
		atomic_set(&split->pieces[i].slot.word, HOTBLK_SLOT_PIECE);
		split->pieces[i].number = number;
		split->pieces[i].index = i;
		split->pieces[i].offset = i << order;
	}
	map->splits[device][number] = split;
	return 0;
}

/* Joins the slot if it is split. Returns 0 if it is then free, and has no I/O in flight. */
int hotblk_pieces_vacate(struct hotblk_map *map, u32 device, u32 number)
{
	return hotblk_map_split(map, device, number) ? join_slot(map, device, number) :
						       check_unused(&map->slots[device][number]);
}

/* Makes the place that @copy names, for a transaction. The results are HOTBLK_OP_BEGIN's. */
int hotblk_pieces_arrange(struct hotblk_volume *vol, const struct hotblk_copy *copy)
{
	u32 device = HOTBLK_COPY_DEVICE(copy->device);
	struct hotblk_map *map = &vol->map;
	struct hotblk_split *split = hotblk_map_split(map, device, copy->slot);
	struct hotblk_piece *piece;
	int err = 0;

	if (!HOTBLK_PIECE_NR_PARTS(copy->device))
		return split ? join_slot(map, device, copy->slot) : 0;
	if (!map->pieces.buckets)
		return -ENOSPC;
	if (!split || split->order != order_of(copy))
		err = hotblk_pieces_vacate(map, device, copy->slot) ?:
			      split_slot(vol, device, copy->slot, order_of(copy));
	if (err)
		return err;

	piece = hotblk_piece(hotblk_map_slot(map, copy));
	if (has_parts_of(piece, copy))
		return 0;
	err = check_unused(&piece->slot);
	if (err)
		return err;
	WRITE_ONCE(piece->first_part, HOTBLK_PIECE_FIRST_PART(copy->device));
	WRITE_ONCE(piece->nr_parts, HOTBLK_PIECE_NR_PARTS(copy->device));
	return 0;
}

/* As hotblk_map_slot(), but NULL if @copy names a piece that the slot does not have. */
struct hotblk_slot *hotblk_pieces_resolve(struct hotblk_map *map, const struct hotblk_copy *copy)
{
	struct hotblk_split *split;
	struct hotblk_slot *slot;

	if (!HOTBLK_PIECE_NR_PARTS(copy->device))
		return hotblk_map_slot(map, copy);
	split = hotblk_map_split(map, HOTBLK_COPY_DEVICE(copy->device), copy->slot);
	if (!split || split->order != order_of(copy))
		return NULL;
	slot = hotblk_map_slot(map, copy);
	return has_parts_of(hotblk_piece(slot), copy) ? slot : NULL;
}

void hotblk_pieces_destroy(struct hotblk_map *map)
{
	struct hotblk_split *split;
	u32 device, i;

	for (device = 1; device < HOTBLK_MAX_DEVICES; device++) {
		for (i = 0; map->splits[device] && i < map->nr_slots[device]; i++) {
			kfree(map->splits[device][i]);
			cond_resched();
		}
		vfree(map->splits[device]);
	}
	for (i = 0; i < HOTBLK_NR_PIECE_ORDERS; i++) {
		while ((split = map->spare_splits[i])) {
			map->spare_splits[i] = split->next_spare;
			kfree(split);
			cond_resched();
		}
	}
	vfree(map->pieces.buckets);
}
