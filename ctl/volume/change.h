/* SPDX-License-Identifier: GPL-2.0 */
/* Changes to a volume that is in use. The caller has it locked. */
#ifndef HOTBLK_VOLUME_CHANGE_H
#define HOTBLK_VOLUME_CHANGE_H

#include "volume/volume.h"

/* @text is a path or a URI. The device replaces a lost store that had its place or its label. */
int volume_add_store(struct volume *volume, const char *text);
/* For these two, @text is as for volume_find_store(), and the volume may be stopped for the first. */
int volume_remove_store(struct volume *volume, const char *text);
int volume_set_draining(struct volume *volume, const char *text, bool draining);
int volume_grow(struct volume *volume);

/* Each extent that the bytes touch. */
int volume_set_pinned(struct volume *volume, uint64_t offset, uint64_t bytes, bool pinned);

#endif
