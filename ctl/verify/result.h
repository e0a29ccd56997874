/* SPDX-License-Identifier: GPL-2.0 */
/* What the last 'verify' of a volume found. It is kept until the next one, through reboots too. */
#ifndef HOTBLK_VERIFY_RESULT_H
#define HOTBLK_VERIFY_RESULT_H

#include "volume/volume.h"

struct verify_result {
	uint64_t nr_dropped; /* bad copies, which are gone */
	uint64_t nr_unresolved; /* bad copies that stay, and copies of an unreadable origin */
	uint64_t nr_bypasses; /* the writes that had bypassed the volume before it began */
};

/* A run that has not seen every copy, and so is not @whole, clears nothing. */
void verify_result_save(const struct volume *volume, struct verify_result result, bool whole);
/* Zeros if there is none. */
struct verify_result verify_result_load(const struct volume *volume);

#endif
