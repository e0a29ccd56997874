/* SPDX-License-Identifier: GPL-2.0 */
/* Checks the members of an active pool's stripes, and hands the bad ones to its controller in a file. */
#ifndef HOTBLK_VERIFY_SCRUB_H
#define HOTBLK_VERIFY_SCRUB_H

#include "replica/stripes.h"
#include "verify/verify.h"

struct suspect {
	uuid_t store;
	uint32_t slot; /* on that */
	uint32_t stripe, sum;
	uint32_t corrupt; /* or else unreadable */
};

size_t suspects_read(const char *name, struct suspect **suspects);
/* NO_SLOT unless it is still that member of that stripe. */
uint32_t suspect_slot(const struct suspect *suspect, const struct table *table);

/* It takes the volume unlocked. @mend gets it locked, and returns once a controller has read the file and acted. */
int scrub(struct volume *volume, uint64_t bytes_per_second, int (*mend)(struct volume *volume),
	  finding_fn *each, void *context);

#endif
