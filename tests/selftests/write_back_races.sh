#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
# No wrong byte and no deadlock in a write-back volume, on processors that race.
# shellcheck source=tests/selftests/journals.sh
. ./journals.sh

test_writes_sweeps_copies_and_suspensions() {
	timed_disk origin 32 500 8
	write_back_volume --journal 1M
	start_controller
	until [ -e $work/stop ]; do
		sleep 1
		dmsetup suspend --nolockfs v
		dmsetup resume v
	done &
	verified_io 2 --size=6m --fsync=8
	touch $work/stop
	wait $!
	holds '.mode == "write-back" and .written_back_bytes > 0'
	hotblkctl verify v
	dd if=$volume of=$work/model bs=1M iflag=direct status=none
	hotblkctl stop v
	has_model /dev/origin
}

test_ext4_writeback_under_memory_pressure() {
	local name
	# A modelled disk takes memory for what is written to it, so it must have all that before.
	for name in origin:140 a:19 b:19; do
		disk "${name%:*}" "${name#*:}" discard=0
		dd if=/dev/zero of="/dev/${name%:*}" bs=1M count="${name#*:}" oflag=direct status=none
	done
	hotblkctl create v --origin /dev/origin --store /dev/a /dev/b --mode write-back
	mkfs.ext4 -q $volume
	mount $volume $work/mnt
	head -c 8M /dev/urandom >$work/part
	leave_memory 64
	for name in {1..12}; do cp $work/part "$work/mnt/$name" & done
	wait
	all_copied
	check "$(awk '/^pgsteal_(kswapd|direct)/ { n += $2 } END { print n }' /proc/vmstat)" -gt 0
	rm $work/hog*
	umount $work/mnt
	hotblkctl stop v
	e2fsck -fn /dev/origin
}

run_cases "$@"
