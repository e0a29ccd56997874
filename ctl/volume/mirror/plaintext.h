/* SPDX-License-Identifier: GPL-2.0 */
/* A volume over dm-crypt copies what has been decrypted. Its stores should be encrypted too. */
#ifndef HOTBLK_VOLUME_MIRROR_PLAINTEXT_H
#define HOTBLK_VOLUME_MIRROR_PLAINTEXT_H

#include "volume/volume.h"

/* If the origin is encrypted, marks each online store that is not in the record, and warns once. */
void plaintext_mark(struct volume *volume);

/* These two do nothing for a store without the mark. */
int plaintext_erase(const struct device *device, const struct record *record,
		    const struct record_store *store);
void plaintext_warn_if_left(const struct record_store *store);

#endif
