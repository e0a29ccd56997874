#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
# Pools over the network.
# shellcheck disable=SC2317 # for_both makes the calls
# shellcheck source=tests/selftests/pools.sh
. ./pools.sh
# shellcheck source=tests/selftests/network.sh
. ./network.sh

a_silent_node_costs_one_stall_and_comes_back() {
	local first
	pool_disks 15 a b
	serve "$1" 1 /dev/a
	first=$uri
	serve "$1" 2 /dev/b
	hotblkctl create v --pool --size 8M --domain node --store "$first" "$uri"
	run_pool
	fill 4 4
	start_io
	link 1 loss 100%
	eventually store_is 1 failed
	link 1
	eventually holds '.health == "healthy" and .devices[0].state == "healthy"'
	stop_io
	check "$(device copies 0)" = 32
	hotblkctl stop v
	check -z "$(connections)"
	hotblkctl start v
	kill_server "$1" 2 /dev/b
	cmp -i 4M $volume $work/model
}

slow_disks_are_not_taken_for_dead() {
	local first
	timed_disk a 40 20000 1
	timed_disk b 40 20000 1
	serve "$1" 1 /dev/a
	first=$uri
	serve "$1" 2 /dev/b
	hotblkctl create v --pool --size 32M --domain node --store "$first" "$uri"
	run_pool
	for _ in first again; do
		fio --name=burst --filename=$volume --rw=randwrite --bs=4k --number_ios=400 --end_fsync=1 --thread --output=$work/fio.log
	done
	fio --name=deep --filename=$volume --direct=1 --ioengine=libaio --iodepth=256 --rw=randrw --bs=64k --thread --output=$work/fio.log
	holds 'all(.devices[]; .errors == 0 and .state != "failed")'
	! grep failed $work/controller.log || fail "a store was failed"
}

# The server still answers keep-alives, and there is no controller to help.
a_hung_disk_behind_a_live_server_costs_one_stall() {
	disk store 15
	wrap valve /dev/store
	remote_volume "$1" /dev/mapper/valve
	eventually store_is 1 healthy
	stop_controller
	start_io
	dmsetup suspend --nolockfs valve
	eventually store_is 1 failed
	stop_io
	reads_as_origin
	dmsetup resume valve
	hotblkctl stop v
	eventually has_no_watchdog
}

has_no_watchdog() {
	! pgrep --runstates R,S,D hotblk-watch
}

for_both a_silent_node_costs_one_stall_and_comes_back slow_disks_are_not_taken_for_dead \
	a_hung_disk_behind_a_live_server_costs_one_stall
run_cases "$@"
