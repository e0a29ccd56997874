#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
# Power cuts at random instants. CUTS says how many each case has.
# shellcheck disable=SC2317 # power-cuts makes the calls
# shellcheck source=tests/selftests/pools.sh
. ./pools.sh
case_seconds=$((300 + ${CUTS:-12} * 30))

writing() {
	sleep 3
}

moving() {
	local name
	for name in 0 1 2; do
		hotblkctl store drain v /dev/mapper/s$name
		hotblkctl store drain v /dev/mapper/s$name --cancel
	done
}

healing() {
	sleep 1
	rewire s1 'flakey /dev/nbd1 0 0 100'
	sleep 1
	hotblkctl heal v
	rewire s1 'linear /dev/nbd1 0'
	hotblkctl reconnect v
	hotblkctl heal v
}

# The writes thaw extents, and stripes with one extent left are repacked.
coding() {
	local -a counts=()
	while ((${#counts[@]} < 12)); do
		sleep 0.4
		counts+=("$(hotblkctl status v --json | jq .cold_bytes)")
	done
	(($(printf '%s\n' "${counts[@]}" | sort -u | wc -l) > 2))
}

# step ACTIVITY STEP: see power-cuts. A store may be lost with the power, unless one was lost before.
step() {
	local name
	local -a without=()
	case $2 in
	create)
		for name in 0 1 2 3; do wrap s$name /dev/nbd$name; done
		hotblkctl create v --pool --size 1M --extent 32K --store /dev/mapper/s{0..3}
		printf '[volume]\nheal_delay = 0\ncode_after = %s\n' "$([ "$1" = coding ] && echo 100ms || echo 1d)" >$work/v.conf
		;;
	work)
		hotblkctl run v --config $work/v.conf &
		"$1"
		;;
	recover)
		rm -f /run/hotblk/v.record
		[ "$1" = healing ] || ((RANDOM % 3)) || without=(--without "/dev/mapper/s$((RANDOM % 4))")
		hotblkctl start v "${without[@]}" ${without:+--degraded}
		# Only a controller can decode what the lost store had.
		[ "$1" != coding ] || [ ${#without[@]} = 0 ] || hotblkctl run v &
		;;
	heal) ((RANDOM % 4)) || hotblkctl heal v ;;
	end)
		dmsetup remove --retry v
		while pgrep -x hotblkctl; do sleep 0.05; done
		;;
	unplug) dmsetup remove_all ;;
	esac >>$work/steps.log 2>&1
}

cut_during() {
	modprobe nbd
	export work
	export -f step wrap rewire dmsetup "${1?}"
	power-cuts $volume "${CUTS:-12}" "${HOTBLK_SEED:-1}" "${2:-0}" "step $1" 5M 5M 5M 5M
}

test_while_writing() {
	cut_during writing
}

test_while_moving() {
	cut_during moving
}

test_while_healing() {
	cut_during healing
}

test_while_coding_thawing_and_repacking() {
	cut_during coding 500ms
}

run_cases "$@"
