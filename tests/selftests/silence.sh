#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
# Stores that go wrong without an error, and disks that should be left to sleep.
# shellcheck source=tests/selftests/pools.sh
. ./pools.sh
# shellcheck source=tests/selftests/network.sh
. ./network.sh

hang() {
	dmsetup suspend --nolockfs "$1"
}

three_wrapped() {
	wrapped_disks 20 a b c
	pool 12M mapper/{a,b,c}
	run_pool "$@"
	fill 4
}

reads() {
	awk '{ print $1 }' "/sys/block/$1/stat"
}

test_a_pool_goes_on_without_a_store_that_hangs_and_removes_it() {
	three_wrapped
	hang c
	fill 8 2
	health_is 1 '/dev/mapper/c is failed'
	says 'keeps its label' hotblkctl store remove v /dev/mapper/c --force
	holds '.health == "healthy" and (.devices | length) == 2'
	reads_as_model
	hotblkctl stop v
	# Its writes outlive the table, and keep the module.
	! rmmod dm-hotblk || fail "the module has gone"
	dmsetup resume c
	hotblkctl start v
	reads_as_model
	hotblkctl verify v
}

test_a_store_that_hung_comes_back_only_when_its_writes_have_landed() {
	three_wrapped 'store_timeout = 4s' 'heal_delay = 1h'
	hang c
	fill 4
	fill 4
	sleep 40
	store_is 3 failed
	dmsetup resume c
	eventually health_is 0 ''
	hotblkctl verify v
	go a
	reads_as_model
}

test_a_store_that_hangs_is_removed_without_a_controller() {
	local writer
	three_wrapped
	stop_controller
	hang c
	echo 300 >$hold_seconds
	fill 4 &
	writer=$!
	hotblkctl store remove v /dev/mapper/c --force
	run_pool
	wait $writer
	reads_as_model
}

test_stores_that_all_hang_are_waited_for() {
	local name writer
	three_wrapped 'store_timeout = 2s'
	for name in a b c; do hang $name; done
	fill 4 2 &
	writer=$!
	sleep 20
	for name in a b c; do dmsetup resume $name; done
	wait $writer
	eventually health_is 0 ''
	holds '([.devices[].errors] | add) == 0'
	reads_as_model
}

test_a_read_that_hangs_makes_a_change_fail_instead_of_hang() {
	local reader
	# A read for sealing might hang first, and the controller would then steer the others away.
	three_wrapped 'store_timeout = 4s' 'seal_after = 1d'
	hang c
	fio --name=all --filename=$volume --direct=1 --ioengine=libaio --iodepth=64 --bs=64k --size=4m --thread --output=$work/fio.log &
	reader=$!
	eventually store_is 3 failed
	refused '/dev/mapper/c still has [0-9]+ of its reads' hotblkctl store remove v /dev/mapper/c --force
	fill 4 4
	reads_as_model
	dmsetup resume c
	wait $reader
	hotblkctl store remove v /dev/mapper/c
}

test_a_mirror_volume_goes_on_without_a_store_that_hangs() {
	slow_origin
	wrapped_disks 11 a
	hotblkctl create v --origin /dev/origin --store /dev/mapper/a
	start_controller
	hotblkctl pin v 0 4M
	hang a
	scramble $volume 0 4M
	reads_as_origin
	hotblkctl store remove v /dev/mapper/a
	dmsetup resume a
	reads_as_origin
}

test_a_zeroed_store_and_a_dead_one_are_found_in_an_idle_pool() {
	three_wrapped 'heal_delay = 0'
	dd if=/dev/zero of=/dev/rawc bs=1M count=20 oflag=direct status=none
	deadline_seconds=30 eventually health_is 1 '/dev/mapper/c is failed'
	hotblkctl heal v
	reads_as_model
	store_is 3 failed
	sleep 15
	go b
	deadline_seconds=30 eventually health_is 1 '/dev/mapper/b is failed'
	reads_as_model
}

test_a_command_gives_a_zeroed_store_no_new_label() {
	three_wrapped
	stop_controller
	dd if=/dev/zero of=/dev/rawc bs=1M count=20 oflag=direct status=none
	says 'has lost its label' hotblkctl unpin v 0 1M
	store_is 3 failed
	reads_as_model
}

test_an_idle_pool_is_left_to_sleep_if_it_is_told() {
	local before
	three_wrapped 'idle_check = 0'
	sleep 20
	before=$(reads rawa)
	sleep 60
	check "$(reads rawa)" = "$before"
}

test_an_origin_sleeps_while_every_read_hits() {
	local before
	slow_origin
	timed_disk store 11 200 4
	create
	start_controller
	hotblkctl pin v 0 8M
	sleep 10
	before=$(reads origin)
	fio --name=bursts --filename=$volume --direct=1 --ioengine=libaio --iodepth=32 --rw=randread --bsrange=4k-128k \
		--size=8m --thinktime=40ms --thinktime_blocks=100 --time_based --runtime=40 --thread --output=$work/fio.log
	check "$(reads origin)" = "$before"
	dd if=/dev/zero of=/dev/store bs=1M count=11 oflag=direct status=none
	deadline_seconds=30 eventually store_is 1 failed
	reads_as_origin
}

test_a_store_with_the_only_copies_is_waited_for_until_they_are_given_up() {
	wrapped_disks 20 a b
	pool 8M mapper/{a,b} --copies=1
	run_pool 'store_timeout = 2s'
	fill 8
	hang b
	sleep 30
	store_is 2 suspect
	refused 'does not answer, and v cannot do without it' hotblkctl store remove v /dev/mapper/b --force
	hotblkctl store remove v /dev/mapper/b --lose-data
	fill 4
}

test_a_store_with_the_only_copies_is_at_risk_without_its_labels() {
	pool_disks 11 a
	pool 4M a --copies=1
	run_pool
	fill 4
	dd if=/dev/zero of=/dev/a bs=1M count=1 oflag=direct status=none
	eventually health_is 2 'has been written over'
	reads_as_model
}

test_a_store_that_has_lost_one_label_comes_back_only_if_told() {
	three_wrapped 'heal_delay = 1h'
	scramble /dev/rawc 0 64K
	eventually says_now 'written over one of the labels' hotblkctl status v
	store_is 3 failed
	hotblkctl reconnect v --force
	eventually health_is 0 ''
}

# Here the write is inside the store's own table, and not waiting in front of it.
test_a_stacked_store_cannot_be_freed_under_an_abandoned_write() {
	three_wrapped 'store_timeout = 4s'
	wrap low /dev/rawc
	rewire c 'linear /dev/mapper/low 0'
	hang low
	fill 4
	hotblkctl store remove v /dev/mapper/c --force
	hotblkctl stop v
	refused busy dmsetup remove c
	dmsetup resume low
	eventually dmsetup remove c
}

test_a_full_queue_makes_a_change_fail_instead_of_hang() {
	local i
	slow_origin
	wrapped_disks 11 low
	modprobe loop
	losetup --direct-io /dev/loop0 /dev/mapper/low
	echo 4 >/sys/block/loop0/queue/nr_requests
	hotblkctl create v --origin /dev/origin --store /dev/loop0
	hotblkctl pin v 0 8M
	hang low
	for i in {0..7}; do
		scramble $volume "${i}M" 4K &
	done
	sleep 5
	refused 'stuck in the driver of a failed store' hotblkctl store remove v /dev/loop0
	digest $volume skip=8
	dmsetup resume low
	wait
	hotblkctl store remove v /dev/loop0
	reads_as_origin
	losetup --detach /dev/loop0
}

run_cases "$@"
