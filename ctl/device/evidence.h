/* SPDX-License-Identifier: GPL-2.0 */
/* Signs that nobody has written to a device between two looks at it. Nothing here prints. */
#ifndef HOTBLK_DEVICE_EVIDENCE_H
#define HOTBLK_DEVICE_EVIDENCE_H

#include "util/base.h"

/* All but the count are digests, and 0 where there is nothing to go by. */
struct evidence {
	uint64_t instance; /* this very device, in this boot, with counters that work */
	uint64_t written_sectors; /* since it appeared, with those discarded */
	uint64_t below; /* the tables and counters of all that it rests on */
	uint64_t stamps; /* what its filesystems change when they are mounted */
};

enum proof {
	PROOF_NONE,
	PROOF_STAMPS, /* it has not been mounted, but a write may have passed by its filesystems */
	PROOF_COUNTERS, /* this machine has not written to it */
};

/* The first leaves the last two fields 0, and reads only sysfs. */
struct evidence evidence_count(dev_t devno);
struct evidence evidence_gather(dev_t devno);
enum proof evidence_judge(const struct evidence *then, const struct evidence *now);

/* 0 unless the device, or each of its partitions, has ext4, XFS or btrfs, and none is in use. */
uint64_t stamps_read(dev_t devno);

#endif
