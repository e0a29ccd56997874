#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
# Bad input gets a message with its cause, and nothing is written.
# shellcheck source=tests/selftests/lib.sh
. ./lib.sh

# untouched REGEX COMMAND...
untouched() {
	local before
	before=$(writes origin store)
	refused "$@"
	check "$(writes origin store)" = "$before"
}

test_a_store_with_a_filesystem_needs_force() {
	two_disks
	mkfs.ext4 -q /dev/store
	untouched '/dev/store holds data \(ext4.*--force' create
	create --force
	check -z "$(blkid -p -o value -s TYPE /dev/store)"
}

test_another_volumes_store_needs_force() {
	warm_volume
	disk other 16
	untouched 'busy' hotblkctl create w --origin /dev/other --store /dev/store --force
	hotblkctl stop v
	untouched "label of another volume, 'v'" hotblkctl create w --origin /dev/other --store /dev/store
	untouched "is a store of the volume 'v'" hotblkctl create w --origin /dev/store --store /dev/other
	hotblkctl create w --origin /dev/other --store /dev/store --force
}

test_a_mounted_device_is_always_refused() {
	two_disks
	mkfs.ext4 -q /dev/store
	mount -o ro /dev/store $work/mnt
	untouched "/dev/store is mounted on $work/mnt" create --force
	untouched "/dev/store is mounted on $work/mnt" \
		hotblkctl create v --origin /dev/store --store /dev/origin --force
}

test_a_mounted_volume_is_not_stopped() {
	two_disks
	mkfs.ext4 -q /dev/origin
	create
	mount -o ro $volume $work/mnt
	start_controller
	refused 'is in use; unmount it' hotblkctl stop v
	refused 'is in use; unmount it' hotblkctl remove v
	check "$(status controller_pid)" = "$controller"
}

test_bad_devices() {
	two_disks
	disk tiny 3
	ln -s /dev/origin $work/alias
	untouched 'given twice' create --store /dev/store --force
	untouched 'given twice' create --store $work/alias --force
	untouched '/dev/tiny is too small' create --store /dev/tiny --force
	untouched 'No such file' create --store /dev/absent
	untouched 'not a block device' create --store /etc/passwd
	blockdev --setro /dev/store
	untouched 'read-only' create
	check ! -e $volume
}

test_bad_names_and_options() {
	local name size
	two_disks
	for name in '' 'a b' ../v 'v;id' control "$(printf 'x%.0s' {1..64})"; do
		untouched 'invalid volume name' hotblkctl create "$name" --origin /dev/origin --store /dev/store
	done
	refused 'leave out /dev/mapper/' hotblkctl status /dev/mapper/v
	refused 'did you mean status' hotblkctl stauts v
	for size in 0 16K 48K 128M lots 99999999999999999999G; do
		untouched 'power of two from 32K to 64M' create --extent $size
	done
	untouched "unknown policy 'best'.*adaptive" create --policy best
	untouched 'unknown option' create --fast
	untouched '--store is missing' hotblkctl create v --origin /dev/origin
}

test_bad_changes_to_a_volume() {
	two_disks
	create
	untouched 'already exists' create
	untouched 'already active' hotblkctl start v
	untouched 'beyond the end' hotblkctl pin v 15M 2M
	untouched 'would pin 16.*hold 8' hotblkctl pin v 0 16M
	untouched 'must be a size' hotblkctl pin v here 1M
	untouched 'already part of v' hotblkctl store add v /dev/origin
	untouched 'its own store' hotblkctl store add v $volume
	wrap upper $volume
	untouched 'its own store' hotblkctl store add v /dev/mapper/upper --force
	untouched 'not a store of v' hotblkctl store remove v /dev/origin
	untouched 'no active volume is named w' hotblkctl status w
	untouched 'needs root' setpriv --reuid 65534 --clear-groups hotblkctl stop v
	printf '[volume]\nmax_copies = 99\n' >$work/settings
	untouched 'settings, line 2: max_copies' hotblkctl run v --config $work/settings
}

run_cases "$@"
