// SPDX-License-Identifier: GPL-2.0
/*
 * The origin as the journal keeps it. Its margins are inverted, so that no signature shows, not even
 * one that is written later. Its last sector has the marker, which says where the journal is, from
 * where on it counts, and which members have all of it. Only the origin can say that: of two members,
 * neither knows whether the other went on without it.
 */
#include <linux/xxhash.h>

#include "marker.h"
#include "mirror_io.h"

static sector_t marker_sector(const struct hotblk_journal *journal)
{
	return journal->vol->sectors - to_sector(journal->vol->sector_bytes);
}

static u8 *sector_in(struct bio *bounce, sector_t first, sector_t sector)
{
	return hotblk_bounce_at(bounce, to_bytes(sector - round_down(first, HOTBLK_BLOCK_SECTORS)));
}

static struct bio *get_bounce(struct hotblk_journal *journal, sector_t first, u32 sectors)
{
	return hotblk_bounce_get(journal->vol->bios,
				 to_bytes((first & (HOTBLK_BLOCK_SECTORS - 1)) + sectors));
}

static void aim(struct hotblk_journal *journal, struct bio *bounce, blk_opf_t opf, sector_t first,
		u32 sectors)
{
	bio_trim(bounce, first & (HOTBLK_BLOCK_SECTORS - 1), sectors);
	bio_set_dev(bounce, hotblk_journal_origin(journal));
	bounce->bi_iter.bi_sector = first;
	bounce->bi_opf = opf | REQ_SYNC;
}

static blk_status_t read_raw(struct hotblk_journal *journal, struct bio *bounce, sector_t first,
			     u32 sectors)
{
	struct bio *clone = bio_alloc_clone(hotblk_journal_origin(journal), bounce, GFP_NOIO,
					    &journal->vol->bios->singles);
	blk_status_t status;

	aim(journal, clone, REQ_OP_READ, first, sectors);
	submit_bio_wait(clone);
	status = clone->bi_status;
	bio_put(clone);
	return status;
}

static blk_status_t write_raw(struct hotblk_journal *journal, struct bio *bounce, blk_opf_t flags,
			      sector_t first, u32 sectors)
{
	aim(journal, bounce, REQ_OP_WRITE | REQ_IDLE | flags, first, sectors);
	return hotblk_mirror_write(journal->vol, bounce);
}

bool hotblk_marker_is_turning(const struct hotblk_journal *journal)
{
	return READ_ONCE(journal->disk.marker.state) == cpu_to_le32(HOTBLK_MARKER_TURNING);
}

static bool is_inverted(const struct hotblk_journal *journal, u32 index, const u8 *data)
{
	return !hotblk_marker_is_turning(journal) ||
	       (journal->disk.marker.bits[index / 8] >> index % 8 ^ *data) & 1;
}

static u8 *last_sector_at(struct hotblk_journal *journal, sector_t sector)
{
	return journal->disk.last_sector + to_bytes(sector - marker_sector(journal));
}

/* Gives the sectors as the volume has them. The caller keeps the margins from being turned. */
blk_status_t hotblk_origin_read(struct hotblk_journal *journal, struct bio *bounce, sector_t first,
				u32 sectors)
{
	blk_status_t status = read_raw(journal, bounce, first, sectors);
	sector_t sector;

	if (status || hotblk_journal_closed(journal))
		return status;
	for (sector = first; sector < first + sectors; sector++) {
		int index = hotblk_margin_index(sector, journal->vol->sectors);
		u8 *data = sector_in(bounce, first, sector);

		if (sector >= marker_sector(journal)) {
			guard(spinlock_irq)(&journal->lock);
			memcpy(data, last_sector_at(journal, sector), SECTOR_SIZE);
		} else if (index >= 0 && is_inverted(journal, index, data)) {
			hotblk_invert_sector(data);
		}
	}
	return BLK_STS_OK;
}

/* It changes the data. What belongs in the last sector is durable only after a commit and a marker. */
blk_status_t hotblk_origin_write(struct hotblk_journal *journal, struct bio *bounce, sector_t first,
				 u32 sectors)
{
	sector_t end = min(first + sectors, marker_sector(journal)), sector;

	for (sector = first; sector < end; sector++) {
		if (hotblk_margin_index(sector, journal->vol->sectors) >= 0)
			hotblk_invert_sector(sector_in(bounce, first, sector));
	}
	if (end < first + sectors) {
		guard(spinlock_irq)(&journal->lock);
		memcpy(journal->disk.last_sector, sector_in(bounce, first, end),
		       journal->vol->sector_bytes);
		journal->disk.displaced_changed = true;
	}
	return end > first ? write_raw(journal, bounce, 0, first, end - first) : BLK_STS_OK;
}

static __le64 marker_sum(const struct hotblk_marker *marker)
{
	return cpu_to_le64(
		xxh64(&marker->tag, sizeof(*marker) - offsetof(typeof(*marker), tag), 0));
}

/* Reads the last sector, and returns 1 if that has the volume's marker. */
int hotblk_marker_read(struct hotblk_journal *journal)
{
	struct hotblk_marker *marker = &journal->disk.marker;
	u32 bytes = journal->vol->sector_bytes;
	sector_t sector = marker_sector(journal);
	struct bio *bounce = get_bounce(journal, sector, to_sector(bytes));
	blk_status_t status = read_raw(journal, bounce, sector, to_sector(bytes));

	memcpy(journal->disk.last_sector, sector_in(bounce, sector, sector), bytes);
	memcpy(marker, journal->disk.last_sector, sizeof(*marker));
	hotblk_bounce_put(bounce);
	if (status)
		return -EIO;
	return !memcmp(marker->magic, HOTBLK_MARKER_MAGIC, sizeof(marker->magic)) &&
	       marker->sum == marker_sum(marker) && le64_to_cpu(marker->tag) == journal->tag;
}

static blk_status_t note_flush(struct hotblk_journal *journal, blk_status_t status)
{
	guard(spinlock_irq)(&journal->lock);
	if (status)
		hotblk_journal_doubt_origin(journal);
	return status;
}

static blk_status_t flush_origin(struct hotblk_journal *journal)
{
	int err = blkdev_issue_flush(hotblk_journal_origin(journal));

	return note_flush(journal, err ? BLK_STS_IOERR : BLK_STS_OK);
}

/* Does the origin durably have all that is clean? */
blk_status_t hotblk_origin_secure(struct hotblk_journal *journal)
{
	if (flush_origin(journal))
		return BLK_STS_IOERR;
	return READ_ONCE(journal->disk.flush_failed) ? BLK_STS_IOERR : BLK_STS_OK;
}

/* With the marker or without. The caller has flushed the origin. */
static blk_status_t write_last_sector(struct hotblk_journal *journal, bool marked)
{
	struct hotblk_journal_disk *disk = &journal->disk;
	u32 bytes = journal->vol->sector_bytes, in_step, i;
	sector_t sector = marker_sector(journal);
	blk_status_t status;
	struct bio *bounce;
	u8 *data;

	lockdep_assert_held(&journal->marker_mutex);
	bounce = get_bounce(journal, sector, to_sector(bytes));
	data = sector_in(bounce, sector, sector);
	spin_lock_irq(&journal->lock);
	memcpy(data, disk->last_sector, bytes);
	in_step = disk->in_step;
	disk->marker.last_commit = cpu_to_le64(journal->ring.last_commit);
	spin_unlock_irq(&journal->lock);

	for (i = 0; i < HOTBLK_MAX_MEMBERS; i++) {
		if (!(in_step & BIT(i)))
			disk->marker.members[i].id = 0;
	}
	disk->marker.displaced_sum = cpu_to_le64(xxh64(data, HOTBLK_MARKER_BYTES, 0));
	disk->marker.seconds = cpu_to_le64(ktime_get_real_seconds());
	disk->marker.sum = marker_sum(&disk->marker);
	if (marked)
		memcpy(data, &disk->marker, sizeof(disk->marker));
	status = write_raw(journal, bounce, REQ_FUA, sector, to_sector(bytes));
	hotblk_bounce_put(bounce);
	if (!status)
		WRITE_ONCE(disk->marked, in_step);
	return note_flush(journal, status);
}

/* It looks without the lock, so it is exact only while there are no writes. */
static void note_dirty_regions(struct hotblk_journal *journal, u64 tail)
{
	u32 shift = hotblk_region_shift(journal->vol->sectors);
	u8 *bits = journal->disk.marker.bits;
	bool doubtful = READ_ONCE(journal->disk.flush_failed);
	u64 head = READ_ONCE(journal->ring.head);

	memset(bits, 0, sizeof(journal->disk.marker.bits));
	for (; tail < head; tail++) {
		const struct hotblk_entry *entry = hotblk_ring_entry(&journal->ring, tail);
		u32 region = READ_ONCE(entry->first) >> shift;

		if (doubtful ? READ_ONCE(entry->valid) : READ_ONCE(entry->dirty))
			bits[region / 8] |= BIT(region % 8);
		cond_resched();
	}
}

/*
 * All before @tail must have been written back, or be overridden by what is committed. It may be 0,
 * since the tail never moves backwards. While the margins are being turned, only the members change.
 */
blk_status_t hotblk_marker_write(struct hotblk_journal *journal, u64 tail,
				 enum hotblk_marker_state state)
{
	struct hotblk_marker *marker = &journal->disk.marker;

	guard(mutex)(&journal->marker_mutex);
	if (hotblk_journal_closed(journal))
		return BLK_STS_OK;
	if (tail ? hotblk_origin_secure(journal) : flush_origin(journal))
		return BLK_STS_IOERR;
	if (!hotblk_marker_is_turning(journal)) {
		tail = max(tail, le64_to_cpu(marker->tail));
		note_dirty_regions(journal, tail);
		marker->tail = cpu_to_le64(tail);
		WRITE_ONCE(marker->state, cpu_to_le32(state));
	}
	return write_last_sector(journal, true);
}

enum turn {
	NOTE_PLAIN,
	NOTE_INVERTED,
	MAKE_PLAIN,
	MAKE_INVERTED,
};

static blk_status_t turn_margin(struct hotblk_journal *journal, sector_t first, sector_t end,
				enum turn turn)
{
	struct bio *bounce = get_bounce(journal, first, end - first);
	blk_status_t status = read_raw(journal, bounce, first, end - first);
	sector_t sector;

	for (sector = first; !status && sector < end; sector++) {
		u32 index = hotblk_margin_index(sector, journal->vol->sectors);
		u8 *data = sector_in(bounce, first, sector);

		if (turn < MAKE_PLAIN)
			journal->disk.marker.bits[index / 8] |=
				((*data & 1) != (turn == NOTE_INVERTED)) << index % 8;
		else if (is_inverted(journal, index, data) != (turn == MAKE_INVERTED))
			hotblk_invert_sector(data);
	}
	if (!status && turn >= MAKE_PLAIN)
		status = write_raw(journal, bounce, 0, first, end - first) ?: flush_origin(journal);
	hotblk_bounce_put(bounce);
	return status;
}

static blk_status_t turn_margins(struct hotblk_journal *journal, enum turn turn)
{
	sector_t back = journal->vol->sectors - HOTBLK_BACK_SECTORS;

	return turn_margin(journal, 0, HOTBLK_FRONT_SECTORS, turn) ?:
		       turn_margin(journal, back, marker_sector(journal), turn);
}

/* One bit of each sector tells afterwards whether it has been turned, wherever the power was cut. */
static blk_status_t note_margins(struct hotblk_journal *journal, enum turn turn)
{
	blk_status_t status = hotblk_origin_secure(journal);

	memset(journal->disk.marker.bits, 0, sizeof(journal->disk.marker.bits));
	status = status ?: turn_margins(journal, turn);
	if (!status)
		WRITE_ONCE(journal->disk.marker.state, cpu_to_le32(HOTBLK_MARKER_TURNING));
	return status;
}

/*
 * For a volume without I/O, whose displaced bytes are in a commit. It opens the journal. If it fails
 * half way, the journal is closing instead.
 */
blk_status_t hotblk_marker_hide(struct hotblk_journal *journal)
{
	blk_status_t status;

	guard(mutex)(&journal->marker_mutex);
	status = note_margins(journal, NOTE_PLAIN);
	if (status)
		return status;
	status = write_last_sector(journal, true) ?: turn_margins(journal, MAKE_INVERTED);
	journal->disk.marker.state = cpu_to_le32(HOTBLK_MARKER_OPEN);
	status = status ?: write_last_sector(journal, true);
	guard(spinlock_irq)(&journal->lock);
	if (status) {
		journal->disk.marker.state = cpu_to_le32(HOTBLK_MARKER_TURNING);
		hotblk_ring_shut(&journal->ring);
	}
	hotblk_journal_set_state(journal, status ? HOTBLK_JOURNAL_CLOSING : HOTBLK_JOURNAL_OPEN);
	return status;
}

/* For a volume without writes or dirty data. It closes the journal, and may be repeated if it fails. */
blk_status_t hotblk_marker_reveal(struct hotblk_journal *journal)
{
	blk_status_t status;

	guard(mutex)(&journal->marker_mutex);
	status = hotblk_marker_is_turning(journal) ? BLK_STS_OK :
						     note_margins(journal, NOTE_INVERTED);
	status = status ?: write_last_sector(journal, true);
	status = status ?: turn_margins(journal, MAKE_PLAIN);
	status = status ?: write_last_sector(journal, false);
	guard(spinlock_irq)(&journal->lock);
	if (!status)
		hotblk_journal_set_state(journal, HOTBLK_JOURNAL_CLOSED);
	return status;
}
