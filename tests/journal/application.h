/* SPDX-License-Identifier: GPL-2.0 */
/* Reads and writes the volume, and knows what each sector may have. */
#ifndef HOTBLK_TESTS_JOURNAL_APPLICATION_H
#define HOTBLK_TESTS_JOURNAL_APPLICATION_H

#include "module.h"

extern struct tally {
	uint64_t requests, power_cuts, recoveries_cut, failures, damaged, reloads, closings, losses;
} tally;

/* More has gone wrong than the promise covers, so requests may fail. None may give wrong data. */
extern bool errors_are_fair;

/* It also fills the origin. */
void application_create(void);
void application_start(void);
/* The threads end after their requests. */
void application_stop(void);
bool application_is_idle(void);

/* What was not flushed may be gone. */
void application_note_crash(void);
/* Anything may be there now. */
void application_note_loss(uint32_t first, uint32_t sectors);
/* Checks the whole volume, which from now on must keep just that. */
void application_settle(uint8_t data[][SECTOR_BYTES]);
/* Could that be the sector's data, and not its inverse? */
bool application_looks_plain(uint32_t sector, const uint8_t *data);

#endif
