// SPDX-License-Identifier: GPL-2.0
/* Carries lists of hot ranges between the controller's files and the objects beside the image. */
#include <sys/stat.h>
#include <unistd.h>
#include <xxhash.h>

#include "meta/catalog.h"
#include "meta/hot_list.h"
#include "volume/mirror/image.h"

#define LIST_BYTES (HOT_LIST_MAX_RANGES * sizeof(struct hot_range))

static char *list_object(const struct ceph *ceph, uint32_t number)
{
	AUTO_FREE char *suffix = xasprintf(".heat.%" PRIu64 ".%u", ceph->snapshot_id, number);

	return ceph_object(ceph, suffix);
}

static uint32_t count_lists(const struct ceph *ceph)
{
	return ceph->snapshot_id ? HOT_LISTS_OF_SNAPSHOT : 1;
}

static char *own_heat_path(const struct volume *volume)
{
	return xasprintf(RUN_FOLDER "/" OWN_HEAT_FILE, volume->name);
}

void image_share_heat(const struct volume *volume, struct ceph *ceph)
{
	AUTO_FREE char *path = own_heat_path(volume), *list = NULL;
	AUTO_FREE char *object = list_object(ceph, XXH3_64bits(volume->record.id, sizeof(uuid_t)) %
							   count_lists(ceph));
	ssize_t bytes = file_read_array(path, (void **)&list, 1);

	/* A client that may only read the pool takes heat, and gives none. */
	if (bytes > 0)
		librados.rados_write_full(ceph->pool, object, list, bytes);
}

void image_fetch_heat(const struct volume *volume, struct ceph *ceph)
{
	AUTO_FREE char *file = xasprintf(OTHERS_HEAT_FILE, volume->name),
		       *own = own_heat_path(volume);
	AUTO_FREE char *lists = xcalloc(count_lists(ceph), LIST_BYTES);
	size_t total = 0;

	for (uint32_t i = 0; i < count_lists(ceph); i++) {
		AUTO_FREE char *object = list_object(ceph, i);
		int bytes = librados.rados_read(ceph->pool, object, lists + total, LIST_BYTES, 0);

		if (bytes < 0 && bytes != -ENOENT)
			break;
		total += bytes > 0 ? bytes - bytes % sizeof(struct hot_range) : 0;
	}
	unlink(own);
	catalog_write(file, lists, total);
}

bool image_heat_has_changed(const struct volume *volume, struct timespec *known)
{
	AUTO_FREE char *path = own_heat_path(volume);
	struct stat file;

	if (stat(path, &file) || !memcmp(known, &file.st_mtim, sizeof(*known)))
		return false;
	*known = file.st_mtim;
	return true;
}
