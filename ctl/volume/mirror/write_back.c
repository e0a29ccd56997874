// SPDX-License-Identifier: GPL-2.0
/* Opens and closes the journal of an active volume. The module hides the origin, and reveals it. */
#include "kernel/mapper.h"
#include "meta/catalog.h"
#include "util/log.h"
#include "util/units.h"
#include "volume/mirror/image.h"
#include "volume/mirror/origin.h"
#include "volume/mirror/write_back.h"

#define POLL_NS (20 * MS_NS)
#define STALL_NS (3 * SECOND_NS) /* the module tries again each second */

void write_back_show(void *progress, uint64_t left_bytes)
{
	struct write_back_progress *self = progress;

	self->most_bytes = MAX(self->most_bytes, left_bytes);
	if (!left_bytes || clock_now_ns() < self->next_ns)
		return;
	printf("%s of %s is left to write back (%.0f%% done)\n", format_size(left_bytes).text,
	       format_size(self->most_bytes).text,
	       100 * (double)(self->most_bytes - left_bytes) / (double)self->most_bytes);
	fflush(stdout);
	self->next_ns = clock_now_ns() + SECOND_NS;
}

/* Only the stores will have these bytes. If all of them are lost, this copy may still be right. */
static void save_displaced(const struct volume *volume, const struct device *origin)
{
	AUTO_FREE char *file = xasprintf(DISPLACED_FILE, volume->name);
	AUTO_FREE void *data = xaligned(origin->sector_bytes);

	if (device_read(origin, data, origin->sector_bytes,
			volume->kernel.sectors * SECTOR_BYTES - origin->sector_bytes))
		return;
	catalog_write(file, data, HOTBLK_MARKER_BYTES);
	/* What has been decrypted stays out of /etc. */
	if (!stack_is_encrypted(origin->devno))
		catalog_persist(file, data, HOTBLK_MARKER_BYTES);
}

static int check_hidden(struct volume *volume, const struct device *origin)
{
	struct signature seen, own;

	if (volume->kernel.journal.state != HOTBLK_JOURNAL_OPEN)
		return fail(-EIO, "the journal of %s could not be opened; see the kernel's log",
			    volume->name);
	signature_probe(origin->devno, &seen);
	if (!seen.description[0] || signature_probe(volume->link.volume, &own) ||
	    strcmp(seen.description, own.description) != 0)
		return 0;
	log_error("%s has a %s that cannot be hidden, so %s stays write-through", origin->path,
		  seen.description, volume->name);
	record_set_write_back(&volume->record, 0, 0);
	return volume_publish_record(volume)		     ?:
		       write_back_close(volume, NO_DEADLINE) ?:
		       journal_release_areas(volume)	     ?:
							       -EPERM;
}

int write_back_open(struct volume *volume)
{
	AUTO_DEVICE struct device origin = DEVICE_CLOSED;
	int err = volume->record.dirty_copies ? volume_refresh(volume) : 0;

	if (err || !volume->record.dirty_copies || volume->kernel.read_only ||
	    volume->kernel.journal.state != HOTBLK_JOURNAL_CLOSED)
		return err;
	if (!volume->kernel.takes_journal)
		return fail(
			-EOPNOTSUPP,
			"the module that is loaded has no write-back; stop all volumes, and load the new one");
	if (!journal_has_stores(volume)) {
		log_warning("%s runs write-through until it has %u working %s", volume->name,
			    volume->record.dirty_copies,
			    volume->record.dirty_copies == 1 ? "store" :
							       "stores on different disks");
		return 0;
	}
	err = device_open(&origin, volume->kernel.devices[HOTBLK_ORIGIN].devno, 0);
	err = err ?: journal_place(volume) ?: volume_refresh(volume) ?: image_note_hiding(volume);
	if (err)
		return err;
	origin_remember(volume);
	save_displaced(volume, &origin);
	kernel_use_journal(&volume->kernel, JOURNAL_OPEN_NEW);
	err = volume_reload(volume, &volume->kernel);
	err = volume_refresh(volume) ?: err ?: check_hidden(volume, &origin);
	origin_announce(origin.devno, "change");
	return err;
}

int write_back_close(struct volume *volume, uint64_t deadline_ns)
{
	const struct hotblk_journal_status *journal = &volume->kernel.journal;
	uint64_t well_ns = clock_now_ns(), checked_ns = well_ns;
	struct write_back_progress progress = {};
	int err = volume_refresh(volume);

	if (!err && journal->state == HOTBLK_JOURNAL_OPEN)
		err = mapper_send(volume->name, "close_journal");
	while (!err && journal->state != HOTBLK_JOURNAL_CLOSED) {
		if (!journal->stalled)
			well_ns = clock_now_ns();
		if (clock_now_ns() > well_ns + STALL_NS)
			return fail(
				-EIO,
				"%s of %s cannot be written back, as %s; bring that back, or use "
				"'hotblkctl stop %s --keep-dirty' and 'hotblkctl check %s'",
				format_size(journal->dirty_bytes).text, volume->name,
				journal->nr_members ? "a device gives errors" :
						      "no store that has it works",
				volume->name, volume->name);
		if (clock_now_ns() > deadline_ns)
			return -ETIME;
		/* Without a controller, nobody else notices a member that hangs. */
		if (!volume->kernel.controller_pid && clock_now_ns() > checked_ns + STALL_NS) {
			volume_fail_hung_stores(volume, DEVICE_TIMEOUT_NS);
			checked_ns = clock_now_ns();
		}
		write_back_show(&progress, journal->dirty_bytes);
		clock_sleep(POLL_NS);
		err = volume_refresh(volume);
	}
	return err;
}

int write_back_leave(struct volume *volume, uint32_t index)
{
	if (!volume->record.stores[index].journal_slots)
		return 0;
	return volume->active ? write_back_close(volume, NO_DEADLINE) :
				write_back_offline(volume, NULL, false);
}
