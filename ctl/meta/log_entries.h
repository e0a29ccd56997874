/* SPDX-License-Identifier: GPL-2.0 */
/* From a table to the entries of a log's blocks, and back. */
#ifndef HOTBLK_META_LOG_ENTRIES_H
#define HOTBLK_META_LOG_ENTRIES_H

#include "meta/log_format.h"
#include "replica/table.h"

/* A block that is being filled. */
struct log_draft {
	struct log_block block;
	bool tracked;
	struct log_entry *run; /* that the next slot may prolong, or NULL */
};

/* The ledger goes first, if at all. */
void log_add_ledger(struct log_draft *draft, const struct table *table);
void log_add_slot(struct log_draft *draft, const struct table *table, uint32_t slot);

static inline bool log_has_room(const struct log_draft *draft)
{
	return draft->block.nr_entries + LOG_SLOT_ENTRIES <= LOG_BLOCK_ENTRIES;
}

/*
 * @devices has the table's number for each of the log's stores. One that has none is an error,
 * unless it @may_lack stores. The copies that it puts on the @suspect stores are marked so. Returns
 * false if the block makes no sense.
 */
bool log_apply_block(struct table *table, const uint32_t *devices, bool may_lack, uint64_t suspect,
		     const struct log_block *block);

#endif
