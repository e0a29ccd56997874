/* SPDX-License-Identifier: GPL-2.0 */
/* Changing the pins of an active volume, which the caller has locked. */
#ifndef HOTBLK_VOLUME_PINS_H
#define HOTBLK_VOLUME_PINS_H

#include "util/json.h"
#include "volume/volume.h"

int volume_set_pinned(struct volume *volume, uint64_t offset, uint64_t bytes, bool pinned);
/* To pin a file again replaces its earlier pin. One that is unpinned need not exist any more. */
int volume_set_file_pinned(struct volume *volume, const char *path, bool pinned);
/* Appends the "path" and "pinned_bytes" of each to the array. It needs no lock. */
void volume_list_pinned_files(const struct volume *volume, struct json_object *files);

#endif
