#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
# Write-back when stores fail, hang, lie or are lost.
# shellcheck source=tests/selftests/journals.sh
. ./journals.sh

# The stores are sa and sb, which 'rewire' can break.
wrapped_volume() {
	disk a 19
	disk b 19
	wrap sa /dev/a
	wrap sb /dev/b
	stores=(/dev/mapper/s{a,b})
	write_back_volume "$@"
}

test_either_store_alone_has_each_flushed_write() {
	local name
	for name in a b; do
		write_back_volume
		make_dirty
		crash
		unplug $name
		hotblkctl start v
		has_model
		eventually holds '.mode == "write-through" and .journal_bytes == null'
		has_model /dev/origin
		health_is 1 'runs write-through for now'
		disk $name 19
		hotblkctl store replace v /dev/$name /dev/$name
		holds '.mode == "write-back" and .dirty_copies == 2'
		hotblkctl remove v
	done
}

test_a_failure_has_all_written_back_without_a_controller() {
	write_back_volume
	make_dirty
	unplug b
	put $((8 << 20)) 4096
	eventually holds '.dirty_bytes == 0 and .journal_bytes == null'
	put $((8 << 20)) 4096
	has_model /dev/origin
}

test_the_controller_resumes_write_back_when_there_is_redundancy_again() {
	wrapped_volume
	start_controller
	start_io
	rewire sb 'flakey /dev/b 0 0 100'
	eventually status_is mode = write-through
	rewire sb 'linear /dev/b 0'
	eventually holds '.mode == "write-back" and .dirty_copies == 2'
	disk c 19
	hotblkctl store add v /dev/c
	rewire sa error
	eventually status_is mode = write-through
	eventually holds '.mode == "write-back" and .dirty_copies == 2'
	stop_io
}

test_a_store_that_hangs_is_left_behind() {
	wrapped_volume
	printf '[volume]\nstore_timeout = 2s\n' >$work/v.conf
	start_controller hotblkctl run v --config $work/v.conf
	make_dirty
	dmsetup suspend --noflush sa
	put $((8 << 20)) 4096
	has_model
	eventually holds '.journal_bytes == null'
	has_model /dev/origin
}

# The origin is so slow that the journal is still closing at the crash.
test_a_store_that_has_missed_writes_does_not_count() {
	timed_disk origin 32 50000 1 max_sectors=2048
	wrapped_volume
	fio --name=dirty --filename=$volume --direct=1 --rw=write:60k --bs=4k --offset=10m --number_ios=300 --output=/dev/null
	rewire sb error
	put 0 4096
	dmsetup remove v
	rewire sb 'linear /dev/b 0'
	unplug a
	refused 'lacks writes' hotblkctl start v
	says '"state": *"behind"' sh -c 'hotblkctl check v --json || true'
}

test_damage_is_mended_from_the_other_store() {
	local offset
	write_back_volume
	offset=$(journal_offset 1)
	make_dirty
	hotblkctl stop v --keep-dirty
	scramble /dev/a $((offset + 2 * 4096)) $((8 * 4096))
	scramble /dev/b $((offset + 10 * 4096)) $((8 * 4096))
	refused 'too few copies' hotblkctl check v
	hotblkctl start v
	hotblkctl stop v --keep-dirty
	hotblkctl check v
	hotblkctl start v
	scramble /dev/a $((offset + 2 * 4096)) $((8 * 4096))
	scramble /dev/b $((offset + 10 * 4096)) $((8 * 4096))
	has_model
	hotblkctl stop v
	has_model /dev/origin
}

# lost_ranges: prints them as OFFSET LENGTH.
lost_ranges() {
	{ hotblkctl check v --json || true; } | jq -r '.lost[] | "\(.offset) \(.length)"'
}

# Outside the ranges in $work/lost, the origin has the model.
has_all_but_the_lost() {
	local offset length
	while read -r offset length; do
		dd if=/dev/origin of=$work/model bs=1M skip="$offset" seek="$offset" count="$length" \
			iflag=direct,skip_bytes,count_bytes oflag=seek_bytes conv=notrunc status=none
	done <$work/lost
	has_model /dev/origin
}

test_the_loss_of_all_copies_is_listed_and_has_to_be_accepted() {
	write_back_volume
	make_dirty
	hotblkctl stop v --keep-dirty
	unplug a
	unplug b
	refused 'lacks writes.*--accept-loss' hotblkctl start v
	refused 'lacks writes' hotblkctl mode v write-through
	refused 'lacks writes' hotblkctl remove v --force
	refused 'no online store' hotblkctl check v
	lost_ranges >$work/lost
	check "$(wc -l <$work/lost)" = 4
	hotblkctl mode v write-through --accept-loss
	cmp $work/before <(dd if=/dev/origin bs=1M iflag=direct status=none)
	has_all_but_the_lost
	hotblkctl start v
}

test_a_block_that_is_damaged_on_each_store_is_never_served() {
	local offset
	write_back_volume
	offset=$(($(journal_offset 1) + 2 * 4096))
	put $((12 << 20)) 4096
	make_dirty
	scramble /dev/a $offset 4096
	scramble /dev/b $offset 4096
	refused 'Input/output error' dd if=$volume of=/dev/null bs=4k skip=3072 count=1 iflag=direct
	eventually health_is 2 'cannot be written back'
	refused 'cannot be written back' hotblkctl stop v
	hotblkctl stop v --keep-dirty
	refused 'lacks writes' hotblkctl start v
	lost_ranges >$work/lost
	check "$(<$work/lost)" = "$((12 << 20)) 4096"
	hotblkctl mode v write-through --accept-loss
	has_all_but_the_lost
}

test_the_only_store_may_go_away_and_come_back() {
	disk a 19
	wrap sa /dev/a
	stores=(/dev/mapper/sa)
	write_back_volume --copies 1
	make_dirty
	rewire sa error
	refused 'Input/output error' dd if=/dev/zero of=$volume bs=4k count=1 oflag=direct
	put $((20 << 20)) 4096
	refused 'no store that has it works' hotblkctl store remove v /dev/mapper/sa
	rewire sa 'linear /dev/a 0'
	hotblkctl reconnect v
	has_model
	hotblkctl stop v
	has_model /dev/origin
}

# One is damaged, on an origin without signatures. The next is overwritten, under ext4.
test_a_marker_that_is_lost_costs_the_dirty_data_but_not_the_signatures() {
	local last=$(((32 << 20) - 512))
	write_back_volume
	make_dirty
	hotblkctl stop v --keep-dirty
	dd if=/dev/zero of=/dev/origin bs=8 seek=$((last + 24)) count=1 oflag=seek_bytes conv=fsync status=none
	refused 'last sector of /dev/origin has been damaged' hotblkctl start v
	hotblkctl mode v write-through --accept-loss
	cmp $work/before <(dd if=/dev/origin bs=1M iflag=direct status=none)

	mkfs.ext4 -qF /dev/origin
	hotblkctl mode v write-back
	hotblkctl start v
	put $((20 << 20)) 4096
	hotblkctl stop v --keep-dirty
	scramble /dev/origin $last 512
	refused 'last sector of /dev/origin has been damaged' hotblkctl start v
	refused 'no online store' hotblkctl check v
	hotblkctl mode v write-through --accept-loss
	e2fsck -fn /dev/origin
}

# The volume w is inside v, so v's plain origin looks like a hidden one.
test_the_marker_of_an_inner_volume_is_left_alone() {
	write_back_volume
	mkfs.ext4 -qF $volume
	disk c 19
	hotblkctl create w --origin $volume --store /dev/c --mode write-back --copies 1
	volume=/dev/mapper/w put $((20 << 20)) 4096
	hotblkctl stop w --keep-dirty
	hotblkctl stop v
	hotblkctl start v
	hotblkctl start w
	cmp -i 20M -n 4096 /dev/mapper/w $work/model
}

# Most of the write passes the journal by, and a suspension has the module flush the origin.
test_a_flush_that_the_origin_fails_is_reported_to_the_application() {
	disk below 32 cache_size=1
	disk a 19
	wrap o /dev/below
	hotblkctl create v --origin /dev/mapper/o --store /dev/a --mode write-back --copies 1 --journal 1M
	dd if=/dev/zero of=$volume bs=256k seek=32 count=4 oflag=direct status=none
	rewire o 'flakey /dev/below 0 0 100'
	dmsetup suspend --nolockfs v
	rewire o 'linear /dev/below 0'
	dmsetup resume v
	refused 'Input/output error' sync $volume
	sync $volume
}

test_another_disk_does_not_pass_for_a_clean_origin() {
	write_back_volume
	make_dirty
	hotblkctl stop v --keep-dirty
	disk other 32
	refused 'does not look like the origin' hotblkctl mode v write-through --origin /dev/other
	hotblkctl remove v
	has_model /dev/origin
}

test_the_area_of_a_shared_store_that_has_failed_goes_to_nobody() {
	disk a 35
	wrap sa /dev/a
	stores=(/dev/mapper/sa /dev/b)
	write_back_volume --share
	disk other 16
	rewire sa error
	put $((8 << 20)) 4096
	eventually holds '.journal_bytes == null'
	rewire sa 'linear /dev/a 0'
	hotblkctl reconnect v
	hotblkctl mode v write-through
	hotblkctl create w --origin /dev/other --store /dev/mapper/sa --share
	refused 'may yet reach' hotblkctl mode w write-back --copies 1
}

test_the_marker_is_enough_when_the_host_has_forgotten_the_volume() {
	write_back_volume
	make_dirty
	crash
	rm -r /run/hotblk
	hotblkctl mode other write-through --origin /dev/origin
	has_model /dev/origin
}

run_cases "$@"
