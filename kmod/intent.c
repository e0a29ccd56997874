// SPDX-License-Identifier: GPL-2.0
/*
 * Writes a pool's intent block. The module opens regions by itself, so that no overwrite
 * depends on the controller. Only the controller closes them.
 */
#include "intent.h"

#define MAX_AHEAD 64 /* regions that are opened for a sequential writer */
/* Between blocks that no write waits for. */
#define PAUSE_FACTOR 50 /* times what the last one took */
#define MIN_PAUSE (HZ / 20)
#define MAX_PAUSE HZ

static u32 region_shift(const struct hotblk_intent *intent)
{
	return le64_to_cpu(intent->block.head.region_shift);
}

static u32 region_of(const struct hotblk_intent *intent, u32 extent)
{
	return min_t(u32, extent >> region_shift(intent), HOTBLK_MAX_REGIONS - 1);
}

static u64 present_stores(struct hotblk_volume *vol)
{
	u64 stores = 0;
	u32 i;

	for (i = 1; i < vol->nr_devices; i++)
		stores |= hotblk_store_present(&vol->devices[i]) ? BIT_ULL(i) : 0;
	return stores;
}

/* One block is in flight at a time. Its end asks for the next, if that is due. */
static void ask(struct hotblk_intent *intent, bool urgent)
{
	struct workqueue_struct *wq = intent->deferrals->vol->slow_wq;
	unsigned long since = min(jiffies - intent->began, intent->pause);

	intent->due = true;
	if (intent->nr_pending || intent->suspended)
		return;
	if (urgent)
		mod_delayed_work(wq, &intent->work, 0);
	else
		queue_delayed_work(wq, &intent->work, intent->pause - since);
}

static void put_block(struct hotblk_intent *intent)
{
	guard(spinlock_irqsave)(intent->deferrals->lock);
	if (--intent->nr_pending)
		return;
	bitmap_and(intent->durable, intent->open, (void *)intent->block.open, HOTBLK_MAX_REGIONS);
	intent->holders = intent->targets;
	intent->pause = clamp_t(unsigned long, (jiffies - intent->began) * PAUSE_FACTOR, MIN_PAUSE,
				MAX_PAUSE);
	hotblk_deferred_restart(intent->deferrals, &intent->waiting);
	if (intent->due)
		ask(intent, present_stores(intent->deferrals->vol) & ~intent->holders);
	wake_up(&intent->idle);
}

/* A store that lacks the block fails before any write is let through, and so gets none. */
static void block_written(const struct hotblk_outcome *outcome, blk_status_t status)
{
	struct hotblk_intent *intent = outcome->io;

	hotblk_bounce_put(outcome->bounce);
	if (status) {
		hotblk_device_set_state(outcome->store, HOTBLK_STATE_FAILED);
		hotblk_device_error(outcome->store);
	} else {
		WRITE_ONCE(outcome->store->stamp, le64_to_cpu(intent->block.head.stamp));
	}
	put_block(intent);
}

/* Stamps differ by one at most, since a store that joins first catches up with the others. */
static bool begin_block(struct hotblk_intent *intent)
{
	struct hotblk_intent_block *block = &intent->block;

	guard(spinlock_irq)(intent->deferrals->lock);
	if (intent->nr_pending || intent->suspended || !intent->due)
		return false;
	intent->due = false;
	intent->began = jiffies;
	intent->targets = present_stores(intent->deferrals->vol);
	intent->nr_pending = hweight64(intent->targets) + 1;
	if (intent->targets & ~intent->holders)
		intent->due = true;
	else if (intent->targets)
		le64_add_cpu(&block->head.stamp, 1);
	block->check = block->head.tag ^ block->head.stamp ^ block->head.region_shift;
	memcpy(block->open, intent->open, sizeof(block->open));
	return true;
}

static void write_block(struct work_struct *work)
{
	struct hotblk_intent *intent = container_of(work, struct hotblk_intent, work.work);
	struct hotblk_volume *vol = intent->deferrals->vol;
	struct hotblk_outcome outcome = { .done = block_written, .io = intent };
	u32 i;

	if (!begin_block(intent))
		return;
	for (i = 1; i < vol->nr_devices; i++) {
		outcome.store = &vol->devices[i];
		if (intent->targets & BIT_ULL(i))
			hotblk_request_write(outcome.store->requests, HOTBLK_INTENT_SECTOR,
					     &intent->block, sizeof(intent->block), outcome);
	}
	put_block(intent);
}

static void open_regions(struct hotblk_intent *intent, u32 first, u32 last)
{
	struct hotblk_volume *vol = intent->deferrals->vol;

	last = min(last, region_of(intent, hotblk_extent(vol, vol->sectors - 1)));
	for (; first <= last; first++)
		__set_bit_le(first, intent->open);
}

/* The longer a writer has been sequential, the more regions it finds open. */
static u32 regions_ahead(const struct hotblk_intent *intent, u32 region)
{
	u32 nr = 0;

	while (nr < min_t(u32, region, MAX_AHEAD) && test_bit_le(region - nr - 1, intent->written))
		nr++;
	return nr;
}

/* For a write to the @stores. Returns false if it has taken @io, which will start again. */
bool hotblk_intent_admit(struct hotblk_intent *intent, struct hotblk_deferral *io, u64 stores)
{
	u32 region = region_of(intent, io->info.extent);

	lockdep_assert_held(intent->deferrals->lock);
	if (!hotblk_intent_kept(intent))
		return true;
	__set_bit_le(region, intent->written);
	if (likely(test_bit_le(region, intent->durable) && !(stores & ~intent->holders))) {
		if (unlikely(!intent->due))
			ask(intent, false);
		return true;
	}
	open_regions(intent, region, region + regions_ahead(intent, region));
	list_add_tail(&io->link, &intent->waiting);
	ask(intent, true);
	return false;
}

static int age_region(struct hotblk_intent *intent, u32 from)
{
	u32 region = find_next_bit_le(intent->open, HOTBLK_MAX_REGIONS, from);
	struct hotblk_volume *vol = intent->deferrals->vol;
	u32 shift = region_shift(intent) + vol->extent_shift;
	sector_t last = region + 1 < HOTBLK_MAX_REGIONS ? ((sector_t)(region + 1) << shift) - 1 :
							  vol->sectors;

	if (region == HOTBLK_MAX_REGIONS)
		return -ENOENT;
	if (!hotblk_order_granted(&vol->order, (sector_t)region << shift, last, false))
		return 2 * region + __test_and_clear_bit_le(region, intent->written);
	__set_bit_le(region, intent->written);
	return 2 * region + 1;
}

int hotblk_intent_change(struct hotblk_intent *intent, const struct hotblk_change *change)
{
	u32 region = region_of(intent, change->copy.extent);

	lockdep_assert_held(intent->deferrals->lock);
	if (!hotblk_intent_kept(intent))
		return -ENOENT;
	if (change->op == HOTBLK_OP_AGE_REGION)
		return age_region(intent, region);
	if (test_bit_le(region, intent->written))
		return -EAGAIN;
	__clear_bit_le(region, intent->open);
	__clear_bit_le(region, intent->durable);
	ask(intent, false);
	return 0;
}

/* Gives the block to each store that has become present, and a new one soon if they have @changed. */
void hotblk_intent_renew(struct hotblk_intent *intent, bool changed)
{
	bool joined;

	guard(spinlock_irq)(intent->deferrals->lock);
	joined = present_stores(intent->deferrals->vol) & ~intent->holders;
	if (hotblk_intent_kept(intent) && (joined || changed))
		ask(intent, joined);
}

/* A pool that has had writes already starts with @all_open. */
void hotblk_intent_start(struct hotblk_intent *intent, const struct hotblk_intent_head *head,
			 bool all_open)
{
	guard(spinlock_irq)(intent->deferrals->lock);
	if (hotblk_intent_kept(intent))
		return;
	intent->block.head = *head;
	if (!all_open)
		return;
	open_regions(intent, 0, HOTBLK_MAX_REGIONS);
	bitmap_copy(intent->written, intent->open, HOTBLK_MAX_REGIONS);
	ask(intent, true);
}

static bool fall_asleep(struct hotblk_intent *intent)
{
	guard(spinlock_irq)(intent->deferrals->lock);
	if (intent->due)
		ask(intent, true);
	intent->suspended |= !intent->due && !intent->nr_pending;
	return intent->suspended;
}

/* No block of this table may land after one of the next. */
void hotblk_intent_suspend(struct hotblk_intent *intent, bool suspended)
{
	if (suspended) {
		wait_event(intent->idle, fall_asleep(intent));
		return;
	}
	guard(spinlock_irq)(intent->deferrals->lock);
	intent->suspended = false;
	if (intent->due)
		ask(intent, true);
}

/* The stores may have other numbers now, so none counts as a holder. */
void hotblk_intent_inherit(struct hotblk_intent *intent, const struct hotblk_intent *old)
{
	intent->block.head = old->block.head;
	intent->due = old->due;
	bitmap_copy(intent->open, old->open, HOTBLK_MAX_REGIONS);
	bitmap_copy(intent->written, old->written, HOTBLK_MAX_REGIONS);
}

void hotblk_intent_init(struct hotblk_intent *intent, struct hotblk_deferrals *deferrals)
{
	intent->deferrals = deferrals;
	INIT_DELAYED_WORK(&intent->work, write_block);
	init_waitqueue_head(&intent->idle);
	INIT_LIST_HEAD(&intent->waiting);
}

void hotblk_intent_destroy(struct hotblk_intent *intent)
{
	cancel_delayed_work_sync(&intent->work);
}
