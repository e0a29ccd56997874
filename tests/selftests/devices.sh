#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
# Devices of other sizes, sector sizes and names.
# shellcheck source=tests/selftests/lib.sh
. ./lib.sh

# attach NUMBER FILE [LOSETUP-OPTION...]
attach() {
	modprobe loop
	losetup "${@:3}" "/dev/loop$1" "$work/$2"
}

test_a_4k_store_over_a_512_origin_is_refused() {
	disk origin 16
	disk store 11 blocksize=4096
	refused '4096-byte sectors.*512-byte' create
	check "$(writes origin store)" = 0
}

test_a_512_store_over_a_4k_origin_keeps_the_sector_size() {
	disk origin 8 blocksize=4096
	disk store 7
	create --extent 32K
	check "$(blockdev --getss $volume)" = 4096
	start_controller churn v
	verified_io 2 --bsrange=4k-128k --blockalign=4k
	stop_controller
	compare-copies v
}

test_shuffled_names_are_told_apart_by_identity() {
	local stranger
	truncate -s 16M $work/{origin,stranger}
	truncate -s 11M $work/store
	attach 0 origin
	attach 1 store
	attach 2 stranger
	scramble /dev/loop0
	hotblkctl create v --origin /dev/loop0 --store /dev/loop1
	hotblkctl pin v 0 4M
	hotblkctl stop v
	losetup -D
	stranger=$(cksum <$work/stranger)

	attach 0 stranger
	attach 2 store
	refused 'cannot find the origin of v' hotblkctl start v
	attach 1 origin
	says 'on /dev/loop1, with 1 store' hotblkctl start v
	start_controller
	eventually status_is copies = 16
	scramble $volume
	reads_as_origin /dev/loop1
	hotblkctl remove v
	check "$(cksum <$work/stranger)" = "$stranger"
}

test_a_store_that_was_reformatted_is_left_alone() {
	local before
	warm_volume
	hotblkctl stop v
	mkswap /dev/store
	before=$(writes store)
	says 'starting without the store' hotblkctl start v
	hotblkctl remove v
	check "$(writes store)" = "$before"
}

test_the_origin_grows_online_and_offline_but_does_not_shrink() {
	disk big 32
	disk store 11
	scramble /dev/big
	# It ends within an extent, whose copy must not be trusted for the rest.
	dmsetup create origin --table '0 8200 linear /dev/big 0'
	hotblkctl create v --origin /dev/mapper/origin --store /dev/store
	start_controller
	hotblkctl pin v 3M $(((1 << 20) + 4096))

	resize_origin 16384
	hotblkctl resize v
	check "$(blockdev --getsz $volume)" = 16384
	reads_as_origin /dev/mapper/origin
	hotblkctl pin v 7M 1M
	hotblkctl stop v

	resize_origin 32768
	hotblkctl start v
	check "$(blockdev --getsz $volume)" = 32768
	hotblkctl stop v
	resize_origin 16384
	refused 'a shrink would cut data off' hotblkctl start v
}

resize_origin() {
	dmsetup reload origin --table "0 $1 linear /dev/big 0"
	dmsetup resume origin
}

test_partitions_of_one_disk_are_origin_and_store() {
	truncate -s 32M $work/disk
	printf ',16M\n,11M\n' | sfdisk -q $work/disk
	attach 0 disk --partscan
	scramble /dev/loop0p1
	refused overlap hotblkctl create v --origin /dev/loop0p1 --store /dev/loop0 --force
	hotblkctl create v --origin /dev/loop0p1 --store /dev/loop0p2
	hotblkctl pin v 0 8M
	scramble $volume
	compare-copies v
	hotblkctl stop v
	says 'on /dev/loop0p1, with 1 store' hotblkctl start v
}

test_a_volume_has_at_most_64_devices() {
	local i
	disk origin 16
	for i in {1..64}; do
		disk "s$i" 4
	done
	refused 'at most 63 stores' hotblkctl create v --origin /dev/origin --store /dev/s{1..64}
	hotblkctl create v --origin /dev/origin --store /dev/s{1..63}
	refused 'at most 63 stores' hotblkctl store add v /dev/s64
	hotblkctl pin v 0 16M
	scramble $volume
	compare-copies v
}

run_cases "$@"
