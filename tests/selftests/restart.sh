#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
# Stopping, crashing and starting again. warm.sh has the starts that compare nothing first.
# shellcheck source=tests/selftests/lib.sh
. ./lib.sh

# A stopped volume that has saved 32 copies, and no pins to bring them back.
stopped_volume() {
	warm_volume
	hotblkctl unpin v 0 8M
	hotblkctl stop v
}

# The kernel loses its state and /run is emptied, as in a crash.
crash() {
	[ -z "$controller" ] || { kill -9 "$controller" && wait "$controller"; } || true
	dmsetup remove --retry v
	rm -rf /run/hotblk /sys/fs/bpf/hotblk
}

start_and_verify() {
	hotblkctl start v "$@"
	check "$(status copies)" = 0
	start_controller
	eventually status_is unverified_copies = 0
}

test_a_comparison_rewrites_nothing_that_is_equal() {
	stopped_volume
	dd if=/dev/origin of=/dev/origin bs=4K count=1 oflag=direct status=none
	start_and_verify
	eventually status_is copies = 32
	check "$(status copied_bytes)" = 0
	compare-copies v
}

test_a_crash_is_warm_too() {
	two_disks
	create
	echo 'save_interval = 1s' >$work/settings
	start_controller hotblkctl run v --config $work/settings
	hotblkctl pin v 0 8M
	hotblkctl unpin v 0 8M
	eventually map_is_saved
	crash
	start_and_verify
	eventually status_is copies -gt 0
	check "$(status copied_bytes)" = 0
}

map_is_saved() {
	[ "$(digest /dev/store bs=4K skip=256 count=1)" != "$(head -c 4K /dev/zero | cksum)" ]
}

test_an_origin_written_while_down_is_never_served_from_old_copies() {
	stopped_volume
	scramble /dev/origin 1M 4K
	scramble /dev/origin $(((4 << 20) - 512)) 1K
	hotblkctl start v
	reads_as_origin
	start_controller
	eventually status_is copies = 32
	stop_controller
	check "$(status copied_bytes)" = $((3 << 18))
	compare-copies v
	reads_as_origin
}

test_remove_after_a_crash_writes_nothing_back() {
	local data before
	warm_volume
	start_controller
	scramble $volume
	data=$(digest $volume)
	crash
	before=$(writes origin)
	hotblkctl remove v
	check "$(writes origin)" = "$before"
	check "$(digest /dev/origin)" = "$data"
	refused 'no volume is named v' hotblkctl start v
}

test_flushed_writes_survive_a_power_cut_on_the_origin_alone() {
	local data
	disk origin 16 cache_size=32
	disk store 11 cache_size=32
	create
	hotblkctl pin v 0 8M
	scramble $volume
	sync $volume
	data=$(digest $volume)
	crash
	# Without power, null_blk forgets what is in its write cache.
	echo 0 >"$nullb/origin/power"
	echo 1 >"$nullb/origin/power"
	check "$(digest /dev/origin)" = "$data"
}

test_a_damaged_saved_map_means_a_cold_store() {
	stopped_volume
	scramble /dev/store $(((1 << 20) + 1024)) 512
	start_and_verify
	check "$(status copies)" = 0
	reads_as_origin
}

test_damaged_copies_are_mended_before_use() {
	stopped_volume
	scramble /dev/store 2M 8M
	start_and_verify
	eventually status_is copies = 32
	compare-copies v
}

test_one_damaged_label_is_mended_and_two_lose_the_store() {
	stopped_volume
	scramble /dev/store 512 512
	says 'with 1 store' hotblkctl start v
	hotblkctl stop v
	scramble /dev/store 512K 512
	says 'with 1 store' hotblkctl start v
	hotblkctl stop v
	scramble /dev/store 512 512
	scramble /dev/store 513K 512
	says 'starting without the store' hotblkctl start v
	reads_as_origin
}

test_an_interrupted_format_brings_back_no_older_volume() {
	local sector
	stopped_volume
	disk other 16
	scramble /dev/other
	dd if=/dev/store of=$work/image bs=1M iflag=direct status=none
	# The format gets as far as one label or the other, or to the end.
	for sector in 0 1024 20000; do
		dd if=$work/image of=/dev/store bs=1M oflag=direct status=none
		bad_sectors store + $sector $((sector + 7))
		if hotblkctl create w --origin /dev/other --store /dev/store --force; then
			check $sector = 20000
			hotblkctl stop w
		fi
		bad_sectors store - $sector $((sector + 7))
		rm -f /run/hotblk/v.record
		[ $sector = 20000 ] || refused 'no volume is named w' hotblkctl start w
	done
	refused 'no volume is named v' hotblkctl start v
	hotblkctl remove w

	hotblkctl create v --origin /dev/other --store /dev/store
	start_controller
	check "$(status unverified_copies) $(status copies)" = '0 0'
	reads_as_origin /dev/other
}

test_read_only_activation_writes_to_no_device() {
	local before
	stopped_volume
	scramble /dev/origin 0 4K
	before=$(writes origin store)
	start_and_verify --read-only
	eventually status_is copies = 31
	reads_as_origin
	check "$(status reads_from_stores)" -gt 0
	refused 'not permitted|Read-only' scramble $volume 0 4K
	refused 'read-only' hotblkctl pin v 0 1M
	hotblkctl stop v
	wait "$controller"
	check "$(writes origin store)" = "$before"
}

test_pins_last_through_a_restart() {
	warm_volume
	crash
	start_and_verify
	eventually status_is copies = 32
	check "$(status pinned_bytes)" = $((8 << 20))
}

run_cases "$@"
