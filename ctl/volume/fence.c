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
	for (uint32_t i = 0; i < list->nr; i++) {
		if (list->at[i].offset == fence.offset && list->at[i].bytes == fence.bytes) {
			list->at[i].until_ns = MAX(list->at[i].until_ns, fence.until_ns);
			return;
		}
	}
	list->at = array_grow(list->at, list->nr, sizeof(fence));
	list->at[list->nr++] = fence;
}

static void load(struct list *list, const char *path)
{
	FILE *file = fopen(path, "re");
	uint64_t now_ns = clock_now_ns();
	struct fence fence;

	while (file && fread(&fence, sizeof(fence), 1, file)) {
		if (fence.until_ns > now_ns)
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

		load(&list, path);
	}
	*fences = list.at;
	return list.nr;
}

int fences_inherit(const struct record_store *store)
{
	AUTO_FREE struct fence *fences = NULL;
	uint32_t nr = fences_read(store, &fences);

	return fences_add(store, fences, nr);
}

int fences_add(const struct record_store *store, const struct fence *fences, uint32_t nr)
{
	for (uint32_t key = 0; nr && key < NR_KEYS; key++) {
		AUTO_FREE char *path = key_path(store, key);
		struct list list = {};
		int err;

		load(&list, path);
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
int fence_doubtful_slots(struct volume *volume, uint32_t index, bool *failed)
{
	struct gathering self = { &volume->kernel, volume_store_device(volume, index), {} };
	int err;

	*failed = volume_store_lost(volume, index);
	if (!*failed || !self.device)
		return 0;
	err = netlink_dump_doubtful(&volume->link, gather, &self);
	err = err ?: fences_add(&volume->record.stores[index], self.list.at, self.list.nr);
	free(self.list.at);
	return err;
}

int fence_if_lost(const struct record_store *store, dev_t devno)
{
	if (!is_uri(store->path) || device_answers(devno))
		return 0;
	log_warning("%s was lost as it left the volume, and can take no copies for %s", store->path,
		    format_duration(FENCE_NS).text);
	return fences_add(store, &(struct fence){ 0, INT64_MAX, clock_now_ns() + FENCE_NS }, 1);
}
