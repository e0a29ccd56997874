/* SPDX-License-Identifier: GPL-2.0 */
/* A controller's part in an image in Ceph. It leaves all that may wait for the cluster to the keeper. */
#ifndef HOTBLK_DAEMON_IMAGE_TENDER_H
#define HOTBLK_DAEMON_IMAGE_TENDER_H

#include "daemon/controller.h"

/* It starts zeroed. None of these does anything for another origin. */
struct image_tender {
	bool wanted;
	bool preheating;
	pid_t keeper_pid;
	uint64_t look_ns, list_ns;
	uint64_t listed_reads; /* of the volume, at the last list */
};

int image_tender_open(struct image_tender *self, struct controller *controller);
void image_tender_tick(struct image_tender *self, struct controller *controller);
/* Writes the list of what is hot, which the keeper or 'stop' then gives to Ceph. */
void image_tender_list(struct image_tender *self, struct controller *controller);

#endif
