// SPDX-License-Identifier: GPL-2.0
#include <xxhash.h>

#include "meta/catalog.h"
#include "util/log.h"
#include "util/units.h"
#include "util/wall_clock.h"
#include "volume/fence.h"

#define NR_KEYS 2

struct list {
	struct fence *at;
	uint32_t nr;
};

static char *key_file(const struct record_store *store, uint32_t key)
{
	struct device_path place = address_place(store->path);

	return xasprintf("%016" PRIx64 ".fences",
			 (uint64_t)(key ? XXH3_64bits(store->id, sizeof(uuid_t)) :
					  XXH3_64bits(place.text, strlen(place.text))));
}

static void append(struct list *list, struct fence fence)
{
	list->at = array_grow(list->at, list->nr, sizeof(fence));
	list->at[list->nr++] = fence;
}

/*
 * The file in /run has monotonic times. The persistent one has wall-clock times, and counts only
 * until there is a file of this boot. A clock that is set back makes no fence last longer.
 */
static void load(struct list *list, const char *name, const struct fence *but)
{
	AUTO_FREE char *path = catalog_path(name, false), *persistent = catalog_path(name, true);
	AUTO_FREE struct fence *saved = NULL;
	ssize_t nr = file_read_array(path, (void **)&saved, sizeof(*saved));
	uint64_t now_ns = clock_now_ns(), offset_ns = nr < 0 ? clock_wall_ns() - now_ns : 0;

	if (nr < 0)
		nr = file_read_array(persistent, (void **)&saved, sizeof(*saved));
	for (ssize_t i = 0; i < nr; i++) {
		if (saved[i].until_ns <= now_ns + offset_ns ||
		    (but && !memcmp(but, &saved[i], sizeof(*but))))
			continue;
		saved[i].until_ns = MIN(saved[i].until_ns - offset_ns, now_ns + FENCE_NS);
		append(list, saved[i]);
	}
}

static int save(struct list *list, const char *name)
{
	int err = catalog_write(name, list->at, list->nr * sizeof(*list->at));
	uint64_t offset_ns = clock_wall_ns() - clock_now_ns();

	for (uint32_t i = 0; i < list->nr; i++)
		list->at[i].until_ns += offset_ns;
	if (!err)
		catalog_persist(name, list->at, list->nr * sizeof(*list->at));
	return err;
}

/* A slot that is fenced already gets the later time. */
static void merge(struct list *list, struct fence fence)
{
	for (uint32_t i = 0; fence.bytes != INT64_MAX && i < list->nr; i++) {
		if (list->at[i].offset == fence.offset && list->at[i].bytes == fence.bytes) {
			list->at[i].until_ns = MAX(list->at[i].until_ns, fence.until_ns);
			return;
		}
	}
	append(list, fence);
}

uint32_t fences_read(const struct record_store *store, struct fence **fences)
{
	struct list list = {};

	for (uint32_t key = 0; key < NR_KEYS; key++) {
		AUTO_FREE char *name = key_file(store, key);

		load(&list, name, NULL);
	}
	*fences = list.at;
	return list.nr;
}

/* Adds @nr fences, and lifts @lifted unless that is NULL. */
static int change(const struct record_store *store, const struct fence *fences, uint32_t nr,
		  const struct fence *lifted)
{
	for (uint32_t key = 0; (nr || lifted) && key < NR_KEYS; key++) {
		AUTO_FREE char *name = key_file(store, key);
		struct list list = {};
		int err;

		load(&list, name, lifted);
		for (uint32_t i = 0; i < nr; i++)
			merge(&list, fences[i]);
		err = save(&list, name);
		free(list.at);
		if (err)
			return err;
	}
	return 0;
}

struct doubtful_slots {
	const struct kernel_volume *kernel;
	uint32_t device;
	struct list list;
};

static void gather(void *context, const struct hotblk_copy *copy)
{
	struct doubtful_slots *self = context;

	if (copy->device == self->device)
		append(&self->list,
		       (struct fence){ kernel_slot_offset(self->kernel, copy->device, copy->slot),
				       kernel_extent_bytes(self->kernel),
				       clock_now_ns() + FENCE_NS });
}

/* No write starts on a failed store, or gets through to a dead one, so the list is complete. */
int fence_doubtful_slots(struct volume *volume, uint32_t index, bool *lost)
{
	struct doubtful_slots self = { &volume->kernel, volume_store_device(volume, index), {} };
	const struct record_store *store = &volume->record.stores[index];
	int err;

	*lost = volume_store_lost(volume, index);
	if (!*lost || !self.device)
		return 0;
	err = netlink_dump_doubtful(&volume->link, gather, &self);
	if (store->journal_slots && !store->chunk_slots)
		append(&self.list,
		       (struct fence){ record_journal_sector(&volume->record, store) * SECTOR_BYTES,
				       store->journal_slots * kernel_extent_bytes(&volume->kernel),
				       clock_now_ns() + FENCE_NS });
	err = err ?: change(store, self.list.at, self.list.nr, NULL);
	free(self.list.at);
	return err;
}

int fence_begin_removal(struct volume *volume, uint32_t index, struct store_removal *removal)
{
	bool lost;
	int err = fence_doubtful_slots(volume, index, &lost);

	*removal = (struct store_removal){
		.store = volume->record.stores[index],
		.devno = volume->kernel.devices[volume_store_device(volume, index)].devno,
	};
	/* A pool that is paused has no write in flight. */
	if (err || lost || !is_uri(removal->store.path) ||
	    volume->kernel.pool.mode == HOTBLK_MODE_PAUSED)
		return err;
	removal->whole = (struct fence){ 0, INT64_MAX, clock_now_ns() + FENCE_NS };
	return change(&removal->store, &removal->whole, 1, NULL);
}

int fence_end_removal(const struct store_removal *removal, bool quiet)
{
	if (!removal->whole.bytes)
		return 0;
	if (quiet && device_responds(removal->devno))
		return change(&removal->store, NULL, 0, &removal->whole);
	log_warning("a write to %s may still be on its way, so it can take no copies for %s",
		    removal->store.path, format_duration(FENCE_NS).text);
	return 0;
}
