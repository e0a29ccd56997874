#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
# One store and one controller for many volumes.
# shellcheck source=tests/selftests/lib.sh
. ./lib.sh

# volumes NAME...: each has 16 MiB of random data on a slow disk of its name, and they share a store of 12 MiB.
volumes() {
	local name
	[ -e /dev/store ] || disk store 16
	for name in "$@"; do
		timed_disk "disk$name" 16 2000 32
		scramble "/dev/disk$name"
		hotblkctl create "$name" --origin "/dev/disk$name" --store /dev/store --share >/dev/null
	done
}

# leased NAME: in chunks, which here have one slot. The store has 48.
leased() {
	local -a words
	read -ra words < <(dmsetup status --target hotblk-lease | grep "^$1+")
	echo "${words[4]%/*}"
}

# has NAME OPERATOR CHUNKS
has() {
	test "$(leased "$1")" "$2" "$3"
}

# heat NAME [SIZE]: reads it in the background, with the reader in $io.
heat() {
	fio --name=heat --filename="/dev/mapper/$1" --direct=1 --rw=randread --bs=256k --size="${2:-16m}" --norandommap \
		--rate_iops=100 --time_based --runtime=1h --thread --output=/dev/null &
	io=$!
}

cool() {
	kill "$1"
	wait "$1" || true
}

# is_right NAME...
is_right() {
	local name
	for name in "$@"; do
		volume=/dev/mapper/$name reads_as_origin "/dev/disk$name"
		hotblkctl verify "$name"
	done
}

serve_all() {
	start_controller hotblkctl run --all
}

# served_by NAME PID
served_by() {
	[ "$(hotblkctl status "$1" --json | jq .controller_pid)" = "$2" ]
}

test_the_space_follows_the_heat() {
	local name
	volumes a b
	serve_all
	volumes c
	for name in a b c a; do
		heat $name 10m
		eventually has $name -ge 40
		cool "$io"
	done
	is_right a b c
	json '.shared_stores | length == 1 and (.[0].volumes | map(.name) | sort) == ["a", "b", "c"] and
		.[0].leased_bytes == (.[0].volumes | map(.leased_bytes) | add) and .[0].leased_bytes <= .[0].size_bytes' list
	says 'store is shared by 3 active volumes.*VOLUME +LEASED' hotblkctl list
	says 'VOLUME +LEASED' hotblkctl top a --count 1 --interval 100ms
	says 'hotblk_device_leased_bytes\{volume="c",kind="mirror",device="/dev/store"' hotblkctl metrics
	hotblkctl health
	json 'all(.devices[]; .errors == 0)' status a
	stop_controller
}

test_weights_floors_and_limits_bound_the_shares() {
	local first
	own_etc
	volumes a b c
	echo 'weight = 400' >/etc/hotblk/a.conf
	printf 'floor = 2M\nlimit = 3M\n' >/etc/hotblk/c.conf
	serve_all
	heat c
	eventually has c = 12
	sleep 2
	has c = 12
	cool "$io"
	heat b
	first=$io
	eventually has b = 40
	heat a
	eventually has a -ge 28
	sleep 3
	check "$(leased a)" -le 35 -a "$(leased b)" -ge 4 -a "$(leased c)" = 8
	echo 'limit = 1M' >/etc/hotblk/a.conf
	kill -HUP "$controller"
	eventually has a = 4
	cool "$first"
	cool "$io"
	is_right a b c
}

test_a_volume_that_is_stopped_removed_or_stuck_gives_its_space_up() {
	local stuck
	volumes a b c
	hotblkctl run a &>$work/a.log &
	stuck=$!
	heat a 10m
	eventually has a -ge 40
	kill -STOP $stuck
	cool "$io"
	serve_all
	heat b 10m
	eventually has b -ge 40
	cool "$io"
	json ".copies <= $(leased a)" status a
	is_right a
	kill -CONT $stuck
	hotblkctl stop b
	heat c 10m
	eventually has c -ge 40
	cool "$io"
	hotblkctl remove c
	heat a 10m
	eventually has a -ge 40
	cool "$io"
	hotblkctl start b
	is_right a b
	hotblkctl remove a
	hotblkctl remove b
	says 'no volumes' hotblkctl list
	says 'No devices' dmsetup ls
	hotblkctl create a --origin /dev/diska --store /dev/store
}

test_an_origin_that_hangs_holds_up_no_other_volume() {
	volumes b
	disk diska 16
	wrap valve /dev/diska
	hotblkctl create a --origin /dev/mapper/valve --store /dev/store --share
	dmsetup suspend valve
	serve_all
	heat b 8m
	eventually has b -ge 32
	cool "$io"
	volumes c
	eventually served_by c "$controller"
	dmsetup resume valve
	stop_controller
}

# b has had some of a's chunks meanwhile, and has crashed with its copies in them.
test_a_warm_restart_leaves_out_the_chunks_that_another_has_used() {
	volumes a b
	hotblkctl pin a 0 10M
	hotblkctl unpin a 0 10M
	hotblkctl stop a
	hotblkctl start a
	json '.copies == 40 and .unchecked_copies == 40' status a
	hotblkctl stop a
	echo 'save_interval = 1d' >$work/b.conf
	start_controller hotblkctl run b --config $work/b.conf
	hotblkctl pin b 0 5M
	kill -9 "$controller"
	dmsetup remove --retry b
	eventually says_now 'No devices' dmsetup ls
	hotblkctl start a
	json '.copies == 28' status a
	is_right a
}

test_after_a_crash_each_volume_finds_its_own_copies() {
	local name
	volumes a b
	hotblkctl pin a 0 4M
	hotblkctl pin b 8M 4M
	dmsetup remove --retry a b
	eventually says_now 'No devices' dmsetup ls
	rm -rf /run/hotblk /sys/fs/bpf/hotblk
	json '[.volumes[].name] == ["a", "b"]' list
	for name in b a; do
		hotblkctl start $name --origin /dev/disk$name
		has $name = 16
	done
	serve_all
	for name in a b; do
		eventually says_now '"copies": *16' hotblkctl status $name --json
		json '.copied_bytes == 0' status $name
	done
	is_right a b
}

# a starts with most of the store, so it has chunks to lose. The loads last until it has lost some.
test_verified_writes_go_on_while_chunks_change_hands() {
	local name
	local -a jobs=()
	own_etc
	volumes a b c
	serve_all
	heat a 10m
	eventually has a -ge 40
	cool "$io"
	hotblkctl events a >$work/events &
	for name in a b c; do
		(for ((round = 0; round < 4; round++)); do
			volume=/dev/mapper/$name verified_io 1 --size=10m --rw=randrw --rwmixread=70 --loops=2 --output="$work/$name.log"
			sleep $((RANDOM % 4))
			[ -e $work/shrunk ] || round=$((round < 2 ? round : 2))
		done) &
		jobs+=($!)
	done
	eventually grep -q shrunk $work/events
	touch $work/shrunk
	for name in "${jobs[@]}"; do wait "$name"; done
	stop_controller
	is_right a b c
	json 'all(.devices[]; .state == "healthy" and .errors == 0)' status a
}

test_a_lease_reaches_only_its_own_chunks() {
	local lease before
	volumes a b
	hotblkctl pin a 0 1M
	hotblkctl pin b 0 1M
	lease=/dev/$(dmsetup info -c --noheadings -o name,blkdevname | sed -n 's/^a+.*://p')
	before=$(digest /dev/store)
	refused 'No space' dd if=/dev/urandom of="$lease" bs=4K count=1 oflag=direct
	refused 'No space' dd if=/dev/urandom of="$lease" bs=4K count=1 oflag=direct seek=$(($(blockdev --getsz "$lease") / 8 - 1))
	check "$(digest /dev/store)" = "$before"
}

test_a_chunk_whose_write_may_still_land_goes_to_nobody() {
	disk fast 16
	wrap store /dev/fast
	ln -s /dev/mapper/store /dev/store
	volumes a b
	rm /dev/store
	hotblkctl pin a 0 1M
	rewire store 'flakey /dev/fast 0 0 100 1 error_writes'
	scramble /dev/mapper/a 0 4K
	rewire store 'linear /dev/fast 0'
	refused 'shared store in use' hotblkctl store add a /dev/mapper/store --force
	hotblkctl remove a
	refused 'could not be copied' hotblkctl pin b 0 $((48 << 18))
	has b = 47
}

test_stores_are_shared_added_and_replaced() {
	volumes a
	disk origin 16
	disk own 11
	scramble /dev/origin
	refused 'joins it with --share' create
	refused 'extents of 256 KiB' create --share --extent 64K
	refused 'cannot have --integrity' create --share --integrity
	refused 'only mirror volumes' hotblkctl create v --pool --size 8M --copies 1 --store /dev/store --share
	hotblkctl create v --origin /dev/origin --store /dev/own
	hotblkctl pin v 0 4M
	hotblkctl unpin v 0 4M
	hotblkctl store replace v /dev/own /dev/store --share
	json '.copies == 16 and .devices[1].shared' status v
	reads_as_origin
	refused 'already part' hotblkctl store add v /dev/store --share
	hotblkctl store remove v /dev/store
	hotblkctl store add v /dev/store --share
	hotblkctl pin v 0 1M
	hotblkctl verify v
	hotblkctl pin a 0 1M
	is_right a
}

test_plain_text_is_kept_off_a_shared_store() {
	volumes a
	disk origin 16
	hotblkctl pin a 0 1M
	modprobe dm-crypt
	dmsetup create secret --table "0 32768 crypt aes-xts-plain64 $(printf '%032d' 1 2) 0 /dev/origin 0"
	refused 'plain text' hotblkctl create v --origin /dev/mapper/secret --store /dev/store --share
	disk clear 16
	wrap upper /dev/clear
	hotblkctl create v --origin /dev/mapper/upper --store /dev/store --share
	rewire upper 'linear /dev/mapper/secret 0'
	says 'may still have plain text' hotblkctl remove v
	is_right a
}

test_run_all_serves_pools_too_and_gives_way_to_run() {
	local all
	volumes a
	disk one 16
	disk two 16
	serve_all
	all=$controller
	hotblkctl create v --pool --size 8M --store /dev/one /dev/two
	eventually served_by v "$all"
	verified_io 1 --size=2m
	hotblkctl run a &>$work/a.log &
	eventually served_by a $!
	kill $! && wait $!
	eventually served_by a "$all"
	hotblkctl stop v
	hotblkctl start v
	eventually served_by v "$all"
	refused 'not both' hotblkctl run a --all
	stop_controller
}

# A controller that ticks reads the counters of its devices.
test_idle_volumes_sleep_until_they_are_read() {
	volumes a b
	serve_all
	eventually served_by b "$controller"
	eventually is_asleep
	heat a 2m
	eventually has a -ge 8
}

is_asleep() {
	local before
	before=$(cat /proc/"$controller"/task/*/io | awk '/^syscr/ { n += $2 } END { print n }')
	sleep 3
	(($(cat /proc/"$controller"/task/*/io | awk '/^syscr/ { n += $2 } END { print n }') - before < 12))
}

run_cases "$@"
