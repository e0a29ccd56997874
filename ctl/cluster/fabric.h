/* SPDX-License-Identifier: GPL-2.0 */
/* A cluster's disks and links. Each serves what comes in order, and a transfer takes them in turn. */
#ifndef HOTBLK_CLUSTER_FABRIC_H
#define HOTBLK_CLUSTER_FABRIC_H

#include "policy/view.h"

struct disk {
	uint64_t free_ns;
	uint64_t busy_ns, bytes; /* since the last sample */
	uint64_t read_ns; /* in all, for clients */
	uint32_t nr_reads; /* in this time slot */
};

struct fabric {
	struct view *view;
	struct disk *disks; /* for each device */
	uint64_t *link_free_ns; /* for each vertex, and each direction */
	double link_bytes; /* summed over the links */
};

void fabric_init(struct fabric *fabric, struct view *view);
void fabric_destroy(struct fabric *fabric);

/* Either device may be NO_DEVICE: the data is in memory at that end. */
struct transfer {
	uint32_t from_vertex, from_device;
	uint32_t to_vertex, to_device;
	uint64_t bytes;
};

/* How long it takes from now. The first leaves the disks and links as they were. */
uint64_t fabric_estimate_ns(struct fabric *fabric, const struct transfer *transfer);
uint64_t fabric_carry_ns(struct fabric *fabric, const struct transfer *transfer);
uint64_t fabric_service_ns(const struct fabric *fabric, uint32_t device, uint64_t bytes);
/* Gives the view the disks' loads. */
void fabric_sample(struct fabric *fabric);

#endif
