/* SPDX-License-Identifier: GPL-2.0 */
/* Faults that come with no error. */
#ifndef HOTBLK_TESTS_FAULTS_SILENT_H
#define HOTBLK_TESTS_FAULTS_SILENT_H

#include "disks.h"

enum silent_action {
	CORRUPT,
	LOSE_WRITE,
	MISDIRECT_WRITE,
	RESTORE_STOPPED_IMAGE,
	RESTORE_LIVE_IMAGE,
	MISCALCULATE,
};

enum silent_target {
	LOG,
	PARITY, /* and the members of a stripe that are no longer a copy of an extent */
	CODED_COPY,
	PLAIN_COPY,
	WHOLE_STORE,
};

struct silent_fault {
	const char *name;
	enum silent_action action;
	enum silent_target target;
};

/* silent.c: one store lies in the way of world.silent, if that is set. */
void silent_reset(void);
void silent_stop(void);
uint32_t silent_store(void);
uint64_t silent_liars(void); /* that store, from its first fault to the end of the schedule */
/* Returns true if the fault is to be followed by a power cut. */
bool silent_strike(void);
/* Nothing has the store open, so an image of it may be taken or, if it @may_lie, put back. */
void silent_store_is_stopped(bool may_lie);
/* Returns true if the write has gone astray, and so is not to be carried out. */
bool silent_diverts(const struct disk_io *io);
/* Only dm-integrity checks each read, so without that a read may get the damage until a scrub. */
bool silent_goes_unnoticed(void);
uint64_t silent_rolled_back(void); /* the stores whose log may be older than it once was */

/* damage.c */
void damage_reset(void);
void damage_note_scrub(void);
bool damage_is_caught(uint32_t device, uint32_t block); /* by dm-integrity */
/* The slot's damage cannot be told from a write that a crash has cut short. */
void damage_excuse(uint32_t device, uint32_t slot, uint32_t extent);
bool damage_was_sealed(uint32_t extent); /* such damage may have become its data */
void damage_block(uint32_t device, uint32_t block, uint64_t number);
bool damage_is_in_slot(uint32_t device, uint32_t slot);
/* What a reader other than the controller gets for a block that holds @number. */
uint64_t damage_as_served(uint32_t device, uint32_t block, uint64_t number);
/* Returns true if @number is damaged. That must be within the pool's promises. */
bool damage_check(uint32_t block, uint64_t number);

#endif
