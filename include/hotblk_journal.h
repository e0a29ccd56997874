/* SPDX-License-Identifier: GPL-2.0 WITH Linux-syscall-note */
/*
 * What a write-back volume has on its devices. The module writes it, and hotblkctl recovers from it.
 * docs/write-back-design.md has the reasons.
 *
 * The journal is a ring of blocks, which is the same on each of its members. A position counts blocks
 * from the journal's opening, and is taken modulo the ring's size. Two blocks for drafts follow
 * the ring. A checksum of 64 bits is an XXH64. One of 32 is a CRC-32C without the inversions, of a
 * block's second half and then its first. In the usual order, all blocks that end in their own CRC-32C,
 * as some of ext4's do, would have the same.
 */
#ifndef HOTBLK_JOURNAL_H
#define HOTBLK_JOURNAL_H

#include <linux/types.h>

#define HOTBLK_BLOCK_BYTES 4096U
#define HOTBLK_BLOCK_SECTORS 8U
#define HOTBLK_NR_DRAFTS 2U
#define HOTBLK_MIN_JOURNAL_BLOCKS (256U - HOTBLK_NR_DRAFTS) /* of the ring, like the next */
#define HOTBLK_MAX_JOURNAL_BLOCKS (1U << 24)
#define HOTBLK_MAX_MEMBERS 6

/* Signatures lie in so many sectors at the origin's start and at its end, which are its margins. */
#define HOTBLK_FRONT_SECTORS 1024U
#define HOTBLK_BACK_SECTORS 1536U
#define HOTBLK_MARGIN_SECTORS (HOTBLK_FRONT_SECTORS + HOTBLK_BACK_SECTORS)

#define HOTBLK_MARKER_MAGIC "HOTBLKWB"
#define HOTBLK_MARKER_BYTES 512U
#define HOTBLK_COMMIT_RECORDS 222U
#define HOTBLK_NO_COMMIT 0 /* positions begin at 1 */

/*
 * In the first three, each bit of the margins is inverted, but for the origin's last logical sector.
 * A bit of the marker then stands for a region that was dirty; see hotblk_region_shift().
 */
enum hotblk_marker_state {
	HOTBLK_MARKER_OPEN = 1, /* there may be commits after the one that it names */
	HOTBLK_MARKER_STOPPED, /* likewise, but nothing has been written to the volume since */
	HOTBLK_MARKER_SEALED, /* there are none, and no draft counts */
	/*
	 * Nothing is dirty, and the margins are being inverted, or put back. The marker has the lowest
	 * bit of each of their sectors' first bytes, as the volume has it.
	 */
	HOTBLK_MARKER_TURNING,
};

/* It displaces the start of the origin's last logical sector for as long as there is a journal. */
struct hotblk_marker {
	char magic[8];
	__le64 sum; /* of all that follows, with a seed of 0 */
	__le64 tag; /* of the volume */
	__le64 key; /* of this journal; it is random */
	__le64 tail; /* the origin has all that was written before this position */
	__le64 last_commit;
	__le64 sectors; /* of the volume */
	__le64 displaced_sum; /* of the bytes in whose place it is, with a seed of 0 */
	__le64 seconds; /* when it was written, since 1970 */
	__le32 nr_blocks;
	__le32 state;
	struct hotblk_marker_member {
		__le64 id; /* the start of its store's; 0 if there is none, or it has missed a write */
		__le64 start_sector;
	} members[HOTBLK_MAX_MEMBERS];
	__u8 reserved[16];
	__u8 bits[HOTBLK_MARGIN_SECTORS / 8]; /* the lowest first */
};

/* It says what a block of the ring is. A sector has the same offset in that block as in the volume's. */
struct hotblk_record {
	__le64 place; /* 256 times the volume's block, plus a bit for each sector that was written */
	__le32 position; /* the low half */
	__le32 sum; /* of the block, seeded with the key plus its position */
};

/*
 * It is written only when the blocks that it lists are durable on that member. Until it is full it is
 * a draft, which goes to the two blocks for that in turn, and has the position of the ring's head.
 * The draft with the most records counts as the last commit, if there is none from its position on.
 */
struct hotblk_commit {
	__le64 sum; /* of what follows, up to its last record, seeded with the key */
	__le64 position;
	__le64 previous; /* commit */
	__le64 nr_records;
	__u8 displaced[HOTBLK_MARKER_BYTES];
	struct hotblk_record
		records[HOTBLK_COMMIT_RECORDS]; /* a later one overrides an earlier one */
};

/* How much a commit's checksum covers. */
static inline __u32 hotblk_summed_bytes(__u64 nr_records)
{
	__u64 nr_unused = nr_records < HOTBLK_COMMIT_RECORDS ? HOTBLK_COMMIT_RECORDS - nr_records :
							       0;

	return sizeof(struct hotblk_commit) - sizeof(__le64) -
	       nr_unused * sizeof(struct hotblk_record);
}

/* A region is 2 to the power of this many sectors. */
static inline __u32 hotblk_region_shift(__u64 volume_sectors)
{
	__u32 shift = 3;

	while ((volume_sectors - 1) >> shift >= HOTBLK_MARGIN_SECTORS)
		shift++;
	return shift;
}

/* The sector's number within the margins, or -1. */
static inline __s32 hotblk_margin_index(__u64 sector, __u64 volume_sectors)
{
	if (sector < HOTBLK_FRONT_SECTORS)
		return (__s32)sector;
	if (sector < volume_sectors - HOTBLK_BACK_SECTORS)
		return -1;
	return (__s32)(HOTBLK_MARGIN_SECTORS - (volume_sectors - sector));
}

static inline void hotblk_invert_sector(__u8 *data)
{
	for (__u32 i = 0; i < 512; i++)
		data[i] = ~data[i];
}

#endif
