// SPDX-License-Identifier: GPL-2.0
/* Finds the journal of a stopped volume, by the marker on its origin, and has it recovered. */
#include "meta/catalog.h"
#include "util/log.h"
#include "volume/mirror/image.h"
#include "volume/mirror/origin.h"
#include "volume/mirror/write_back.h"

static int find_in_record(const struct record *record, const struct hotblk_marker_member *member)
{
	for (uint32_t i = 0; i < record->nr_stores; i++) {
		if (marker_tag(record->stores[i].id) == le64toh(member->id))
			return (int)i;
	}
	return -1;
}

/* A member need not be in the record: the checksums show whether it has this journal. */
static int open_member(struct volume *volume, const struct hotblk_marker_member *member,
		       uint32_t flags, struct device *device)
{
	int index = find_in_record(&volume->record, member);
	int err = index < 0 ? -ENODEV : volume_open_store(volume, index, flags, device);

	for (uint32_t i = 0; err == -ENODEV && i < volume->scan.nr; i++) {
		if (index < 0 &&
		    marker_tag(volume->scan.entries[i].label.store_id) == le64toh(member->id))
			err = device_open(device, volume->scan.entries[i].devno, flags);
	}
	return err;
}

/* Returns 1 if some are missing. Another host that has taken one over may be using the journal. */
static int open_members(struct stopped_journal *self, struct volume *volume, uint32_t flags)
{
	const struct hotblk_marker *marker = &self->replay.last.marker;
	bool missing = false;

	for (uint32_t i = 0; i < HOTBLK_MAX_MEMBERS; i++) {
		int err;

		if (!marker->members[i].id || self->replay.members[i])
			continue;
		err = open_member(volume, &marker->members[i], flags, &self->members[i]);
		if (err == -EREMOTE)
			return err;
		missing |= err == -ENODEV;
		self->replay.members[i] = err ? NULL : &self->members[i];
	}
	return missing;
}

static void load_spare_displaced(struct stopped_journal *self, const char *name)
{
	AUTO_FREE char *file = xasprintf(DISPLACED_FILE, name);

	for (uint32_t persistent = 0; !self->replay.spare_displaced && persistent < 2;
	     persistent++) {
		AUTO_FREE char *path = catalog_path(file, persistent);

		if (file_read(path, self->spare_displaced, HOTBLK_MARKER_BYTES) ==
		    HOTBLK_MARKER_BYTES)
			self->replay.spare_displaced = self->spare_displaced;
	}
}

/* The volume of a virtual machine, say, may end in the marker of a volume that is inside it. */
static int read_marker(struct stopped_journal *self, struct volume *volume, dev_t devno)
{
	const struct record *record = &volume->record;
	AUTO_DEVICE struct device origin = DEVICE_CLOSED;
	int err = connections_open(&volume->connections, &origin, devno, 0);

	err = err ?: marker_read(&origin, record->sectors, &self->replay.last);
	if (err == -ENODATA && !volume->has_record)
		err = image_read_marker(&origin, &self->replay.last);
	self->found = !err && (!volume->has_record ||
			       le64toh(self->replay.last.marker.tag) == marker_tag(record->id));
	if (!self->found && origin.fd >= 0 && record_count_members(record))
		self->found = self->marker_lost =
			marker_make_up(&origin, record->sectors, marker_tag(record->id),
				       record->origin.content, &self->replay.last);
	/* The signatures may have been inverted for another host's marker. */
	if (self->marker_lost)
		return image_check_not_hidden(&origin);
	if (err == -EIO && !self->found && record_count_members(record))
		return fail(err, "cannot read the last sector of %s, which says what is dirty",
			    origin.path);
	return origin.fd < 0 ? err : 0;
}

int stopped_journal_open(struct stopped_journal *self, struct volume *volume, dev_t origin,
			 uint32_t flags, uint64_t deadline_ns)
{
	int err = read_marker(self, volume, origin);

	if (err || !self->found)
		return err;
	err = connections_open(&volume->connections, &self->origin, origin,
			       flags | DEVICE_EXCLUSIVE);
	while (!err && (err = open_members(self, volume, flags)) > 0 &&
	       clock_now_ns() < deadline_ns) {
		scan_pause(deadline_ns);
		scan_labels(&volume->scan);
		err = 0;
	}
	if (err < 0)
		return err;
	load_spare_displaced(self, volume->name);
	self->replay.origin = &self->origin;
	self->replay.progress = write_back_show;
	self->replay.context = &self->progress;
	replay_scan(&self->replay);
	return 0;
}

void stopped_journal_close(struct stopped_journal *self)
{
	replay_free(&self->replay);
	device_close(&self->origin);
	for (uint32_t i = 0; i < HOTBLK_MAX_MEMBERS; i++)
		device_close(&self->members[i]);
}

int stopped_journal_check(const struct stopped_journal *self, const struct volume *volume)
{
	if (!self->found || !replay_has_losses(&self->replay))
		return 0;
	if (self->marker_lost)
		return fail(
			-EIO,
			"the last sector of %s has been damaged, and without it the journal cannot be read; "
			"'hotblkctl mode %s write-through --accept-loss' gives up the dirty data and restores the signatures",
			self->origin.path, volume->name);
	return fail(
		-EIO,
		"%s lacks writes that no online store has a good copy of; bring a store back, or see the "
		"ranges with 'hotblkctl check %s' and give them up with "
		"'hotblkctl mode %s write-through --accept-loss'",
		self->origin.path, volume->name, volume->name);
}

/* The table is made from the record, which may be older than the marker. */
static bool record_describes(const struct record *record, const struct hotblk_marker *marker)
{
	bool same = le32toh(marker->nr_blocks) == record_journal_blocks(record) &&
		    le64toh(marker->sectors) == record->sectors;

	for (uint32_t i = 0; same && i < HOTBLK_MAX_MEMBERS; i++) {
		int index = find_in_record(record, &marker->members[i]);

		same = !marker->members[i].id ||
		       (index >= 0 && record->stores[index].journal_slots &&
			record_journal_sector(record, &record->stores[index]) ==
				le64toh(marker->members[i].start_sector));
	}
	return same;
}

/* Its journal may be on stores that no other host can reach. */
static bool becomes_image(const struct volume *volume, dev_t origin)
{
	struct address address;

	return !address_is_image(&address, volume->record.origin_path) &&
	       address_is_image(&address, connections_uri(&volume->connections, origin) ?: "");
}

int write_back_recover(struct volume *volume, dev_t origin, const struct start_options *options,
		       uint64_t deadline_ns)
{
	AUTO_STOPPED_JOURNAL struct stopped_journal journal = STOPPED_JOURNAL_CLOSED;
	struct replay *replay = &journal.replay;
	int err =
		stopped_journal_open(&journal, volume, origin, options->read_only ? 0 : DEVICE_WRITE, deadline_ns) ?:
			stopped_journal_check(&journal, volume);

	if (err || !journal.found)
		return err;
	if (options->read_only)
		return fail(
			-EROFS,
			"%s was stopped with dirty data; 'hotblkctl mode %s write-through' writes it back",
			volume->name, volume->name);
	if (!replay->dirty_bytes || replay->gap || !journal_is_as_wanted(&volume->record) ||
	    !record_describes(&volume->record, &replay->last.marker) ||
	    becomes_image(volume, origin))
		return replay_finish(replay);
	return replay_seal(replay) ?: 1;
}

/* That another disk has no marker says nothing of what is dirty. */
static int check_plain(const struct volume *volume, dev_t origin)
{
	if (!record_count_members(&volume->record) || scan_match_origin(&volume->record, origin))
		return 0;
	return fail(-ENODEV,
		    "%s has no dirty data, but does not look like the origin of %s; "
		    "if it is, use 'hotblkctl start %s --origin %s'",
		    sysfs_path(origin).text, volume->name, volume->name, sysfs_path(origin).text);
}

int write_back_offline(struct volume *volume, const char *given, bool accept_loss)
{
	dev_t origin = 0;
	int err = origin_find(volume, given, &origin);
	bool found = false;

	if (!err) {
		AUTO_STOPPED_JOURNAL struct stopped_journal journal = STOPPED_JOURNAL_CLOSED;

		err = stopped_journal_open(&journal, volume, origin, DEVICE_WRITE, 0);
		found = journal.found;
		if (!err && !accept_loss)
			err = found ? stopped_journal_check(&journal, volume) :
				      check_plain(volume, origin);
		if (!err && found)
			err = replay_finish(&journal.replay);
	}
	if (!err && found) {
		partitions_reread(origin);
		origin_announce(origin, "change");
	}
	return err;
}
