/* SPDX-License-Identifier: GPL-2.0 */
/* Searches the machine's block devices for labels and origins. It writes nothing. */
#ifndef HOTBLK_VOLUME_SCAN_H
#define HOTBLK_VOLUME_SCAN_H

#include "volume/store.h"

struct scan_entry {
	dev_t devno;
	struct label label;
};

/* The labelled devices, but for those that lie under another device. A shared store is there for each volume. */
struct scan {
	struct scan_entry *entries;
	uint32_t nr;
};

/* A read of a suspended device would wait until it is resumed. */
bool scan_readable(dev_t devno);

bool scan_label(dev_t devno, struct label *label);

/* These add to a scan, which starts zeroed. */
void scan_device(struct scan *scan, dev_t devno);
void scan_labels(struct scan *scan);
void scan_free(struct scan *scan);

/* The one device that is the record's origin. */
int scan_origin(const struct record *record, dev_t *devno);
/* Until udev is done, a leg of a RAID or a path of a multipath device passes for the whole. */
void scan_settle(uint64_t deadline_ns);
/* Waits between two scans for a device that is late. */
void scan_pause(uint64_t deadline_ns);
/* How surely the device is the record's origin; 0 if there is no telling. */
uint32_t scan_match_origin(const struct record *record, dev_t devno);
bool scan_has_origin(const struct record *record);
/* Has the device a label of that volume, or does it look like its origin? */
bool scan_is_member(const struct record *record, dev_t devno);

#endif
