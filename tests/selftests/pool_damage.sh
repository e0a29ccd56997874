#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
# Pools whose stores give wrong data, and no error.
# shellcheck source=tests/selftests/pools.sh
. ./pools.sh

# only_from DISK: that store alone gives the model.
only_from() {
	hotblkctl stop v
	hotblkctl export "/dev/$1" --degraded --output $work/export >/dev/null
	cmp $work/export $work/model
	hotblkctl start v >/dev/null
}

read_fails() {
	refused 'Input/output error' dd if=$volume of=/dev/null bs=4k count=1 skip="$1" iflag=direct,skip_bytes
}

# Nothing has had the time to be sealed, and the damaged store is the one that comes first.
test_after_a_crash_the_majority_wins() {
	pool_disks 20 a b c
	pool 16M a b c --copies=3
	run_pool 'seal_after = 1d'
	fill 16
	fill 16
	damage /dev/a 48
	crash
	hotblkctl start v
	reads_as_model
	hotblkctl heal v
	says '192 of 192 copies equal' hotblkctl verify v
	only_from a
}

# The copies are read far sooner than the verdict is logged, and no controller follows.
test_a_vote_waits_for_a_slow_log() {
	local name
	wrapped_disks 20 a b c
	# With one extent, no other work keeps the command going until the log has caught up.
	pool 1M mapper/a mapper/b mapper/c --copies=3 --extent=1M
	run_pool 'seal_after = 1d'
	fill 1
	fill 1 # only an overwrite leaves the extent open
	damage /dev/mapper/a 1
	crash
	for name in a b c; do rewire $name "delay /dev/raw$name 0 0 /dev/raw$name 0 300"; done
	hotblkctl start v
	reads_as_model
}

test_after_a_crash_a_checksum_still_decides_between_two_copies() {
	pool_disks 20 a b
	pool 16M a b
	run_pool
	fill 16
	seal_all
	stop_controller
	damage /dev/a 12
	fill 1 3
	dmsetup remove --retry v
	hotblkctl start v
	reads_as_model
	hotblkctl heal v
	only_from a
}

test_a_damaged_copy_is_not_coded() {
	pool_disks 12 a b c d
	pool 8M a b c d --extent=64K
	run_pool
	fill 8
	seal_all
	damage /dev/a 17
	stop_controller
	run_pool 'code_after = 100ms' 'code = 2+2'
	eventually holds '.cold_share > 0.95 and .health == "healthy" and .devices[0].bad_copies > 0'
	reads_as_model
	hotblkctl verify v >/dev/null || hotblkctl verify v
	reads_as_model
}

test_a_drain_and_a_replacement_keep_the_good_copy() {
	pool_disks 20 a b c d
	pool 12M a b
	run_pool
	fill 12
	seal_all
	damage /dev/a 48
	hotblkctl store add v /dev/c
	hotblkctl store drain v /dev/a
	hotblkctl store remove v /dev/a
	says '96 of 96 copies equal' hotblkctl verify v
	damage /dev/c 48
	hotblkctl store replace v /dev/b /dev/d
	only_from d
}

test_without_a_majority_both_copies_stay_until_one_is_chosen() {
	pool_disks 11 a b c
	pool 2M a b
	run_pool 'seal_after = 1d'
	fill 2
	damage /dev/a 2
	hotblkctl store add v /dev/c
	refused 'copies stay for now' hotblkctl store drain v /dev/b
	hotblkctl store drain v /dev/b --cancel
	refused 'nothing shows which is right' hotblkctl verify v
	holds '.disputed == [{ offset: 0, length: 524288 }] and .health == "inconsistent"'
	health_is 2 'has copies that differ, first at offset 0'
	stop_controller
	hotblkctl stop v
	hotblkctl start v
	holds '.disputed_bytes == 524288'
	hotblkctl store remove v /dev/a --force
	hotblkctl heal v
	reads_as_model
	holds '.disputed_bytes == 0'
}

test_damage_beyond_repair_fails_reads_until_it_is_overwritten() {
	pool_disks 11 a b
	pool 2M a b
	run_pool
	fill 2
	seal_all
	damage /dev/a 1
	damage /dev/b 1
	refused 'nothing shows which is right' hotblkctl verify v
	read_fails 0
	holds '.damaged == [{ offset: 0, length: 262144 }]'
	dd if=$work/model of=$volume bs=4k count=2 skip=3 seek=3 oflag=direct conv=fsync status=none
	crash
	hotblkctl start v
	dd if=$volume bs=4k count=2 skip=3 iflag=direct status=none | cmp -n 8192 -i 0:12288 - $work/model
	read_fails 8192
	read_fails 20480
	run_pool 'seal_after = 200ms'
	health_is 2 'is damaged beyond repair, first at offset 0'
	dd if=$work/model of=$volume bs=4k count=64 oflag=direct status=none
	reads_as_model
	eventually health_is 0 healthy
}

test_a_lost_stripe_can_be_overwritten() {
	local name
	pool_disks 8 a b c
	pool 128K a b c --extent=64K
	run_pool 'code_after = 100ms' 'code = 2+1'
	head -c 128K /dev/urandom | tee $work/model | dd of=$volume bs=128K iflag=fullblock oflag=direct conv=fsync status=none
	eventually holds '.cold_share == 1 and .stored_bytes == 196608'
	for name in a b c; do
		scramble /dev/$name $((2 << 20)) $((1 << 20))
	done
	refused 'nothing shows which is right' hotblkctl verify v
	read_fails 0
	dd if=$work/model of=$volume bs=4k oflag=direct status=none
	reads_as_model
}

# put_back DISK: from $work/image.
put_back() {
	dd if=$work/image of="/dev/$1" bs=1M oflag=direct status=none
}

take_image() {
	dd if="/dev/$1" of=$work/image bs=1M iflag=direct status=none
}

# No controller runs, so no commit tells the image from the store.
test_an_image_of_a_live_store_never_wins() {
	local name
	pool_disks 20 a b
	pool 16M a b
	run_pool
	fill 16
	stop_controller
	for name in a b; do
		fill 16
		take_image $name
		fill 12
		dmsetup remove --retry v
		put_back $name
		hotblkctl start v
		reads_as_model
		hotblkctl heal v
		only_from $name
	done
}

test_an_image_does_not_take_over_while_the_good_store_is_away() {
	wrapped_disks 12 a b
	pool 4M mapper/a mapper/b
	run_pool 'seal_after = 1d'
	fill 4
	stop_controller
	take_image rawa
	fill 4
	sleep 1
	fill 4
	dmsetup remove --retry v
	put_back rawa
	hotblkctl start v
	go b
	run_pool 'heal_delay = 0'
	read_fails 0
	come b
	eventually is_whole
	reads_as_model
}

test_an_image_is_not_read_in_place_of_a_bad_sector() {
	local sector
	pool_disks 12 a b
	pool 4M a b
	run_pool 'seal_after = 1d'
	fill 4
	stop_controller
	take_image a
	fill 4
	sleep 1
	fill 4
	dmsetup remove --retry v
	put_back a
	hotblkctl start v
	sector=$(hotblkctl map v --json | jq '.extents[0].copies[] | select(.path == "/dev/b").store_offset / 512')
	bad_sectors b + "$sector" $((sector + 7))
	read_fails 0
	run_pool
	read_fails 0
	bad_sectors b - "$sector" $((sector + 7))
	reads_as_model
}

test_an_image_that_comes_back_to_a_running_pool_never_wins() {
	wrapped_disks 20 a b
	pool 8M mapper/a mapper/b
	run_pool
	fill 8
	stop_controller
	take_image rawa
	fill 6
	sleep 2
	go a
	fill 1 7 &
	local writer=$!
	run_pool
	wait $writer
	stop_controller
	put_back rawa
	come a
	hotblkctl reconnect v || true
	run_pool
	reads_as_model
	hotblkctl verify v >/dev/null || hotblkctl verify v
	reads_as_model
}

# What a start and a heal read from the stores' slots, in KiB. That includes measuring the stores.
start_and_heal() {
	local events=/sys/kernel/tracing
	mountpoint -q $events || mount -t tracefs tracefs $events
	: >$events/trace
	echo "rwbs ~ \"R*\" && sector >= $1" >$events/events/block/block_bio_queue/filter
	echo 1 >$events/events/block/block_bio_queue/enable
	hotblkctl start v >/dev/null
	hotblkctl heal v >/dev/null
	echo 0 >$events/events/block/block_bio_queue/enable
	echo 0 >$events/events/block/block_bio_queue/filter
	awk '/block_bio_queue/ { sum += $(NF - 1) / 2 } END { print int(sum) }' $events/trace
}

test_a_crash_costs_only_what_was_being_written() {
	local first
	pool_disks 270 a b
	pool 256M a b
	run_pool
	dd if=/dev/zero of=$volume bs=4M count=64 oflag=direct conv=fsync status=none
	fill 64
	first=$(hotblkctl map v --json | jq '[.extents[].copies[].store_offset] | min / 512')
	eventually regions_are_closed
	crash
	json '.clean == false and .unsynced_bytes == 0' check v --quick
	check "$(start_and_heal "$first")" -lt $((256 * 1024 / 50))
	run_pool
	fill 1 50
	crash
	json '.unsynced_bytes == 4194304' check v --quick
	check "$(start_and_heal "$first")" -ge 8192
	cmp -n 64M $volume $work/model
}

test_a_scrub_runs_by_itself_and_goes_on_after_a_restart() {
	timed_disk a 40 20000 4
	timed_disk b 40 20000 4
	pool 32M a b --extent=64K
	run_pool
	fill 32
	hotblkctl verify v
	damage /dev/a 3
	stop_controller
	run_pool 'scrub_every = 1s'
	eventually holds '.scrubbing and .scrub_progress > 0.2'
	stop_controller
	hotblkctl stop v
	hotblkctl start v
	holds '.scrubbing and .scrub_progress > 0.2 and [.devices[].bad_copies] == [3, 0]'
	run_pool
	holds '.scrubbing'
	eventually holds '.scrubbing | not'
	only_from a
}

test_a_store_that_keeps_returning_bad_data_is_drained() {
	pool_disks 20 a b c
	pool 8M a b c
	run_pool
	fill 8
	seal_all 'drain_after_errors = 6'
	damage /dev/a 4
	refused 'bad copies dropped: 4' hotblkctl verify v
	holds '.devices[0].state == "healthy"'
	damage /dev/a 4
	refused 'bad copies dropped: 4' hotblkctl verify v
	eventually holds '.devices[0].state == "drained" and .redundancy == 2'
	health_is 1 '/dev/a keeps returning bad data'
	reads_as_model
}

run_cases "$@"
