#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
# Cold data in stripes.
# shellcheck source=tests/selftests/pools.sh
. ./pools.sh

extent=65536

# cold_pool STORES MIB COPIES [SETTING...]: on s0 and up, full of data that is coded as far as it goes.
cold_pool() {
	local -a names
	mapfile -t names < <(seq -f s%g 0 $(($1 - 1)))
	pool_disks 8 "${names[@]}"
	pool "$2M" "${names[@]}" --extent=64K --copies="$3"
	run_pool
	fio --name=scatter --filename=$volume --direct=1 --rw=randwrite --bs=64k --refill_buffers --end_fsync=1 --output=/dev/null
	dd if=$volume of=$work/model bs=1M iflag=direct status=none
	stop_controller
	run_pool 'code_after = 100ms' "${@:4}"
	eventually is_cold
}

is_cold() {
	holds '.cold_bytes > 0 and .used_bytes - .cold_bytes < (.code[:1] | tonumber) * .extent_bytes and .saved_bytes > 0 and .stored_bytes == .used_bytes * .copies_wanted - .saved_bytes and
		.stored_bytes == ((.used_bytes - .cold_bytes) * .copies_wanted + .stripes * (.code | split("+") | map(tonumber) | add) * .extent_bytes)'
}

# From now on nothing more is coded.
stop_cooling() {
	stop_controller
	run_pool "$@"
}

# coded_on STORE: the offset of an extent whose one copy is there.
coded_on() {
	hotblkctl map v --json | jq -e "first(.extents[] | select([.copies[].path] == [\"/dev/$1\"]).offset)"
}

# The writes come after the losses, as three copies would not survive those.
test_ten_stores_get_six_and_four_and_survive_any_four() {
	local name
	cold_pool 10 6 3
	holds '.code == "6+4" and .cold_share == 1 and .stored_bytes <= 1.7 * .used_bytes and .tolerated_failures == 4'
	stop_cooling 'heal_delay = 0'
	for name in $(shuf -n 4 -i 0-9); do
		echo "losing s$name"
		unplug "s$name"
	done
	start_io 30s
	cmp -i 4M <(dd if=$volume bs=1M iflag=direct status=none) $work/model
	stop_io
	eventually holds '.health == "healthy"'
	says 'equal each other' hotblkctl verify v
}

test_four_stores_at_once_are_read_around() {
	cold_pool 10 6 3
	stop_cooling 'heal_delay = 1h'
	unplug s1
	unplug s4
	unplug s5
	unplug s9
	reads_as_model
	holds '.tolerated_failures == 0 and .lost_bytes == 0 and .health == "degraded"'
	fill 1 2
	reads_as_model
}

test_a_write_thaws_one_extent_and_leaves_the_parity_alone() {
	local offset cold
	cold_pool 4 3 2
	stop_cooling
	offset=$(coded_on s0) cold=$(status cold_bytes)
	head -c 4096 /dev/urandom | tee $work/part | dd of=$volume bs=4k seek=$((offset / 4096 + 1)) oflag=direct conv=fsync status=none
	dd if=$work/part of=$work/model bs=4k seek=$((offset / 4096 + 1)) conv=notrunc status=none
	lies_on "$offset" 's. s.'
	holds ".cold_bytes == $((cold - extent)) and .health == \"healthy\""
	says 'equal each other' hotblkctl verify v
	unplug s1
	reads_as_model
}

test_verified_io_goes_on_while_extents_cool_and_thaw() {
	cold_pool 4 3 2
	for _ in 1 2 3; do
		verified_io 1 --size=3m --bsrange=512-16k --io_size=400k --iodepth=2 --thinktime=20ms
		eventually holds '.cold_share > 0.5'
		kill -9 "$controller"
		wait "$controller" 2>/dev/null || true
		run_pool 'code_after = 100ms'
	done
	says 'equal each other' hotblkctl verify v
}

heats_up() {
	dd if=$volume of=/dev/null bs=4k skip=$(($1 / 4096)) count=8 iflag=direct status=none
	lies_on "$1" 's. s.'
}

test_a_hot_extent_gets_copies_again() {
	local offset
	cold_pool 4 3 2
	stop_cooling
	offset=$(coded_on s2)
	eventually heats_up "$offset"
	reads_as_model
}

test_wdrm_codes_by_its_own_rule() {
	pool_disks 8 s0 s1 s2
	pool 2M s0 s1 s2 --extent=64K
	run_pool 'policy = wdrm' '[policy]' 'time_slot = 500ms'
	fill 2
	eventually holds '.cold_share > 0.5 and .code == "2+1"'
	unplug s0
	reads_as_model
}

test_mostly_dead_stripes_are_repacked() {
	local offset
	cold_pool 6 3 2
	for ((offset = 0; offset < 3 << 20; offset += 4 * extent)); do
		blkdiscard -f -o $offset -l $((3 * extent)) $volume 2>/dev/null
		fallocate --punch-hole --offset $offset --length $((3 * extent)) $work/model
	done
	eventually holds '.stripes <= 4 and .stored_bytes <= 2 * .used_bytes'
	reads_as_model
	blkdiscard -f $volume
	eventually holds '.stripes == 0 and ([.devices[].used_bytes] | add) == 0'
}

test_lost_data_and_parity_are_rebuilt_and_drained() {
	cold_pool 5 3 2 'code = 3+1'
	stop_cooling 'heal_delay = 0'
	unplug s0
	eventually holds '.devices[0].state == "failed" and .health == "healthy" and .cold_share > 0.8'
	pool_disks 8 s5 s6
	hotblkctl store replace v "$(device id 0)" /dev/s5
	hotblkctl store remove v /dev/s1
	holds '.health == "healthy" and .cold_share > 0.8'
	stop_controller
	hotblkctl stop v
	unplug s2
	hotblkctl start v
	run_pool
	reads_as_model
}

test_too_few_domains_for_the_stripes_bring_copies_back() {
	cold_pool 4 2 2
	stop_cooling
	hotblkctl store remove v /dev/s3
	holds '.health == "healthy" and .stripes == 0 and .redundancy == 2'
	unplug s0
	reads_as_model
}

test_a_scrub_repairs_data_and_parity() {
	local began
	cold_pool 4 3 2 'code = 3+1'
	stop_controller
	began=$SECONDS
	says 'equal each other' hotblkctl verify v --rate 1M
	check $((SECONDS - began)) -ge 3
	holds '.cold_share == 1'
	scramble /dev/s1 $((2 << 20)) $((5 << 20))
	! hotblkctl verify v --json >$work/found || fail "it found nothing"
	jq -e '.undecided == 0 and .dropped > 8 and ([.problems[].parity] | unique) == [false, true]' $work/found
	says 'equal each other' hotblkctl verify v
	run_pool
	unplug s2
	reads_as_model
}

reads_as_model_but_for_the_lost() {
	local offset nr=0
	for offset in $(hotblkctl status v --json | jq "[.lost[] | range(.offset; .offset + .length; $extent)] as \$lost |
		[range(0; .size_bytes; $extent)] - \$lost | .[]"); do
		cmp -n $extent -i "$offset" $volume $work/model
		nr=$((nr + 1))
	done
	check $nr -gt 10
}

test_beyond_the_parity_ranges_fail_and_are_listed() {
	local offset
	cold_pool 4 3 2 'code = 3+1'
	stop_cooling 'heal_delay = 0'
	offset=$(coded_on s1)
	scramble /dev/s1 $((2 << 20)) $((5 << 20))
	scramble /dev/s2 $((2 << 20)) $((5 << 20))
	refused 'nothing shows which is right' hotblkctl verify v
	for _ in running restarted; do
		holds ".health == \"data missing\" and any(.lost[]; .offset <= $offset and .offset + .length > $offset)"
		refused 'Input/output error' dd if=$volume of=/dev/null bs=4k skip=$((offset / 4096)) count=1 iflag=direct
		reads_as_model_but_for_the_lost
		stop_controller
		hotblkctl stop v
		hotblkctl start v --degraded
		run_pool 'heal_delay = 0'
	done
	blkdiscard -f $volume
	fill 3
	reads_as_model
}

test_status_without_privilege_says_that_it_estimates() {
	cold_pool 3 1 2
	setpriv --reuid=65534 hotblkctl status v --json | jq -e '.estimated and .health == "healthy" and .cold_share > 0.8'
}

test_a_code_that_the_pool_cannot_hold_is_refused() {
	pool_disks 8 a b c d
	pool 1M a b c d --copies=3
	echo 'code = 6+4' >$work/v.conf
	refused 'needs stores on 10 devices' hotblkctl run v --config $work/v.conf
	echo 'code = 3+1' >$work/v.conf
	refused 'at least 2 parities' hotblkctl run v --config $work/v.conf
	echo 'code = 1+x' >$work/v.conf
	refused 'K\+M' hotblkctl run v --config $work/v.conf
}

run_cases "$@"
