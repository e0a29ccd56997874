#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
# Pools that stay up without their controller, or without half of their stores.
# shellcheck source=tests/selftests/pools.sh
. ./pools.sh

test_io_waits_for_a_controller_until_it_is_failed_by_hand() {
	local writer
	rmmod dm-hotblk
	modprobe dm-hotblk
	check "$(<$hold_seconds)" = -1
	pool_disks 11 a b
	pool 8M a b
	fill 1 &
	writer=$!
	sleep 35
	status_is held_ios -gt 0
	run_pool
	wait $writer
	stop_controller
	dd if=/dev/zero of=$volume bs=4k seek=1024 count=1 oflag=direct 2>$work/dd.log &
	writer=$!
	eventually status_is held_ios -gt 0
	says '1 held requests have failed' hotblkctl fail-io v
	! wait $writer || fail "the write succeeded"
	refused 'Input/output error' dd if=/dev/zero of=$volume bs=4k seek=1024 count=1 oflag=direct
	run_pool
	fill 2 4
	reads_as_model
}

test_an_overwrite_of_sealed_data_needs_no_controller() {
	pool_disks 12 a b
	pool 8M a b
	run_pool
	fill 8
	seal_all
	stop_controller
	fill 3 2
	dmsetup remove --retry v
	hotblkctl start v
	says '64 of 64 copies equal' hotblkctl verify v
	reads_as_model
}

test_start_degraded_takes_either_disk_but_never_a_stale_one() {
	own_etc
	wrapped_disks 11 a b
	pool 4M mapper/a mapper/b
	run_pool
	fill 4
	stop_controller
	hotblkctl stop v
	go b
	refused 'no quorum' hotblkctl start v
	echo 'start_degraded = yes' >/etc/hotblk/v.conf
	hotblkctl unit start v
	run_pool
	fill 2
	crash
	go a
	come b
	refused 'has run without these stores' hotblkctl start v
	come a
	hotblkctl start v
	run_pool
	eventually is_whole
	go a
	fill 1 3
	sleep 3
	crash
	come a
	go b
	refused 'has run without these stores' hotblkctl start v
	go a
	come b
	hotblkctl start v
	reads_as_model
}

test_the_admin_sets_a_tier_and_it_lasts() {
	pool_disks 11 a b c
	pool 4M a b c
	run_pool
	refused 'must be auto, fast or slow' hotblkctl store tier v /dev/c quick
	hotblkctl store tier v /dev/a slow
	hotblkctl store tier v /dev/b slow
	hotblkctl store tier v /dev/c fast
	eventually holds '[.devices[].tier] == ["slow", "slow", "fast"]'
	stop_controller
	hotblkctl stop v
	hotblkctl start v
	run_pool
	eventually holds '[.devices[].tier] == ["slow", "slow", "fast"]'
	fill 1
	hotblkctl pin v 0 1M
	eventually lies_on 0 '.*c'
}

run_cases "$@"
