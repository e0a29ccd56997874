// SPDX-License-Identifier: GPL-2.0
#include <time.h>
#include <xxhash.h>

#include "meta/catalog.h"
#include "util/file.h"
#include "util/log.h"
#include "util/units.h"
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

/* What to add to the monotonic clock for the wall's, which a lasting file has its times in. */
static uint64_t wall_offset_ns(void)
{
	struct timespec now;

	clock_gettime(CLOCK_REALTIME, &now);
	return now.tv_sec * SECOND_NS + now.tv_nsec - clock_now_ns();
}

/* The lasting file counts only until there is one of this boot. A clock that is set back adds no time. */
static void load(struct list *list, const char *name, const struct fence *but)
{
	AUTO_FREE char *path = catalog_path(name, false), *lasting = catalog_path(name, true);
	FILE *file = fopen(path, "re");
	uint64_t now_ns = clock_now_ns(), offset_ns = file ? 0 : wall_offset_ns();
	struct fence fence;

	file = file ?: fopen(lasting, "re");
	while (file && fread(&fence, sizeof(fence), 1, file)) {
		if (fence.until_ns <= now_ns + offset_ns ||
		    (but && !memcmp(but, &fence, sizeof(fence))))
			continue;
		fence.until_ns = MIN(fence.until_ns - offset_ns, now_ns + FENCE_NS);
		append(list, fence);
	}
	if (file)
		fclose(file);
}

static int save(struct list *list, const char *name)
{
	AUTO_FREE char *path = catalog_path(name, false);
	int err = file_replace(path, list->at, list->nr * sizeof(*list->at), false);
	uint64_t offset_ns = wall_offset_ns();

	if (err)
		return fail(err, "cannot write %s: %s", path, strerror(-err));
	for (uint32_t i = 0; i < list->nr; i++)
		list->at[i].until_ns += offset_ns;
	catalog_keep(name, list->at, list->nr * sizeof(*list->at));
	return 0;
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
	if (quiet && device_responds(departure->devno))
		return change(&departure->store, NULL, 0, &departure->whole);
	log_warning("a write to %s may still be on its way, so it can take no copies for %s",
		    departure->store.path, format_duration(FENCE_NS).text);
	return 0;
}
