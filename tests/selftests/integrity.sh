#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
# Stores whose reads dm-integrity checks.
# shellcheck source=tests/selftests/pools.sh
. ./pools.sh

nothing_is_left() {
	[ "$(dmsetup ls | grep -c '^v')" = 0 ]
}

test_no_damaged_block_of_a_pool_is_served() {
	local name
	pool_disks 24 a b
	pool 12M a b --integrity
	run_pool 'seal_after = 1d'
	holds '[.devices[] | [.path, .integrity]] == [["/dev/a", true], ["/dev/b", true]]'
	fill 12
	for name in a b; do
		damage /dev/$name 48
		reads_as_model
		hotblkctl verify v >/dev/null || hotblkctl verify v
		eventually is_whole
	done
	holds '[.devices[].bad_copies] == [48, 48]'
	hotblkctl stop v
	nothing_is_left
	hotblkctl export v --output $work/export
	cmp $work/export $work/model
}

test_a_read_has_the_bad_copy_made_again() {
	local before
	pool_disks 12 a b
	pool 2M a b --integrity
	run_pool 'seal_after = 1d'
	fill 2
	damage /dev/a 8
	before=$(store_offset 0 /dev/a)
	# In the same order each time, a damaged block might always be read from the other store.
	until holds '.devices[0].bad_copies == 8'; do
		fio --name=all --filename=$volume --direct=1 --ioengine=libaio --iodepth=32 --rw=randread --randrepeat=0 \
			--output=$work/fio.log
	done
	eventually is_whole
	check "$(store_offset 0 /dev/a)" != "$before"
	unplug b
	reads_as_model
}

test_a_block_that_no_copy_has_fails_until_it_is_overwritten() {
	pool_disks 12 a b
	pool 2M a b --integrity
	run_pool
	fill 2
	damage /dev/a 1
	damage /dev/b 1
	refused 'Input/output error' dd if=$volume of=/dev/null bs=4k count=1 skip=1 iflag=direct
	cmp -i 8192 $work/model <(dd if=$volume bs=4k skip=2 iflag=direct status=none | cat <(head -c 8192 /dev/zero) -)
	refused 'nothing shows which is right' hotblkctl verify v
	health_is 2 'damaged beyond repair'
	dd if=$work/model of=$volume bs=4k count=1 skip=1 seek=1 oflag=direct status=none
	reads_as_model
	eventually health_is 0 healthy
}

test_a_checked_pool_survives_a_crash_and_changes_its_stores() {
	wrapped_disks 20 a b
	pool_disks 20 c
	pool 8M mapper/a mapper/b --integrity
	run_pool
	fill 8
	start_io
	go b
	eventually holds '.devices[1].state == "failed"'
	come b
	eventually is_whole
	hotblkctl store replace v /dev/mapper/a /dev/c
	stop_io
	holds '[.devices[].integrity] == [true, true]'
	fill 4
	crash
	hotblkctl start v
	reads_as_model
	says 'equal each other' hotblkctl verify v
	hotblkctl stop v
	says 'are not checked' hotblkctl start v --read-only
	reads_as_model
	hotblkctl stop v
	hotblkctl remove v --force
	nothing_is_left
}

test_a_mirror_volume_serves_a_damaged_block_from_its_origin() {
	disk origin 16
	disk store 14
	scramble /dev/origin
	create --integrity
	hotblkctl pin v 0 8M
	hotblkctl stop v
	hotblkctl start v
	start_controller
	eventually status_is copies = 32
	damage /dev/store 20
	reads_as_origin
	eventually device_is errors 1 -ge 20
	eventually says_now '32 of 32 copies equal' hotblkctl verify v
	verified_io 1 --size=8m
	reads_as_origin
	eventually device_is state 1 = healthy
}

run_cases "$@"
