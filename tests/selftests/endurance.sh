#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
# Verified I/O with faults for MINUTES, half on each kind of volume. 'make soak' runs it.
# shellcheck source=tests/selftests/pools.sh
. ./pools.sh

# The controller's KiB and open files, and the kernel's KiB that it cannot reclaim.
usage() {
	local -a files=("/proc/$controller/fd"/*)
	echo "$(awk '/RssAnon/ { print $2 }' "/proc/$controller/status") ${#files[@]}" \
		"$(awk '/SUnreclaim|VmallocUsed/ { sum += $2 } END { print sum }' /proc/meminfo)"
}

# A store goes and comes, and the settings change. Each builds the controller anew, in the same process.
fault() {
	go "$1"
	sleep 3
	come "$1"
	# The controller waits ever longer for a store that keeps failing.
	eventually hotblkctl reconnect v
	printf '%s\n' 'heal_delay = 1s' 'code_after = 1s' "copies_in_flight = $((4 + $2 % 2))" >$work/v.conf
	kill -HUP "$controller"
	eventually holds 'all(.devices[]; .state | test("healthy|standby")) and (.health // "healthy") == "healthy"'
}

# endure STORE...: the least of the last quarter's samples may be little above the second quarter's most.
endure() {
	local end=$((SECONDS + ${MINUTES:-30} * 30)) nr=0
	local -a stores=("$@")
	run_pool
	start_io 60s
	while ((SECONDS < end)); do
		fault "${stores[nr % $#]}" $nr
		sleep 3
		usage >>$work/usage
		nr=$((nr + 1))
	done
	stop_io
	hotblkctl verify v
	jq -Rs '[split("\n")[:-1][] | split(" ") | map(tonumber)] | (length / 4 | floor) as $quarter |
		{ faults: length, early: (.[$quarter:2 * $quarter] | transpose | map(max)), late: (.[-$quarter:] | transpose | map(min)) }' \
		-c $work/usage | tee $work/growth | sed 's/^/# /' >&"$report"
	jq -e '.faults >= 4 and .late[0] <= .early[0] + 512 and .late[1] <= .early[1] and .late[2] <= .early[2] + 1024' $work/growth
}

test_a_mirror_volume() {
	disk origin 16
	wrapped_disks 8 a b
	hotblkctl create v --origin /dev/origin --store /dev/mapper/{a,b}
	hotblkctl pin v 0 3M
	endure a b
}

test_a_pool() {
	wrapped_disks 16 a b c d
	pool 12M mapper/{a,b,c,d}
	run_pool
	fill 12
	stop_controller
	endure a b c d
	cmp -i 4M $volume $work/model
}

case_seconds=$((${MINUTES:-30} * 30 + 300))
exec {report}>&1
run_cases "$@"
