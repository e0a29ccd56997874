// SPDX-License-Identifier: GPL-2.0
/* mode, and the options that 'create' shares with it */
#include "cli/manage/manage.h"
#include "system/system.h"
#include "util/text.h"
#include "util/units.h"
#include "volume/mirror/write_back.h"

#define DEFAULT_COPIES 2

int arg_mode(const struct arguments *args, const char *text, struct write_mode *mode)
{
	static const char *const names[] = { "write-through", "write-back", "writethrough",
					     "writeback", NULL };
	uint64_t most = (uint64_t)HOTBLK_MAX_JOURNAL_BLOCKS * HOTBLK_BLOCK_BYTES;
	uint64_t copies = DEFAULT_COPIES, bytes = 0;
	int index = text ? text_find(names, text) : 0, err;

	if (index < 0)
		return misuse(args->command,
			      "the mode is '%s', but must be write-back or write-through", text);
	*mode = (struct write_mode){};
	if (index % 2 == 0)
		return arg_flag(args, "copies") || arg_flag(args, "journal") ?
			       fail(ERR_USAGE, "--%s is for the mode write-back",
				    arg_flag(args, "copies") ? "copies" : "journal") :
			       0;
	err = arg_count_within(args, "copies", 1, HOTBLK_MAX_MEMBERS, &copies) ?:
		      arg_size("--journal", arg_value(args, "journal"), &bytes);
	if (!err && arg_flag(args, "journal") && (bytes < MIB || bytes > most))
		return fail(ERR_USAGE, "--journal must be from 1 MiB to %s",
			    format_size(most).text);
	*mode = (struct write_mode){ copies, bytes / MIB };
	return err;
}

void print_mode(const struct volume *volume)
{
	const struct record *record = &volume->record;

	if (!record->dirty_copies)
		printf("%s is write-through, and its origin has all the data.\n", volume->name);
	else if (!volume->active)
		printf("%s will be write-back when it is started.\n", volume->name);
	else if (volume->kernel.journal.state == HOTBLK_JOURNAL_OPEN)
		printf("%s is write-back, with a journal of %s in %u %s.\n", volume->name,
		       format_size(journal_bytes(&volume->kernel.journal)).text,
		       record->dirty_copies, record->dirty_copies == 1 ? "copy" : "copies");
}

/* The record goes first, so that nobody opens the journal again if this is interrupted. */
static int set_write_through(struct volume *volume, const struct arguments *args)
{
	bool was_other = volume->record.dirty_copies;
	int err = 0;

	if (volume->active && (arg_flag(args, "accept-loss") || arg_flag(args, "origin")))
		return fail(-EBUSY, "%s is active; 'hotblkctl stop %s --keep-dirty' comes first",
			    volume->name, volume->name);
	if (!volume->active && !volume->record.attachment)
		err = write_back_offline(volume, arg_value(args, "origin"),
					 arg_flag(args, "accept-loss"));
	if (err || !volume->has_record)
		return err;
	record_set_write_back(&volume->record, 0, 0);
	err = was_other ? volume_publish_record(volume) : 0;
	if (!err && volume->active)
		err = write_back_close(volume, NO_DEADLINE);
	return err ?: journal_release_areas(volume);
}

/* A stopped volume's stores are taken to work, where the scan has found them. */
static void suppose_table(struct volume *volume)
{
	volume_begin_table(volume, 0, false);
	for (uint32_t i = 0; i < volume->record.nr_stores; i++) {
		AUTO_DEVICE struct device store = DEVICE_CLOSED;

		if (!volume_open_store(volume, i, DEVICE_QUIET, &store))
			volume_add_to_table(volume, i, store.devno);
	}
}

static int set_write_back(struct volume *volume, struct write_mode mode)
{
	AUTO_FREE struct record *next = xcalloc(1, sizeof(*next));
	const struct record *record = &volume->record;
	int err;

	mode.journal_mib = mode.journal_mib ?: record->journal_mib;
	*next = *record;
	record_set_write_back(next, mode.copies, mode.journal_mib);
	if (!volume->active)
		suppose_table(volume);
	err = journal_check_mode(volume, next);
	if (!err && volume->active &&
	    (mode.copies != record->dirty_copies || mode.journal_mib != record->journal_mib ||
	     volume->kernel.journal.state == HOTBLK_JOURNAL_CLOSING))
		err = write_back_close(volume, NO_DEADLINE);
	if (err)
		return err;
	record_set_write_back(&volume->record, mode.copies, mode.journal_mib);
	return volume_publish_record(volume) ?: volume->active ? write_back_open(volume) : 0;
}

/* With --origin, the marker is enough to write back what a forgotten volume has left. */
static int open_volume(struct volume *volume, const struct arguments *args)
{
	int err = volume_open(volume, arg_operand(args, 0), VOLUME_LOCKED | VOLUME_UNSOUGHT);

	volume->force = arg_force(args);
	if (!err && !volume->active)
		err = arg_flag(args, "origin") ?
			      volume_look_for_stopped(volume) :
			      volume_find_stopped(volume, (const char *[]){ NULL });
	if (err || (!volume->active && !volume->has_record))
		return err;
	/* Once the stores have this host's label, no start could tell that another has filled them. */
	if (volume->force & STORE_TAKE_OVER)
		record_set_clean_stop(&volume->record, &(struct clean_stop){});
	return require_kind(volume_ops(volume), mirror, -EINVAL, "%s is a pool, which has no origin to write back to", volume->name) ?:
		       volume_check_changeable(volume);
}

static int run_mode(const struct arguments *args)
{
	AUTO_VOLUME struct volume volume = VOLUME_CLOSED;
	struct write_mode mode;
	int err = arg_mode(args, arg_operand(args, 1), &mode);

	if (!err && mode.copies && (arg_flag(args, "accept-loss") || arg_flag(args, "origin")))
		return fail(ERR_USAGE, "--accept-loss and --origin are for the mode write-through");
	err = err ?: open_volume(&volume, args);
	if (err)
		return err;
	err = mode.copies ? set_write_back(&volume, mode) : set_write_through(&volume, args);
	if (!err)
		print_mode(&volume);
	volume_unlock(&volume);
	if (volume.has_record)
		units_update(volume.name);
	return err;
}

const struct command mode_command = {
	.name = "mode",
	.operands = "NAME MODE",
	.summary = "Switch a mirror volume to write-back, or to write-through",
	.details =
		"In the mode write-back, small writes end in a journal on the stores, and reach\n"
		"the origin later. The origin's signatures are hidden meanwhile.\n"
		"A switch to write-through returns when the origin has all the data, and is a\n"
		"plain disk again. For a stopped volume it needs no module.\n",
	.examples = "  hotblkctl mode data write-back\n"
		    "  hotblkctl mode data write-back --copies 1\n"
		    "  hotblkctl mode data write-through\n",
	.options = {
		{ "copies", "N", "of dirty data, on different disks, from 1 to 6 (2)" },
		OPTION_JOURNAL,
		{ "origin", "DEV", "of a stopped volume, if it cannot be found" },
		{ "accept-loss", NULL, "give up the dirty data that no store has; see 'check'" },
		OPTION_TAKE_OVER,
	},
	.run = run_mode,
};
