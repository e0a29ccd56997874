#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
# Pools that lose stores and controllers while they are in use.
# shellcheck source=tests/selftests/pools.sh
. ./pools.sh

test_each_store_is_lost_in_turn_and_healed() {
	local name
	pool_disks 20 a b c
	pool 12M a b c
	run_pool 'heal_delay = 0'
	fill 8 4
	start_io
	for name in a b c; do
		unplug $name
		eventually holds '.health == "healthy" and ([.devices[] | select(.state == "failed").copies] == [0])'
		pool_disks 20 $name
		hotblkctl store replace v "$(hotblkctl status v --json | jq -r '.devices[] | select(.state == "failed").id')" /dev/$name
		hotblkctl heal v
	done
	stop_io
	cmp -i 4M $volume $work/model
	says 'equal each other' hotblkctl verify v
}

test_a_store_that_was_briefly_away_gets_only_what_changed() {
	wrapped_disks 20 a b
	pool 16M mapper/a mapper/b
	run_pool
	fill 16
	go b
	fill 1 3
	holds '.health == "degraded" and .redundancy == 1 and .tolerated_failures == 0 and .devices[1].copies == 60'
	come b
	eventually is_whole
	check "$(status copied_bytes)" = $((1 << 20))
	go a
	reads_as_model
}

# Each write covers 32 extents that are neighbours on both stores.
test_large_overwrites_survive_a_bad_sector_and_a_lost_store() {
	local sector
	wrapped_disks 20 a b
	pool 8M mapper/a mapper/b --extent=32K
	run_pool
	fill 8
	sector=$(($(store_offset $((40 * 32768)) /dev/mapper/a) / 512))
	bad_sectors rawa + $sector $sector
	fill 8
	reads_as_model
	eventually is_whole
	rewire b "flakey /dev/rawb 0 0 100 1 error_writes"
	fill 8
	reads_as_model
}

lock_has_waiters() {
	[ "$(grep -c -- '-> *FLOCK' /proc/locks)" = "$1" ]
}

test_two_commands_may_bring_a_store_back_at_once() {
	local lock first
	wrapped_disks 8 a b
	pool 4M mapper/a mapper/b
	run_pool
	fill 1
	go b
	fill 1
	stop_controller
	come b
	exec {lock}>>/run/hotblk/v.lock
	flock $lock
	hotblkctl reconnect v /dev/mapper/b {lock}>&- &
	first=$!
	hotblkctl reconnect v /dev/mapper/b {lock}>&- &
	eventually lock_has_waiters 2
	exec {lock}>&-
	wait $first
	wait $!
	hotblkctl heal v
	go a
	reads_as_model
}

test_a_store_that_comes_back_without_its_cache_serves_nothing_old() {
	cached=1 wrapped_disks 13 a b
	pool 8M mapper/a mapper/b
	run_pool
	fill 8
	stop_controller
	head -c 1M /dev/urandom | tee $work/part | dd of=$volume bs=1M seek=2 iflag=fullblock oflag=direct status=none
	dd if=$work/part of=$work/model bs=1M seek=2 conv=notrunc status=none
	dmsetup reload b --table "0 $(blockdev --getsz /dev/rawb) flakey /dev/rawb 0 0 100"
	dmsetup resume --nolockfs --noflush b
	sync $volume &
	local flush=$!
	eventually status_is held_ios -gt 0
	rewire b error
	echo 0 >"$nullb/rawb/power"
	echo 1 >"$nullb/rawb/power"
	run_pool
	wait $flush
	come b
	eventually is_whole
	go a
	reads_as_model
}

test_a_bad_sector_costs_one_copy_which_is_made_again() {
	local sector
	pool_disks 11 a b
	pool 4M a b
	run_pool
	fill 4
	sector=$(($(store_offset 1048576 /dev/a) / 512))
	bad_sectors a + $sector $sector
	refused 'bad copies dropped: 1' hotblkctl verify v
	eventually says_now '32 of 32 copies equal' hotblkctl verify v
	check "$(store_offset 1048576 /dev/a)" != $((sector * 512))
	scramble /dev/b "$(store_offset 0 /dev/b)" 512
	refused 'bad copies dropped: 1' hotblkctl verify v
	unplug a
	reads_as_model
}

test_a_copy_that_is_outvoted_is_made_again() {
	pool_disks 11 a b c
	pool 2M a b c --copies=3
	run_pool
	fill 2
	scramble /dev/a "$(store_offset 0 /dev/a)" 512
	refused 'bad copies dropped: 1' hotblkctl verify v
	eventually says_now '24 of 24 copies equal' hotblkctl verify v
	unplug b
	unplug c
	reads_as_model
}

test_a_destination_that_fails_during_a_drain_leaves_the_source() {
	wrapped_disks 20 a b
	pool 16M mapper/a --copies=1
	run_pool 'copy_bandwidth = 3M'
	fill 16
	hotblkctl store add v /dev/mapper/b
	hotblkctl store drain v /dev/mapper/a &>$work/drain.log &
	eventually holds '.devices[1].copies > 2'
	rewire b "flakey /dev/rawb 0 0 100 1 error_writes"
	! wait $! || fail "the drain succeeded"
	grep -q 'copies stay for now' $work/drain.log
	holds '.used_bytes == 16777216 and .devices[0].copies + .devices[1].copies >= 64 and .devices[0].copies > 0'
	come b
	eventually holds '.devices[0].state == "drained"'
	reads_as_model
}

test_what_no_store_has_gives_errors_is_listed_and_returns() {
	local offset
	wrapped_disks 11 a b
	pool 8M mapper/a mapper/b --copies=1
	run_pool 'heal_delay = 0'
	fill 8
	go b
	refused 'Input/output error' dd if=$volume of=/dev/null bs=1M iflag=direct
	eventually holds '.health == "data missing" and .lost_bytes == .devices[1].used_bytes and .lost_bytes == ([.lost[].length] | add)'
	offset=$(hotblkctl status v --json | jq '.lost[0].offset')
	refused 'Input/output error' dd if=/dev/zero of=$volume bs=4k count=1 seek="$offset" oflag=direct,seek_bytes
	refused 'only on stores that are away' hotblkctl heal v
	refused 'only copies' hotblkctl store remove v /dev/mapper/b --force
	come b
	eventually is_whole
	reads_as_model
	go b
	refused 'Input/output error' dd if=$volume of=/dev/null bs=1M iflag=direct
	eventually holds '.devices[1].state == "failed"'
	hotblkctl store remove v /dev/mapper/b --lose-data
	cmp -n 262144 -i "$offset:0" $volume /dev/zero
}

test_io_waits_while_all_stores_are_away() {
	wrapped_disks 11 a b
	pool 8M mapper/a mapper/b
	run_pool
	fill 2
	go a
	go b
	fill 4 1 &
	local writer=$!
	eventually holds '.held_ios > 0 and .health == "no quorum"'
	come a
	come b
	wait $writer
	eventually is_whole
	reads_as_model
}

test_after_a_crash_one_copy_is_read_until_the_others_are_in_step() {
	local first
	pool_disks 11 a b
	pool 4M a b
	run_pool 'seal_after = 1d'
	fill 4
	fill 4
	scramble /dev/b "$(store_offset 262144 /dev/b)" 4K
	crash
	json '.clean == false and .unsynced_bytes == 4194304' check v
	hotblkctl start v
	holds '.health == "resyncing" and .redundancy == 2'
	first=$(digest $volume)
	fio --name=spread --filename=$volume --direct=1 --ioengine=libaio --iodepth=32 --rw=randread --thread --output=$work/fio.log
	holds '[.devices[].reads] | min == 0'
	says 'has all its copies' hotblkctl heal v
	check "$(status copied_bytes)" = 262144
	unplug a
	check "$(digest $volume)" = "$first"
}

run_cases "$@"
