#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
# Write-back while all is well: its commands, the hidden origin, and what reaches the origin when.
# shellcheck source=tests/selftests/journals.sh
. ./journals.sh

test_flushed_writes_wait_in_the_journal_until_a_stop() {
	local before
	write_back_volume
	holds '.mode == "write-back" and .dirty_bytes == 0 and .dirty_copies == 2'
	has_model
	before=$(writes origin)
	make_dirty
	check "$(writes origin)" = "$before"
	has_model
	says 'left to write back' hotblkctl stop v
	has_model /dev/origin
	hotblkctl start v
	status_is mode = write-back
	make_dirty
	hotblkctl remove v
	has_model /dev/origin
}

test_the_mode_changes_under_io() {
	disk origin 16
	disk a 19
	disk b 19
	hotblkctl create v --origin /dev/origin --store /dev/a /dev/b
	holds '.mode == "write-through" and .dirty_bytes == 0'
	start_controller
	start_io
	hotblkctl mode v write-back
	eventually status_is dirty_bytes -gt 0
	hotblkctl mode v write-back --copies 1 --journal 1M
	holds '.dirty_copies == 1 and .journal_bytes == 1048576'
	sleep 2
	hotblkctl mode v write-through
	holds '.mode == "write-through" and .dirty_bytes == 0 and [.devices[1, 2].slots] == [64, 64]'
	stop_io
	reads_as_origin
	hotblkctl verify v
}

test_a_small_journal_takes_any_amount_without_a_controller() {
	timed_disk origin 32 1000 4
	write_back_volume --journal 1M
	hotblkctl pin v 0 4M
	verified_io 2 --size=8m --fsync=16
	status_is written_back_bytes -gt 8000000
	dd if=$volume of=$work/model bs=1M iflag=direct status=none
	hotblkctl verify v
	hotblkctl stop v
	has_model /dev/origin
}

test_dirty_data_outlasts_a_stop_and_is_written_back_without_the_module() {
	write_back_volume
	make_dirty
	says 'stays hidden' hotblkctl stop v --keep-dirty
	json '.hidden and .clean and .dirty_bytes >= 77824 and .lost == []' check v
	refused 'stopped with dirty data' hotblkctl start v --read-only
	refused 'origin of a write-back volume' hotblkctl create w --origin /dev/origin --store /dev/a
	disk other 16
	refused 'hidden origin' hotblkctl create w --origin /dev/other --store /dev/origin
	hotblkctl start v
	status_is dirty_bytes -ge 77824
	has_model
	make_dirty
	crash
	rmmod dm-hotblk
	hotblkctl mode v write-through
	check ! -e /sys/module/dm_hotblk
	has_model /dev/origin
	hotblkctl start v
	status_is mode = write-through
}

test_sectors_of_4_kib() {
	disk origin 32 blocksize=4096
	write_back_volume
	make_dirty
	crash
	hotblkctl start v
	has_model
	hotblkctl stop v
	has_model /dev/origin
	hotblkctl start v
	make_dirty
	hotblkctl stop v --keep-dirty
	hotblkctl remove v
	has_model /dev/origin
}

# The filesystem is made while the origin is hidden, and its superblock has long been written back.
test_no_signature_shows_on_a_dirty_origin() {
	write_back_volume --journal 1M
	mkfs.ext4 -qF $volume
	mount $volume $work/mnt
	cp -r /usr/include/linux/netfilter* $work/mnt
	verified_io 1 --filename=$work/mnt/file --size=4m --blockalign=4k --bs=4k
	umount $work/mnt
	hotblkctl stop v --keep-dirty
	no_signature /dev/origin
	! mount -t ext4 /dev/origin $work/mnt || fail 'the origin alone was mounted'
	hotblkctl start v
	hotblkctl stop v
	e2fsck -fn /dev/origin
	mount -o ro /dev/origin $work/mnt
	diff -r /usr/include/linux/netfilter $work/mnt/netfilter
}

test_partition_tables_and_members_are_hidden_too() {
	local maker
	disk origin 32
	disk a 19
	for maker in "sfdisk -q -X gpt /dev/origin <<<,," 'pvcreate /dev/origin' 'mkswap /dev/origin'; do
		wipefs -aq /dev/origin
		eval "$maker"
		dd if=/dev/origin of=$work/model bs=1M iflag=direct status=none
		hotblkctl create v --origin /dev/origin --store /dev/a --mode write-back --copies 1
		put $((8 << 20)) 4096
		hotblkctl stop v --keep-dirty
		no_signature /dev/origin
		check ! -e /dev/origin1
		hotblkctl remove v
		has_model /dev/origin
		blkid -p /dev/origin
	done
}

test_a_long_write_passes_the_journal_by() {
	local before
	write_back_volume --journal 4M
	put $((20 << 20)) 4096
	before=$(awk '{ print $7 }' /sys/block/a/stat)
	put $((2 << 20)) $((28 << 20))
	check $(($(awk '{ print $7 }' /sys/block/a/stat) - before)) -lt 4096
	crash
	hotblkctl start v
	has_model
}

test_discards_and_zeros_do_not_bring_old_data_back() {
	write_back_volume
	make_dirty
	blkdiscard -f -z -o 0 -l 12M $volume
	blkdiscard -f -o 12M $volume
	dd if=$volume of=$work/model bs=1M iflag=direct conv=fsync status=none
	cmp -n 12M $work/model /dev/zero
	sync $volume
	crash
	hotblkctl start v
	has_model
	hotblkctl stop v
	has_model /dev/origin
}

test_the_controller_writes_back_when_idle_and_at_its_limits() {
	local limit
	write_back_volume
	start_controller
	make_dirty
	eventually status_is dirty_bytes = 0
	stop_controller
	# It never pauses, and takes minutes to write enough for a sweep.
	fio --name=trickle --filename=$volume --direct=1 --rw=randwrite --offset=2m --size=4k --time_based --runtime=1h \
		--thinktime=2s --thread --output=/dev/null &
	for limit in 'dirty_age = 1s' 'dirty_limit = 64K'; do
		printf '[volume]\n%s\n' "$limit" >$work/v.conf
		start_controller hotblkctl run v --config $work/v.conf
		put $((8 << 20)) 65536
		eventually origin_has $((8 << 20)) 65536
		stop_controller
	done
}

origin_has() {
	cmp -s -i "$1" -n "$2" <(dd if=/dev/origin bs=1M iflag=direct status=none) $work/model
}

test_a_dirty_volume_grows_and_changes_its_stores() {
	disk big 48
	dmsetup create small --table '0 65536 linear /dev/big 0'
	disk a 19
	disk b 19
	disk c 19
	hotblkctl create v --origin /dev/mapper/small --store /dev/a /dev/b --mode write-back
	dd if=$volume of=$work/model bs=1M iflag=direct status=none
	make_dirty
	hotblkctl store add v /dev/c
	status_is dirty_bytes -ge 77824
	has_model
	refused 'reload' dmsetup reload v --table "0 65536 hotblk mirror 512 /dev/mapper/small 0"
	hotblkctl store remove v /dev/a
	holds '.mode == "write-back" and .dirty_copies == 2'
	make_dirty
	hotblkctl stop v --keep-dirty
	dmsetup reload small --table '0 98304 linear /dev/big 0'
	dmsetup resume small
	hotblkctl start v
	has_model
	hotblkctl resize v
	truncate -s 48M $work/model
	status_is mode = write-back
	make_dirty
	hotblkctl stop v
	has_model /dev/big
}

test_volumes_share_a_store_and_keep_off_each_others_journals() {
	disk a 35
	disk other 64
	scramble /dev/other
	hotblkctl create w --origin /dev/other --store /dev/a --share
	hotblkctl pin w 0 28M
	stores=(/dev/a)
	write_back_volume --share --copies 1 --journal 4M
	volume=/dev/mapper/w reads_as_origin /dev/other
	make_dirty
	hotblkctl stop v --keep-dirty
	hotblkctl stop w
	hotblkctl start w
	hotblkctl unpin w 0 28M
	hotblkctl pin w 32M 30M || true
	refused 'no room for another' hotblkctl mode w write-back --copies 1 --journal 14M
	hotblkctl mode w write-back --copies 1 --journal 2M
	volume=/dev/mapper/w verified_io 1 --size=6m
	hotblkctl verify w
	hotblkctl start v
	has_model
	hotblkctl remove v
	has_model /dev/origin
}

test_a_stopped_volume_starts_with_the_copies_and_the_journal_that_it_was_given() {
	write_back_volume --copies 1
	make_dirty
	hotblkctl stop v --keep-dirty
	hotblkctl mode v write-back
	hotblkctl start v
	status_is dirty_copies = 2
	make_dirty
	hotblkctl stop v --keep-dirty
	hotblkctl mode v write-back --journal 2M
	hotblkctl start v
	status_is journal_bytes = $((2 << 20))
	has_model
}

close_journal() {
	dmsetup message v 0 close_journal
	eventually holds '.journal_bytes == null'
}

# The last table is what a switch to write-through leaves when it is killed.
test_a_table_opens_a_journal_only_if_it_says_so_and_has_room() {
	local table
	write_back_volume --copies 1
	table=$(dmsetup table v)
	close_journal
	dmsetup reload v --table "$table"
	dmsetup resume v
	holds '.journal_bytes == null'
	refused 'reload' dmsetup reload v --table "${table/ 32 / 64 }"
	table=${table% journal *}
	dmsetup reload v --table "${table/ 32 / 64 }"
	dmsetup resume v
	hotblkctl mode v write-back --copies 1
	holds '.mode == "write-back" and ([.devices[1, 2].slots] | sort) == [32, 64]'
}

test_a_shared_store_takes_a_journal_only_in_its_reserved_chunks() {
	local table
	disk a 35
	stores=(/dev/a)
	write_back_volume --share --copies 1
	table=$(dmsetup table v)
	dmsetup reload v --table "$table"
	dmsetup clear v
	hotblkctl mode v write-through
	refused 'reload' dmsetup reload v --table "$table"
}

test_refusals() {
	two_disks
	refused '2 copies of dirty data .* --copies 1' create --mode write-back
	check -z "$(dmsetup ls --target hotblk | grep -v 'No devices' || true)"
	refused 'must be write-back or write-through' create --mode fast
	refused 'is for the mode write-back' create --mode write-through --copies 2
	create
	refused '2 copies of dirty data .* --copies 1' hotblkctl mode v write-back
	refused 'twice the journal' hotblkctl mode v write-back --copies 1 --journal 6M
	refused 'from 1 to 6' hotblkctl mode v write-back --copies 0
	hotblkctl remove v

	disk both 24
	dmsetup create one --table '0 24576 linear /dev/both 0'
	dmsetup create two --table '0 24576 linear /dev/both 24576'
	refused 'different disks' hotblkctl create v --origin /dev/origin --store /dev/mapper/{one,two} --mode write-back
	hotblkctl create p --pool --size 1M --copies 1 --store /dev/mapper/one
	refused 'is a pool' hotblkctl mode p write-back

	wrap owned /dev/origin
	hotblkctl attach v --device /dev/mapper/owned --store /dev/store
	refused 'its owner can bring the device up without hotblk' hotblkctl mode v write-back --copies 1
}

run_cases "$@"
