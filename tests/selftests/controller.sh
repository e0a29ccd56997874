#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
# The whole loop, and what becomes of it when the controller goes.
# shellcheck source=tests/selftests/lib.sh
. ./lib.sh

# read_mib FIRST COUNT [BLOCK-SIZE]
read_mib() {
	dd if=$volume of=/dev/null bs="${3:-64K}" iflag=direct,skip_bytes,count_bytes skip="$1M" \
		count="$2M" status=none
}

served_from_stores() {
	local before
	before=$(status reads_from_stores)
	read_mib "$1" "$2"
	(($(status reads_from_stores) - before == $2 * 16))
}

test_what_is_read_gets_copied_and_served() {
	timed_disk origin 64 2000 4
	disk store 11
	scramble /dev/origin 0 16M
	create
	start_controller
	eventually served_from_stores 4 4
	! has_copy $((40 << 20)) || fail "an extent that nobody read was copied"
	stop_controller
	compare-copies v
}

test_a_full_store_follows_the_hot_set() {
	timed_disk origin 64 2000 4
	disk store 7
	create
	start_controller
	eventually served_from_stores 0 4
	eventually served_from_stores 32 2
	check "$(status copies)" -le 16
}

# Each read of this load is worth a copy, but for the budget.
test_store_writes_keep_to_the_budget() {
	local before
	timed_disk origin 64 2000 4
	disk store 35
	create
	before=$(sectors_written store)
	printf 'write_budget = 96M\nsave_interval = 1h\n' >$work/v.conf
	start_controller hotblkctl run v --config $work/v.conf
	# An hour's share is 4 MiB. Pieces come in many sizes, so less than an extent of it may be left.
	eventually written_while_reading $((before + (8 << 10) - 512 + 1))
	read_mib 16 16
	read_mib 16 16
	check $(($(sectors_written store) - before)) -le $((9 << 10))
}

sectors_written() {
	awk '{ print $7 }' "/sys/block/$1/stat"
}

written_while_reading() {
	read_mib 0 8
	[ "$(sectors_written store)" -ge "$1" ]
}

# shares_are JSON: the MiB that each cgroup has, after both have read.
shares_are() {
	in_cgroup backup/nightly read_mib 0 6
	in_cgroup db read_mib 32 8
	[ "$(hotblkctl status v --json | jq -c '[.cgroups[].used_bytes / 1048576]')" = "$1" ]
}

test_cgroups_share_the_store_by_limit_and_weight() {
	timed_disk origin 64 2000 4
	disk store 11
	create
	echo +io >/sys/fs/cgroup/cgroup.subtree_control
	printf '[cgroup backup]\nlimit = 1M\n[cgroup db]\n' >$work/v.conf
	start_controller hotblkctl run v --config $work/v.conf
	eventually shares_are '[0,1,7]'
	says '/backup +100 +1 MiB +1 MiB' hotblkctl status v
	stop_controller

	printf '[cgroup backup]\nweight = 300\n[cgroup db]\nweight = 500\n' >$work/v.conf
	start_controller hotblkctl run v --config $work/v.conf
	eventually shares_are '[0,3,5]'
}

test_a_very_hot_extent_is_mirrored_when_its_store_is_loaded() {
	timed_disk origin 16 40000 4
	timed_disk store 4 5000 1
	timed_disk second 4 5000 1
	create --store /dev/second
	start_controller
	fio --name=hot --filename=$volume --direct=1 --ioengine=libaio --iodepth=16 --rw=randread \
		--size=256k --time_based --runtime=600 --thread --output=$work/fio.log &
	eventually each_store_is_read
	says '"extent":0,[^]]*(store[^]]*second|second[^]]*store)' hotblkctl map v --json
}

each_store_is_read() {
	hotblkctl status v --json | jq -e '[.devices[1:][].reads] | min > 100' >/dev/null
}

test_kill_9_disturbs_no_io() {
	local io nr=0
	timed_disk origin 8 700 32
	disk store 7
	create --extent 32K
	verified_io 12 &
	io=$!
	while [ -d /proc/$io ] || ((nr < 3)); do
		((++nr))
		start_controller churn v
		sleep "0.$((RANDOM % 10))$((RANDOM % 10))"
		kill -9 "$controller"
		wait "$controller" || check $? = 137
	done
	wait $io
	eventually status_is controller_pid = null
	check "$(status reads_from_stores)" -gt 0
	compare-copies v
}

test_a_new_controller_carries_on_from_the_kernels_map() {
	local map
	timed_disk origin 16 2000 4
	disk store 11
	scramble /dev/origin
	create
	start_controller
	eventually served_from_stores 0 4
	kill -9 "$controller"
	eventually status_is controller_pid = null
	map=$(hotblkctl map v --json | grep -o '"extent":[0-9],[^}]*')
	served_from_stores 0 4

	start_controller
	eventually served_from_stores 8 2
	check "$map" = "$(hotblkctl map v --json | grep -o '"extent":[0-9],[^}]*')"
	stop_controller
	compare-copies v
}

test_a_second_controller_is_refused() {
	two_disks
	create
	start_controller
	refused "already has a controller, process $controller" hotblkctl run v
	check "$(status controller_pid)" = "$controller"
}

test_stop_ends_the_controller() {
	two_disks
	create
	start_controller
	hotblkctl stop v
	wait "$controller"
	check ! -e $volume -a ! -e /sys/fs/bpf/hotblk/v
}

test_pins_go_to_the_fastest_store_and_stay() {
	timed_disk origin 64 60000 32
	timed_disk store 7 30000 32
	disk fast 7
	create --store /dev/fast
	start_controller
	hotblkctl pin v 1M 2M
	says ' 1M +2M +/dev/fast' hotblkctl map v
	eventually served_from_stores 32 3
	says ' 1M +2M +/dev/fast' hotblkctl map v
	check "$(status pinned_bytes)" = $((2 << 20))
	hotblkctl unpin v 1M 1M
	check "$(status pinned_bytes)" = $((1 << 20))
}

test_a_range_under_constant_writes_can_be_pinned() {
	timed_disk origin 16 2000 32
	disk store 7
	create
	fio --name=writer --filename=$volume --direct=1 --ioengine=libaio --iodepth=8 --rw=randwrite \
		--size=256k --time_based --runtime=600 --thread --output=$work/fio.log &
	eventually status_is writes -gt 100
	hotblkctl pin v 0 256K
	kill $!
	wait $! || true
	compare-copies v
}

test_stores_come_and_go_under_load() {
	local io
	timed_disk origin 8 700 32
	disk store 7
	disk second 7
	create --extent 32K
	start_controller churn v
	verified_io 8 &
	io=$!
	eventually status_is reads_from_stores -gt 0
	hotblkctl store add v /dev/second
	eventually map_names /dev/second
	hotblkctl store remove v /dev/store
	! map_names /dev/store || fail "a removed store has copies"
	wait $io
	stop_controller
	compare-copies v
	check "$(digest /dev/store bs=16K count=1)" = "$(head -c 16K /dev/zero | cksum)"
}

map_names() {
	[[ $(hotblkctl map v --json) == *"\"$1\""* ]]
}

run_cases "$@"
