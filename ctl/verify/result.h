/* SPDX-License-Identifier: GPL-2.0 */
/* What the last 'verify' of a volume found. It is remembered until the next, through reboots too. */
#ifndef HOTBLK_VERIFY_RESULT_H
#define HOTBLK_VERIFY_RESULT_H

#include "volume/volume.h"

struct findings {
	uint64_t nr_dropped; /* bad copies, which are gone */
	uint64_t
		nr_unresolved; /* bad copies that stay, and those of an origin that cannot be read */
};

void findings_save(const struct volume *volume, const struct findings *findings);
/* Zeros if there are none. */
struct findings findings_load(const struct volume *volume);

#endif
