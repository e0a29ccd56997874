#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
# How the controller measures and treats a mirror volume's devices.
# shellcheck source=tests/selftests/network.sh
. ./network.sh

# synced_writes STORE: how many flushes and FUA writes 32 copies, and 32 writes to them, send it.
synced_writes() {
	local tracing=/sys/kernel/tracing device
	device=$(stat -Lc '%Hr,%Lr' "$1")
	mountpoint -q $tracing || mount -t tracefs tracefs $tracing
	hotblkctl create v --origin /dev/origin --store "$1" >/dev/null
	echo 1 >$tracing/events/block/block_bio_queue/enable
	: >$tracing/trace
	hotblkctl pin v 0 8M >/dev/null
	dd if=/dev/urandom of=$volume bs=256k count=32 oflag=direct status=none
	echo 0 >$tracing/events/block/block_bio_queue/enable
	grep -cE "block_bio_queue: $device (FW|WF)" $tracing/trace || true
	compare-copies v >/dev/null
	hotblkctl remove v >/dev/null
}

# The labels and the saved map are always durable.
test_only_a_store_that_is_not_local_gets_fua() {
	disk origin 16
	disk store 11 cache_size=32
	wrap wrapped /dev/store
	check "$(synced_writes /dev/mapper/wrapped)" -lt 12
	dmsetup remove wrapped
	serve nvme 1 /dev/store
	modprobe nvme-tcp
	echo "transport=tcp,traddr=10.9.1.2,trsvcid=4420,nqn=${uri##*/},hostnqn=$(hotblkctl host),hostid=$(</proc/sys/kernel/random/uuid)" \
		>/dev/nvme-fabrics
	eventually test -e /dev/nvme0n1
	wrap wrapped /dev/nvme0n1
	check "$(synced_writes /dev/mapper/wrapped)" -ge 40
}

is_connected() {
	[ -n "$(connections)" ]
}

# The lock stands for a command that has found the connection.
test_a_failed_reconnect_does_not_disconnect_under_a_command() {
	local attempt
	remote_volume nvme
	stop_controller
	kill_server nvme 1 /dev/store
	reads_as_origin
	scramble $volume 0 1M
	eventually store_is 1 failed
	eventually eval '! is_connected'
	unplug store
	disk store 15
	serve nvme 1 /dev/store
	link 1 delay 30ms
	refused "does not have the store's label" hotblkctl reconnect v &
	attempt=$!
	patience=0.05 eventually is_connected
	flock /run/hotblk/v.lock sh -c 'sleep 15 && grep -q live /sys/class/nvme/*/state'
	wait $attempt
	check -z "$(connections)"
}

# iops DEVICE SECONDS FIO-OPTION...: of random reads.
iops() {
	fio --name=reads --filename="$1" --direct=1 --rw=randread --time_based --runtime="$2" --thread \
		--group_reporting --output-format=terse "${@:3}" | cut -d';' -f8
}

test_nothing_is_copied_for_a_cgroup_with_a_limit_of_0() {
	timed_disk origin 16 2000 4
	disk store 11
	create
	hotblkctl pin v 0 1M
	hotblkctl unpin v 0 1M
	echo +io >/sys/fs/cgroup/cgroup.subtree_control
	printf '[cgroup backup]\nlimit = 0\n[cgroup db]\nlimit = none\n' >$work/v.conf
	start_controller hotblkctl run v --config $work/v.conf
	in_cgroup backup iops $volume 3 --size=4m
	check "$(status copied_bytes)" = 1048576
	store_is 1 healthy 4
	json '[.cgroups[].limit_bytes] == [null, 0, null]' status v
	in_cgroup db iops $volume 2 --size=4m
	check "$(status copied_bytes)" -gt 1048576
}

test_a_thin_origin_is_measured_by_its_real_reads() {
	timed_disk data 16 5000 4
	disk metadata 8
	disk store 11
	dmsetup create pool --table '0 32768 thin-pool /dev/metadata /dev/data 128 0 1 skip_block_zeroing'
	dmsetup message pool 0 'create_thin 0'
	dmsetup create thin --table '0 20971520 thin /dev/mapper/pool 0'
	scramble /dev/mapper/thin 0 6M
	hotblkctl create v --origin /dev/mapper/thin --store /dev/store
	start_controller
	iops $volume 5 --size=6m
	check "$(iops $volume 1 --size=6m)" -gt 600
	json '.devices[0].latency_us > 1000' status v
}

test_the_origin_takes_the_reads_that_a_store_has_no_room_for() {
	local alone before
	timed_disk origin 16 5000 2
	timed_disk store 11 4000 2
	create
	hotblkctl pin v 0 8M
	alone=$(iops $volume 2 --size=8m --numjobs=16)
	start_controller
	iops $volume 2 --size=8m --numjobs=16
	check "$(iops $volume 3 --size=8m --numjobs=16)" -gt $((alone * 3 / 2))
	before=$(device reads 0)
	iops $volume 1 --size=8m
	check "$(device reads 0)" = "$before"
}

# discarded REQUESTS MIB: the store has had so many.
discarded() {
	local -a stat
	read -ra stat </sys/class/block/store/stat
	((stat[11] == $1 && stat[13] == $2 * 2048))
}

# A volume whose first 8 MiB had copies, on /dev/mapper/wrapped. Two runs of its slots are free.
volume_with_freed_slots() {
	slow_origin
	disk store 11
	wrap wrapped /dev/store
	hotblkctl create v --origin /dev/origin --store /dev/mapper/wrapped
	hotblkctl pin v 0 8M
	hotblkctl unpin v 0 8M
	start_controller
	blkdiscard -f -o 1M -l 1M $volume
	blkdiscard -f -o 4M -l 2M $volume
	eventually store_is 1 healthy 20
}

test_freed_slots_are_trimmed_in_runs() {
	volume_with_freed_slots
	sleep 10
	discarded 0 0
	eventually discarded 2 3
	compare-copies v
	hotblkctl pin v 0 8M
	store_is 1 healthy 32
	reads_as_origin
}

test_a_discard_that_outlives_its_controller_keeps_the_store_locked() {
	volume_with_freed_slots
	sleep 12
	rewire wrapped 'delay /dev/store 0 0 /dev/store 0 6000'
	eventually is_discarding
	dmsetup table v | dmsetup reload v
	dmsetup resume v
	eventually grep -q "earlier controller's I/O" $work/controller.log
	eventually discarded 2 3
	rewire wrapped 'linear /dev/store 0'
	compare-copies v
}

test_a_discard_that_fails_has_its_slots_fenced() {
	volume_with_freed_slots
	sleep 12
	rewire wrapped 'flakey /dev/store 0 0 1 1 error_writes'
	eventually store_is 1 failed
	rewire wrapped 'linear /dev/store 0'
	eventually says_now '"fenced_slots": *12' hotblkctl status v --json
}

run_cases "$@"
