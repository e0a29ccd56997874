#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
# Machines as they are: disks that are shared, grown or moved, and kernels with parts turned off.
# shellcheck source=tests/selftests/pools.sh
. ./pools.sh

# slice NAME DISK FIRST-MIB MIB
slice() {
	dmsetup create "$1" --table "0 $(($4 << 11)) linear /dev/$2 $(($3 << 11))"
}

# extend NAME MIB: of a device that slice has made from the start of /dev/rawNAME.
extend() {
	dmsetup reload "$1" --table "0 $(($2 << 11)) linear /dev/raw$1 0"
	dmsetup resume --nolockfs "$1"
}

test_stores_on_one_disk_are_one_failure_domain() {
	disk one 32
	disk two 32
	printf ',12M\n,12M\n' | sfdisk -q /dev/one
	slice a two 0 12
	slice b two 12 12
	pool 8M one1 one2 mapper/a
	says 'on one disk, and so in one failure domain' hotblkctl store add v /dev/mapper/b
	run_pool
	fill 8
	holds '[.devices[].domain] == [1, 1, 2, 2] and .redundancy == 2'
	json 'all(.extents[]; [.copies[].path[5:8]] | sort == ["map", "one"])' map v
	unplug one
	reads_as_model
}

test_a_pool_on_one_disk_is_made_but_claims_no_redundancy() {
	disk one 32
	slice a one 0 12
	slice b one 12 12
	says 'on one disk.*degraded until its stores are on 2 disks' pool 4M mapper/a mapper/b
	run_pool
	fill 4
	holds '.copies == 32 and .tolerated_failures == 0 and .health == "degraded"'
	health_is 1 '/dev/mapper/a shares a disk'
}

test_a_pool_takes_the_room_of_grown_stores_online_and_at_its_start() {
	local name
	for name in a b; do
		disk raw$name 32 cache_size=64
		slice $name raw$name 0 12
	done
	pool 24M mapper/a mapper/b
	run_pool
	fill 2 4
	refused 'none of its stores has grown' hotblkctl resize v
	start_io 60s
	extend a 20
	extend b 20
	says "/dev/mapper/a has grown by 8 MiB, which 'hotblkctl resize v'" hotblkctl status v
	hotblkctl resize v
	stop_io
	fill 14
	holds '[.devices[].slots] == [68, 68] and .health == "healthy" and ([.devices[].errors] | add) == 0'
	crash
	extend a 32
	extend b 32
	hotblkctl start v
	run_pool
	fill 10 14
	hotblkctl stop v
	hotblkctl export v -o - | cmp - $work/model
}

test_a_mirror_volume_takes_the_room_of_a_grown_store() {
	disk origin 16
	disk rawa 32
	scramble /dev/origin
	slice a rawa 0 7
	hotblkctl create v --origin /dev/origin --store /dev/mapper/a
	start_controller
	hotblkctl pin v 0 4M
	extend a 11
	hotblkctl resize v
	hotblkctl pin v 0 8M
	hotblkctl stop v
	extend a 19
	hotblkctl start v
	hotblkctl pin v 0 16M
	compare-copies v
	status_is copies = 64
}

test_a_moved_pool_is_told_how_to_keep_its_data() {
	pool_disks 11 a b
	pool 2M a b
	run_pool
	fill 2
	hotblkctl stop v
	rm -r /run/hotblk
	echo 0123456789abcdef0123456789abcdef >$work/machine-id
	mount --bind $work/machine-id /etc/machine-id
	! hotblkctl start v 2>$work/hint || fail "it started"
	! grep -i remove $work/hint || fail "the hint destroys the pool"
	says "stop it there.*'hotblkctl start v --take-over'" cat $work/hint
	hotblkctl start v --take-over
	reads_as_model
}

test_without_io_uring_no_pool_is_begun() {
	pool_disks 11 a b c
	refused 'io_uring.*kernel.io_uring_disabled' no-io-uring hotblkctl create v --pool --size 2M --store /dev/{a,b}
	check "$(writes a b)" = 0
	pool 2M a b
	refused io_uring no-io-uring hotblkctl store add v /dev/c
	check "$(writes c)" = 0
	hotblkctl remove v --force
	says 'gets no copies until a controller can run' no-io-uring hotblkctl create v --origin /dev/a --store /dev/b
	no-io-uring hotblkctl doctor --json >$work/doctor || true
	jq -e '[.checks[] | select(.ok | not).name] == ["io_uring", "mirror", "pool"]' $work/doctor
}

test_without_bpf_a_pool_runs_on_and_codes_nothing() {
	mount --bind /dev/null /sys/kernel/btf/vmlinux
	trap 'end_jobs; umount -l /sys/kernel/btf/vmlinux' EXIT
	pool_disks 11 a b c
	pool 4M a b c
	run_pool 'code_after = 100ms'
	fill 4
	health_is 1 'its controller has no heat'
	sleep 2
	status_is cold_bytes = 0
	reads_as_model
	stop_controller
}

test_doctor_leaves_nothing_behind() {
	own_etc
	json '.ok and ([.checks[].name][-2:] == ["mirror", "pool"])' doctor
	check "$(dmsetup ls)$(losetup)" = 'No devices found'
	check "$(find /run/hotblk /sys/fs/bpf $work/etc -name '*doctor*')" = ''
}

# misread DEVICE: many reads into a buffer that no device can take.
misread() {
	fio --name=odd --filename="$1" --direct=1 --bs=4k --size=1m --iomem_align=1 --continue_on_error=all \
		--thread --output=$work/fio.log || true
	grep -q 'Invalid argument' $work/fio.log
}

test_a_misaligned_buffer_is_no_fault_of_a_device() {
	warm_volume
	pool_disks 8 a b
	hotblkctl create p --pool --size 1M --store /dev/{a,b}
	hotblkctl run p &
	scramble /dev/mapper/p
	misread $volume
	misread /dev/mapper/p
	json '.copies == 32 and all(.devices[]; .errors == 0 and .state == "healthy")' status v
	json '.unsynced_bytes == 0 and all(.devices[]; .errors == 0 and .state == "healthy")' status p
}

run_cases "$@"
