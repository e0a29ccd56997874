// SPDX-License-Identifier: GPL-2.0
/*
 * Reads and writes the journal's blocks. All of it uses private pages, so it can be abandoned when
 * a member hangs, and each block that is read is checked before anybody sees it.
 */
#include <linux/crc32c.h>
#include <linux/xxhash.h>

#include "member.h"

struct awaited_transfer {
	struct hotblk_transfer transfer;
	struct completion ended;
};

u32 hotblk_block_sum(const struct hotblk_journal *journal, u64 position, const void *data)
{
	u32 half = HOTBLK_BLOCK_BYTES / 2;

	return crc32c(crc32c(journal->disk.key + position, data + half, half), data, half);
}

static __le64 commit_sum(const struct hotblk_journal *journal, const struct hotblk_commit *commit)
{
	return cpu_to_le64(xxh64(&commit->position,
				 hotblk_summed_bytes(le64_to_cpu(commit->nr_records)),
				 journal->disk.key));
}

static void put_pending(struct hotblk_transfer *transfer)
{
	if (atomic_dec_and_test(&transfer->nr_pending))
		transfer->done(transfer);
}

static void read_done(const struct hotblk_outcome *outcome, blk_status_t status)
{
	struct hotblk_transfer *transfer = outcome->io;

	if (status) {
		clear_bit(outcome->member, &transfer->members);
		hotblk_device_read_error(outcome->store, status);
	}
	put_pending(transfer);
}

static void write_done(const struct hotblk_outcome *outcome, blk_status_t status)
{
	if (status)
		hotblk_device_set_state(outcome->store, HOTBLK_STATE_FAILED);
	read_done(outcome, status);
}

/* Blocks of a bounce bio, and where they are in a member's area. */
struct blocks {
	struct bio *bounce;
	u32 first, at, nr;
};

static struct blocks blocks_of(struct hotblk_journal *journal, const struct hotblk_span *span,
			       struct bio *bounce, u32 first)
{
	return (struct blocks){ bounce, first, hotblk_ring_index(&journal->ring, span->position),
				hotblk_span_blocks(span) };
}

static void start(struct hotblk_journal *journal, struct hotblk_transfer *transfer, u32 index,
		  struct bio *bounce, struct bio *bio)
{
	struct hotblk_device *store = journal->members[index]->store;
	struct hotblk_outcome outcome = { op_is_write(bio->bi_opf) ? write_done : read_done,
					  transfer, store, .member = index };

	atomic_inc(&transfer->nr_pending);
	if (hotblk_request_start(store->requests, bio, bounce, &outcome))
		submit_bio_noacct(bio);
}

static void submit(struct hotblk_journal *journal, struct hotblk_transfer *transfer, u32 index,
		   blk_opf_t opf, struct blocks blocks)
{
	struct hotblk_member *member = journal->members[index];
	u32 end = journal->ring.nr_blocks, nr;

	for (; blocks.nr; blocks.nr -= nr, blocks.first += nr, blocks.at = 0) {
		struct bio *clone = bio_alloc_clone(member->dm->bdev, blocks.bounce, GFP_NOIO,
						    &journal->vol->bios->singles);

		nr = blocks.at < end ? min(blocks.nr, end - blocks.at) : blocks.nr;
		bio_trim(clone, (sector_t)blocks.first * HOTBLK_BLOCK_SECTORS,
			 (sector_t)nr * HOTBLK_BLOCK_SECTORS);
		clone->bi_opf = opf | REQ_SYNC;
		clone->bi_iter.bi_sector = member->store->journal_start +
					   (sector_t)blocks.at * HOTBLK_BLOCK_SECTORS;
		start(journal, transfer, index, blocks.bounce, clone);
	}
}

/* REQ_IDLE makes it like a direct write, or it would be throttled as the page cache's are. */
static void write_blocks(struct hotblk_journal *journal, struct hotblk_transfer *transfer,
			 blk_opf_t flags, struct blocks blocks)
{
	unsigned long members = transfer->members;
	u32 i;

	atomic_set(&transfer->nr_pending, 1);
	for_each_set_bit(i, &members, HOTBLK_MAX_MEMBERS)
		submit(journal, transfer, i,
		       REQ_OP_WRITE | REQ_IDLE | flags |
			       hotblk_store_fua(journal->members[i]->store),
		       blocks);
	put_pending(transfer);
}

void hotblk_members_write(struct hotblk_journal *journal, struct hotblk_transfer *transfer,
			  struct bio *bounce, const struct hotblk_span *span)
{
	write_blocks(journal, transfer, 0, blocks_of(journal, span, bounce, 0));
}

static void wake_caller(struct hotblk_transfer *transfer)
{
	complete(&container_of(transfer, struct awaited_transfer, transfer)->ended);
}

static void prepare(struct awaited_transfer *io, u32 members)
{
	io->transfer.done = wake_caller;
	io->transfer.members = members;
	atomic_set(&io->transfer.nr_pending, 1);
	init_completion(&io->ended);
}

/* Device-mapper hides the failure of a flush that comes with a write, so this one has its own bio. */
static u32 flush_members(struct hotblk_journal *journal, unsigned long members)
{
	struct awaited_transfer io;
	u32 i;

	prepare(&io, members);
	for_each_set_bit(i, &members, HOTBLK_MAX_MEMBERS) {
		struct hotblk_member *member = journal->members[i];

		if (bdev_write_cache(member->dm->bdev))
			start(journal, &io.transfer, i, NULL,
			      bio_alloc_bioset(member->dm->bdev, 0,
					       REQ_OP_WRITE | REQ_PREFLUSH | REQ_SYNC, GFP_NOIO,
					       &journal->vol->bios->singles));
	}
	put_pending(&io.transfer);
	wait_for_completion_io(&io.ended);
	return io.transfer.members;
}

/* Writes the ring's draft. Returns the @members that have it durably, and all earlier writes. */
u32 hotblk_members_commit(struct hotblk_journal *journal, u32 members, bool placed)
{
	struct bio *bounce = hotblk_bounce_get(journal->vol->bios, HOTBLK_BLOCK_BYTES);
	struct hotblk_commit *commit = hotblk_bounce_at(bounce, 0);
	struct hotblk_ring *ring = &journal->ring;
	struct blocks block = { bounce, 0, ring->nr_blocks + ring->nr_drafts % HOTBLK_NR_DRAFTS,
				1 };
	struct awaited_transfer io;

	*commit = ring->draft;
	commit->sum = commit_sum(journal, commit);
	if (placed)
		block.at = hotblk_ring_index(ring, le64_to_cpu(commit->position));
	prepare(&io, flush_members(journal, members));
	write_blocks(journal, &io.transfer, REQ_FUA, block);
	wait_for_completion_io(&io.ended);
	hotblk_bounce_put(bounce);
	return io.transfer.members;
}

/* Takes the cheapest out of @members. One that is silent comes last. */
static u32 take_member(struct hotblk_journal *journal, unsigned long *members)
{
	u64 lowest = U64_MAX;
	u32 best = 0, i;

	for_each_set_bit(i, members, HOTBLK_MAX_MEMBERS) {
		const struct hotblk_device *store = journal->members[i]->store;
		u64 rank = (u64)!hotblk_device_in(store, HOTBLK_ANSWERING) << 32 |
			   READ_ONCE(store->cost_ns);

		if (rank < lowest) {
			best = i;
			lowest = rank;
		}
	}
	*members &= ~BIT(best);
	return best;
}

typedef bool intact_fn(struct hotblk_journal *journal, struct bio *bounce,
		       const struct hotblk_span *spans, u32 nr_spans);

static bool has_blocks(struct hotblk_journal *journal, struct bio *bounce,
		       const struct hotblk_span *spans, u32 nr_spans)
{
	u32 offset = 0;
	u64 at;

	for (; nr_spans--; spans++) {
		for (at = spans->position; at < spans->position + hotblk_span_blocks(spans); at++) {
			if (hotblk_block_sum(journal, at, hotblk_bounce_at(bounce, offset)) !=
			    hotblk_ring_entry(&journal->ring, at)->sum)
				return false;
			offset += HOTBLK_BLOCK_BYTES;
		}
	}
	return true;
}

static bool has_commit(struct hotblk_journal *journal, struct bio *bounce,
		       const struct hotblk_span *span, u32 nr_spans)
{
	const struct hotblk_commit *commit = hotblk_bounce_at(bounce, 0);

	return commit->sum == commit_sum(journal, commit) &&
	       le64_to_cpu(commit->position) == span->position;
}

/* Each try gets new pages, since a read that has been abandoned may yet fill its own. */
static struct bio *read_spans(struct hotblk_journal *journal, const struct hotblk_span *spans,
			      u32 nr_spans, intact_fn *is_intact)
{
	u32 nr_blocks = 0, block, i;
	unsigned long members;

	for (i = 0; i < nr_spans; i++)
		nr_blocks += hotblk_span_blocks(&spans[i]);
	spin_lock_irq(&journal->lock);
	members = hotblk_journal_usable(journal);
	spin_unlock_irq(&journal->lock);

	while (members) {
		struct bio *bounce = hotblk_bounce_get(journal->vol->bios,
						       nr_blocks * HOTBLK_BLOCK_BYTES);
		u32 index = take_member(journal, &members);
		struct hotblk_device *store = journal->members[index]->store;
		struct awaited_transfer io;

		prepare(&io, BIT(index));
		for (i = 0, block = 0; i < nr_spans; block += hotblk_span_blocks(&spans[i++]))
			submit(journal, &io.transfer, index, REQ_OP_READ,
			       blocks_of(journal, &spans[i], bounce, block));
		put_pending(&io.transfer);
		wait_for_completion_io(&io.ended);
		if (io.transfer.members && is_intact(journal, bounce, spans, nr_spans))
			return bounce;
		hotblk_bounce_put(bounce);
		if (io.transfer.members) {
			DMERR_LIMIT("%s: the journal on %pg is damaged",
				    dm_table_device_name(journal->vol->ti->table), store->bdev);
			hotblk_device_read_error(store, BLK_STS_PROTECTION);
		}
		hotblk_journal_close(journal);
	}
	return NULL;
}

struct bio *hotblk_members_read_commit(struct hotblk_journal *journal, u64 position)
{
	struct hotblk_span span = { position, 0, HOTBLK_BLOCK_SECTORS };

	return read_spans(journal, &span, 1, has_commit);
}

/* Each member may be damaged in another block. */
static bool fetch_singly(struct hotblk_journal *journal, const struct hotblk_span *span,
			 hotblk_use_fn *use, void *context)
{
	struct hotblk_span block = *span;
	bool whole = true;

	for (; block.first < hotblk_span_end(span);
	     block.first += block.sectors, block.position++) {
		struct bio *bounce;

		block.sectors = min_t(u32, HOTBLK_BLOCK_SECTORS - hotblk_span_offset(&block),
				      hotblk_span_end(span) - block.first);
		bounce = read_spans(journal, &block, 1, has_blocks);
		whole &= bounce && use(context, bounce, &block, 1);
	}
	return whole;
}

/*
 * Has @use called for all of the spans, which are pinned, and meet at the ends of blocks. It returns
 * false if that fails, or if no member has one of the blocks.
 */
bool hotblk_members_fetch(struct hotblk_journal *journal, const struct hotblk_span *spans,
			  u32 nr_spans, hotblk_use_fn *use, void *context)
{
	struct bio *bounce = read_spans(journal, spans, nr_spans, has_blocks);
	bool whole = true;

	if (bounce)
		return use(context, bounce, spans, nr_spans);
	while (nr_spans--)
		whole &= fetch_singly(journal, spans++, use, context);
	return whole;
}
