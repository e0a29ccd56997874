/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The host as a witness. It remembers how far a pool's map has come, and so can tell the store that
 * went on from the one that was left behind, where the stores themselves have no quorum.
 */
#ifndef HOTBLK_VOLUME_POOL_WITNESS_H
#define HOTBLK_VOLUME_POOL_WITNESS_H

#include "volume/volume.h"

/*
 * Call it whenever an active pool may have gone on without a store. It ignores other volumes.
 * Returns false if an earlier note may be left standing.
 */
bool witness_note(struct volume *volume);
/* 0 if this host has never noted the pool, or could not note that it goes on. */
uint64_t witness_generation(const struct record *record);

#endif
