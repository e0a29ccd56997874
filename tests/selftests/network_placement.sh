#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
# Where copies go: nodes, their load, and drains.
# shellcheck source=tests/selftests/network.sh
. ./network.sh

# stores NODE...: a volume with a store on each.
stores() {
	local number
	local -a uris
	slow_origin
	for number in "$@"; do
		timed_disk "store$number" 11 500 2
		serve nvme "$number" "/dev/store$number"
		uris+=("$uri")
	done
	hotblkctl create v --origin /dev/origin --store "${uris[@]}" >/dev/null
}

# reader FIO-OPTION...: until the test ends.
reader() {
	exec fio --name=reads --filename="$volume" --direct=1 --ioengine=libaio --rw=randread --time_based --runtime=1h \
		--thread --output=$work/reader.log "$@"
}

# A real exporter, on processor times that go on as $work/idle says: of 100 ticks, that many are idle.
export_load() {
	local busy=0 idle=0
	mkdir $work/proc
	echo 100 >$work/idle
	while :; do
		((idle += $(<$work/idle), busy += 100 - $(<$work/idle))) || true
		printf 'cpu  %d 0 0 %d 0 0 0 0 0 0\n' $busy $idle >$work/stat
		printf 'cpu0 %d 0 0 %d 0 0 0 0 0 0\n' $busy $idle >>$work/stat
		mv $work/stat $work/proc/stat
		sleep 1
	done &
	nsenter "--net=/run/netns/n$1" prometheus-node-exporter "--web.listen-address=10.9.$1.2:9100" \
		--path.procfs=$work/proc --collector.disable-defaults --collector.cpu &>$work/exporter.log &
	exporter=$!
}

# Copies that nobody reads may stay where they are.
hot_set_is_all_on_node_2() {
	hotblkctl map v --json | jq -e '[.extents[:24][].copies[].path[11:19]] == [range(24) | "10.9.2.2"]' >/dev/null
}

node_is() {
	hotblkctl status v --json | jq -e ".nodes[] | select(.name == \"$1\") | $2" >/dev/null
}

test_extents_leave_a_loaded_node_and_do_not_come_back() {
	local exporter
	stores 1 2
	export_load 1
	printf '[node one]\ndevices = 10.9.1.2\nrack = a\nexporter = http://me:sesame@10.9.1.2:9100\n' >$work/conf
	start_controller hotblkctl run v --config $work/conf
	reader --size=6m --rate_iops=100 &
	eventually node_is one '.load_source == "exporter" and .cpu_load < 0.1'
	node_is 10.9.2.2 '.load_source == "latency" and .exporter_state == "none"'
	device_is copies 1 -gt 0

	echo 2 >$work/idle
	eventually hot_set_is_all_on_node_2
	json '.devices[1] | .node == "one" and .load > 0.7' status v
	echo 100 >$work/idle
	sleep 20
	hot_set_is_all_on_node_2

	kill -STOP "$exporter"
	eventually node_is one '.load_source == "latency" and .exporter_state == "stale"'
	says 'one: Timeout' hotblkctl status v
	hotblkctl status v --json >$work/status.log
	! grep -q sesame $work/*.log || fail "the password shows"
}

test_a_real_exporter_gives_processor_disk_and_network_load() {
	stores 1
	nsenter --net=/run/netns/n1 prometheus-node-exporter --web.listen-address=10.9.1.2:9100 \
		--collector.disable-defaults --collector.{cpu,diskstats,netdev,netclass} &>$work/exporter.log &
	printf '[node 10.9.1.2]\nexporter = http://10.9.1.2:9100/metrics\ndisks = origin\n' >$work/conf
	start_controller hotblkctl run v --config $work/conf
	eventually node_is 10.9.1.2 '.load_source == "exporter" and .disk_load < 0.2 and .network_load >= 0'
	volume=/dev/origin reader &
	eventually node_is 10.9.1.2 '.disk_load > 0.8 and .cpu_load >= 0'
}

test_extents_leave_a_store_that_turns_slow() {
	stores 1 2
	start_controller
	reader --size=6m --rate_iops=100 &
	eventually status_is copies -ge 24
	device_is copies 1 -gt 0
	link 1 delay 2500us
	eventually hot_set_is_all_on_node_2
	store_is 1 healthy
}

test_copies_of_an_extent_go_to_different_nodes() {
	local second
	stores 1
	timed_disk twin 11 500 2
	serve nvme 1 /dev/twin
	hotblkctl store add v "$uri"
	timed_disk far 11 500 2
	serve nvme 2 /dev/far
	second=$uri
	echo 'max_copies = 3' >$work/conf
	start_controller hotblkctl run v --config $work/conf
	reader --size=256k --iodepth=6 &
	sleep 3
	json '.extents[0].copies | length == 1' map v
	hotblkctl store add v "$second"
	sleep 3
	json '[.extents[0].copies[].path[11:19]] | sort == ["10.9.1.2", "10.9.2.2"]' map v
}

test_a_drain_moves_the_copies_within_the_bandwidth() {
	local first began
	stores 1
	first=$uri
	echo 'copy_bandwidth = 512K/s' >$work/conf
	hotblkctl pin v 0 4M
	disk second 11
	serve nbd 2 /dev/second
	hotblkctl store add v "$uri"
	link 2 delay 300us
	start_controller hotblkctl run v --config $work/conf
	start_io
	began=$SECONDS
	says 'of 1[0-9] copies are left.*is drained' hotblkctl store drain v "$first"
	check $((SECONDS - began)) -ge 5
	stop_io
	json '.devices[1].state == "drained" and .devices[2].copies >= 16' status v
	compare-copies v
	stop_controller
	hotblkctl store drain v "$first" --cancel
	hotblkctl store drain v "$uri"
	json '.devices[1].copies >= 16 and .devices[2].copies == 0' status v
}

test_a_drain_keeps_the_copies_if_their_destination_fails() {
	local first
	stores 1
	first=$uri
	hotblkctl pin v 0 4M
	disk second 11
	hotblkctl store add v /dev/second
	bad_sectors second + 4096 4103
	refused 'copies stay for now' hotblkctl store drain v "$first"
	device_is copies 1 = 16
	compare-copies v
}

run_cases "$@"
