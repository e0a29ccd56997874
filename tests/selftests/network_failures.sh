#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
# Servers and links that fail under verified I/O.
# shellcheck disable=SC2317 # for_both makes the calls
# shellcheck source=tests/selftests/network.sh
. ./network.sh

is_warm_again() {
	eventually store_is 1 healthy 16
	stop_io
	compare-copies v
	reads_as_origin
}

a_killed_server_comes_back_with_nothing_stale() {
	remote_volume "$1"
	start_io
	kill_server "$1" 1 /dev/store
	eventually store_is 1 failed 0
	eventually says_now 'Connection refused' hotblkctl status v
	serve "$1" 1 /dev/store
	is_warm_again
	check "$(connections | wc -l)" = 1
}

a_silent_server_is_suspected_failed_and_back() {
	remote_volume "$1"
	hotblkctl events v --json >$work/events &
	start_io
	link 1 loss 100%
	eventually store_is 1 failed 0
	link 1
	is_warm_again
	check "$(jq -r --arg uri "$uri" 'select(.event == "state" and .path == $uri).state' $work/events | xargs)" = \
		'suspect failed healthy'
}

a_delayed_store_gets_no_reads_until_it_is_fast_again() {
	local before
	remote_volume "$1"
	start_io
	link 1 delay 30ms
	eventually store_is 1 standby
	sleep 1
	before=$(device reads 1)
	sleep 3
	device_is reads 1 = "$before"
	link 1
	is_warm_again
	device_is errors 1 = 0
}

a_blank_disk_is_left_alone_until_it_is_added() {
	remote_volume "$1"
	start_io
	kill_server "$1" 1 /dev/store
	unplug store
	disk store 15
	serve "$1" 1 /dev/store
	eventually says_now "does not have the store's label" hotblkctl status v
	store_is 1 failed 0
	check "$(writes store)" = 0
	hotblkctl store add v "$uri"
	is_warm_again
	json '.devices | length == 2' status v
}

a_stall_is_bounded_without_a_controller() {
	remote_volume "$1"
	stop_controller
	start_io
	link 1 loss 100%
	eventually store_is 1 failed
	stop_io
	link 1
	hotblkctl reconnect v
	store_is 1 healthy 0
	reads_as_origin
}

an_origin_waits_for_its_server() {
	slow_origin
	disk store 11
	serve "$1" 1 /dev/origin
	hotblkctl create v --origin "$uri?timeout=30s" --store /dev/store
	start_controller
	start_io 30s
	kill_server "$1" 1 /dev/origin
	sleep 3
	serve "$1" 1 /dev/origin
	sleep 20
	stop_io
	hotblkctl verify v
	reads_as_origin
}

for_both a_killed_server_comes_back_with_nothing_stale a_silent_server_is_suspected_failed_and_back \
	a_delayed_store_gets_no_reads_until_it_is_fast_again a_blank_disk_is_left_alone_until_it_is_added \
	a_stall_is_bounded_without_a_controller an_origin_waits_for_its_server

volume_behind_a_valve() {
	disk store 15
	wrap valve /dev/store
	remote_volume nbd /dev/mapper/valve
}

# The first server is left with the writes in its valve, and another takes over its address and disk.
fail_over() {
	eventually store_is 1 failed
	mv "$servers/1.pid" "$servers/old.pid"
	forget_node 1
	serve nbd 1 /dev/store
}

# Lets the kept writes through, and makes sure that they have changed the store.
nothing_is_harmed_by_the_late_writes() {
	local before
	before=$(digest /dev/store skip=2)
	dmsetup resume valve
	sleep 2
	blockdev --flushbufs /dev/store
	check "$(digest /dev/store skip=2)" != "$before"
	compare-copies v
	reads_as_origin
}

write_that_is_kept() {
	dmsetup suspend --nolockfs valve
	scramble $volume 0 4K
	scramble $volume 0 4K
	fail_over
}

test_a_write_that_arrives_after_the_reconnect_finds_its_slot_unused() {
	volume_behind_a_valve
	write_that_is_kept
	eventually store_is 1 healthy 16
	nothing_is_harmed_by_the_late_writes
	device_is fenced_slots 1 -ge 1
}

test_late_writes_of_a_busy_application_harm_nothing() {
	volume_behind_a_valve
	start_io
	dmsetup suspend --nolockfs valve
	fail_over
	eventually store_is 1 healthy 16
	stop_io
	nothing_is_harmed_by_the_late_writes
}

test_a_late_write_is_fenced_off_across_a_restart() {
	volume_behind_a_valve
	stop_controller
	write_that_is_kept
	hotblkctl stop v
	hotblkctl start v
	hotblkctl pin v 0 4M
	nothing_is_harmed_by_the_late_writes
}

# The machine goes down during the outage, and keeps only /etc.
test_a_late_write_is_fenced_off_across_a_reboot() {
	own_etc
	volume_behind_a_valve
	dmsetup suspend --nolockfs valve
	scramble $volume 0 4K
	scramble $volume 0 4K
	eventually compgen -G '/etc/hotblk/volumes/*.fences'
	kill -9 "$controller"
	fail_over
	eventually dmsetup remove v
	rm -r /run/hotblk
	hotblkctl start v
	start_controller
	hotblkctl pin v 0 4M
	device_is fenced_slots 1 -ge 1
	nothing_is_harmed_by_the_late_writes
}

test_a_late_write_is_fenced_off_from_a_new_volume() {
	volume_behind_a_valve
	stop_controller
	write_that_is_kept
	hotblkctl remove v
	hotblkctl create v --origin /dev/origin --store "$uri" --extent 64K --force
	hotblkctl pin v 0 8M
	nothing_is_harmed_by_the_late_writes
}

test_a_late_write_of_a_killed_controller_is_fenced_off() {
	volume_behind_a_valve
	# The default policy would have the module write these copies, and not the controller.
	stop_controller
	start_controller hotblkctl run v --policy crs
	sleep 2
	# The server answers reads from its cache, so the store does not turn suspect.
	dd if=/dev/mapper/valve of=/dev/null bs=1M status=none
	dmsetup suspend --nolockfs valve
	until [[ $(cat /sys/block/nbd*/inflight) =~ \ [1-9]$'\n' ]]; do
		dd if=$volume of=/dev/null bs=4K skip=1024 count=256 iflag=direct status=none
	done
	kill -9 "$controller"
	scramble $volume 4M 4M
	start_controller
	fail_over
	eventually store_is 1 healthy
	hotblkctl pin v 0 8M
	nothing_is_harmed_by_the_late_writes
}

# The link is so slow that a reply is under way when it is cut.
test_a_read_that_is_cut_off_half_way_ends_in_time() {
	local began
	remote_volume nbd
	eventually store_is 1 healthy
	stop_controller
	link 1 rate 700kbit
	(sleep 0.5 && link 1 loss 100%) &
	began=$SECONDS
	check "$(digest $volume bs=256K count=1)" = "$(digest /dev/origin bs=256K count=1)"
	check $((SECONDS - began)) -le 7
	device_is errors 1 -ge 1
}

test_an_origin_that_comes_back_as_another_disk_is_not_written() {
	slow_origin
	disk store 11
	disk blank 16
	mkfs.ext4 -qF /dev/origin
	serve nbd 1 /dev/origin
	hotblkctl create v --origin "$uri" --store /dev/store
	start_controller
	kill_server nbd 1
	serve nbd 1 /dev/blank
	scramble $volume 8M 4K &
	eventually says_now 'does not look like the origin' hotblkctl status v
	kill_server nbd 1
	serve nbd 1 /dev/origin
	wait $!
	check "$(writes blank)" = 0
}

test_a_local_store_comes_back_too() {
	slow_origin
	disk store 11
	wrap wrapped /dev/store
	hotblkctl create v --origin /dev/origin --store /dev/mapper/wrapped
	start_controller
	hotblkctl pin v 0 4M
	start_io
	rewire wrapped error
	eventually store_is 1 failed 0
	rewire wrapped 'linear /dev/store 0'
	is_warm_again
}

test_a_start_that_waits_connects_again_after_a_broken_connection() {
	disk far 16
	serve nbd 1 /dev/far
	hotblkctl create v --pool --size 4M --copies 1 --store "$uri"
	hotblkctl stop v
	kill_server nbd 1
	dmsetup create broken --table '0 32768 error'
	dmsetup mknodes
	serve nbd 1 /dev/mapper/broken
	hotblkctl start v --wait 1m &
	sleep 5
	kill_server nbd 1
	serve nbd 1 /dev/far
	wait $!
	json '.health == "healthy"' status v
	check "$(connections | wc -l)" = 1
}

test_a_store_that_was_missing_at_the_start_joins_later() {
	remote_volume nbd
	hotblkctl stop v
	kill_server nbd 1
	says "starting without the store last seen as $uri" hotblkctl start v
	start_controller
	start_io
	serve nbd 1 /dev/store
	is_warm_again
}

run_cases "$@"
