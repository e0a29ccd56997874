/* SPDX-License-Identifier: GPL-2.0 */
/* The kernel's replica map as a list, sorted by extent and then by store. */
#ifndef HOTBLK_VOLUME_COPY_LIST_H
#define HOTBLK_VOLUME_COPY_LIST_H

#include "volume/volume.h"

struct copy_list {
	struct hotblk_copy *list;
	size_t nr;
	bool consistent; /* the map did not change while it was read */
};

/* @copies starts zeroed. The volume's @kernel is read again too. */
int copy_list_read(struct copy_list *copies, struct volume *volume);
void copy_list_free(struct copy_list *copies);

#endif
