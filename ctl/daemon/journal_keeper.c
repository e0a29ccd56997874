// SPDX-License-Identifier: GPL-2.0
#include "daemon/journal_keeper.h"
#include "util/log.h"
#include "util/units.h"

static void log_news(const struct journal_keeper *self, const struct hotblk_journal_status *now)
{
	if (now->stalled && !self->last.stalled)
		log_error("%s of dirty data cannot be written back",
			  format_size(now->dirty_bytes).text);
	if (now->state == HOTBLK_JOURNAL_CLOSING && self->last.state != now->state)
		log_info("writing back all dirty data, which is %s",
			 format_size(now->dirty_bytes).text);
	if (now->state == HOTBLK_JOURNAL_CLOSED && self->last.state != now->state)
		log_info("the origin has all the data, and the volume is write-through");
}

int journal_keeper_tick(struct journal_keeper *self, struct controller *controller)
{
	const struct settings *settings = &controller->options->settings;
	struct volume *volume = controller->volume;
	bool wanted = volume->record.dirty_copies && !volume->kernel.read_only, closed;
	uint64_t now_ns = controller->loop.now_ns;
	struct kernel_volume now;
	enum hotblk_pace pace;
	int err;

	self->busy = false;
	if (!wanted && self->last.state == HOTBLK_JOURNAL_CLOSED)
		return 0;
	err = netlink_get(&volume->link, &now);
	if (err)
		return err;
	log_news(self, &now.journal);
	self->last = now.journal;
	closed = wanted && now.journal.state == HOTBLK_JOURNAL_CLOSED;
	reconnector_tend_journal(controller->reconnector, volume, closed, now_ns);
	self->busy = closed || write_pace_has_work(&now.journal);

	self->planner.limit_bytes = settings->dirty_limit_bytes;
	self->planner.max_age_ns = settings->dirty_age_ns;
	pace = write_pace_choose(&self->planner, &now.journal, now_ns);
	if (pace == self->pace && self->has_set)
		return 0;
	self->pace = pace;
	self->has_set = true;
	return now.takes_journal ? netlink_set_mirror(&volume->link, HOTBLK_A_PACE, pace) : 0;
}
