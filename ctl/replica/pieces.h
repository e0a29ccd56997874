/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The controller's map of a mirror volume's pieces, which hotblk_netlink.h describes. A slot is
 * split for its first piece, and is free again when its last has gone. Meanwhile the replica map
 * has it as retired. Nothing here does I/O.
 */
#ifndef HOTBLK_REPLICA_PIECES_H
#define HOTBLK_REPLICA_PIECES_H

#include <sys/queue.h>

#include "replica/map.h"
#include "replica/parts.h"

#define NO_PIECE UINT32_MAX
#define NR_PIECE_ORDERS 7
/* Piece i of a slot has the number slot * HOTBLK_MAX_PARTS + i, so a larger map has no pieces. */
#define PIECES_MAX_SLOTS (UINT32_MAX / HOTBLK_MAX_PARTS)

struct piece {
	uint32_t extent;
	uint32_t next;
	struct part_run run;
	bool live; /* or else it is being copied */
	uint8_t kind; /* this and the next are the policy's */
	uint32_t last_read;
};

/* A slot that has pieces. */
struct split {
	LIST_ENTRY(split) link; /* among those that have room */
	uint32_t slot;
	uint8_t order;
	uint8_t nr_copying;
	part_set used; /* a bit for each piece */
	struct piece pieces[];
};

LIST_HEAD(split_list, split);

struct pieces {
	struct map *map;
	uint32_t nr_parts; /* in an extent */
	uint32_t max_entries, nr_entries; /* for pieces, whether they are used or not */
	struct split **splits; /* by slot; NULL if there can be no pieces */
	uint32_t *buckets;
	uint32_t nr_buckets, nr_made_buckets; /* for @max_entries, and so far */
	struct split_list (*roomy)[MAP_MAX_TENANTS + 1][NR_PIECE_ORDERS]; /* by device */

	/* Optional: told of each piece before it goes. */
	void (*leaving)(void *listener, uint32_t piece);
	void *listener;
};

#define for_each_piece(piece, pieces, extent)                             \
	for ((piece) = pieces_first(pieces, extent); (piece) != NO_PIECE; \
	     (piece) = pieces_next(pieces, piece))

void pieces_init(struct pieces *self, struct map *map, uint64_t extent_bytes, uint32_t max_entries);
void pieces_destroy(struct pieces *self);

uint32_t pieces_first(const struct pieces *self, uint32_t extent);
uint32_t pieces_next(const struct pieces *self, uint32_t piece);
uint32_t pieces_count(const struct pieces *self, uint32_t extent);
/* The parts that the extent's pieces have, or will have once they are copied. */
part_set pieces_cover(const struct pieces *self, uint32_t extent);

/* A split slot of the tenant's that has room for a piece of that order, or NO_SLOT. */
uint32_t pieces_find_room(const struct pieces *self, uint32_t device, uint8_t tenant,
			  uint32_t order);
/* Is there memory to split another slot for that order? */
bool pieces_may_split(const struct pieces *self, uint32_t order);

/* Begins a piece in a slot that is free, or has room for it. */
uint32_t pieces_add(struct pieces *self, uint32_t slot, uint8_t tenant, uint32_t extent,
		    struct part_run run);
void pieces_commit(struct pieces *self, uint32_t piece);
/* Enters a piece that the kernel has. Returns false if it does not fit this map. */
bool pieces_load(struct pieces *self, const struct hotblk_copy *copy);
/* The kernel's name for it. */
struct hotblk_copy pieces_name(const struct pieces *self, uint32_t piece);

void pieces_remove(struct pieces *self, uint32_t piece);
/* These remove only live pieces. A @device of 0 stands for all. */
void pieces_clear_slot(struct pieces *self, uint32_t slot);
void pieces_clear_store(struct pieces *self, uint32_t device);
void pieces_clear_extent(struct pieces *self, uint32_t extent, uint32_t device);

static inline void pieces_forbid(struct pieces *self)
{
	self->max_entries = 0;
}

/* NULL unless the slot is split. */
static inline struct split *pieces_split(const struct pieces *self, uint32_t slot)
{
	return self->splits ? self->splits[slot] : NULL;
}

static inline uint32_t piece_slot(uint32_t piece)
{
	return piece / HOTBLK_MAX_PARTS;
}

static inline struct piece *pieces_at(const struct pieces *self, uint32_t piece)
{
	return &self->splits[piece_slot(piece)]->pieces[piece % HOTBLK_MAX_PARTS];
}

#endif
