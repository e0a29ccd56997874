#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
# The published policies on a live volume. Verified I/O runs on extents 0 to 15 throughout.
# shellcheck source=tests/selftests/network.sh
. ./network.sh

here=/dev/store one=10.9.1.2 two=10.9.2.2

# lab POLICY SETTING...: a quick local store, and slower ones on nodes one and two. Cgroup a is on one, and b on two.
lab() {
	local number
	local -a uris
	timed_disk origin 32 8000 8
	scramble /dev/origin
	cp /dev/origin $work/image
	timed_disk store 11 50 8
	for number in 1 2; do
		timed_disk "store$number" "${remote_mib:-11}" $((1000 * number)) 8
		serve nvme "$number" "/dev/store$number"
		uris+=("$uri")
	done
	hotblkctl create v --origin /dev/origin --store /dev/store "${uris[@]}" >/dev/null
	echo +io >/sys/fs/cgroup/cgroup.subtree_control
	control "$@"
	start_io
}

control() {
	printf '%s\n' 'max_copies = 3' '[node one]' "devices = $one" '[node two]' "devices = $two" \
		'[cgroup a]' 'node = one' '[cgroup b]' 'node = two' '[policy]' "${@:2}" >$work/conf
	start_controller hotblkctl run v --config $work/conf ${1:+--policy "$1"}
}

# read_as CGROUP EXTENT READS [BYTES]: of 4 KiB unless told, one after the other. It checks the data.
read_as() {
	local offset=$(($2 << 18)) bytes=${4:-4096}
	in_cgroup "$1" dd if=$volume iflag=direct,skip_bytes skip=$offset bs="$bytes" count="$3" status=none |
		cmp -n $(($3 * bytes)) - $work/image 0 $offset || touch $work/wrong
}

# again COMMAND...: in the background, until $work/quiet exists.
again() {
	until [ -e $work/quiet ]; do
		"$@"
		sleep 0.4
	done &
}

finish() {
	touch $work/quiet
	stop_io
	check ! -e $work/wrong
	hotblkctl verify v >/dev/null
}

# explained EXTENT FILTER: its .on has the stores' addresses or paths.
explained() {
	hotblkctl explain v $(($1 << 18)) --json | tee $work/explain.log |
		jq -e ".on = (.copies | map(sub(\"^nvme-tcp://(?<host>[^:]*).*\"; .host)) | sort) | $2" >/dev/null
}

# count_on ADDRESS FIRST LAST
count_on() {
	hotblkctl map v --json |
		jq "[.extents[] | select(.extent >= $2 and .extent <= $3).copies[].path | select(contains(\"$1\"))] | length"
}

count_is() {
	test "$(count_on "$1" "$2" "$3")" "$4" "$5"
}

read_more_and_more() {
	reads=$((reads < 60 ? reads + 2 : 62))
	read_as a 40 $reads
}

test_ecs_follows_growth_and_replaces_on_an_overloaded_node() {
	local reads=0 extent before
	lab ecs 'time_slot = 2s' 'ecs_new_copies = 2' 'ecs_threshold = 3'
	read_as b 50 1
	eventually explained 50 ".on == [\"$two\"]"
	again read_more_and_more
	eventually explained 40 '(.on | length) == 3 and .facts.growth_rate > 0'
	touch $work/quiet
	eventually explained 40 '.on == []'

	stop_controller
	before=$(device copies 2)
	control ecs 'time_slot = 1h' 'ecs_new_copies = 2' 'ecs_threshold = 0.001'
	for extent in 60 62 64 66 68 70; do
		read_as a $extent $((extent - 50))
		eventually explained $extent ".on == [\"$one\"]"
	done
	device_is copies 2 -le $((before + 1))
	explained 70 '.reason | contains("overloaded")'

	kill_server nvme 1 /dev/store1
	read_as a 80 16 262144
	eventually store_is 2 failed
	read_as a 100 1
	eventually explained 100 '(.on | length) == 1'
	finish
}

read_by_classes() {
	local name
	for name in a b c d; do
		read_as $name 40 8
	done
	read_as a 50 64
	read_as b 50 64
	read_as c 60 1
}

test_wdrm_sorts_hot_warm_and_cold_by_accessors() {
	lab wdrm 'time_slot = 4s'
	again read_by_classes
	eventually explained 40 '(.on | length) == 2 and .facts.accessors == 4 and (.reason | contains("hot"))'
	eventually explained 50 '(.on | length) == 1 and .facts.accessors == 2 and (.reason | contains("warm"))'
	eventually explained 60 '.on == [] and .facts.accessors == 1 and (.reason | contains("cold"))'
	touch $work/quiet
	eventually explained 40 '.on == []'
	finish
}

test_crs_picks_the_best_site_and_refuses_a_bad_trade() {
	local extent remote_mib=4
	lab crs 'time_slot = 1h'
	read_as a 30 2
	eventually explained 30 ".on == [\"$one\"]"
	for extent in 40 42 44 46; do
		read_as b $extent 20
		eventually explained $extent ".on == [\"$two\"]"
	done
	read_as b 50 2
	eventually explained 50 '.on == [] and .facts.gain < .facts.victim_loss'
	says 'trade was refused' hotblkctl explain v 12800K
	read_as b 50 64
	eventually explained 50 ".on == [\"$two\"]"
	count_is $two 40 46 = 3
	finish
}

has_searched() {
	local extent
	for extent in 80 82 84 86 88 90 92 94; do
		read_as c $extent 64 32768
	done
	explained 80 '.facts.genetic_searches > 0'
}

test_lrm_gathers_a_group_evaporates_and_searches() {
	lab ecs 'time_slot = 1h' 'ecs_new_copies = 2' 'ecs_threshold = 3'
	read_as b 43 1
	eventually explained 43 ".on == [\"$two\"]"
	stop_controller
	control lrm 'time_slot = 2s' 'lrm_window = 300ms' '[cgroup b]' 'latency_bound = 600us'
	read_as b 40 4 262144
	eventually count_is $here 40 43 = 4
	explained 40 '.facts.group_blocks == 4 and (.reason | contains("one node"))'
	read_as b 40 2 262144
	eventually explained 43 ".on == [\"$two\"]"
	explained 42 ".facts.groups == 0 and .on == [\"$here\"] and (.reason | contains(\"last copy\"))"
	explained 40 '.facts.group_blocks == 2 and .facts.access_count == 2'

	stop_controller
	control lrm 'time_slot = 2s' 'lrm_window = 1ms' 'lrm_generations = 5000' '[cgroup c]' 'latency_bound = 1us'
	eventually has_searched
	finish
}

read_under_bounds() {
	read_as a 40 2
	read_as b 50 2
	read_as c 60 2
	read_as d 70 2
}

test_rpcc_meets_a_bound_at_least_cost_and_reports_one_that_it_cannot() {
	lab rpcc 'time_slot = 2s' 'rpcc_storage_cost = 10s' '[node one]' 'parent = origin' '[node two]' 'parent = one' \
		'[cgroup b]' 'latency_bound = 1800us' '[cgroup c]' 'latency_bound = 4ms' '[cgroup d]' 'latency_bound = 1us'
	again read_under_bounds
	eventually explained 50 ".on == [\"$one\"] and .facts.bounds_met == 1"
	eventually explained 60 ".on == [\"$here\"] and .facts.bounds_met == 1"
	eventually explained 40 '.on == [] and .facts.bounds_met == 1'
	eventually explained 70 '.facts.bounds_met == 0'
	eventually status_is unmet_bounds -ge 1
	says 'bound' hotblkctl status v
	finish
}

test_the_policy_changes_under_io_and_lasts() {
	local policy
	lab '' 'time_slot = 1s'
	says '^adaptive$' hotblkctl policy v
	refused 'adaptive, ecs' hotblkctl policy v fifo
	refused 'beyond the end' hotblkctl explain v 32M
	for policy in ecs wdrm lrm rpcc adaptive crs; do
		hotblkctl policy v $policy
		says "$policy: " hotblkctl explain v 0
		sleep 1.2
	done
	finish
	stop_controller
	refused 'only a controller' hotblkctl explain v 0
	hotblkctl stop v
	hotblkctl start v >/dev/null
	says '^crs$' hotblkctl policy v
	control wdrm
	refused 'fix the policy as wdrm' hotblkctl policy v ecs
}

run_cases "$@"
