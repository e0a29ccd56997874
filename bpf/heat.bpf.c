// SPDX-License-Identifier: GPL-2.0
/*
 * Counts the reads and writes of one device, extent by extent.
 *
 * block_bio_queue fires once for each bio, before it is split, and after its
 * sector has been moved from the partition to the disk. The controller copies
 * between the devices under a volume, so its I/O never shows on the volume.
 */
#include <stdbool.h>
#include <linux/bpf.h>
#include <bpf/bpf_core_read.h>
#include <bpf/bpf_helpers.h>
#include <bpf/bpf_tracing.h>

#include "hotblk_heat.h"
#include "hotblk_netlink.h"
#include "kernel.h"

#define ACCESSOR_PROBES 8
#define PART_SHIFT __builtin_ctz(HOTBLK_MIN_PART_SECTORS)
#define PARTS_SHIFT __builtin_ctz(HOTBLK_MAX_PARTS)

char LICENSE[] SEC("license") = "GPL";

const volatile struct hotblk_heat_config config = { .nr_entries = 1 };

struct {
	__uint(type, BPF_MAP_TYPE_ARRAY);
	__uint(map_flags, BPF_F_MMAPABLE);
	__type(key, __u32);
	__type(value, struct hotblk_heat);
} heat SEC(".maps");

struct {
	__uint(type, BPF_MAP_TYPE_ARRAY);
	__uint(map_flags, BPF_F_MMAPABLE);
	__type(key, __u32);
	__type(value, struct hotblk_heat_parts);
} parts SEC(".maps");

struct {
	__uint(type, BPF_MAP_TYPE_ARRAY);
	__uint(max_entries, HOTBLK_MAX_ACCESSORS);
	__type(key, __u32);
	__type(value, struct hotblk_accessor);
} accessors SEC(".maps");

struct {
	__uint(type, BPF_MAP_TYPE_PERCPU_ARRAY);
	__uint(max_entries, 1);
	__type(key, __u32);
	__type(value, struct hotblk_totals);
} totals SEC(".maps");

struct {
	__uint(type, BPF_MAP_TYPE_RINGBUF);
	__uint(max_entries, 1 << 20);
} events SEC(".maps");

static __u64 woken_at = -1; /* how far the listener had read at its last wake-up */

struct access {
	struct hotblk_totals *totals;
	__u64 now_ns;
	__u64 first_sector, last_sector;
	__u32 first_extent;
	__u32 accessor;
	bool write;
};

/* Another CPU may have stored a later time than @now_ns. */
static __always_inline bool idle_for(__u64 last_ns, __u64 now_ns, __u64 tenure_ns)
{
	return !last_ns || (__s64)(now_ns - last_ns) > (__s64)tenure_ns;
}

static __always_inline __u32 find_accessor(struct bio *bio, struct access *access)
{
	struct hotblk_accessor *entry;
	struct blkcg *blkcg;
	__u32 home, index, i;
	__u64 serial, old;

	if (!bpf_core_field_exists(bio->bi_blkg))
		return 0;
	blkcg = bio->bi_blkg->blkcg;
	home = blkcg->css.id;
	serial = blkcg->css.serial_nr + 1; /* 0 marks an unused entry */

	/* Look for our own entry first, and on a second round for one to take. */
	for (i = 0; i < 2 * ACCESSOR_PROBES; i++) {
		index = (home + i % ACCESSOR_PROBES) % HOTBLK_MAX_ACCESSORS;
		entry = bpf_map_lookup_elem(&accessors, &(__u32){ index });
		if (!entry)
			break;
		old = entry->serial;
		if (old != serial) {
			if (i < ACCESSOR_PROBES || !idle_for(entry->last_access_ns, access->now_ns,
							     HOTBLK_ACCESSOR_TENURE_NS))
				continue;
			entry->last_access_ns = access->now_ns;
			if (__sync_val_compare_and_swap(&entry->serial, old, serial) != old &&
			    entry->serial != serial)
				continue;
			entry->cgroup_id = blkcg->css.cgroup->kn->id;
		}
		entry->last_access_ns = access->now_ns;
		return index;
	}
	access->totals->dropped_accessors++;
	return home % HOTBLK_MAX_ACCESSORS;
}

/*
 * A wake-up costs an interrupt, so there is no second one until the listener has
 * read on. It does not go to sleep over an event that is reserved already.
 */
static __always_inline bool needs_waking(void)
{
	__u64 position = bpf_ringbuf_query(&events, BPF_RB_CONS_POS);

	if (position == woken_at)
		return false;
	woken_at = position;
	return true;
}

static __always_inline __u64 parts_in(const struct access *access, __u32 extent)
{
	__u64 start = (__u64)extent << config.extent_shift, sectors = 1ULL << config.extent_shift;
	__u64 first = access->first_sector > start ? access->first_sector - start : 0;
	__u64 last = access->last_sector - start < sectors ? access->last_sector - start :
							     sectors - 1;
	__u32 shift = config.extent_shift > PART_SHIFT + PARTS_SHIFT ?
			      config.extent_shift - PARTS_SHIFT :
			      PART_SHIFT;

	return (2ULL << (last >> shift)) - (1ULL << (first >> shift));
}

static __always_inline bool report(struct access *access, __u32 extent, bool uncounted, bool quiet)
{
	struct hotblk_heat_record *record = bpf_ringbuf_reserve(&events, sizeof(*record), 0);

	if (!record) {
		access->totals->dropped_events++;
		return false;
	}
	record->event = (struct hotblk_heat_event){ extent, access->write, uncounted,
						    access->accessor };
	record->parts = parts_in(access, extent);
	bpf_ringbuf_submit(record, !quiet && !access->write && needs_waking() ?
					   BPF_RB_FORCE_WAKEUP :
					   BPF_RB_NO_WAKEUP);
	return true;
}

static __always_inline bool take_entry(struct hotblk_heat *entry, __u32 owner, __u32 extent,
				       struct access *access)
{
	if (!idle_for(entry->last_access_ns, access->now_ns, HOTBLK_HEAT_TENURE_NS) ||
	    __sync_val_compare_and_swap(&entry->extent, owner, extent) != owner)
		return false;
	if (entry->last_access_ns)
		access->totals->replaced++;
	entry->reads = 0;
	entry->writes = 0;
	entry->accessors = 0;
	entry->reported = 0;
	entry->quiet = 0;
	return true;
}

/* Returns true if the listener wants to hear of this read at once. */
static __always_inline bool note_parts(const struct access *access, __u32 extent, __u32 index)
{
	struct hotblk_heat_parts *entry = bpf_map_lookup_elem(&parts, &index);
	__u64 read = parts_in(access, extent);

	if (!entry)
		return false;
	entry->read |= read; /* a bit that a race loses is only a hint */
	entry->latest = read;
	if (!(entry->wanted & read))
		return false;
	entry->wanted = 0;
	return true;
}

static __always_inline void credit(struct access *access, __u32 extent)
{
	__u32 index = hotblk_heat_index(extent, config.nr_entries);
	struct hotblk_heat *entry = bpf_map_lookup_elem(&heat, &index);
	__u64 bit = 1ULL << access->accessor;
	bool wanted;
	__u32 owner;

	if (!entry)
		return;
	owner = entry->extent;
	if (owner != extent && !take_entry(entry, owner, extent, access)) {
		access->totals->dropped++;
		report(access, extent, true, true);
		return;
	}

	entry->last_access_ns = access->now_ns;
	if (!(entry->accessors & bit))
		__sync_fetch_and_or(&entry->accessors, bit);
	wanted = !access->write && note_parts(access, extent, index);
	__sync_fetch_and_add(access->write ? &entry->writes : &entry->reads, 1);

	/* Set first: the listener may clear it as soon as the event is out. */
	if (!entry->reported || wanted) {
		entry->reported = 1;
		if (!report(access, extent, false, entry->quiet && !wanted))
			entry->reported = 0;
	}
}

static long credit_next(__u32 i, struct access *access)
{
	credit(access, access->first_extent + 1 + i);
	return 0;
}

SEC("tp_btf/block_bio_queue")
int BPF_PROG(count_bio, struct bio *bio)
{
	__u32 op, sectors, last_extent, zero = 0;
	struct access access;
	__u64 sector;

	if (bio->bi_bdev->bd_disk->diskseq != config.diskseq)
		return 0;
	op = bio->bi_opf & REQ_OP_MASK;
	sectors = bio->bi_iter.bi_size >> SECTOR_SHIFT;
	sector = bio->bi_iter.bi_sector - config.start_sector;
	if (op > REQ_OP_WRITE || !sectors || sector >= config.sectors)
		return 0;
	if (sectors > config.sectors - sector)
		sectors = config.sectors - sector;

	access.totals = bpf_map_lookup_elem(&totals, &zero);
	if (!access.totals)
		return 0;
	access.write = op == REQ_OP_WRITE;
	if (access.write) {
		access.totals->writes++;
		access.totals->write_sectors += sectors;
	} else {
		access.totals->reads++;
		access.totals->read_sectors += sectors;
	}

	access.now_ns = bpf_ktime_get_ns();
	access.accessor = find_accessor(bio, &access);
	access.first_extent = sector >> config.extent_shift;
	access.first_sector = sector;
	access.last_sector = sector + sectors - 1;
	last_extent = access.last_sector >> config.extent_shift;
	credit(&access, access.first_extent);
	if (last_extent != access.first_extent)
		bpf_loop(last_extent - access.first_extent, credit_next, &access, 0);
	return 0;
}
