#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
# No wrong byte, while copies are made and evicted as fast as possible.
# shellcheck source=tests/selftests/lib.sh
. ./lib.sh

# churning ORIGIN-MIB [OPTION...]: the devices differ in speed, so that I/O overtakes.
churning() {
	timed_disk origin "$1" 700 32
	disk store "${store_mib:-7}"
	timed_disk second "${store_mib:-7}" 300 32
	scramble /dev/origin
	create --store /dev/second "${@:2}"
	start_controller churn v
	eventually status_is copies -gt 0
}

# meets_copies COMMAND...: a run in which no read went to a store has shown nothing.
meets_copies() {
	"$@" || fail "$*"
	status_is reads_from_stores -gt 0
}

finish() {
	stop_controller
	check "$(status reads_from_stores)" -gt 0
	check "$(status copied_bytes)" -gt $((8 << 20))
	compare-copies v
	reads_as_origin
}

test_mixed_sizes_across_extents() {
	churning 8 --extent 32K
	eventually meets_copies verified_io 8
	finish
}

test_whole_aligned_extents() {
	churning 8 --extent 64K
	eventually meets_copies verified_io 6 --bsrange=64k-256k --blockalign=64k --ioengine=io_uring
	finish
}

test_small_writes_with_flushes() {
	churning 2
	eventually meets_copies verified_io 4 --bsrange=512-8k --fsync=16 --sync=1
	finish
}

test_large_writes_and_large_extents() {
	store_mib=15 churning 9 --extent 2M
	eventually meets_copies verified_io 6 --bsrange=4k-3m --blockalign=4k --iodepth=2 --verify_backlog=2
	finish
}

test_overlapping_writes_from_changing_pages() {
	churning 1 --extent 32K
	eventually meets_copies overlap $volume /dev/origin 300 write
	finish
}

test_overlapping_writes_to_pinned_copies() {
	disk origin 1
	disk store 4
	create --extent 32K
	hotblkctl pin v 0 1M
	overlap $volume /dev/origin 600 write
	check "$(status copies)" = 32
	compare-copies v
}

test_discards_among_writes_and_copies() {
	churning 1 --extent 32K
	eventually meets_copies overlap $volume /dev/origin 300 discard
	eventually status_is copies -gt 0
	finish
}

test_suspend_reload_and_resume_under_load() {
	local io table nr=0
	churning 8 --extent 32K
	table=$(dmsetup table v)
	verified_io 8 &
	io=$!
	while [ -d /proc/$io ] || ((nr < 4)); do
		dmsetup suspend v
		((nr++ % 2)) || dmsetup reload v --table "$table"
		dmsetup resume v
		sleep 0.3
	done
	wait $io
	finish
}

test_own_writes_below_the_origin_are_never_taken_for_anothers() {
	disk low 8
	disk store 7
	wrap origin /dev/low
	hotblkctl create v --origin /dev/mapper/origin --store /dev/store --extent 32K
	start_controller churn v
	verified_io 2
	fio --name=trims --filename=$volume --direct=1 --rw=randtrimwrite --bs=64k --thread --output=$work/trims.log
	status_is bypasses = 0
}

run_cases "$@"
