#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
# Pools that lose no store.
# shellcheck source=tests/selftests/pools.sh
. ./pools.sh

test_unwritten_ranges_read_as_zeros_and_written_ones_last() {
	local name offset
	pool_disks 11 a b c
	for name in a b c; do scramble /dev/$name; done
	pool 65540K a b c --force
	run_pool
	fill 3 1
	for offset in 20000 24576 30000 131079; do
		head -c 512 /dev/urandom | tee $work/part | dd of=$volume bs=512 seek=$offset oflag=direct status=none
		dd if=$work/part of=$work/model bs=512 seek=$offset conv=notrunc status=none
	done
	reads_as_model
	hotblkctl stop v
	json '.clean and .used_bytes == 4194304 and .copies_read == 32' check v
	hotblkctl export v -o $work/image
	cmp $work/image $work/model
	hotblkctl start v
	reads_as_model
	json '.kind == "pool" and .health == "healthy" and .redundancy == 2 and .copies == 32' status v
}

test_a_sequential_writer_finds_slots_ahead_and_nothing_is_zeroed() {
	local -a stat
	pool_disks 40 a b
	pool 1G a b
	run_pool
	fio --name=fill --filename=$volume --direct=1 --rw=write --bs=128k --size=32m --ioengine=libaio --iodepth=4 \
		--verify=crc32c --verify_state_save=0 --end_fsync=1 --thread --output=$work/fio.log
	read -ra stat </sys/block/a/stat
	check $((stat[6] / 2048)) -lt 36
	eventually status_is used_bytes = $((32 << 20))
}

test_discards_and_zeroing_free_slots_for_good() {
	pool_disks 11 a b
	pool 1T a b
	run_pool
	fill 6
	blkdiscard -f -o 1M -l 2M $volume
	blkdiscard -f -z -o $((4 * 1048576 - 4096)) -l $((1048576 + 8192)) $volume
	blkdiscard -f -z -o 1G -l 20G $volume
	fallocate -p -o 1M -l 2M $work/model
	fallocate -p -o $((4 * 1048576 - 4096)) -l $((1048576 + 8192)) $work/model
	eventually status_is used_bytes = $((3 << 20))
	crash
	hotblkctl start v
	dd if=$volume bs=1M count=6 iflag=direct status=none | cmp - $work/model
}

# discarded_mib DISK MIB
discarded_mib() {
	local -a stat
	read -ra stat <"/sys/class/block/$1/stat"
	((stat[13] == $2 * 2048))
}

test_freed_slots_are_trimmed_unless_the_settings_say_never() {
	pool_disks 11 a b
	pool 1T a b
	run_pool 'trim_after = 0'
	fill 6
	blkdiscard -f -o 1M -l 1M $volume
	sleep 3
	discarded_mib a 0
	stop_controller
	run_pool 'trim_after = 1s'
	blkdiscard -f -o 2M -l 2M $volume
	fallocate -p -o 1M -l 3M $work/model
	eventually discarded_mib a 2
	eventually discarded_mib b 2
	fill 4 6
	crash
	hotblkctl start v
	dd if=$volume bs=1M count=10 iflag=direct status=none | cmp - $work/model
	hotblkctl verify v
}

# A full pool has had 1 MiB freed, and one of its stores takes 4 s to discard that.
pool_with_slow_discard() {
	wrapped_disks 11 a b
	pool 32M mapper/a mapper/b
	run_pool 'trim_after = 2s'
	fill 7
	refused 'No space left' dd if=/dev/zero of=$volume bs=256k seek=64 count=8 oflag=direct
	blkdiscard -f -l 1M $volume
	fallocate -p -l 1M $work/model
	sleep 1
	rewire a 'delay /dev/rawa 0 0 /dev/rawa 0 4000'
	eventually is_discarding
}

test_a_first_write_waits_for_the_slots_that_are_being_trimmed() {
	pool_with_slow_discard
	dd if=/dev/zero of=$volume bs=256k seek=100 count=1 oflag=direct
	come a
}

test_a_slow_discard_does_not_cost_the_next_controller_its_store() {
	pool_with_slow_discard
	dmsetup table v | dmsetup reload v
	dmsetup resume v
	eventually discarded_mib rawa 1
	come a
	fill 1
	store_is 1 healthy 31
	check "$(grep -c "has failed" $work/controller.log || true)" = 0
}

test_a_full_pool_warns_early_gives_enospc_and_loses_nothing() {
	pool_disks 11 a b
	says 'room for 7.8 MiB' hotblkctl create v --pool --size 32M --store /dev/a /dev/b
	run_pool
	fill 7
	eventually grep -q 'over 80% full' $work/controller.log
	says 'The pool is (over 80% )?full' hotblkctl status v
	refused 'No space left' dd if=/dev/zero of=$volume bs=256k seek=64 count=8 oflag=direct
	says 'The pool is full' hotblkctl status v
	fill 2 3
	reads_as_model
	blkdiscard -f -o 16M -l 16M $volume
	refused 'No space left' dd if=/dev/zero of=$volume bs=4k seek=4097 count=256 oflag=direct
	pool_disks 11 c
	hotblkctl store add v /dev/c
	hotblkctl heal v
	fill 3 20
	reads_as_model
}

test_it_grows_online_and_does_not_shrink() {
	pool_disks 11 a b
	pool 1100K a b
	run_pool
	fill 1
	refused 'shrink' hotblkctl resize v 1M
	refused 'multiple of the sector size' hotblkctl resize v 5000000
	refused 'give its new size' hotblkctl resize v
	hotblkctl resize v 8M
	fill 1 7
	crash
	hotblkctl start v
	check "$(blockdev --getsize64 $volume)" = $((8 << 20))
	reads_as_model
}

test_only_first_writes_wait_for_a_controller_and_not_for_ever() {
	pool_disks 11 a b
	pool 8M a b
	fill 2 &
	eventually status_is held_ios -gt 0
	kill -0 $!
	local writer=$!
	run_pool
	wait $writer
	stop_controller
	echo 1 >$hold_seconds
	fill 1 1
	refused 'Input/output error' dd if=/dev/zero of=$volume bs=4k seek=1024 count=1 oflag=direct
	reads_as_model
	says 'first writes and discards wait' hotblkctl status v
}

test_a_burst_of_first_writes_may_take_longer_than_the_time_out() {
	timed_disk a 100 6000 4
	timed_disk b 100 6000 4
	pool 96M a b --extent=32K
	run_pool
	echo 1 >$hold_seconds
	fio --name=burst --filename=$volume --rw=write:28k --bs=4k --offset=4k --size=95m --io_size=11m --end_fsync=1 \
		--verify=crc32c --verify_state_save=0 --thread --output=$work/fio.log
	check "$(status used_bytes)" -gt $((80 << 20))
}

test_stores_are_added_balanced_drained_and_replaced_under_load() {
	pool_disks 20 a b c d
	pool 16M a b
	run_pool
	fill 16
	start_io
	hotblkctl store add v /dev/c
	says 'has all its copies' hotblkctl heal v
	json '[.devices[].copies] | min >= 36 and max <= 46' status v
	says 'is drained' hotblkctl store drain v /dev/a
	json '.redundancy == 2 and [.devices[].copies] == [0, 64, 64]' status v
	hotblkctl store remove v /dev/a
	says 'has replaced' hotblkctl store replace v /dev/b /dev/d
	stop_io
	hotblkctl stop v
	json '.health == "healthy" and [.devices[].path] == ["/dev/c", "/dev/d"]' check v
	hotblkctl export /dev/d --degraded -o - | cmp -i 4M - $work/model
}

test_copies_keep_to_their_failure_domains() {
	pool_disks 11 a b c d
	printf '%s\n' '[node one]' 'devices = /dev/a /dev/b' 'rack = left' '[node two]' 'devices = /dev/c /dev/d' \
		'rack = LEFT' >$work/nodes.conf
	refused '2 copies need stores on as many racks, but these are on 1' pool 8M a b c d --domain=rack --config=$work/nodes.conf
	refused 'has no rack' pool 8M a b --domain=rack
	refused '3 copies need' pool 8M a b --copies=3
	pool 12M a b c d --domain=node --config=$work/nodes.conf
	run_pool
	fill 12
	hotblkctl map v --json | jq -e '[.extents[].copies | map(.path[5:]) | sort | join("") | test("^[ab][cd]$")] | length == 48 and all'
	unplug a
	unplug b
	reads_as_model
}

test_bad_requests_are_refused_and_change_nothing() {
	pool_disks 11 a b
	disk tiny 3
	refused '--size is missing' hotblkctl create v --pool --store /dev/a /dev/b
	refused '--copies needs --pool' hotblkctl create v --origin /dev/a --store /dev/b --copies 2
	refused 'no origin' pool 8M a b --origin=/dev/tiny
	refused 'from 1 to 6' pool 8M a b --copies=0
	refused 'device, node or rack' pool 8M a b --domain=room
	refused 'not 0' pool 0 a b
	refused 'at most 1.* PiB|at most 1024 TiB' pool 2000T a b
	refused 'too small' pool 8M a tiny
	refused 'given twice' pool 8M a a
	check "$(writes a b tiny)" = 0
	pool 8M a b
	run_pool
	fill 2
	refused 'destroys its data' hotblkctl remove v
	refused 'stays, with 2 MiB.*--force' hotblkctl store remove v /dev/a
	refused 'is active' hotblkctl export v -o $work/image
	refused 'busy' hotblkctl check /dev/a /dev/b
	refused 'failed' dmsetup reload v --table '0 16384 hotblk pool 512 512 0'
	holds '[.devices[].state] == ["healthy", "healthy"]'
	hotblkctl store remove v /dev/a --force
	reads_as_model
	refused 'last store' hotblkctl store remove v /dev/b
	hotblkctl remove v --force
	refused 'no volume' hotblkctl start v
}

test_a_read_only_pool_writes_to_no_store() {
	local before
	pool_disks 11 a b
	pool 8M a b
	run_pool
	fill 2
	crash
	before=$(writes a b)
	hotblkctl start v --read-only
	run_pool
	reads_as_model
	hotblkctl stop v
	check "$(writes a b)" = "$before"
}

run_cases "$@"
