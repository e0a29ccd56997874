// SPDX-License-Identifier: GPL-2.0
/*
 * The record has only ranges. While some are pinned for files, a list beside it says whose each is,
 * so that a file's pin can be taken back after the file has changed, and leaves the others' alone.
 */
#include <limits.h>
#include <unistd.h>

#include "files/reach.h"
#include "meta/catalog.h"
#include "util/log.h"
#include "util/units.h"
#include "volume/change.h"
#include "volume/pins.h"

#define LIST_FILE "%s.pins"
#define BY_OFFSET "" /* in place of a path */
#define MAX_FILLER_SHARE 8 /* of the slots may go to the gaps of a small file */

struct holder {
	char path[PATH_MAX];
	struct ranges ranges;
};

struct pin_list {
	uuid_t volume_id;
	struct holder holders[];
};

struct pins {
	struct ranges all;
	struct pin_list *list;
	uint32_t nr_holders;
	bool fit; /* no set has come to need too many ranges */
};

static void free_pins(struct pins *self)
{
	free(self->list);
}

static size_t list_bytes(uint32_t nr_holders)
{
	return sizeof(struct pin_list) + nr_holders * sizeof(struct holder);
}

static struct holder *find_holder(const struct pins *self, const char *path)
{
	for (uint32_t i = 0; i < self->nr_holders; i++) {
		if (!strcmp(self->list->holders[i].path, path))
			return &self->list->holders[i];
	}
	return NULL;
}

static struct holder *add_holder(struct pins *self, const char *path)
{
	struct holder *holder;

	self->list = must(realloc(self->list, list_bytes(self->nr_holders + 1)));
	holder = memset(&self->list->holders[self->nr_holders++], 0, sizeof(*holder));
	STRING_SET(holder->path, path);
	return holder;
}

static void change_all(struct pins *self, struct ranges *set, const struct ranges *by, bool member)
{
	for (uint32_t i = 0; i < by->nr; i++)
		self->fit &= ranges_change(set, by->at[i], member);
}

static void read_list(struct pins *self, const struct volume *volume, bool persistent)
{
	AUTO_FREE char *file = xasprintf(LIST_FILE, volume->name),
		       *path = catalog_path(file, persistent);
	AUTO_FREE struct pin_list *list = NULL;
	ssize_t bytes = file_read_array(path, (void **)&list, 1);

	if (bytes < (ssize_t)list_bytes(1) || uuid_compare(list->volume_id, volume->record.id))
		return;
	for (uint32_t i = 0; list_bytes(i + 1) <= (size_t)bytes; i++) {
		struct holder *holder = &list->holders[i];

		holder->path[PATH_MAX - 1] = '\0';
		if (holder->ranges.nr <= MAX_RANGES && ranges_valid(&holder->ranges))
			add_holder(self, holder->path)->ranges = holder->ranges;
	}
}

/* The record is right where the two differ. What no file has was pinned by its offset. */
static void load_pins(struct pins *self, const struct volume *volume)
{
	struct ranges unheld = volume->record.pins;
	struct holder *by_offset;

	*self = (struct pins){ .all = unheld };
	read_list(self, volume, false);
	if (!self->nr_holders)
		read_list(self, volume, true);
	for (uint32_t i = 0; i < self->nr_holders; i++) {
		struct ranges *held = &self->list->holders[i].ranges, stale = *held;

		change_all(self, &stale, &self->all, false);
		change_all(self, held, &stale, false);
		change_all(self, &unheld, held, false);
	}
	by_offset = find_holder(self, BY_OFFSET) ?: add_holder(self, BY_OFFSET);
	change_all(self, &by_offset->ranges, &unheld, true);
	self->fit = true;
}

static int save_list(struct pins *self, const struct volume *volume)
{
	AUTO_FREE char *file = xasprintf(LIST_FILE, volume->name);
	struct holder *holders = self->list->holders;
	bool has_files = false;
	uint32_t nr = 0;
	size_t bytes;

	for (uint32_t i = 0; i < self->nr_holders; i++) {
		has_files |= holders[i].ranges.nr && holders[i].path[0];
		if (holders[i].ranges.nr)
			memmove(&holders[nr++], &holders[i], sizeof(*holders));
	}
	uuid_copy(self->list->volume_id, volume->record.id);
	bytes = has_files ? list_bytes(nr) : 0;
	catalog_persist(file, self->list, bytes);
	if (!bytes) {
		AUTO_FREE char *path = catalog_path(file, false);

		unlink(path);
	}
	return bytes ? catalog_write(file, self->list, bytes) : 0;
}

static uint64_t count_slots(const struct kernel_volume *kernel)
{
	uint64_t nr_slots = 0;

	for (uint32_t i = 1; i < kernel->nr_devices; i++) {
		if (kernel->devices[i].state != HOTBLK_STATE_FAILED)
			nr_slots += kernel->devices[i].nr_slots;
	}
	return nr_slots;
}

static int too_many_ranges(void)
{
	return fail(-E2BIG, "a volume can have at most %u separate pinned ranges", MAX_RANGES);
}

static int publish(struct pins *self, struct volume *volume, bool pinned)
{
	uint64_t extent_bytes = kernel_extent_bytes(&volume->kernel);
	uint64_t nr_slots = count_slots(&volume->kernel);

	if (!self->fit)
		return too_many_ranges();
	if (pinned && ranges_total(&self->all) > nr_slots)
		return fail(-ENOSPC, "that would pin %s, but the stores of %s hold %s",
			    format_size(ranges_total(&self->all) * extent_bytes).text, volume->name,
			    format_size(nr_slots * extent_bytes).text);
	record_set_pins(&volume->record, &self->all);
	/* After a crash between the two, the list may have more than the record, but never less. */
	if (pinned)
		return save_list(self, volume) ?: volume_publish_record(volume);
	return volume_publish_record(volume) ?: save_list(self, volume);
}

int volume_set_pinned(struct volume *volume, uint64_t offset, uint64_t bytes, bool pinned)
{
	uint64_t extent_bytes = kernel_extent_bytes(&volume->kernel);
	uint64_t volume_bytes = volume->kernel.sectors * SECTOR_BYTES;
	CLEANUP(free_pins) struct pins self = {};
	int err = volume_check_changeable(volume);
	struct range range;

	if (err)
		return err;
	if (!bytes)
		return fail(-EINVAL, "the length is 0");
	if (offset > volume_bytes || bytes > volume_bytes - offset)
		return fail(-EINVAL, "the range goes beyond the end of %s, which has %s",
			    volume->name, format_size(volume_bytes).text);

	range = (struct range){ offset / extent_bytes, howmany(offset + bytes, extent_bytes) };
	load_pins(&self, volume);
	self.fit = ranges_change(&self.all, range, pinned);
	if (pinned)
		ranges_change(&find_holder(&self, BY_OFFSET)->ranges, range, true);
	return publish(&self, volume, pinned);
}

static void release(struct pins *self, struct holder *holder)
{
	struct ranges own = holder->ranges;

	holder->ranges.nr = 0;
	for (uint32_t i = 0; i < self->nr_holders; i++)
		change_all(self, &own, &self->list->holders[i].ranges, false);
	change_all(self, &self->all, &own, false);
}

/* If the file has more ranges than are left, the smallest gaps between them are pinned too. */
static int hold(struct pins *self, const struct volume *volume, struct holder *holder)
{
	uint64_t extent_bytes = kernel_extent_bytes(&volume->kernel), own = 0, filler;
	AUTO_FREE struct range *ranges = NULL;
	ssize_t nr = reach_of_path(holder->path, volume->link.volume, extent_bytes, &ranges);

	if (nr <= 0)
		return nr ? (int)nr : fail(-ENODATA, "%s has no blocks to pin", holder->path);
	for (ssize_t i = 0; i < nr; i++)
		own += ranges[i].end - ranges[i].first;
	ranges_cover(&holder->ranges, ranges, nr, MAX(MAX_RANGES - self->all.nr, 1));
	filler = ranges_total(&holder->ranges) - own;
	if (filler > MAX(own, count_slots(&volume->kernel) / MAX_FILLER_SHARE))
		return fail(
			-E2BIG,
			"%s lies in %zd separate ranges, and a volume can pin %u; joining them would pin %s more, so pin a part of it",
			holder->path, nr, MAX_RANGES, format_size(filler * extent_bytes).text);
	if (filler)
		log_info(
			"%s between the blocks of %s are pinned too, since a volume can pin only %u separate ranges",
			format_size(filler * extent_bytes).text, holder->path, MAX_RANGES);
	change_all(self, &self->all, &holder->ranges, true);
	return 0;
}

/* The path without links, as far as it still exists. */
static char *resolve(const char *path)
{
	const char *name = basename(path);
	AUTO_FREE char *folder = NULL, *resolved = NULL;
	char *whole = realpath(path, NULL);

	if (whole || !*path || !strcmp(path, "."))
		return whole ?: xasprintf("%s", path);
	folder = name == path ? xasprintf(".") :
				xasprintf("%.*s", (int)MAX(name - path - 1, 1), path);
	resolved = resolve(folder);
	return xasprintf("%s%s%s", resolved, *name && strcmp(resolved, "/") != 0 ? "/" : "", name);
}

int volume_set_file_pinned(struct volume *volume, const char *path, bool pinned)
{
	AUTO_FREE char *resolved = resolve(path);
	CLEANUP(free_pins) struct pins self = {};
	int err = volume_check_changeable(volume);
	struct holder *holder;

	if (err)
		return err;
	if (!*path || strlen(resolved) >= PATH_MAX)
		return fail(ERR_USAGE, "--file needs a path of 1 to %d bytes", PATH_MAX - 1);
	load_pins(&self, volume);
	holder = find_holder(&self, resolved);
	if (!holder && !pinned)
		return fail(
			-ENOENT,
			"%s has not been pinned by that path; 'hotblkctl status %s' lists those that have",
			resolved, volume->name);
	if (holder)
		release(&self, holder);
	if (pinned)
		err = hold(&self, volume, holder ?: add_holder(&self, resolved));
	return err ?: publish(&self, volume, pinned);
}

void volume_list_pinned_files(const struct volume *volume, struct json_object *files)
{
	CLEANUP(free_pins) struct pins self = {};

	if (volume->record.pins.nr)
		load_pins(&self, volume);
	for (uint32_t i = 0; i < self.nr_holders; i++) {
		const struct holder *holder = &self.list->holders[i];
		struct json_object *file;

		if (!holder->path[0] || !holder->ranges.nr)
			continue;
		file = json_append_object(files);
		json_add_text(file, "path", holder->path);
		json_add_u64(file, "pinned_bytes",
			     ranges_total(&holder->ranges) * kernel_extent_bytes(&volume->kernel));
	}
}
