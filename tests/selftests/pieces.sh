#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
# Pieces, as a real controller makes them and as the commands show them.
# shellcheck source=tests/selftests/lib.sh
. ./lib.sh

nr_pages=48

# The hot pages have 8 KiB. Each is in an extent of its own, and the last is cut short by the volume's end.
hot_pages() {
	local page
	for ((page = 1; page < nr_pages; page++)); do
		echo "$((page * 524288 + page % 32 * 8192)) 8192"
	done
	echo "$(($(blockdev --getsize64 $volume) - 4608)) 4608"
}

read_pages() {
	fio --name=pages --direct=1 --read_iolog=$work/pages --thread --output=$work/pages.log
}

# The module's count, of the reads that the origin has served.
misses() {
	dmsetup status v | awk '{ print $4 - $5 }'
}

all_pages_hit() {
	local before
	before=$(misses)
	read_pages
	[ "$(misses)" = "$before" ]
}

# The store is too small for the hot pages' whole extents.
slow_volume() {
	timed_disk origin 32 4000 4
	disk store 5
	scramble /dev/origin
	dmsetup create short --table "0 $((65536 - 7)) linear /dev/origin 0"
	hotblkctl create v --origin /dev/mapper/short --store /dev/store >/dev/null
	{
		printf 'fio version 2 iolog\n%s add\n%s open\n' $volume $volume
		for _ in 1 2 3 4; do
			hot_pages | shuf --random-source=/dev/origin | sed "s|^|$volume read |"
		done
	} >$work/pages
	start_controller
	eventually device_is latency_us 0 != null
	eventually device_is latency_us 1 != null
}

make_pieces() {
	deadline_seconds=40 eventually all_pages_hit
	check "$(status pieces)" -ge $((nr_pages - 8))
}

# How many reads the origin has had that were not the volume's misses.
other_reads() {
	echo $(($(awk '{ print $1 }' /sys/block/origin/stat) - $(misses)))
}

# The controller also probes the origin, and reads for its few whole copies.
test_scattered_pages_become_pieces_without_a_second_read() {
	local offset before
	slow_volume
	before=$(other_reads)
	make_pieces
	check $(($(other_reads) - before)) -lt $((nr_pages / 2))
	json '.devices[1] | .pieces > 0 and .split_slots > 0 and .used_bytes == (.copies + .split_slots) * 262144' status v
	json "(.pieces | length) == $(status pieces) and all(.pieces[]; .length <= 8192)" map v
	says 'PIECE AT.* 8K +/dev/store' hotblkctl map v
	says 'hotblk_device_pieces\{[^}]*\} [1-9]' hotblkctl metrics
	offset=$(hotblkctl map v --json | jq '.pieces[0].offset')
	says 'apart from the pieces' hotblkctl explain v "$offset"
}

test_data_stays_right_under_reads_and_writes_of_mixed_sizes() {
	slow_volume
	make_pieces
	until [ -e $work/stop ]; do read_pages; done &
	io=$!
	verified_io 2 --size=8m --io_size=6m --bsrange=512-48k
	stop_io
	check "$(status pieces)" -gt 0
	says 'Pieces of extents' hotblkctl verify v
	reads_as_origin /dev/mapper/short
}

test_verify_drops_a_damaged_piece_and_no_other() {
	local offset store_offset pieces
	slow_volume
	make_pieces
	stop_controller
	pieces=$(status pieces)
	json ".pieces == $pieces and .equal == .copies" verify v
	read -r offset store_offset < <(hotblkctl map v --json | jq -r '.pieces[5] | "\(.offset) \(.store_offset)"')
	scramble /dev/store $((store_offset + 7680)) 512
	! hotblkctl verify v --json >$work/found || fail "it succeeded"
	jq -e "[.problems[] | [.offset, .problem, .piece, .dropped]] == [[$offset, \"differs\", true, true]]" $work/found
	check "$(status pieces)" = $((pieces - 1))
	reads_as_origin /dev/mapper/short
}

test_a_new_controller_takes_the_pieces_over_and_another_policy_drops_them() {
	local pieces
	slow_volume
	make_pieces
	stop_controller
	pieces=$(hotblkctl map v --json | jq -c .pieces)
	start_controller
	all_pages_hit || fail "a page missed"
	# None is made anew, and one goes only for a whole copy.
	json ".pieces - $pieces == [] and ($pieces - .pieces | map(.extent)) - [.extents[].extent] == []" map v
	hotblkctl policy v crs
	deadline_seconds=20 eventually status_is pieces = 0
	check "$(device split_slots 1)" = 0
	reads_as_origin /dev/mapper/short
}

test_a_drain_drops_the_pieces_with_a_controller_or_without() {
	slow_volume
	make_pieces
	says 'is drained' hotblkctl store drain v /dev/store
	json '.devices[1] | .state == "drained" and .pieces == 0 and .used_bytes == 0' status v
	hotblkctl store drain v /dev/store --cancel
	make_pieces
	stop_controller
	says 'is drained' hotblkctl store drain v /dev/store
	check "$(status pieces)" = 0
	hotblkctl store remove v /dev/store
	reads_as_origin /dev/mapper/short
}

run_cases "$@"
