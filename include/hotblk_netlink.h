/* SPDX-License-Identifier: GPL-2.0 WITH Linux-syscall-note */
/*
 * The generic netlink interface of dm-hotblk. It is append-only.
 *
 * Every request and every event names its volume with HOTBLK_A_VOLUME. Anyone
 * in the initial network namespace may ask and listen; all other commands need
 * CAP_SYS_ADMIN in the initial user namespace. A refused request changes
 * nothing, and its extended acknowledgment says why.
 */
#ifndef HOTBLK_NETLINK_H
#define HOTBLK_NETLINK_H

#include <linux/types.h>

#define HOTBLK_GENL_NAME "hotblk"
#define HOTBLK_GENL_VERSION 1

/* A listener whose read fails with ENOBUFS has lost messages, and must dump the map. */
#define HOTBLK_GROUP_EVENTS "events" /* all events but the next */
#define HOTBLK_GROUP_CHANGES "changes" /* HOTBLK_EVENT_CHANGED */

#define HOTBLK_VERSION "0.1.0"

#define HOTBLK_ORIGIN 0 /* device index, unused in a pool; the stores follow in table order */
#define HOTBLK_MAX_DEVICES 64
#define HOTBLK_MAX_COPIES 8 /* of one extent, each on another store */
#define HOTBLK_MAX_EXTENTS 0xffffffffU
#define HOTBLK_MAX_SLOTS (1U << 30) /* of all stores of a volume */
#define HOTBLK_MAX_CHANGES 256 /* in one request */
#define HOTBLK_MAX_HOLDS 16
#define HOTBLK_MAX_HOLD_MS 5000
#define HOTBLK_MAX_PROVISIONING 256 /* extents of a pool at a time */
#define HOTBLK_MAX_DEFERRED 768 /* in one reply */
#define HOTBLK_MAX_ALIASES 2000
#define HOTBLK_MAX_BELOW 64 /* devices after the word "attached" in a table */
#define HOTBLK_MIN_EXTENT_SECTORS 64
#define HOTBLK_MAX_EXTENT_SECTORS 131072
#define HOTBLK_ID_BYTES 16
#define HOTBLK_MAX_PARTS 64 /* of an extent: they are as small as that allows, */
#define HOTBLK_MIN_PART_SECTORS 8 /* but no smaller than this */
#define HOTBLK_MAX_PIECES 16 /* of one extent, on all stores together */
#define HOTBLK_MAX_PIECE_BUCKETS (1U << 28)
#define HOTBLK_MAX_KEEP_SECTORS 2048
#define HOTBLK_INTENT_SECTOR 2040 /* of the intent block, on each store of a pool */
#define HOTBLK_MAX_REGIONS 32512
#define HOTBLK_MAX_CHUNKS (1U << 22) /* of a shared store */
#define HOTBLK_MAX_SHARERS 512 /* volumes on one */
#define HOTBLK_MAX_LISTED_CHUNKS 1024 /* in one request */
#define HOTBLK_POISON "hotblk: lost data" /* see HOTBLK_MARK_POISONED */

/**
 * enum hotblk_cmd - requests and messages
 * @HOTBLK_CMD_UNSPEC: unused
 * @HOTBLK_CMD_GET: replies with the volume's geometry, counters and devices
 * @HOTBLK_CMD_GET_MAP: a dump of the readable copies in %HOTBLK_A_COPY_LIST
 *	attributes, with NLM_F_DUMP_INTR if the map changed meanwhile. With
 *	%HOTBLK_A_DOUBTFUL it lists instead the slots that a write may yet reach:
 *	one to them is or may be in flight, or has ended with no word from the store.
 *	With %HOTBLK_A_MARKED it lists a pool's copies, readable or not, in
 *	%HOTBLK_A_MARKED_LIST attributes: those of the store %HOTBLK_A_INDEX, or all.
 *	Then anyone but the controller gets each extent's copies together, as they
 *	were at one instant. A list may be empty. With %HOTBLK_A_PIECES it lists a mirror
 *	volume's readable pieces instead of its copies, in %HOTBLK_A_COPY_LIST attributes.
 * @HOTBLK_CMD_ATTACH: makes this socket the volume's controller until it is
 *	closed, aborts open transactions, and replies as %HOTBLK_CMD_GET does.
 *	Fails with EBUSY if another socket is the controller. After a table
 *	reload the controller's commands fail with ESTALE until it is repeated.
 * @HOTBLK_CMD_CHANGE: applies %HOTBLK_A_CHANGE_LIST in order, and replies with
 *	the same list, results filled in. Controller only. Without a list it just
 *	confirms that the socket controls the current table.
 * @HOTBLK_CMD_SET_STORE: sets %HOTBLK_A_STATE, %HOTBLK_A_COST_NS or both for the
 *	store %HOTBLK_A_INDEX. A failed store stays failed, and a second later the
 *	writes that it still has end as if they had timed out. Controller only, but
 *	for failing a store. A mirror volume also takes %HOTBLK_A_LOCAL and
 *	%HOTBLK_A_MAX_IN_FLIGHT.
 * @HOTBLK_CMD_NOTIFY: sends %HOTBLK_A_EVENT, which is %HOTBLK_EVENT_RECONFIGURE,
 *	%HOTBLK_EVENT_STOPPING or %HOTBLK_EVENT_LOW_SPACE, to the listeners
 * @HOTBLK_CMD_EVENT: a multicast message from the kernel
 * @HOTBLK_CMD_CHECK: as %HOTBLK_CMD_CHANGE, but for %HOTBLK_OP_WATCH,
 *	%HOTBLK_OP_UNWATCH and %HOTBLK_OP_VOUCH, and from any socket
 * @HOTBLK_CMD_GET_DEFERRED: replies with %HOTBLK_A_DEFERRED_LIST: the extents that
 *	a pool is provisioning, and the deferred bios that it has not listed yet, or with
 *	%HOTBLK_A_AGAIN all of them. If the list is full there may be more. Controller only.
 * @HOTBLK_CMD_SET_POOL: sets %HOTBLK_A_MODE, %HOTBLK_A_GENERATION and
 *	%HOTBLK_A_ACTIVATION, if given. Loading empties the map, and is only for a
 *	pool that has never left that mode, which only a read-only one can leave
 *	by pausing. Pausing takes effect, but fails with
 *	EAGAIN while writes are in flight. With %HOTBLK_A_INTENT the pool starts to keep
 *	its intent block, unless it does so already. Controller only.
 * @HOTBLK_CMD_SET_ALIASES: replaces a mirror volume's %HOTBLK_A_ALIAS_LIST, which is
 *	empty at first. A write to an alias that is not the volume's own bypasses it:
 *	the copies that it touches are dropped. A reload with the same origin keeps the list.
 * @HOTBLK_CMD_SET_MIRROR: sets any of %HOTBLK_A_KEEP_SECTORS, %HOTBLK_A_PIECE_BUCKETS and
 *	%HOTBLK_A_PACE. Controller only.
 * @HOTBLK_CMD_LEASE: changes the volume's lease of the shared store %HOTBLK_A_INDEX. It fails
 *	with EAGAIN unless the lease has %HOTBLK_A_CHUNKS chunks, if that is given. It sets
 *	%HOTBLK_A_BID, adds those of %HOTBLK_A_CHUNK_LIST that are free, and then shrinks the lease
 *	to %HOTBLK_A_WANTED_CHUNKS or grows it as far towards that as it can. The volume
 *	%HOTBLK_A_DONOR first loses as many as are lacking. It replies with
 *	%HOTBLK_A_SHARER_LIST. Controller only.
 * @HOTBLK_CMD_RESERVE: sets the last %HOTBLK_A_CHUNKS chunks of the shared store %HOTBLK_A_INDEX
 *	aside for journals, in place of those before. A lease that has one shrinks to the chunks
 *	before it. It takes effect, but fails with EAGAIN while a write may yet reach them.
 * @HOTBLK_CMD_SET_TENURE: sets a mirror volume's %HOTBLK_A_TENURE. It fails with ESTALE if that
 *	is for another origin.
 */
enum hotblk_cmd {
	HOTBLK_CMD_UNSPEC,
	HOTBLK_CMD_GET,
	HOTBLK_CMD_GET_MAP,
	HOTBLK_CMD_ATTACH,
	HOTBLK_CMD_CHANGE,
	HOTBLK_CMD_SET_STORE,
	HOTBLK_CMD_NOTIFY,
	HOTBLK_CMD_EVENT,
	HOTBLK_CMD_CHECK,
	HOTBLK_CMD_GET_DEFERRED,
	HOTBLK_CMD_SET_POOL,
	HOTBLK_CMD_SET_ALIASES,
	HOTBLK_CMD_SET_MIRROR,
	HOTBLK_CMD_LEASE,
	HOTBLK_CMD_RESERVE,
	HOTBLK_CMD_SET_TENURE,
};

enum hotblk_attr {
	HOTBLK_A_UNSPEC,
	HOTBLK_A_PAD,

	HOTBLK_A_VOLUME, /* u32: the dm device's number, as st_rdev has it */
	HOTBLK_A_SECTORS, /* u64 */
	HOTBLK_A_EXTENT_SECTORS, /* u32 */
	HOTBLK_A_READ_ONLY, /* flag */
	HOTBLK_A_CONTROLLER_PID, /* u32: absent without a controller */
	HOTBLK_A_READS, /* u64: a bio that is split counts once for each part */
	HOTBLK_A_READS_FROM_STORES, /* u64 */
	HOTBLK_A_WRITES, /* u64 */
	HOTBLK_A_COPIED_BYTES, /* u64: committed without HOTBLK_CHANGE_F_UNCHANGED */
	HOTBLK_A_MAP_BYTES, /* u64: memory that the replica map takes */

	HOTBLK_A_DEVICE, /* nest, one for each device: HOTBLK_A_READS and the next nine */
	HOTBLK_A_INDEX, /* u32 */
	HOTBLK_A_DEVNO, /* u32: 0 if the table names no device */
	HOTBLK_A_ID, /* HOTBLK_ID_BYTES: the store's name in the table */
	HOTBLK_A_START_SECTOR, /* u64: of slot 0 */
	HOTBLK_A_SLOTS, /* u32 */
	HOTBLK_A_COPIES, /* u32 */
	HOTBLK_A_STATE, /* u32: enum hotblk_state */
	HOTBLK_A_COST_NS, /* u32 */
	HOTBLK_A_ERRORS, /* u64 */

	HOTBLK_A_COPY_LIST, /* struct hotblk_copy[] */
	HOTBLK_A_CHANGE_LIST, /* struct hotblk_change[] */

	HOTBLK_A_EVENT, /* u32: enum hotblk_event */
	HOTBLK_A_EXTENT, /* u32 */
	HOTBLK_A_NR_EXTENTS, /* u32 */

	HOTBLK_A_DOUBTFUL, /* flag */

	/* Only a pool has these. */
	HOTBLK_A_MODE, /* u32: enum hotblk_mode */
	HOTBLK_A_GENERATION, /* u64: of its durable map; the kernel only keeps this and the next */
	HOTBLK_A_ACTIVATION, /* u64 */
	HOTBLK_A_SECTOR_BYTES, /* u32 */
	HOTBLK_A_NR_DEFERRED, /* u32: how many bios wait for the controller */
	HOTBLK_A_FUA, /* flag, of a device: each write to it is durable when it ends */
	HOTBLK_A_MARKED, /* flag */
	HOTBLK_A_MARKED_LIST, /* struct hotblk_marked[] */
	HOTBLK_A_AGAIN, /* flag */
	HOTBLK_A_DEFERRED_LIST, /* struct hotblk_deferred[] */

	/* Only a mirror volume has these. */
	HOTBLK_A_ALIAS_LIST, /* struct hotblk_alias[] */
	HOTBLK_A_BYPASSES, /* u64: writes that have reached the origin by another way */

	HOTBLK_A_READS_IN_FLIGHT, /* u32, of a store */

	/* Only a mirror volume has these. */
	HOTBLK_A_PIECES, /* u32, of a store: its readable pieces; any value in a request */
	HOTBLK_A_SPLIT_SLOTS, /* u32, of a store: those that have readable pieces */
	/*
	 * u32: the size of the hash table for pieces. It is 0 at first, and then no piece can
	 * begin. It can be set once, and later values are ignored. A reload keeps it.
	 */
	HOTBLK_A_PIECE_BUCKETS,
	/*
	 * u32: a miss of up to this size is read into private pages, and kept for about a second
	 * for HOTBLK_CHANGE_F_FILL if there is room. It is 0 at first, and when a controller goes.
	 */
	HOTBLK_A_KEEP_SECTORS,
	/* u32, of a store: 1 if it cannot lose its write cache unnoticed, so writes need no FUA */
	HOTBLK_A_LOCAL,
	/* u32, of a store: the origin takes the reads beyond so many; 0, as at first, is no limit */
	HOTBLK_A_MAX_IN_FLIGHT,

	/* Only a pool has these. */
	HOTBLK_A_INTENT, /* struct hotblk_intent_head; in a reply, zeros until it has been set */
	HOTBLK_A_STAMP, /* u64, of a store: that of the last intent block that it has taken */

	/* Only a mirror volume has these. */
	HOTBLK_A_UNCHECKED, /* u32: its copies and pieces from LOAD that have had no VOUCH */
	HOTBLK_A_ATTACHED, /* flag: its table has that word */
	HOTBLK_A_CHUNK_SLOTS, /* u32, of a store that is a lease, like the next */
	HOTBLK_A_CHUNKS, /* u32: only the slots in so many chunks can be used */
	HOTBLK_A_WANTED_CHUNKS, /* u32 */
	HOTBLK_A_CHUNK_LIST, /* __u32[]: by their numbers on the shared store */
	HOTBLK_A_DONOR, /* u32: as HOTBLK_A_VOLUME */
	HOTBLK_A_BID, /* struct hotblk_bid */
	HOTBLK_A_SHARER_LIST, /* struct hotblk_sharer[] */
	HOTBLK_A_JOURNAL, /* struct hotblk_journal_status; zeros if the table has no journal */
	HOTBLK_A_PACE, /* u32: enum hotblk_pace; paused at first, and when a controller goes */
	HOTBLK_A_TENURE, /* struct hotblk_tenure */

	__HOTBLK_A_MAX
};

#define HOTBLK_A_MAX (__HOTBLK_A_MAX - 1)

#define HOTBLK_FOR_EVER 0x7fffffffffffffffULL

/**
 * struct hotblk_tenure - a promise that no other machine writes to a mirror volume's origin
 * @diskseq: of the origin's disk
 * @id: names the unbroken span of time in which this machine has had the origin to itself. A new
 *	one drops all copies, unless it is the volume's first. 0 only ends %HOTBLK_FOR_EVER.
 * @until_ns: on CLOCK_BOOTTIME. From then on no copy is read, until the promise is renewed.
 *	It is %HOTBLK_FOR_EVER at first, and never again. A reload keeps it.
 */
struct hotblk_tenure {
	__u64 diskseq;
	__u64 id;
	__u64 until_ns;
};

/*
 * In a pool a store is present unless it is failed or joining. Each write goes to each
 * copy, and reads go to a standby or suspect store only if no healthy one has the extent.
 */
enum hotblk_state {
	HOTBLK_STATE_HEALTHY,
	HOTBLK_STATE_STANDBY, /* kept current, but read only when the origin fails */
	HOTBLK_STATE_FAILED, /* a write drops its copies, and it takes no new ones */
	HOTBLK_STATE_SUSPECT, /* as standby, but a write drops its copies */
	HOTBLK_STATE_JOINING, /* a pool's store is new to the table, and awaits the controller */
};

enum hotblk_mode {
	HOTBLK_MODE_LOADING, /* reads and writes are deferred */
	HOTBLK_MODE_RUNNING,
	HOTBLK_MODE_PAUSED, /* writes are deferred */
};

enum hotblk_event {
	HOTBLK_EVENT_UNSPEC,
	HOTBLK_EVENT_CHANGED, /* HOTBLK_A_CHANGE_LIST: as in the reply to the controller */
	/*
	 * The kernel dropped the copies of HOTBLK_A_NR_EXTENTS extents from
	 * HOTBLK_A_EXTENT on: on the store HOTBLK_A_INDEX, or on all if that is 0.
	 */
	HOTBLK_EVENT_INVALIDATED,
	HOTBLK_EVENT_STATE, /* HOTBLK_A_INDEX, HOTBLK_A_STATE; also for a store new to the table */
	HOTBLK_EVENT_ATTACHED,
	HOTBLK_EVENT_DETACHED,
	HOTBLK_EVENT_RELOADED, /* device indexes and the size may have changed */
	HOTBLK_EVENT_REMOVED,
	HOTBLK_EVENT_RECONFIGURE, /* the volume's record has changed */
	HOTBLK_EVENT_STOPPING, /* the controller should save the map and leave */
	HOTBLK_EVENT_DEFERRED, /* HOTBLK_CMD_GET_DEFERRED has news; sent once between two calls */
	HOTBLK_EVENT_UNSYNCED, /* the copy of HOTBLK_A_EXTENT on HOTBLK_A_INDEX has had an error */
	HOTBLK_EVENT_LOW_SPACE,
	HOTBLK_EVENT_BYPASSED, /* within HOTBLK_A_NR_EXTENTS extents from HOTBLK_A_EXTENT on */
	/*
	 * An unchecked copy of HOTBLK_A_EXTENT on HOTBLK_A_INDEX was wrong, so all unchecked ones
	 * are gone. This event and the next do not name them: a listener has to dump the map.
	 */
	HOTBLK_EVENT_MISMATCH,
	HOTBLK_EVENT_SHRUNK, /* the lease of HOTBLK_A_INDEX has lost its last chunks, and their copies */
	HOTBLK_EVENT_JOURNAL, /* its state has changed, or it has stalled or recovered */
};

enum hotblk_journal_state {
	HOTBLK_JOURNAL_CLOSED, /* the volume is write-through, and its origin is a plain disk */
	HOTBLK_JOURNAL_OPEN,
	HOTBLK_JOURNAL_CLOSING, /* all is being written back, and writes pass it by if they can */
};

/* When dirty data is written back. The module is urgent anyway when room is short, or to close. */
enum hotblk_pace {
	HOTBLK_PACE_PAUSED,
	HOTBLK_PACE_IDLE, /* while applications leave the origin alone */
	HOTBLK_PACE_STEADY, /* all the time, with a few writes in flight */
	HOTBLK_PACE_URGENT,
};

struct hotblk_journal_status {
	__u32 state;
	__u32 stalled; /* 1 while dirty data cannot be read, or the origin cannot be written */
	__u32 nr_members; /* that have all of it, and have not failed */
	__u32 nr_blocks;
	__u64 head, tail; /* positions; see hotblk_journal.h */
	__u64 dirty_bytes;
	__u64 written_back_bytes;
};

/* What a controller says of its volume to the others on a shared store. The kernel only keeps it. */
struct hotblk_bid {
	__u32 weight;
	__u32 floor_chunks;
	__u32 demand; /* thousandths of the origin's time that its reads would take */
};

struct hotblk_sharer {
	__u32 volume; /* as HOTBLK_A_VOLUME */
	__u32 nr_chunks;
	struct hotblk_bid bid; /* zeros at first */
	__u32 age_seconds; /* of that */
};

/* Sectors of a disk that hold a part of the origin: its own disk's, or those of one below. */
struct hotblk_alias {
	__u64 diskseq;
	__u64 start_sector; /* from the disk's start, whatever partitions it has */
	__u64 sectors;
	__u64 volume_sector;
};

/*
 * A pool's write-intent record. A region is 2^@region_shift extents, but the last that there
 * can be has all the rest. A write that is no append waits until its region is open in the
 * block on each present store. While there are writes, the block is also written from time to
 * time for the sake of its @stamp, by which a store that has been rolled back is known.
 */
struct hotblk_intent_head {
	__le64 tag; /* the controller's choice, and not 0 */
	__le64 stamp; /* one more than in the last block, unless a store has joined since */
	__le64 region_shift;
};

struct hotblk_intent_block {
	struct hotblk_intent_head head;
	__le64 check; /* the exclusive or of the head's three fields */
	__u8 open[HOTBLK_MAX_REGIONS / 8]; /* a bit for each region, the lowest bit first */
};

struct hotblk_copy {
	__u32 extent;
	__u32 device;
	__u32 slot;
};

/*
 * A piece is a copy of a run of an extent's parts, in a mirror volume. A slot that has no copy
 * can be split into pieces of one size, which is a power of two parts; a piece takes the smallest
 * size that it fits. A piece is named like a copy, with these fields in @device. Pieces of an
 * extent may overlap, and a read uses them only if they have all that it needs of that extent.
 *
 * BEGIN, COMMIT, DROP, WATCH and UNWATCH work on pieces too, but reads cannot wait for one. BEGIN
 * splits the slot or joins it again as needed: -EEXIST if it has a copy or a piece of another
 * size, -EBUSY while I/O to such a one is in flight, and -EMLINK beyond HOTBLK_MAX_PIECES. It
 * gives -ENOSPC without HOTBLK_A_PIECE_BUCKETS, and -ENOMEM if it cannot split the slot.
 * HOTBLK_EVENT_CHANGED leaves pieces out. HOTBLK_EVENT_INVALIDATED covers them, but if it names a
 * store, only one of the extent's copies and pieces there is gone, and it does not say which.
 */
#define HOTBLK_COPY_DEVICE(device) (0xff & (device))
#define HOTBLK_PIECE_OFFSET(device) ((device) >> 8 & 0xff) /* in parts; a multiple of its size */
#define HOTBLK_PIECE_FIRST_PART(device) ((device) >> 16 & 0xff)
#define HOTBLK_PIECE_NR_PARTS(device) ((device) >> 24) /* 0 in a copy of the whole extent */
#define HOTBLK_PIECE(device, offset, first_part, nr_parts) \
	((device) | (offset) << 8 | (first_part) << 16 | (__u32)(nr_parts) << 24)

#define HOTBLK_MARK_UNSYNCED 1 /* it gets each write, but may differ where one did not end well */
#define HOTBLK_MARK_FROZEN 2 /* writes to its extent are deferred */
#define HOTBLK_MARK_PROVISIONING 4 /* see HOTBLK_OP_PROVIDE */
#define HOTBLK_MARK_DOUBTFUL 8 /* once its store has failed: a write may yet reach it */
#define HOTBLK_MARK_UNFLUSHED 16 /* a write to it may be only in its store's cache */
#define HOTBLK_MARK_CODED 32 /* it is in a stripe: writes, and reads that fail, are deferred */
#define HOTBLK_MARK_CORRUPT 64 /* see HOTBLK_OP_CODE */
/* Since it became a copy, or since HOTBLK_CHANGE_F_CLEAR. It shows only with an intent block. */
#define HOTBLK_MARK_WRITTEN 128
#define HOTBLK_MARK_POISONED 256 /* a read fails if a sector of it begins with HOTBLK_POISON */

struct hotblk_marked {
	struct hotblk_copy copy;
	__u32 marks;
};

enum hotblk_deferred_kind {
	HOTBLK_DEFERRED_READ, /* @device is one that failed it, or 0 */
	HOTBLK_DEFERRED_WRITE, /* likewise; @amount is its first sector within the extent */
	HOTBLK_DEFERRED_DISCARD, /* of @amount extents */
	HOTBLK_DEFERRED_FLUSH, /* it waits for HOTBLK_OP_SETTLE on @device, or if 0 for FINISH */
	HOTBLK_DEFERRED_PROVISIONING, /* no bio, but an extent with @amount sectors filled */
};

struct hotblk_deferred {
	__u32 kind;
	__u32 extent;
	__u32 amount;
	__u32 device;
};

/**
 * enum hotblk_op - the steps in the life of a copy
 * @HOTBLK_OP_UNSPEC: unused
 * @HOTBLK_OP_BEGIN: opens a transaction on a free slot, or restarts an open one.
 *	0: the origin may be read, and the slot is the caller's to write, durably.
 *	-EAGAIN: it is open, but writes to the extent are in flight; repeat it.
 *	One that has bypassed the volume counts as in flight for 10 s.
 *	-EBUSY: I/O to the slot's last copy is in flight, or all holds are taken.
 *	-EEXIST: the slot is in use, or the store already has this extent.
 *	-EMLINK: the extent has %HOTBLK_MAX_COPIES copies.
 *	-EIO: the store has failed.
 *	-ENOSPC: the slot is beyond the end of its lease.
 * @HOTBLK_OP_COMMIT: makes the copy readable, and ends the extent's hold.
 *	-EAGAIN: a write came since BEGIN; the transaction stays open.
 *	-ENOENT: there is no such transaction.
 * @HOTBLK_OP_DROP: frees the slot of a copy or of a transaction, and ends the
 *	extent's hold. -ENOENT: the slot does not have this extent.
 * @HOTBLK_OP_WATCH: starts to watch a readable copy for writes, so that it can be
 *	compared with the origin. Its results are -EAGAIN and -EBUSY as for BEGIN,
 *	and -ENOENT if there is no such copy.
 * @HOTBLK_OP_UNWATCH: ends that, and the extent's hold.
 *	-EAGAIN: a write came between, or the copy is gone. Nothing is dropped.
 * @HOTBLK_OP_LOAD: enters a copy while the pool is loading. In a mirror volume it enters a copy
 *	or a piece as unchecked. The results are then BEGIN's, and -ESTALE once the volume has had
 *	a write or a reload.
 * @HOTBLK_OP_PROVIDE: gives a slot to an extent that has no data, and so starts to
 *	provision it. Nothing of it is filled, and it is sealed. What is not filled reads
 *	as zeros, and a flush or FUA write that covers it waits for FINISH. The results
 *	are BEGIN's, and -ENOSPC beyond %HOTBLK_MAX_PROVISIONING extents.
 * @HOTBLK_OP_SOURCE: -ENOENT unless this is a synced copy on a present store
 * @HOTBLK_OP_CODE: marks the copy as coded. -ENOENT as for SOURCE.
 *	-EAGAIN: a write to the extent is in flight, and nothing is marked.
 *	With SET_CORRUPT it marks the copy as corrupt instead, and no read uses it again.
 * @HOTBLK_OP_UNCODE: takes that mark away, or with SET_CORRUPT the other one
 * @HOTBLK_OP_PROMOTE: makes this its extent's only synced copy
 * @HOTBLK_OP_AGE: for the device alone. The kernel forgets which slots were
 *	written before the last AGE, if the store has had a flush since.
 *	1: it has unflushed writes.
 * @HOTBLK_OP_SETTLE: for the device alone, which is not present. The map no
 *	longer depends on its unflushed writes, so flushes need not wait for it.
 * @HOTBLK_OP_UNSEAL: for the extent alone, like all that follow. Writes may now
 *	fill it, each starting where the one before ends.
 * @HOTBLK_OP_SEAL: ends that, and gives the filled sectors. The rest is the
 *	caller's to zero. -EAGAIN: it is sealed, but such writes are in flight.
 * @HOTBLK_OP_FINISH: ends its provisioning
 * @HOTBLK_OP_FREEZE: freezes its copies. -ENOENT: no discard of it is deferred.
 * @HOTBLK_OP_RETRY: ends its hold, and has its deferred bios try again
 * @HOTBLK_OP_LOSE: writes that had ended may be lost, so the next flush fails
 * @HOTBLK_OP_REFUSE: its deferred reads and writes that have been listed fail
 * @HOTBLK_OP_TEST: gives the marks that any of its copies has
 * @HOTBLK_OP_AGE_REGION: finds the first open region from the extent's on, or gives -ENOENT.
 *	The result is twice that region's number, plus 1 if it has had a write since its last
 *	AGE_REGION.
 * @HOTBLK_OP_CLOSE_REGION: closes the extent's region. -EAGAIN: it has had such a write.
 * @HOTBLK_OP_DEMOTE: for a copy again. It makes that unsynced, even if no other is synced. Its
 *	store has been rolled back, so from now on no unsynced copy there is read.
 * @HOTBLK_OP_VOUCH: a mirror volume's copy has been found equal to the origin, and is no
 *	longer unchecked
 *
 * Those from LOAD to DEMOTE are for pools. There BEGIN and COMMIT also take an unsynced
 * copy, which the caller compares and must not write; COMMIT makes it synced. A
 * store can have an extent twice, and UNWATCH makes a copy unsynced but keeps it.
 *
 * A pool that keeps its intent block also defers the reads of an extent whose present copies
 * are all unsynced, and the writes to one that has a corrupt copy.
 */
enum hotblk_op {
	HOTBLK_OP_UNSPEC,
	HOTBLK_OP_BEGIN,
	HOTBLK_OP_COMMIT,
	HOTBLK_OP_DROP,
	HOTBLK_OP_WATCH,
	HOTBLK_OP_UNWATCH,
	HOTBLK_OP_LOAD,
	HOTBLK_OP_PROVIDE,
	HOTBLK_OP_SOURCE,
	HOTBLK_OP_CODE,
	HOTBLK_OP_UNCODE,
	HOTBLK_OP_PROMOTE,
	HOTBLK_OP_AGE,
	HOTBLK_OP_SETTLE,
	HOTBLK_OP_UNSEAL,
	HOTBLK_OP_SEAL,
	HOTBLK_OP_FINISH,
	HOTBLK_OP_FREEZE,
	HOTBLK_OP_RETRY,
	HOTBLK_OP_LOSE,
	HOTBLK_OP_REFUSE,
	HOTBLK_OP_TEST,
	HOTBLK_OP_AGE_REGION,
	HOTBLK_OP_CLOSE_REGION,
	HOTBLK_OP_DEMOTE,
	HOTBLK_OP_VOUCH,
};

/*
 * Each flag belongs to the operations that are named beside it, so two can share a value.
 *
 * COMMIT: the slot already had the data. SEAL: if nothing is filled, the caller zeroes nothing.
 */
#define HOTBLK_CHANGE_F_UNCHANGED 1
/*
 * BEGIN: the hold is on reads instead of writes. One that would go to the origin
 * waits for the transaction to end. No read waits beyond the end of the latest such hold.
 */
#define HOTBLK_CHANGE_F_READS 2
#define HOTBLK_CHANGE_F_MISMATCH 4 /* UNWATCH: the comparison failed, so invalidate the copy */
#define HOTBLK_CHANGE_F_SET_CORRUPT 4 /* CODE, UNCODE: of the mark corrupt, and not coded */
#define HOTBLK_CHANGE_F_CORRUPT 4 /* LOAD: the copy is known to be corrupt */
#define HOTBLK_CHANGE_F_UNSYNCED 8 /* LOAD */
#define HOTBLK_CHANGE_F_CLEAR 8 /* TEST: first clear WRITTEN, unless a write is in flight */
/* LOAD, COMMIT in a pool: the copy is poisoned. TEST: first take that mark from all. */
#define HOTBLK_CHANGE_F_POISON 32
#define HOTBLK_CHANGE_F_FLUSHED 16 /* AGE: the caller has flushed the store since its last AGE */
#define HOTBLK_CHANGE_F_NO_SPACE 32 /* REFUSE: with ENOSPC instead of EIO */
#define HOTBLK_CHANGE_F_CODED 64 /* LOAD */
/*
 * COMMIT, in a mirror volume: the caller has written all but the parts that @fill names, and the
 * kernel writes those from a miss that it has kept, which may still be in flight. The copy is
 * readable when that write has ended well, unless a write to the extent comes first; otherwise it
 * is invalidated. Meanwhile BEGIN and COMMIT give -EBUSY. -ENODATA: no kept miss has all of those
 * parts, or the extent may have been written since; the transaction stays open.
 */
#define HOTBLK_CHANGE_F_FILL 128

struct hotblk_change {
	struct hotblk_copy copy;
	__u8 op;
	__u8 flags;
	union {
		/* BEGIN, WATCH: how long new writes, or reads, of the extent may wait */
		__u16 hold_ms;
		struct {
			__u8 first_part, nr_parts; /* of the extent */
		} fill;
	};
	__s32 result; /* 0 in a request */
};

/* The names of version 0.1.0, for the programs that use them. */
#define HOTBLK_MAX_FRESH HOTBLK_MAX_PROVISIONING
#define HOTBLK_MAX_NEEDS HOTBLK_MAX_DEFERRED
#define HOTBLK_CMD_GET_NEEDS HOTBLK_CMD_GET_DEFERRED
#define HOTBLK_A_HELD HOTBLK_A_NR_DEFERRED
#define HOTBLK_A_NEED_LIST HOTBLK_A_DEFERRED_LIST
#define HOTBLK_EVENT_NEEDS HOTBLK_EVENT_DEFERRED
#define HOTBLK_MARK_FRESH HOTBLK_MARK_PROVISIONING
#define HOTBLK_NEED_READ HOTBLK_DEFERRED_READ
#define HOTBLK_NEED_WRITE HOTBLK_DEFERRED_WRITE
#define HOTBLK_NEED_DISCARD HOTBLK_DEFERRED_DISCARD
#define HOTBLK_NEED_FLUSH HOTBLK_DEFERRED_FLUSH
#define HOTBLK_NEED_FRESH HOTBLK_DEFERRED_PROVISIONING
#define hotblk_need_kind hotblk_deferred_kind
#define hotblk_need hotblk_deferred
#define HOTBLK_CHANGE_F_DIFFERS HOTBLK_CHANGE_F_MISMATCH

#endif
