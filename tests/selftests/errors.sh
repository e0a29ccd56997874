#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
# Devices that fail, in part or altogether.
# shellcheck source=tests/selftests/lib.sh
. ./lib.sh

# The slots of a small store begin here.
slots=4096

test_a_store_read_error_costs_one_copy() {
	warm_volume
	bad_sectors store + $((slots + 8)) $((slots + 15))
	reads_as_origin
	check "$(status copies)" = 31
	says 'healthy 31/32 1$' dmsetup status v
}

# A write that failed may still be on its way, so no slot of that store is reused.
test_a_store_write_error_costs_the_store() {
	warm_volume
	bad_sectors store + $slots $((slots + 7))
	scramble $volume 0 4K
	bad_sectors store - $slots $((slots + 7))
	says 'failed 31/32 1$' dmsetup status v
	scramble $volume 1M 1M
	compare-copies v
	reads_as_origin
	refused 'stores of v hold 0' hotblkctl pin v 0 4K
}

test_a_store_that_loses_its_write_cache_serves_nothing_old() {
	disk origin 16
	disk store 11 cache_size=32
	scramble /dev/origin
	# Behind a loop device it does not count as local.
	modprobe loop
	wrap wrapped "$(losetup --find --show --direct-io=on /dev/store)"
	hotblkctl create v --origin /dev/origin --store /dev/mapper/wrapped
	hotblkctl pin v 0 8M
	# null_blk caches a write only where it has no data yet. The discarded slot is written again whole.
	blkdiscard -f -o $((slots * 512)) -l 256K /dev/store
	scramble $volume 0 1M
	rewire wrapped error
	echo 0 >"$nullb/store/power"
	echo 1 >"$nullb/store/power"
	rewire wrapped 'linear /dev/store 0'
	reads_as_origin
	says 'healthy 32/32 0$' dmsetup status v
}

test_reads_that_a_store_cannot_poll_or_try_are_no_errors() {
	local polled
	timed_disk origin 16 50000 32 poll_queues=1
	disk store 11
	dmsetup create delayed --table '0 22528 delay /dev/store 0 0'
	hotblkctl create v --origin /dev/origin --store /dev/mapper/delayed
	hotblkctl pin v 0 8M
	for polled in 0 1; do
		fio --name=reads --filename=$volume --direct=1 --ioengine=io_uring --hipri=$polled --size=1m \
			--rw=randread --thread --output=$work/fio.log
	done
	says 'healthy 32/32 0$' dmsetup status v
}

test_vanished_stores_are_replaced_and_removed_one_by_one() {
	two_disks
	disk second 11
	disk spare 11
	create --store /dev/second
	unplug store
	unplug second
	hotblkctl store add v /dev/spare
	hotblkctl store remove v /dev/store
	hotblkctl store remove v /dev/second
	hotblkctl pin v 0 8M
	compare-copies v
}

test_a_store_that_fails_now_and_then_is_never_noticed() {
	timed_disk origin 8 700 32
	disk flaky 7
	disk store 7
	wrap wrapped /dev/flaky
	create --store /dev/mapper/wrapped --extent 32K
	start_controller churn v
	eventually status_is copies -gt 200
	rewire wrapped 'flakey /dev/flaky 0 1 1'
	verified_io 8
	rewire wrapped 'linear /dev/flaky 0'
	stop_controller
	grep -q 'store /dev/mapper/wrapped has failed' $work/controller.log
	compare-copies v
}

test_a_store_that_only_fails_writes_serves_nothing_old() {
	two_disks
	wrap wrapped /dev/store
	hotblkctl create v --origin /dev/origin --store /dev/mapper/wrapped
	hotblkctl pin v 0 8M
	rewire wrapped 'flakey /dev/store 0 0 600 1 error_writes'
	scramble $volume
	reads_as_origin
	says 'failed 0/32' dmsetup status v
}

test_an_origin_read_error_is_served_from_a_copy() {
	local before
	disk origin 16
	timed_disk store 7 50000 32
	scramble /dev/origin
	create
	hotblkctl pin v 0 1M
	# Reads go to the origin first only if the store is the slower.
	says 'standby 4/16' dmsetup status v
	before=$(digest $volume count=1)
	check "$(status reads_from_stores)" = 0
	bad_sectors origin + 500 600
	bad_sectors origin + 2048 2055
	check "$(digest $volume count=1)" = "$before"
	refused 'Input/output error' dd if=$volume of=/dev/null bs=4K skip=256 count=1 iflag=direct
}

test_an_origin_write_error_is_reported_and_drops_the_copy() {
	warm_volume
	bad_sectors origin + 0 7
	refused 'Input/output error' scramble $volume 0 4K
	bad_sectors origin - 0 7
	! has_copy 0 || fail "the copy has data that the origin lacks"
	reads_as_origin
}

test_an_unreadable_extent_is_not_copied() {
	two_disks
	create
	bad_sectors origin + 600 607
	refused '1 extents could not be copied' hotblkctl pin v 0 1M
	check "$(status copies)" = 3
	compare-copies v
}

test_a_store_vanishes_under_load() {
	local io
	warm_volume
	start_controller
	verified_io 4 &
	io=$!
	eventually status_is writes -gt 20
	unplug store
	wait $io
	says '/dev/store +store +failed' hotblkctl status v
	hotblkctl store remove v /dev/store
	reads_as_origin
	stop_controller
	hotblkctl stop v
	says 'with 0 stores' hotblkctl start v
}

test_a_volume_starts_without_its_store() {
	warm_volume
	hotblkctl stop v
	unplug store
	says 'starting without the store last seen as /dev/store' hotblkctl start v
	says '/dev/store +store +missing' hotblkctl status v
	reads_as_origin
	disk spare 11
	hotblkctl store remove v /dev/store
	hotblkctl store add v /dev/spare
	start_controller
	eventually status_is copies = 32
	stop_controller
	compare-copies v
}

run_cases "$@"
