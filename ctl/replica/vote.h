/* SPDX-License-Identifier: GPL-2.0 */
/* Judges an extent's copies by the checksums of what they hold. Each set has a bit for each copy. */
#ifndef HOTBLK_REPLICA_VOTE_H
#define HOTBLK_REPLICA_VOTE_H

#include "replica/table.h"

/* The @voters that have that @sum. */
uint32_t vote_alike(const uint32_t *sums, uint32_t voters, uint32_t sum);
/* The largest set of equal @voters, or 0 if two are as large. */
uint32_t vote_majority(const uint32_t *sums, uint32_t voters);
/*
 * Synced copies that agree win, since they may have been read. If they differ, only a majority
 * with one of them can. Unsynced ones may differ by a write that did not end. So without a majority,
 * one wins that still has the extent's @former checksum, if there is that, or else the first.
 */
uint32_t vote_decide(const uint32_t *sums, uint32_t voters, uint32_t synced,
		     const uint32_t *former);
/* The @readable ones of an extent's @nr @slots that win, by its checksum or else as above. */
uint32_t vote_elect(const struct table *table, const uint32_t *slots, const uint32_t *sums,
		    uint32_t nr, uint32_t readable);

#endif
