// SPDX-License-Identifier: GPL-2.0
/*
 * The life of a journal. A table's first resume takes it over from the table before, loads it if the
 * origin has a sealed marker, or opens a new one if it is told to. Each suspension seals it. After a
 * crash hotblkctl has to do that, since the members must be searched and compared first.
 */
#include <linux/random.h>

#include "commit.h"
#include "journal_life.h"
#include "marker.h"
#include "sweeper.h"

struct hotblk_journal *hotblk_journal_alloc(struct hotblk_volume *vol, u64 tag, u32 nr_blocks,
					    u32 copies)
{
	struct hotblk_journal *journal = kvzalloc(sizeof(*journal), GFP_KERNEL);

	BUILD_BUG_ON(sizeof(struct hotblk_marker) != HOTBLK_MARKER_BYTES);
	BUILD_BUG_ON(sizeof(struct hotblk_commit) != HOTBLK_BLOCK_BYTES);
	if (!journal)
		return NULL;
	journal->vol = vol;
	journal->tag = tag;
	journal->copies = copies;
	spin_lock_init(&journal->lock);
	mutex_init(&journal->marker_mutex);
	INIT_LIST_HEAD(&journal->awaiting_room);
	hotblk_order_init(&journal->order, vol->slow_wq, vol->extent_shift);
	hotblk_commit_init(journal);
	if (!hotblk_sweeper_init(journal) && !hotblk_ring_init(&journal->ring, nr_blocks) &&
	    !hotblk_bios_reserve(vol->bios))
		return journal;
	hotblk_journal_free(journal);
	return NULL;
}

/* Returns why the table of @journal cannot follow that of @old, or NULL. */
const char *hotblk_journal_check_reload(struct hotblk_journal *journal, struct hotblk_journal *old)
{
	if (!old || hotblk_journal_closed(old))
		return NULL;
	if (journal && journal->tag == old->tag && journal->ring.nr_blocks == old->ring.nr_blocks &&
	    journal->vol->sectors == old->vol->sectors &&
	    journal->vol->sector_bytes == old->vol->sector_bytes)
		return NULL;
	return "The journal is open; close it before it or the volume's size changes";
}

static int load(struct hotblk_journal *journal)
{
	struct hotblk_journal_disk *disk = &journal->disk;
	u64 tail = le64_to_cpu(disk->marker.tail), last = le64_to_cpu(disk->marker.last_commit);
	u32 i;

	if (le32_to_cpu(disk->marker.state) != HOTBLK_MARKER_SEALED ||
	    le32_to_cpu(disk->marker.nr_blocks) != journal->ring.nr_blocks ||
	    le64_to_cpu(disk->marker.sectors) != journal->vol->sectors || !tail ||
	    last - tail >= journal->ring.nr_blocks)
		return -EUCLEAN;
	for (i = 0; i < HOTBLK_MAX_MEMBERS; i++)
		disk->in_step |= disk->marker.members[i].id ? BIT(i) : 0;
	disk->marked = disk->in_step;
	disk->key = le64_to_cpu(disk->marker.key);
	hotblk_journal_bind(journal);
	hotblk_ring_reset(&journal->ring, &disk->marker);
	if (hotblk_commit_load_all(journal))
		return -EIO;
	guard(spinlock_irq)(&journal->lock);
	hotblk_journal_set_state(journal, HOTBLK_JOURNAL_OPEN);
	return 0;
}

/* A new key voids all that the members have. Without each of them the journal stays closed. */
static void open_anew(struct hotblk_journal *journal)
{
	struct hotblk_journal_disk *disk = &journal->disk;
	u32 i;

	disk->key = get_random_u64();
	disk->marker = (struct hotblk_marker){
		.tag = cpu_to_le64(journal->tag),
		.key = cpu_to_le64(disk->key),
		.tail = cpu_to_le64(HOTBLK_NO_COMMIT + 1),
		.sectors = cpu_to_le64(journal->vol->sectors),
		.nr_blocks = cpu_to_le32(journal->ring.nr_blocks),
	};
	memcpy(disk->marker.magic, HOTBLK_MARKER_MAGIC, sizeof(disk->marker.magic));
	for (i = 0; i < journal->copies; i++) {
		const struct hotblk_member *member = &journal->listed[i];

		if (i == journal->nr_listed || hotblk_device_failed(member->store))
			return;
		memcpy(&disk->marker.members[i].id, member->store->id, sizeof(__le64));
		disk->marker.members[i].start_sector = cpu_to_le64(member->store->journal_start);
	}
	disk->in_step = BIT(journal->copies) - 1;
	disk->marked = disk->in_step;
	disk->displaced_changed = true;
	hotblk_journal_bind(journal);
	hotblk_ring_reset(&journal->ring, &disk->marker);
	if (!hotblk_commit_all(journal))
		hotblk_marker_hide(journal);
}

static int start(struct hotblk_journal *journal)
{
	int err = hotblk_marker_read(journal);

	if (!err && journal->may_open)
		open_anew(journal);
	/* The table before had a plain origin. A resume that failed would leave its users waiting. */
	if (err < 0 && journal->reloaded)
		return 0;
	return err > 0 ? load(journal) : err;
}

/*
 * Commits may follow only once the marker no longer says that there are none. If it cannot be written,
 * the next commit tries again, as it does when a member has dropped out.
 */
int hotblk_journal_resume(struct hotblk_journal *journal)
{
	int err = journal->started ? journal->failure : start(journal);

	journal->started = true;
	journal->failure = err;
	if (err) {
		DMERR("%s: the journal cannot be loaded; use 'hotblkctl start'",
		      dm_table_device_name(journal->vol->ti->table));
		return err;
	}
	WRITE_ONCE(journal->disk.marked, 0);
	if (hotblk_marker_write(journal, 0, HOTBLK_MARKER_OPEN))
		journal->nr_passed++; /* it has not flushed what the table before let pass */
	hotblk_sweeper_start(journal);
	return 0;
}

void hotblk_journal_suspend(struct hotblk_journal *journal)
{
	hotblk_sweeper_stop(journal);
	flush_work(&journal->committer);
	/* Even without members, the marker is to say which regions are dirty. */
	if (!hotblk_journal_closed(journal) && hotblk_checkpoint(journal, HOTBLK_MARKER_SEALED))
		hotblk_marker_write(journal, 0, HOTBLK_MARKER_STOPPED);
}
