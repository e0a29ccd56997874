// SPDX-License-Identifier: GPL-2.0
#include <endian.h>
#include <math.h>

#include "plan/preheat.h"
#include "plan/restore.h"

#define MAX_RANGE_SECTORS (64 * MIB / SECTOR_BYTES) /* the largest extent */
#define MAX_HEAT (1U << 28)
#define MAX_STEPS 16384 /* in one call, over ranges that need nothing */
#define HOTTER 2 /* times, than a copy that it may displace */

static int by_place(const void *left, const void *right)
{
	const struct hot_range *a = left, *b = right;

	return COMPARE(a->sector, b->sector) ?: COMPARE(a->sectors, b->sectors);
}

static int hottest_first(const void *left, const void *right)
{
	const struct hot_range *a = left, *b = right;

	return COMPARE(b->heat, a->heat) ?: by_place(a, b);
}

void preheat_end(struct preheat *self)
{
	free(self->ranges);
	self->ranges = NULL;
	self->nr = self->cursor = 0;
}

/* An extent with more ranges than it can have pieces is taken whole. @list is in the order of places. */
static size_t gather(struct hot_range *list, size_t nr, uint32_t extent_sectors)
{
	size_t nr_gathered = 0;

	for (size_t first = 0, next; first < nr; first = next) {
		uint64_t start = list[first].sector - list[first].sector % extent_sectors;
		uint64_t sum = list[first].heat, end = list[first].sector + list[first].sectors;

		for (next = first + 1; next < nr && list[next].sector < start + extent_sectors;
		     next++) {
			sum += list[next].heat;
			end = MAX(end, list[next].sector + list[next].sectors);
		}
		if (next - first > HOTBLK_MAX_PIECES) {
			list[nr_gathered++] = (struct hot_range){ start,
								  MAX(end - start, extent_sectors),
								  MIN(sum, MAX_HEAT) };
		} else {
			memmove(list + nr_gathered, list + first, (next - first) * sizeof(*list));
			nr_gathered += next - first;
		}
	}
	return nr_gathered;
}

/* Makes one of the ranges that are alike. The commonest shows how many lists there were. */
static size_t join(struct hot_range *list, size_t nr, uint32_t extent_sectors)
{
	size_t nr_joined = 0, nr_lists = 1;

	qsort(list, nr, sizeof(*list), by_place);
	for (size_t first = 0, next; first < nr; first = next) {
		uint64_t sum = 0;

		for (next = first; next < nr && !by_place(&list[first], &list[next]); next++)
			sum += list[next].heat;
		nr_lists = MAX(nr_lists, next - first);
		list[nr_joined] = list[first];
		list[nr_joined++].heat = MIN(sum, MAX_HEAT);
	}
	nr_joined = gather(list, nr_joined, extent_sectors);
	qsort(list, nr_joined, sizeof(*list), hottest_first);
	for (size_t i = 0; i < nr_joined; i++)
		list[i].heat = howmany(list[i].heat, nr_lists);
	return nr_joined;
}

void preheat_load(struct preheat *self, struct hot_range *list, size_t nr, uint64_t sectors)
{
	uint64_t end = (uint64_t)self->view->nr_extents * self->view->extent_bytes / SECTOR_BYTES;
	size_t nr_valid = 0;

	preheat_end(self);
	self->ranges = list;
	for (size_t i = 0; i < nr; i++) {
		struct hot_range range = { le64toh(list[i].sector), le32toh(list[i].sectors),
					   le32toh(list[i].heat) };

		if (range.sector < MIN(sectors, end) && range.sectors &&
		    range.sectors <= MIN(end - range.sector, MAX_RANGE_SECTORS))
			list[nr_valid++] = range;
	}
	if (nr_valid)
		self->nr = join(list, nr_valid, self->view->extent_bytes / SECTOR_BYTES);
	else
		preheat_end(self);
}

static float heat_of(const struct preheat *self, uint32_t extent)
{
	return self->ops->heat ? self->ops->heat(self->policy, extent) : 0;
}

/* Takes what the next range has of its first extent. Another host's extents may have another size. */
static float take_range(struct preheat *self, struct action *action)
{
	const struct view *view = self->view;
	struct hot_range *range = &self->ranges[self->cursor];
	uint32_t extent_sectors = view->extent_bytes / SECTOR_BYTES,
		 part_sectors = part_bytes(view->extent_bytes) / SECTOR_BYTES;
	uint32_t first = range->sector % extent_sectors,
		 end = MIN(first + range->sectors, extent_sectors);
	float heat = (float)range->heat / HOT_LIST_READ;
	struct part_run run = { first / part_sectors,
				howmany(end, part_sectors) - first / part_sectors };

	*action = (struct action){ .kind = ACTION_COPY,
				   .extent = range->sector / extent_sectors,
				   .victim = NO_SLOT,
				   .piece_reads = lroundf(heat) };
	if (view->pieces->max_entries && run.nr <= view->pieces->nr_parts / 2)
		action->piece = run;
	range->sector += end - first;
	range->sectors -= end - first;
	self->cursor += !range->sectors;
	return heat;
}

/* A free slot, room beside other pieces, or the slot of a copy that is far colder. */
static bool find_room(const struct preheat *self, struct action *action, uint32_t device,
		      float heat)
{
	const struct view *view = self->view;
	uint8_t tenant = action->piece.nr ? shares_reader(&view->shares, action->extent) :
					    NO_TENANT;
	uint32_t victim = action->piece.nr ? pieces_find_room(view->pieces, device, tenant,
							      parts_order(action->piece.nr)) :
					     NO_SLOT;

	if (victim == NO_SLOT && !view_has_room(view, tenant, device)) {
		victim = self->ops->victim ? self->ops->victim(self->policy, device) : NO_SLOT;
		if (victim == NO_SLOT || !slot_has_extent(&view->map->slots[victim]) ||
		    HOTTER * heat_of(self, view->map->slots[victim].extent) >= heat)
			return false;
	}
	action->device = device;
	action->victim = victim;
	return true;
}

static bool find_store(const struct preheat *self, struct action *action, float heat)
{
	const struct device_load *devices = self->view->devices;

	for (uint32_t device = 1; device < self->view->map->nr_devices; device++) {
		if (view_in_service(self->view, device) &&
		    (!action->device ||
		     devices[device].idle_latency_ns < devices[action->device].idle_latency_ns))
			find_room(self, action, device, heat);
	}
	return action->device;
}

static bool has_store(const struct view *view)
{
	bool any = false;

	for (uint32_t device = 1; device < view->map->nr_devices; device++)
		any |= view_in_service(view, device);
	return any;
}

bool preheat_propose(struct preheat *self, struct action *action)
{
	const struct map *map = self->view->map;

	if (!self->ranges || !has_store(self->view))
		return false;
	for (uint32_t i = 0; self->cursor < self->nr; i++) {
		uint32_t slot;
		float heat;

		if (i == MAX_STEPS)
			return false;
		heat = take_range(self, action);
		slot = map_first(map, action->extent);
		if (slot != NO_SLOT && map->slots[slot].state == SLOT_SAVED) {
			*action = (struct action){ .kind = ACTION_VERIFY,
						   .extent = action->extent,
						   .device = map->slots[slot].device };
			return true;
		}
		if (slot != NO_SLOT ||
		    parts_of(action->piece) & pieces_cover(self->view->pieces, action->extent))
			continue;
		if (!find_store(self, action, heat))
			break;
		if (self->ops->restore_heat && heat > heat_of(self, action->extent))
			self->ops->restore_heat(self->policy, action->extent, heat);
		return true;
	}
	preheat_end(self);
	return false;
}

struct listing {
	const struct preheat *preheat;
	/* First how many ranges each rank has, and then how many it may list. */
	size_t room[RESTORE_MAX_RANK + 1];
	struct hot_range *list;
	size_t nr;
};

static void list_range(struct listing *self, uint32_t extent, struct part_run run, float heat)
{
	uint64_t extent_bytes = self->preheat->view->extent_bytes, part = part_bytes(extent_bytes);
	uint8_t rank = restore_rank(heat);

	if (!self->list) {
		self->room[rank]++;
	} else if (self->room[rank]) {
		self->room[rank]--;
		self->list[self->nr++] = (struct hot_range){
			htole64((extent * extent_bytes + run.first * part) / SECTOR_BYTES),
			htole32((run.nr ? run.nr * part : extent_bytes) / SECTOR_BYTES),
			htole32((uint32_t)fminf(heat * HOT_LIST_READ, MAX_HEAT))
		};
	}
}

static void list_slots(struct listing *self)
{
	const struct preheat *preheat = self->preheat;
	const struct view *view = preheat->view;

	for (uint32_t slot = 0; slot < view->map->nr_slots; slot++) {
		const struct split *split = pieces_split(view->pieces, slot);
		uint32_t extent = view->map->slots[slot].extent;

		if (slot_has_extent(&view->map->slots[slot]) &&
		    map_first(view->map, extent) == slot)
			list_range(self, extent, (struct part_run){}, heat_of(preheat, extent));
		for (part_set left = split ? split->used : 0; left; left &= left - 1) {
			const struct piece *piece = &split->pieces[__builtin_ctzll(left)];

			list_range(self, piece->extent, piece->run,
				   preheat->ops->piece_heat ?
					   preheat->ops->piece_heat(preheat->policy, piece) :
					   0);
		}
	}
}

size_t preheat_list(const struct preheat *self, struct hot_range **list)
{
	struct listing listing = { .preheat = self };
	size_t nr = 0;

	list_slots(&listing);
	for (uint32_t rank = RESTORE_MAX_RANK + 1; rank--;) {
		listing.room[rank] = MIN(listing.room[rank], HOT_LIST_MAX_RANGES - nr);
		nr += listing.room[rank];
	}
	*list = listing.list = xcalloc(nr + 1, sizeof(**list));
	list_slots(&listing);
	return listing.nr;
}
