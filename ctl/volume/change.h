/* SPDX-License-Identifier: GPL-2.0 */
/* Changes to a volume that is in use. The caller has it locked. */
#ifndef HOTBLK_VOLUME_CHANGE_H
#define HOTBLK_VOLUME_CHANGE_H

#include "volume/volume.h"

int volume_add_store(struct volume *volume, const char *path, bool force);
/* @store is a path, or the id or last path of a missing store. The volume may be stopped. */
int volume_remove_store(struct volume *volume, const char *text);
int volume_grow(struct volume *volume);

/* Each extent that the bytes touch. The controller is not told. */
int volume_set_pinned(struct volume *volume, uint64_t offset, uint64_t bytes, bool pinned);

#endif
