#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
# hotblkctl verify
# shellcheck source=tests/selftests/lib.sh
. ./lib.sh

# slot_of OFFSET: where the store has that extent.
slot_of() {
	hotblkctl map v --json | jq ".extents[] | select(.offset == $1).copies[0].store_offset"
}

test_bad_copies_are_dropped_and_reported_and_the_rest_stay() {
	local sector
	warm_volume
	says '32 of 32 copies equal' hotblkctl verify v
	scramble /dev/store $(($(slot_of 262144) + 261632)) 512
	sector=$(($(slot_of 1048576) / 512))
	bad_sectors store + $sector $sector
	bad_sectors origin + 4096 4096
	! hotblkctl verify v --json >$work/found || fail "it succeeded"
	bad_sectors origin - 4096 4096
	bad_sectors store - $sector $sector
	jq -e '.equal == 29 and [.problems[] | [.offset, .problem, .dropped]] ==
		[[262144, "differs", true], [1048576, "unreadable", true], [2097152, "origin unreadable", false]]' $work/found
	check "$(status copies)" = 30
	reads_as_origin
	start_controller
	eventually status_is copies = 32
	hotblkctl verify v
}

test_writes_in_flight_raise_no_false_alarm() {
	timed_disk origin 4 20000 32
	disk store 7
	create --extent 1M
	hotblkctl pin v 0 4M
	fio --name=writes --filename=$volume --direct=1 --ioengine=libaio --iodepth=16 --rw=randwrite --refill_buffers \
		--time_based --runtime=1h --thread --output=$work/fio.log &
	eventually status_is writes -gt 20
	for _ in 1 2 3; do
		says '4 of 4 copies equal' hotblkctl verify v
	done
}

test_a_scrub_drops_bad_copies_by_itself() {
	warm_volume
	scramble /dev/store "$(hotblkctl map v --json | jq '.extents[3].copies[0].store_offset')" 512
	echo 'scrub_every = 2s' >$work/v.conf
	start_controller hotblkctl run v --config $work/v.conf
	eventually status_is verify_dropped = 1
	reads_as_origin
	check "$(status last_scrub_time)" -gt 0
}

run_cases "$@"
