#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
# Filesystems on a volume whose copies never stand still.
# shellcheck source=tests/selftests/lib.sh
. ./lib.sh

# exercise MKFS...: leaves the bare origin, and the files' checksums in $work/sums.
exercise() {
	disk origin 320
	disk store 11
	"$@" /dev/origin
	create --extent 64K
	start_controller churn v
	mount $volume $work/mnt
	cp -r /usr/include/linux/netfilter* $work/mnt
	verified_io 2 --filename=$work/mnt/direct --size=6m --blockalign=4k --bsrange=4k-128k
	fstrim $work/mnt
	verified_io 2 --filename=$work/mnt/buffered --size=4m --direct=0 --ioengine=psync --fsync=32
	(cd $work/mnt && find . -type f -exec cksum {} +) | sort >$work/sums
	umount $work/mnt
	has_the_files $volume
	stop_controller
	check "$(status reads_from_stores)" -gt 0
	compare-copies v
	hotblkctl remove v
}

has_the_files() {
	mount -o ro "$1" $work/mnt
	(cd $work/mnt && find . -type f -exec cksum {} +) | sort | diff - $work/sums
	umount $work/mnt
}

test_ext4() {
	exercise mkfs.ext4 -q -E lazy_itable_init=1,lazy_journal_init=1
	e2fsck -fn /dev/origin
	has_the_files /dev/origin
}

test_xfs() {
	exercise mkfs.xfs -q
	xfs_repair -n /dev/origin
	has_the_files /dev/origin
}

run_cases "$@"
