#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
# The target behaves as any other does.
# shellcheck source=tests/selftests/lib.sh
. ./lib.sh

id=000102030405060708090a0b0c0d0e0f

test_table_and_status() {
	local store
	warm_volume
	store=$(</sys/block/store/dev)
	says "^0 32768 hotblk mirror 512 $(</sys/block/origin/dev) 1 $store [0-9a-f]{32} 4096 32$" dmsetup table v
	digest $volume bs=4K count=3
	scramble $volume 12M 4K
	says "^0 32768 hotblk 3 3 1 1 $store healthy 32/32 0$" dmsetup status v
}

test_a_suspended_volume_holds_io() {
	local before
	warm_volume
	dmsetup suspend v
	before=$(writes origin store)
	scramble $volume 0 4K &
	sleep 1
	check "$(writes origin store)" = "$before"
	dmsetup resume v
	wait $!
	check "$(writes origin store)" = $((before + 2))
}

test_a_reload_keeps_only_the_copies_that_still_fit() {
	local table
	warm_volume
	table=$(dmsetup table v)
	dmsetup reload v --table "$table"
	dmsetup clear v
	dmsetup reload v --table "$table"
	dmsetup resume v
	check "$(status copies)" = 32
	compare-copies v

	disk other 16
	dmsetup reload v --table "${table/$(</sys/block/origin/dev)//dev/other}"
	dmsetup resume v
	check "$(status copies)" = 0
	reads_as_origin /dev/other
}

test_copies_do_not_outlive_another_target() {
	local table
	warm_volume
	table=$(dmsetup table v)
	rewire v 'linear /dev/origin 0'
	scramble $volume
	dmsetup reload v --table "$table"
	dmsetup resume v
	reads_as_origin
}

test_a_table_made_by_hand_gets_a_controller() {
	two_disks
	dmsetup create v --table "0 32768 hotblk mirror 128 /dev/origin 1 /dev/store $id 0 100"
	start_controller churn v
	eventually status_is copies -gt 50
	stop_controller
	compare-copies v
}

test_bad_tables_are_refused_with_a_reason() {
	local arguments reason
	two_disks
	while IFS='|' read -r arguments reason; do
		refused 'ioctl' dmsetup create v --table "0 32768 hotblk $arguments"
		says "hotblk: $reason" bash -c 'dmesg | tail -n 3'
	done <<-END
		stripe 512 /dev/origin 0|Expected: mirror
		mirror 500 /dev/origin 0|Extent size must be
		mirror 512 /dev/absent 0|Cannot open device
		mirror 512 /dev/origin 64|Number of stores
		mirror 512 /dev/origin 1 /dev/store|Each store needs
		mirror 512 /dev/origin 1 /dev/origin $id 0 1|Device is listed twice
		mirror 512 /dev/origin 1 /dev/store abc 0 1|Store id must be
		mirror 512 /dev/origin 1 /dev/store $id 0 0|Invalid number of slots
		mirror 512 /dev/origin 1 /dev/store $id 0 45|Store is too small
		mirror 512 /dev/origin 1 /dev/store $id 18446744073709551608 1|Store is too small
	END
}

run_cases "$@"
