// SPDX-License-Identifier: GPL-2.0
#include "replica/pieces.h"

#define ENTRIES_PER_BUCKET 2
#define FIRST_BUCKETS 4096

static uint32_t *bucket(const struct pieces *self, uint32_t extent)
{
	return &self->buckets[hash_below(extent, self->nr_made_buckets)];
}

/* Most volumes on a shared store have few pieces, so each begins with a small table. Order is kept. */
static void make_buckets(struct pieces *self, uint32_t nr)
{
	uint32_t *old = self->buckets, nr_old = self->nr_made_buckets;

	self->buckets = memset(xcalloc(nr, sizeof(*old)), 0xff, nr * sizeof(*old));
	self->nr_made_buckets = nr;
	for (uint32_t i = 0; i < nr_old; i++) {
		for (uint32_t piece = old[i], next; piece != NO_PIECE; piece = next) {
			uint32_t *end = bucket(self, pieces_at(self, piece)->extent);

			while (*end != NO_PIECE)
				end = &pieces_at(self, *end)->next;
			*end = piece;
			next = pieces_at(self, piece)->next;
			pieces_at(self, piece)->next = NO_PIECE;
		}
	}
	free(old);
}

void pieces_init(struct pieces *self, struct map *map, uint64_t extent_bytes, uint32_t max_entries)
{
	*self = (struct pieces){ .map = map, .nr_parts = parts_in_extent(extent_bytes) };
	if (!max_entries || map->nr_slots > PIECES_MAX_SLOTS)
		return;
	self->max_entries = MIN(max_entries, (uint64_t)map->nr_slots * self->nr_parts);
	self->splits = xcalloc(map->nr_slots, sizeof(struct split *));
	self->roomy = xcalloc(map->nr_devices, sizeof(*self->roomy));
	self->nr_buckets = MIN(self->max_entries / ENTRIES_PER_BUCKET + 1,
			       HOTBLK_MAX_PIECE_BUCKETS);
	make_buckets(self, MIN(self->nr_buckets, FIRST_BUCKETS));
}

void pieces_destroy(struct pieces *self)
{
	for (uint32_t slot = 0; self->nr_entries && slot < self->map->nr_slots; slot++)
		free(self->splits[slot]);
	free(self->splits);
	free(self->roomy);
	free(self->buckets);
}

static uint32_t skip_others(const struct pieces *self, uint32_t piece, uint32_t extent)
{
	while (piece != NO_PIECE && pieces_at(self, piece)->extent != extent)
		piece = pieces_at(self, piece)->next;
	return piece;
}

uint32_t pieces_first(const struct pieces *self, uint32_t extent)
{
	return self->nr_entries ? skip_others(self, *bucket(self, extent), extent) : NO_PIECE;
}

uint32_t pieces_next(const struct pieces *self, uint32_t piece)
{
	return skip_others(self, pieces_at(self, piece)->next, pieces_at(self, piece)->extent);
}

uint32_t pieces_count(const struct pieces *self, uint32_t extent)
{
	uint32_t piece, nr = 0;

	for_each_piece(piece, self, extent)
		nr++;
	return nr;
}

part_set pieces_cover(const struct pieces *self, uint32_t extent)
{
	part_set parts = 0;
	uint32_t piece;

	for_each_piece(piece, self, extent)
		parts |= parts_of(pieces_at(self, piece)->run);
	return parts;
}

uint32_t pieces_find_room(const struct pieces *self, uint32_t device, uint8_t tenant,
			  uint32_t order)
{
	const struct split *split = LIST_FIRST(&self->roomy[device][tenant][order]);

	return split ? split->slot : NO_SLOT;
}

bool pieces_may_split(const struct pieces *self, uint32_t order)
{
	return self->nr_entries + (self->nr_parts >> order) <= self->max_entries;
}

static bool is_full(const struct pieces *self, const struct split *split)
{
	return parts_count(split->used) == self->nr_parts >> split->order;
}

static void list_as_roomy(struct pieces *self, struct split *split)
{
	const struct slot *slot = &self->map->slots[split->slot];

	LIST_INSERT_HEAD(&self->roomy[slot->device][slot->tenant][split->order], split, link);
}

static void split_slot(struct pieces *self, uint32_t slot, uint8_t tenant, uint32_t order)
{
	uint32_t nr = self->nr_parts >> order;
	struct split *split = xcalloc(1, sizeof(*split) + nr * sizeof(*split->pieces));

	split->slot = slot;
	split->order = order;
	self->splits[slot] = split;
	self->nr_entries += nr;
	if (self->nr_entries > FIRST_BUCKETS * ENTRIES_PER_BUCKET &&
	    self->nr_made_buckets < self->nr_buckets)
		make_buckets(self, self->nr_buckets);
	map_apply(self->map, slot, EV_SET_ASIDE);
	map_set_tenant(self->map, slot, tenant);
	list_as_roomy(self, split);
}

static void join_slot(struct pieces *self, struct split *split)
{
	LIST_REMOVE(split, link);
	self->splits[split->slot] = NULL;
	self->nr_entries -= self->nr_parts >> split->order;
	map_set_tenant(self->map, split->slot, NO_TENANT);
	map_apply(self->map, split->slot, EV_DROP);
	free(split);
}

static uint32_t enter(struct pieces *self, struct split *split, uint32_t index, uint32_t extent,
		      struct part_run run)
{
	uint32_t piece = split->slot * HOTBLK_MAX_PARTS + index;

	split->pieces[index] = (struct piece){ extent, *bucket(self, extent), .run = run };
	*bucket(self, extent) = piece;
	split->used |= UINT64_C(1) << index;
	split->nr_copying++;
	if (is_full(self, split))
		LIST_REMOVE(split, link);
	return piece;
}

uint32_t pieces_add(struct pieces *self, uint32_t slot, uint8_t tenant, uint32_t extent,
		    struct part_run run)
{
	if (!self->splits[slot])
		split_slot(self, slot, tenant, parts_order(run.nr));
	return enter(self, self->splits[slot], __builtin_ctzll(~self->splits[slot]->used), extent,
		     run);
}

void pieces_commit(struct pieces *self, uint32_t piece)
{
	pieces_at(self, piece)->live = true;
	self->splits[piece_slot(piece)]->nr_copying--;
}

bool pieces_load(struct pieces *self, const struct hotblk_copy *copy)
{
	struct part_run run = copy_run(copy);
	uint32_t order = parts_order(run.nr), index = HOTBLK_PIECE_OFFSET(copy->device) >> order;
	uint32_t slot = map_slot_of(self->map, &(struct hotblk_copy){
						       .device = HOTBLK_COPY_DEVICE(copy->device),
						       .slot = copy->slot });
	struct split *split;

	if (slot == NO_SLOT || !self->splits || index >= self->nr_parts >> order)
		return false;
	if (self->map->slots[slot].state == SLOT_FREE && pieces_may_split(self, order))
		split_slot(self, slot, NO_TENANT, order);
	split = self->splits[slot];
	if (!split || split->order != order || split->used >> index & 1)
		return false;
	pieces_commit(self, enter(self, split, index, copy->extent, run));
	return true;
}

struct hotblk_copy pieces_name(const struct pieces *self, uint32_t piece)
{
	const struct piece *entry = pieces_at(self, piece);
	uint32_t slot = piece_slot(piece);
	uint32_t offset = piece % HOTBLK_MAX_PARTS << self->splits[slot]->order;

	return (struct hotblk_copy){ entry->extent,
				     HOTBLK_PIECE(self->map->slots[slot].device, offset,
						  entry->run.first, entry->run.nr),
				     map_store_slot(self->map, slot) };
}

void pieces_remove(struct pieces *self, uint32_t piece)
{
	struct split *split = self->splits[piece_slot(piece)];
	const struct piece *entry = pieces_at(self, piece);
	uint32_t *link = bucket(self, entry->extent);

	if (self->leaving)
		self->leaving(self->listener, piece);
	while (*link != piece)
		link = &pieces_at(self, *link)->next;
	*link = entry->next;
	if (is_full(self, split))
		list_as_roomy(self, split);
	split->nr_copying -= !entry->live;
	split->used &= ~(UINT64_C(1) << piece % HOTBLK_MAX_PARTS);
	if (!split->used)
		join_slot(self, split);
}

void pieces_clear_slot(struct pieces *self, uint32_t slot)
{
	const struct split *split = pieces_split(self, slot);

	for (part_set left = split ? split->used : 0; left; left &= left - 1) {
		uint32_t piece = slot * HOTBLK_MAX_PARTS + __builtin_ctzll(left);

		if (pieces_at(self, piece)->live)
			pieces_remove(self, piece);
	}
}

void pieces_clear_store(struct pieces *self, uint32_t device)
{
	for (uint32_t slot = 0; self->nr_entries && slot < self->map->nr_slots; slot++) {
		if (device == HOTBLK_ORIGIN || device == self->map->slots[slot].device)
			pieces_clear_slot(self, slot);
	}
}

void pieces_clear_extent(struct pieces *self, uint32_t extent, uint32_t device)
{
	for (uint32_t piece = pieces_first(self, extent), next; piece != NO_PIECE; piece = next) {
		next = pieces_next(self, piece);
		if (pieces_at(self, piece)->live &&
		    (device == HOTBLK_ORIGIN ||
		     device == self->map->slots[piece_slot(piece)].device))
			pieces_remove(self, piece);
	}
}
