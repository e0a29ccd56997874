// SPDX-License-Identifier: GPL-2.0
#include "verify/walk.h"

#define WATCH_HOLD_MS 1000
#define WATCH_TIMEOUT_NS (15 * SECOND_NS)
#define WATCH_RETRY_NS (2 * MS_NS)

/* The store's number in the present table, or 0 if that has lost it or has another origin. */
static uint32_t present_number(const struct verify_walk *walk, uint32_t device)
{
	const struct kernel_volume *now = &walk->volume->kernel, *then = &walk->table;
	const struct kernel_device *store = &then->devices[device];

	if (now->devices[HOTBLK_ORIGIN].devno != then->devices[HOTBLK_ORIGIN].devno)
		return 0;
	/* In a table that was made by hand, two stores may have the same id. */
	for (uint32_t i = 1; i < now->nr_devices; i++) {
		if (now->devices[i].devno == store->devno &&
		    !uuid_compare(now->devices[i].id, store->id))
			return kernel_store_present(&now->devices[i]) ? i : 0;
	}
	return 0;
}

static int watch(struct verify_walk *walk, struct hotblk_copy copy, struct hotblk_change change)
{
	uint32_t then = HOTBLK_COPY_DEVICE(copy.device), now = present_number(walk, then);

	change.copy = copy;
	change.copy.device = copy.device - then + now; /* a piece has more in this field */
	return now ? netlink_watch(&walk->volume->link, change) : -ENOENT;
}

static int check_watched(struct verify_walk *walk, struct verify_group *group)
{
	const struct hotblk_change begin = { .op = HOTBLK_OP_WATCH, .hold_ms = WATCH_HOLD_MS };
	uint32_t nr_watched = 0;
	int err = 0;

	while (!err && nr_watched < group->nr) {
		err = watch(walk, group->copies[nr_watched], begin);
		nr_watched += !err;
	}
	if (!err)
		walk->ops->check(walk, group);
	/* The good ones go first: if a write or a move came between, they are the ones that show it. */
	for (uint32_t bad = 0; bad < 2; bad++) {
		for (uint32_t i = 0; i < nr_watched; i++) {
			struct hotblk_change end = { .op = HOTBLK_OP_UNWATCH };

			if (!err && bad && !group->kept)
				end.flags = HOTBLK_CHANGE_F_MISMATCH;
			if (verdict_is_bad(group->verdicts[i]) == bad)
				err = watch(walk, group->copies[i], end) ?: err;
		}
	}
	return err == -EBUSY ? -EAGAIN : err;
}

/* The lock keeps the table as it is, and other watchers away. */
int verify_recheck_watched(struct verify_walk *walk, struct verify_group *group)
{
	uint64_t deadline_ns = clock_now_ns() + WATCH_TIMEOUT_NS;
	int err = volume_lock(walk->volume) ?: volume_refresh(walk->volume);

	group->watched = true;
	if (!err) {
		while ((err = check_watched(walk, group)) == -EAGAIN &&
		       clock_now_ns() < deadline_ns)
			clock_sleep(WATCH_RETRY_NS);
	}
	volume_unlock(walk->volume);
	if (err != -EAGAIN && err != -ENOENT)
		return err;
	for (uint32_t i = 0; i < group->nr; i++)
		group->verdicts[i] = err == -EAGAIN ? VERDICT_BUSY : VERDICT_GONE;
	return 0;
}

static int vouch(struct verify_walk *walk, const struct verify_group *group)
{
	int err = watch(walk, group->copies[0], (struct hotblk_change){ .op = HOTBLK_OP_VOUCH });

	return err == -ENOENT ? 0 : err;
}

void verify_report_group(const struct verify_walk *walk, const struct verify_group *group)
{
	for (uint32_t i = 0; i < group->nr; i++) {
		struct verify_report report = {
			group->verdicts[i],
			group->copies[i].extent,
			walk->devices[HOTBLK_COPY_DEVICE(group->copies[i].device)].path,
			walk->nr_copies,
			group->kept,
			group->parity,
			copy_run(&group->copies[i])
		};

		walk->options->report(walk->options->context, &report);
	}
}

int verify_walk_run(struct verify_walk *walk)
{
	for (size_t position = 0; position < walk->nr_positions; position++) {
		struct verify_group group = { .position = position };
		uint64_t next_ns;
		bool failed = false;
		int err;

		walk->ops->gather(walk, &group);
		if (!group.nr)
			continue;
		next_ns = clock_now_ns() + group.nr * walk->pace_ns;
		walk->ops->check(walk, &group);
		if (walk->pace_ns)
			clock_sleep_until(next_ns);
		for (uint32_t i = 0; i < group.nr; i++)
			failed |= group.verdicts[i] != VERDICT_EQUAL;
		err = failed && walk->volume ? walk->ops->recheck(walk, &group) : 0;
		if (!err && walk->volume && walk->table.nr_unchecked &&
		    group.verdicts[0] == VERDICT_EQUAL)
			err = vouch(walk, &group);
		if (err)
			return err;
		verify_report_group(walk, &group);
	}
	return 0;
}
