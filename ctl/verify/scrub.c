// SPDX-License-Identifier: GPL-2.0
#include <unistd.h>

#include "meta/catalog.h"
#include "util/file.h"
#include "util/log.h"
#include "verify/replicas.h"
#include "verify/scrub.h"
#include "volume/pool/snapshot.h"

struct scrubber {
	struct volume *volume;
	struct pool_snapshot snapshot;
	struct suspect *suspects;
	size_t nr_suspects;
	finding_fn *each;
	void *context;
};

static char *suspects_path(const char *name)
{
	return xasprintf(RUN_FOLDER "/%s.suspects", name);
}

size_t suspects_read(const char *name, struct suspect **suspects)
{
	AUTO_FREE char *path = suspects_path(name);
	FILE *file = fopen(path, "re");
	struct suspect suspect;
	size_t nr = 0;

	while (file && fread(&suspect, sizeof(suspect), 1, file)) {
		*suspects = array_grow(*suspects, nr, sizeof(suspect));
		(*suspects)[nr++] = suspect;
	}
	if (file)
		fclose(file);
	return nr;
}

uint32_t suspect_slot(const struct suspect *suspect, const struct table *table)
{
	uint32_t device = geometry_find(table->geometry, suspect->store), slot;

	if (!device || suspect->slot >= table->map.stores[device].nr_slots)
		return NO_SLOT;
	slot = map_slot(&table->map, device, suspect->slot);
	return table->marks[slot] & MARK_MEMBER && table->stripe_of[slot] == suspect->stripe &&
			       stripes_sum(table, slot) == suspect->sum ?
		       slot :
		       NO_SLOT;
}

static void report(struct scrubber *self, uint32_t slot, enum verdict verdict, bool kept)
{
	const struct table *table = &self->snapshot.table;
	const struct stripe *stripe = stripe_at(table, slot);

	self->each(self->context,
		   &(struct finding){ verdict,
				      stripe_extent(table, stripe, stripe_position(stripe, slot)) *
					      geometry_extent_bytes(table->geometry),
				      self->snapshot.devices[table_device(table, slot)].path,
				      table->map.nr_used, kept,
				      table->map.slots[slot].state != SLOT_LIVE });
}

static void read_members(struct scrubber *self, uint64_t bytes_per_second)
{
	const struct table *table = &self->snapshot.table;
	struct replicas replicas = { table, self->snapshot.devices, self->snapshot.present };
	uint64_t pace_ns = SECOND_NS * geometry_extent_bytes(table->geometry) / bytes_per_second;
	AUTO_FREE void *buffer = xaligned(geometry_extent_bytes(table->geometry));

	for (uint32_t slot = 0; slot < table->map.nr_slots; slot++) {
		struct suspect *suspect;
		enum verdict verdict;
		uint64_t next_ns;

		if (!(table->marks[slot] & MARK_MEMBER) ||
		    !table_on(table, slot, replicas.usable) ||
		    stripe_extent(table, stripe_at(table, slot), 0) == NO_EXTENT)
			continue;
		next_ns = clock_now_ns() + pace_ns;
		verdict = replicas_check_sum(&replicas, slot, stripes_sum(table, slot), buffer);
		clock_sleep_until(next_ns);
		if (!verdict) {
			report(self, slot, verdict, false);
			continue;
		}
		self->suspects = array_grow(self->suspects, self->nr_suspects, sizeof(*suspect));
		suspect = &self->suspects[self->nr_suspects++];
		*suspect = (struct suspect){ {},
					     map_store_slot(&table->map, slot),
					     table->stripe_of[slot],
					     stripes_sum(table, slot),
					     verdict == VERDICT_DIFFERS };
		uuid_copy(suspect->store, table->geometry->stores[table_device(table, slot)].id);
	}
}

/* One that has left its stripe since the first snapshot may have been read after its slot was used again. */
static int drop_the_gone(struct scrubber *self)
{
	AUTO_SNAPSHOT struct pool_snapshot now = {};
	int err = pool_snapshot_take_whole(&now, self->volume);
	size_t nr = 0;

	for (size_t i = 0; !err && i < self->nr_suspects; i++) {
		if (suspect_slot(&self->suspects[i], &now.table) != NO_SLOT)
			self->suspects[nr++] = self->suspects[i];
		else
			report(self, suspect_slot(&self->suspects[i], &self->snapshot.table),
			       VERDICT_GONE, false);
	}
	self->nr_suspects = nr;
	return err;
}

static int hand_over(struct scrubber *self, int (*mend)(struct volume *volume))
{
	AUTO_FREE char *path = suspects_path(self->volume->name);
	AUTO_SNAPSHOT struct pool_snapshot after = {};
	int err = file_replace(path, self->suspects, self->nr_suspects * sizeof(*self->suspects),
			       false);

	if (err)
		return fail(err, "cannot write %s: %s", path, strerror(-err));
	err = self->volume->kernel.read_only ? 0 : mend(self->volume);
	unlink(path);
	err = err ?: pool_snapshot_take_whole(&after, self->volume);
	for (const struct suspect *suspect = self->suspects;
	     suspect < self->suspects + self->nr_suspects; suspect++)
		report(self, suspect_slot(suspect, &self->snapshot.table),
		       suspect->corrupt ? VERDICT_DIFFERS : VERDICT_UNREADABLE,
		       err || suspect_slot(suspect, &after.table) != NO_SLOT);
	return err;
}

int scrub(struct volume *volume, uint64_t bytes_per_second, int (*mend)(struct volume *volume),
	  finding_fn *each, void *context)
{
	struct scrubber self = { .volume = volume, .each = each, .context = context };
	int err = volume_lock(volume) ?: pool_snapshot_take_whole(&self.snapshot, volume);

	volume_unlock(volume);
	if (!err)
		read_members(&self, bytes_per_second);
	if (self.nr_suspects)
		err = volume_lock(volume) ?: drop_the_gone(&self);
	if (!err && self.nr_suspects)
		err = hand_over(&self, mend);
	volume_unlock(volume);
	pool_snapshot_free(&self.snapshot);
	free(self.suspects);
	return err;
}
