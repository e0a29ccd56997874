// SPDX-License-Identifier: GPL-2.0
/*
 * A clean stop notes the version of each object that has copies, and a start asks for them again,
 * both under the lock. The digests depend on the stop and the image, so a file that is damaged,
 * cut short or another's only vouches for less.
 */
#include <endian.h>
#include <unistd.h>
#include <xxhash.h>

#include "meta/catalog.h"
#include "util/index.h"
#include "util/log.h"
#include "volume/mirror/image.h"

#define VERSIONS_FILE "%s.versions"

static uint64_t name_stop(const struct volume *volume, uint32_t token)
{
	struct identity identity;

	identity_read_names(volume->kernel.devices[HOTBLK_ORIGIN].devno, &identity);
	return XXH3_64bits_withSeed(identity.hardware, strlen(identity.hardware), token);
}

static int by_number(const void *left, const void *right)
{
	const struct object_version *a = left, *b = right;

	return COMPARE(le64toh(a->number), le64toh(b->number));
}

static uint64_t next_stripe(const struct image_layout *layout, uint64_t offset)
{
	return offset - offset % layout->stripe_bytes + layout->stripe_bytes;
}

static void add_objects(struct index *numbers, const struct image_layout *layout,
			const struct kernel_volume *table, const struct copy_list *copies)
{
	for (size_t i = 0; i < copies->nr; i++) {
		struct copy_span span = copy_span(table, &copies->list[i]);

		for (uint64_t at = span.offset; at < span.offset + span.bytes;
		     at = next_stripe(layout, at))
			index_add(numbers, image_layout_object(layout, at));
	}
}

/* The lock is looked at last, so it has been ours all the while. */
static int ask(struct unchanged *self, const struct volume *volume, struct ceph *ceph,
	       uint64_t seed)
{
	uint64_t id = self->tenure.id;
	struct address address;
	int err = address_parse(&address, volume->record.origin_path);

	err = err   ?:
		      ceph_read_versions(ceph, &address, &self->layout, seed, self->objects,
					 self->nr);
	err = err ?: ceph_confirm(ceph, &self->tenure);
	return err ?: self->tenure.id == id ? 0 : -ENOLCK;
}

int unchanged_save(const struct volume *volume, struct ceph *ceph, uint64_t tenure_id,
		   const struct copy_list *copies, const struct copy_list *pieces,
		   struct clean_stop *stop)
{
	CLEANUP(unchanged_free) struct unchanged self = { .tenure.id = tenure_id };
	AUTO_FREE char *file = xasprintf(VERSIONS_FILE, volume->name);
	CLEANUP(index_clear) struct index numbers = {};
	int err;

	/* With no more than this, the evidence speaks for no other kind of origin. */
	stop->origin = (struct evidence){ .below = name_stop(volume, stop->token) };
	if (ceph->snapshot_id)
		return 0;
	err = image_layout_read(ceph, &self.layout);
	if (err)
		return err;
	add_objects(&numbers, &self.layout, &volume->kernel, copies);
	add_objects(&numbers, &self.layout, &volume->kernel, pieces);
	self.objects = xcalloc(numbers.nr + 1, sizeof(*self.objects));
	for (; self.nr < numbers.nr; self.nr++)
		self.objects[self.nr].number = htole64(numbers.keys[self.nr]);
	err = ask(&self, volume, ceph, stop->origin.below);
	if (!err && !volume->transient)
		catalog_persist(file, self.objects, self.nr * sizeof(*self.objects));
	return err ?: catalog_write(file, self.objects, self.nr * sizeof(*self.objects));
}

static size_t load(const struct volume *volume, struct object_version **objects)
{
	AUTO_FREE char *file = xasprintf(VERSIONS_FILE, volume->name);
	ssize_t nr = 0;

	for (int persistent = 0; persistent < 2 && nr <= 0; persistent++) {
		AUTO_FREE char *path = catalog_path(file, persistent);

		free(*objects);
		*objects = NULL;
		nr = file_read_array(path, (void **)objects, sizeof(**objects));
	}
	return MAX(nr, 0);
}

int unchanged_find(struct unchanged *self, const struct volume *volume,
		   const struct clean_stop *stop)
{
	AUTO_FREE struct object_version *then = NULL;
	AUTO_CEPH struct ceph ceph = {};
	size_t nr_same = 0;
	int err;

	*self = (struct unchanged){ .all = image_kind(&volume->record) == IMAGE_SNAPSHOT };
	if (stop->origin.below != name_stop(volume, stop->token))
		return -ESTALE;
	if (self->all)
		return 0;
	self->nr = load(volume, &then);
	if (!self->nr)
		return -ENOENT;
	self->objects = memcpy(xcalloc(self->nr, sizeof(*then)), then, self->nr * sizeof(*then));
	err = image_open(volume, &ceph) ?: ceph_confirm(&ceph, &self->tenure);
	err = err					      ?:
		      image_layout_read(&ceph, &self->layout) ?:
		      ask(self, volume, &ceph, stop->origin.below);
	if (err)
		return err;
	for (size_t i = 0; i < self->nr; i++) {
		if (then[i].digest && self->objects[i].digest == then[i].digest)
			self->objects[nr_same++] = then[i];
	}
	self->nr = nr_same;
	qsort(self->objects, self->nr, sizeof(*then), by_number);
	return 0;
}

bool unchanged_has(const struct unchanged *self, const struct kernel_volume *table,
		   const struct hotblk_copy *copy)
{
	struct copy_span span;

	if (self->all)
		return true;
	span = copy_span(table, copy);
	for (uint64_t at = span.offset; at < span.offset + span.bytes;
	     at = next_stripe(&self->layout, at)) {
		struct object_version wanted = { .number = htole64(
							 image_layout_object(&self->layout, at)) };

		if (!bsearch(&wanted, self->objects, self->nr, sizeof(wanted), by_number))
			return false;
	}
	return span.bytes;
}

void unchanged_free(struct unchanged *self)
{
	free(self->objects);
	*self = (struct unchanged){};
}
