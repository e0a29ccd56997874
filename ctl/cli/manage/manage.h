/* SPDX-License-Identifier: GPL-2.0 */
/* What the commands that change a volume share with others. A volume is open and locked. */
#ifndef HOTBLK_CLI_MANAGE_MANAGE_H
#define HOTBLK_CLI_MANAGE_MANAGE_H

#include "cli/command.h"
#include "daemon/daemon.h"
#include "volume/change.h"

/* A pool that has just been activated holds its I/O until this. If it fails, the pool is stopped. */
int load_volume(struct volume *volume);
int start_volume(struct volume *volume, const struct start_options *options);
/* It waits until the deadline for dirty data to be written back, and keeps what is left. */
int stop_volume(struct volume *volume, bool save, uint64_t deadline_ns);
/* Does all of 'create' or 'attach' but for what is particular to either. It unlocks the volume. */
int create_volume(const struct arguments *args, struct volume *volume,
		  struct create_options *options);
int remove_volume(struct volume *volume);

#define OPTION_JOURNAL                                                          \
	{                                                                       \
		"journal", "SIZE", "for dirty data (half of a store, up to 4G)" \
	}

/* @text may be NULL. It also reads --copies and --journal. */
int arg_mode(const struct arguments *args, const char *text, struct write_mode *mode);
void print_mode(const struct volume *volume);
int check_journal(struct volume *volume, const struct arguments *args);

/*
 * Drains a store of a locked volume, and says how far it is each second. It takes the store's id,
 * which no other store can come to have. Returns how many copies stay, or an error.
 */
int64_t progress_drain(struct volume *volume, const char *id, enum drain_level level);
/* Has the controller of a locked pool take up the request for a scrub, and waits for its end. */
int progress_scrub(struct volume *volume);

#endif
