// SPDX-License-Identifier: GPL-2.0
#include "files/spots.h"

static void add(struct spots *spots, const struct spot *new)
{
	struct spot *spot;

	spots->all.entry_bytes = sizeof(*spot);
	spot = index_entry(&spots->all, new->offset / SECTOR_BYTES >> spots->shift);
	if (!counts_requests(&spot->counts))
		spot->offset = new->offset;
	counts_add(&spot->counts, &new->counts);
}

static void coarsen(struct spots *spots)
{
	struct index old = spots->all;

	spots->all = (struct index){};
	spots->shift += 2;
	for (uint32_t i = 0; i < old.nr; i++)
		add(spots, index_at(&old, i));
	index_clear(&old);
}

void spots_add(struct spots *spots, const struct request *request)
{
	struct spot spot = { .offset = request->offset };

	if (!request_moves_data(request))
		return;
	while (spots->all.nr >= MAX_SPOTS)
		coarsen(spots);
	counts_note(&spot.counts, request);
	add(spots, &spot);
}

void spots_clear(struct spots *spots)
{
	index_clear(&spots->all);
	*spots = (struct spots){};
}
