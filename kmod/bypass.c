// SPDX-License-Identifier: GPL-2.0
/*
 * Nothing keeps a program from writing to the origin, or to a disk below it, while
 * the volume is active, and the copies would then be stale. So each write that is
 * queued to one of those is looked at. It is the volume's own if the volume has a
 * write to those sectors in flight, because that ends only after all that it causes.
 *
 * This is in the module because a copy must not need the controller to be right.
 */
#include <linux/hashtable.h>
#include <linux/tracepoint.h>

#include "bypass.h"

#define LANDING (10 * HZ) /* its end is not seen */
#define GATHERING (HZ / 2) /* between two walks of the map */

struct hotblk_watch {
	struct hlist_node link;
	struct hotblk_bypass *bypass;
	struct hotblk_alias alias;
};

static DEFINE_HASHTABLE(watches, 8); /* by disk; read under RCU */
static DEFINE_SPINLOCK(watches_lock);
static struct tracepoint *bio_queued;

static bool recent(const struct hotblk_bypass *bypass)
{
	lockdep_assert_held(&bypass->lock);
	return bypass->undropped || time_before64(get_jiffies_64(), bypass->landed);
}

static void note(struct hotblk_bypass *bypass, u32 first, u32 last, u64 nr_writes)
{
	bool more;

	guard(spinlock_irqsave)(&bypass->lock);
	more = recent(bypass);
	bypass->first_extent = more ? min(bypass->first_extent, first) : first;
	bypass->last_extent = more ? max(bypass->last_extent, last) : last;
	bypass->landed = get_jiffies_64() + LANDING;
	WRITE_ONCE(bypass->undropped, true);
	bypass->nr_writes += nr_writes;
	schedule_delayed_work(&bypass->drop_work, more ? GATHERING : 0);
}

/*
 * Extents share gates, so a gate proves nothing. But a write to an extent that has a copy
 * always claims its sectors, and for one that has none it is enough to spoil its transactions.
 * The write that is in the gate makes its kept misses useless when it ends.
 */
static bool is_own(struct hotblk_volume *vol, sector_t first, sector_t last)
{
	struct hotblk_slot *slots[HOTBLK_MAX_FOUND];
	u32 extent, nr = 0;

	for (extent = hotblk_extent(vol, first); extent <= hotblk_extent(vol, last); extent++) {
		if (!atomic_read(hotblk_order_gate(&vol->order, extent)))
			break;
		nr = hotblk_map_start_write(&vol->map, extent, slots);
		if (nr)
			break;
	}
	while (nr--)
		hotblk_slot_put(slots[nr]);
	return extent > hotblk_extent(vol, last) ||
	       hotblk_order_granted(&vol->order, first, last, true);
}

static void examine(const struct hotblk_watch *watch, const struct bio *bio)
{
	const struct hotblk_alias *alias = &watch->alias;
	struct hotblk_bypass *bypass = READ_ONCE(watch->bypass);
	struct hotblk_volume *vol = bypass->vol;
	sector_t first = max(bio->bi_iter.bi_sector, alias->start_sector);
	sector_t end = min(bio_end_sector(bio), alias->start_sector + alias->sectors);

	if (first >= end)
		return;
	first += alias->volume_sector - alias->start_sector;
	end += alias->volume_sector - alias->start_sector;
	if (!is_own(vol, first, end - 1))
		note(bypass, hotblk_extent(vol, first), hotblk_extent(vol, end - 1), 1);
}

/* A bio for a partition has been moved to its disk by now. */
static void probe(void *unused, struct bio *bio)
{
	struct hotblk_watch *watch;
	u64 diskseq;

	/* On a real-time kernel the locks sleep, which a tracepoint's probe may not. */
	if (IS_ENABLED(CONFIG_PREEMPT_RT) || !op_is_write(bio_op(bio)))
		return;
	diskseq = bio->bi_bdev->bd_disk->diskseq;
	guard(rcu)();
	hash_for_each_possible_rcu(watches, watch, link, diskseq) {
		if (watch->alias.diskseq == diskseq)
			examine(watch, bio);
	}
}

/* The lock keeps transactions from beginning meanwhile. One that commits is met in either state. */
static void drop_copies(struct work_struct *work)
{
	struct hotblk_bypass *bypass = container_of(work, struct hotblk_bypass, drop_work.work);
	struct hotblk_volume *vol = bypass->vol;
	u32 first, last;
	u64 nr_writes;

	guard(hotblk_volumes)();
	if (hotblk_volume_find(vol->events.dev) != vol || bypass->suspended)
		return;
	spin_lock_irq(&bypass->lock);
	first = bypass->first_extent;
	last = bypass->last_extent;
	nr_writes = bypass->nr_writes;
	spin_unlock_irq(&bypass->lock);

	DMWARN_LIMIT("%s: something else has written to the origin",
		     dm_table_device_name(vol->ti->table));
	if (hotblk_map_sweep(&vol->map, first, last, HOTBLK_ON_BYPASS))
		hotblk_event_copies(&vol->events, HOTBLK_EVENT_INVALIDATED, HOTBLK_ORIGIN, first,
				    last - first + 1);
	hotblk_event_copies(&vol->events, HOTBLK_EVENT_BYPASSED, HOTBLK_ORIGIN, first,
			    last - first + 1);
	guard(spinlock_irq)(&bypass->lock);
	WRITE_ONCE(bypass->undropped, nr_writes != bypass->nr_writes);
}

/* For writes that cannot be seen, because another machine may have made them. */
void hotblk_bypass_everywhere(struct hotblk_bypass *bypass)
{
	struct hotblk_volume *vol = bypass->vol;
	u32 last = hotblk_extent(vol, vol->sectors - 1);

	DMWARN("%s: another machine may have had the origin, so all copies are dropped",
	       dm_table_device_name(vol->ti->table));
	spin_lock_irq(&bypass->lock);
	bypass->first_extent = 0;
	bypass->last_extent = last;
	bypass->landed = get_jiffies_64() + HZ; /* no kept miss from before makes a copy */
	spin_unlock_irq(&bypass->lock);
	if (hotblk_map_sweep(&vol->map, 0, last, HOTBLK_ON_BYPASS))
		hotblk_event_copies(&vol->events, HOTBLK_EVENT_INVALIDATED, HOTBLK_ORIGIN, 0,
				    last + 1);
}

/* The next table may be the owner's own, whose writes are nothing to warn of. No copy is read meanwhile. */
void hotblk_bypass_suspend(struct hotblk_bypass *bypass, bool suspended)
{
	guard(hotblk_volumes)();
	bypass->suspended = suspended;
	if (!suspended && READ_ONCE(bypass->undropped))
		schedule_delayed_work(&bypass->drop_work, 0);
}

bool hotblk_bypass_in_flight(struct hotblk_bypass *bypass, u32 extent)
{
	guard(spinlock_irq)(&bypass->lock);
	return recent(bypass) && extent >= bypass->first_extent && extent <= bypass->last_extent;
}

/* In jiffies: a read of the origin that began before this may have missed such a write. */
u64 hotblk_bypass_landed(struct hotblk_bypass *bypass)
{
	guard(spinlock_irq)(&bypass->lock);
	return bypass->landed;
}

/* The new ones are in before the old ones go, so that no write is missed. */
static void replace_watches(struct hotblk_bypass *bypass, struct hotblk_watch *list, u32 nr)
{
	u32 i;

	spin_lock(&watches_lock);
	for (i = 0; i < nr; i++)
		hash_add_rcu(watches, &list[i].link, list[i].alias.diskseq);
	spin_unlock(&watches_lock);
	if (nr && bypass->nr_watches)
		synchronize_rcu_expedited();

	spin_lock(&watches_lock);
	for (i = 0; i < bypass->nr_watches; i++)
		hash_del_rcu(&bypass->watches[i].link);
	spin_unlock(&watches_lock);
	if (bypass->nr_watches)
		synchronize_rcu_expedited();
	kvfree(bypass->watches);
	bypass->watches = list;
	bypass->nr_watches = nr;
}

/* @aliases need not be aligned. */
int hotblk_bypass_watch(struct hotblk_bypass *bypass, const void *aliases, u32 nr)
{
	struct hotblk_watch *list = kvcalloc(nr, sizeof(*list), GFP_KERNEL);
	bool same = nr == bypass->nr_watches;
	u32 i;

	if (!list)
		return -ENOMEM;
	for (i = 0; i < nr; i++) {
		struct hotblk_alias *alias = &list[i].alias;

		list[i].bypass = bypass;
		memcpy(alias, aliases + i * sizeof(*alias), sizeof(*alias));
		if (alias->volume_sector >= bypass->vol->sectors || alias->start_sector > S64_MAX ||
		    alias->sectors > bypass->vol->sectors - alias->volume_sector) {
			kvfree(list);
			return -EINVAL;
		}
		same = same && !memcmp(alias, &bypass->watches[i].alias, sizeof(*alias));
	}
	if (same)
		kvfree(list);
	else
		replace_watches(bypass, list, nr);
	return 0;
}

/* The volume has inherited the origin and the map, and has no I/O yet. */
void hotblk_bypass_inherit(struct hotblk_bypass *bypass, struct hotblk_bypass *old)
{
	u32 i;

	if (!old->nr_watches)
		return;
	swap(bypass->watches, old->watches);
	swap(bypass->nr_watches, old->nr_watches);
	for (i = 0; i < bypass->nr_watches; i++)
		smp_store_release(&bypass->watches[i].bypass, bypass); /* the map is whole */
	synchronize_rcu_expedited();

	if (hotblk_bypass_in_flight(old, old->first_extent))
		note(bypass, old->first_extent, old->last_extent, 0);
	guard(spinlock_irq)(&bypass->lock);
	bypass->nr_writes += old->nr_writes;
}

void hotblk_bypass_init(struct hotblk_bypass *bypass, struct hotblk_volume *vol)
{
	bypass->vol = vol;
	spin_lock_init(&bypass->lock);
	INIT_DELAYED_WORK(&bypass->drop_work, drop_copies);
	bypass->landed = get_jiffies_64();
}

void hotblk_bypass_destroy(struct hotblk_bypass *bypass)
{
	replace_watches(bypass, NULL, 0);
	cancel_delayed_work_sync(&bypass->drop_work);
}

static void find_tracepoint(struct tracepoint *tracepoint, void *unused)
{
	if (!strcmp(tracepoint->name, "block_bio_queue"))
		bio_queued = tracepoint;
}

int __init hotblk_bypass_module_init(void)
{
	for_each_kernel_tracepoint(find_tracepoint, NULL);
	return bio_queued ? tracepoint_probe_register(bio_queued, probe, NULL) : -ENOENT;
}

void hotblk_bypass_module_exit(void)
{
	tracepoint_probe_unregister(bio_queued, probe, NULL);
	tracepoint_synchronize_unregister();
}
