// SPDX-License-Identifier: GPL-2.0
/*
 * Dirty data that waits may be overwritten, and can be sorted among more. So it waits until the writer
 * has paused, or until there is enough for a good sweep, and then yields to the applications. At
 * either limit it no longer yields.
 */
#include "plan/write_pace.h"

#define PAUSE_NS (5 * SECOND_NS)
#define SWEEP_SHARE 8 /* of the journal */

enum hotblk_pace write_pace_choose(struct write_pace *self,
				   const struct hotblk_journal_status *journal, uint64_t now_ns)
{
	bool any = write_pace_has_work(journal);

	if (journal->head != self->head) {
		self->head = journal->head;
		self->head_ns = now_ns;
	}
	if (!any || journal->tail + 1 >= self->mark) {
		self->mark = journal->head;
		self->mark_ns = now_ns;
	}
	if (!any)
		return HOTBLK_PACE_PAUSED;
	if (now_ns - self->mark_ns >= self->max_age_ns || journal->dirty_bytes >= self->limit_bytes)
		self->goal = self->mark;
	if (journal->tail + 1 < self->goal)
		return HOTBLK_PACE_STEADY;
	return now_ns - self->head_ns >= PAUSE_NS ||
			       journal->head - journal->tail >= journal->nr_blocks / SWEEP_SHARE ?
		       HOTBLK_PACE_IDLE :
		       HOTBLK_PACE_PAUSED;
}
