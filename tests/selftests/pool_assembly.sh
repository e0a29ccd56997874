#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
# Starting a pool whose stores are missing, late, stale or at odds.
# shellcheck source=tests/selftests/pools.sh
. ./pools.sh

# stopped_pool STORE... [OPTION...]: it has 4 MiB of data.
stopped_pool() {
	local -a words=("$@")
	pool 8M "${words[@]/#[[:lower:]]/mapper/&}"
	run_pool
	fill 4
	hotblkctl stop v
}

test_a_quorum_starts_and_a_late_store_joins() {
	wrapped_disks 11 a b c
	stopped_pool a b c
	go c
	says 'starting without the store last seen as /dev/mapper/c' hotblkctl start v
	run_pool
	fill 2 3
	holds '.devices[2].state == "missing"'
	come c
	eventually holds '.health == "healthy" and .devices[2].state == "healthy"'
	go a
	reads_as_model
}

test_without_a_quorum_it_waits_or_is_told_to_go_on() {
	wrapped_disks 11 a b
	stopped_pool a b
	go b
	refused 'no quorum.*/dev/mapper/b.*--degraded' hotblkctl start v
	check ! -e $volume
	(sleep 2 && come b) &
	hotblkctl start v --wait 60s
	holds '.health == "healthy"'
	hotblkctl stop v
	go b
	hotblkctl start v --degraded
	reads_as_model
}

test_it_does_not_start_with_part_of_its_data_unless_told() {
	wrapped_disks 11 a b c
	stopped_pool a b c --copies=1
	go b
	refused 'is only on /dev/mapper/b' hotblkctl start v
	refused '--partial' hotblkctl export v -o $work/image
	check ! -e $work/image
	hotblkctl start v --degraded
	run_pool
	refused 'Input/output error' dd if=$volume of=/dev/null bs=1M iflag=direct
}

test_a_stale_store_never_wins() {
	wrapped_disks 11 a b
	stopped_pool a b
	hotblkctl start v
	run_pool
	go a
	fill 2 1
	crash
	come a
	go b
	rm /run/hotblk/v.record
	refused 'no quorum' hotblkctl start v
	come b
	hotblkctl start v
	reads_as_model
	hotblkctl heal v
	go b
	reads_as_model
}

test_a_restored_image_of_a_store_is_left_out() {
	wrapped_disks 11 a b
	stopped_pool a b
	dd if=/dev/rawa of=$work/old bs=1M iflag=direct status=none
	hotblkctl start v
	fill 2 1
	hotblkctl stop v
	dd if=$work/old of=/dev/rawa bs=1M oflag=direct status=none
	says 'older than when it was last seen' hotblkctl start v
	reads_as_model
	refused 'stays out' hotblkctl reconnect v
	refused '--force erases it' hotblkctl store replace v /dev/mapper/a /dev/mapper/a
	hotblkctl store replace v /dev/mapper/a /dev/mapper/a --force
	go b
	reads_as_model
}

test_halves_that_ran_apart_are_never_merged() {
	wrapped_disks 11 a b
	stopped_pool a b
	cp $work/model $work/common
	go b
	hotblkctl start v --degraded
	run_pool
	fill 1 1
	hotblkctl stop v
	mv $work/model $work/half
	mv $work/common $work/model
	come b
	go a
	hotblkctl start v --degraded
	run_pool
	fill 3 2
	come a
	eventually says_now 'has run apart' hotblkctl status v
	hotblkctl stop v
	refused 'two halves' hotblkctl start v --degraded
	refused 'two halves' hotblkctl export v -o $work/image
	hotblkctl export /dev/mapper/b --degraded -o $work/image
	cmp -n 5M $work/image $work/model
	hotblkctl start v --degraded --without /dev/mapper/b
	mv $work/half $work/model
	reads_as_model
	refused 'has run apart' hotblkctl reconnect v
}

test_a_damaged_label_or_map_on_one_store_is_made_good() {
	wrapped_disks 11 a b c
	stopped_pool a b c
	scramble /dev/rawa 0 4K
	scramble /dev/rawb 1M 1M
	refused 'a store or its map is not' hotblkctl check v
	hotblkctl start v
	holds '.health == "healthy"'
	reads_as_model
	hotblkctl stop v
	hotblkctl check v
}

test_a_new_pool_shows_nothing_of_the_one_before() {
	wrapped_disks 11 a b
	stopped_pool a b
	refused 'another volume' pool 8M mapper/a mapper/b
	pool 8M mapper/a mapper/b --force
	cmp -n 8M $volume /dev/zero
}

test_its_sectors_are_the_largest_of_its_first_stores() {
	disk a 11 blocksize=4096
	disk b 11
	pool 8M a b
	run_pool
	fill 1
	hotblkctl store remove v /dev/a --force
	check "$(blockdev --getss $volume)" = 4096
	hotblkctl remove v --force
	pool 8M b --copies=1
	refused '4096-byte sectors and the pool has 512' hotblkctl store add v /dev/a
}

run_cases "$@"
