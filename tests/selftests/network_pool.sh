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

for_both a_silent_node_costs_one_stall_and_comes_back
run_cases "$@"
