// SPDX-License-Identifier: GPL-2.0
#include <xxhash.h>

#include "util/file.h"
#include "util/log.h"
#include "util/units.h"
#include "volume/catalog.h"
#include "volume/fence.h"

#define NR_KEYS 2

struct list {
	struct fence *at;
	uint32_t nr;
};

static char *key_path(const struct record_store *store, uint32_t key)
{
	struct device_path place = address_place(store->path);

	return xasprintf(RUN_FOLDER "/%016" PRIx64 ".fences",
			 (uint64_t)(key ? XXH3_64bits(store->id, sizeof(uuid_t)) :
					  XXH3_64bits(place.text, strlen(place.text))));
}

static void append(struct list *list, struct fence fence)
{
	list->at = array_grow(list->at, list->nr, sizeof(fence));
	list->at[list->nr++] = fence;
}

static void load(struct list *list, const char *path, const struct fence *but)
{
	FILE *file = fopen(path, "re");
	uint64_t now_ns = clock_now_ns();
	struct fence fence;

	while (file && fread(&fence, sizeof(fence), 1, file)) {
		if (fence.until_ns > now_ns && !(but && !memcmp(but, &fence, sizeof(fence))))
			append(list, fence);
	}
	if (file)
		fclose(file);
}

uint32_t fences_read(const struct record_store *store, struct fence **fences)
{
	struct list list = {};

	for (uint32_t key = 0; key < NR_KEYS; key++) {
		AUTO_FREE char *path = key_path(store, key);

		load(&list, path, NULL);
	}
	*fences = list.at;
	return list.nr;
}

/* Adds @nr fences, and lifts @lifted unless that is NULL. */
static int change(const struct record_store *store, const struct fence *fences, uint32_t nr,
		  const struct fence *lifted)
{
	for (uint32_t key = 0; (nr || lifted) && key < NR_KEYS; key++) {
		AUTO_FREE char *path = key_path(store, key);
		struct list list = {};
		int err;

		load(&list, path, lifted);
		for (uint32_t i = 0; i < nr; i++)
			append(&list, fences[i]);
		err = file_replace(path, list.at, list.nr * sizeof(*fences), false);
		free(list.at);
		if (err)
			return fail(err, "cannot write %s: %s", path, strerror(-err));
	}
	return 0;
}

struct gathering {
	const struct kernel_volume *kernel;
	uint32_t device;
	struct list list;
};

static void gather(void *context, const struct hotblk_copy *copy)
{
	struct gathering *self = context;

	if (copy->device == self->device)
		append(&self->list,
		       (struct fence){ kernel_slot_offset(self->kernel, copy->device, copy->slot),
				       kernel_extent_bytes(self->kernel),
				       clock_now_ns() + FENCE_NS });
}

/* No write starts on a failed store, or gets through to a dead one, so the list is complete. */
int fence_doubtful_slots(struct volume *volume, uint32_t index, bool *lost)
{
	struct gathering self = { &volume->kernel, volume_store_device(volume, index), {} };
	int err;

	*lost = volume_store_lost(volume, index);
	if (!*lost || !self.device)
		return 0;
	err = netlink_dump_doubtful(&volume->link, gather, &self);
	err = err ?: change(&volume->record.stores[index], self.list.at, self.list.nr, NULL);
	free(self.list.at);
	return err;
}

int fence_begin_departure(struct volume *volume, uint32_t index, struct departure *departure)
{
	bool lost;
	int err = fence_doubtful_slots(volume, index, &lost);

	*departure = (struct departure){
		.store = volume->record.stores[index],
		.devno = volume->kernel.devices[volume_store_device(volume, index)].devno,
	};
	/* A pool that is paused has no write in flight. */
	if (err || lost || !is_uri(departure->store.path) ||
	    volume->kernel.pool.mode == HOTBLK_MODE_PAUSED)
		return err;
	departure->whole = (struct fence){ 0, INT64_MAX, clock_now_ns() + FENCE_NS };
	return change(&departure->store, &departure->whole, 1, NULL);
}

int fence_end_departure(const struct departure *departure, bool quiet)
{
	if (!departure->whole.bytes)
		return 0;
	if (quiet && device_answers(departure->devno))
		return change(&departure->store, NULL, 0, &departure->whole);
	log_warning("a write to %s may still be on its way, so it can take no copies for %s",
		    departure->store.path, format_duration(FENCE_NS).text);
	return 0;
}
