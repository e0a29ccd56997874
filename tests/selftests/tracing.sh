#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
# The module's tracepoints and dm events show what it does.
# shellcheck source=tests/selftests/pools.sh
. ./pools.sh

tracing=/sys/kernel/tracing

# traced COMMAND...: leaves its events in $work/trace.log. An enabled event pins the module.
traced() {
	local code=0
	mountpoint -q $tracing || mount -t tracefs tracefs $tracing
	: >$tracing/trace
	echo 1 >$tracing/events/hotblk/enable
	"$@" || code=$?
	echo 0 >$tracing/events/hotblk/enable
	grep -o 'hotblk_[a-z]*: .*' $tracing/trace >$work/trace.log
	return $code
}

# saw EVENT REGEX: the volume has had that event, with such fields.
saw() {
	grep -qEx "hotblk_$1: $(stat -Lc '%Hr,%Lr' $volume) $2" $work/trace.log || fail "no hotblk_$1 with '$2'"
}

nr_dm_events() {
	dmsetup info -c --noheadings -o events v
}

# wakes COMMAND...: 'dmsetup wait' sleeps until the command has run.
wakes() {
	local waiter
	DM_DISABLE_UDEV=1 timeout 60 dmsetup wait v "$(nr_dm_events)" &
	waiter=$!
	sleep 1
	kill -0 $waiter || fail "dmsetup wait ended before '$*'"
	"$@"
	wait $waiter || fail "dmsetup wait slept through '$*'"
}

# A warm volume, whose store fails at the next write to it.
doomed_store() {
	two_disks
	wrap wrapped /dev/store
	hotblkctl create v --origin /dev/origin --store /dev/mapper/wrapped >/dev/null
	hotblkctl pin v 0 1M
	rewire wrapped error
}

test_each_bio_shows_where_it_goes() {
	local sector
	warm_volume
	sector=$(($(store_offset 0 /dev/store) / 512 + 8))
	traced digest $volume bs=4K skip=1 count=1
	saw route "read 8 \+ 8 -> device 1 sector $sector"
	traced digest $volume bs=4K skip=3072 count=1
	saw route 'read 24576 \+ 8 -> device 0 sector 24576'
	traced scramble $volume 4K 4K
	saw route "write 8 \+ 8 -> device 1 sector $sector"
	saw route 'write 8 \+ 8 -> device 0 sector 8'
}

test_a_slot_shows_its_states() {
	two_disks
	create
	traced hotblkctl pin v 256K 256K
	saw slot 'device 1 extent 1: open'
	saw slot 'device 1 extent 1: live'
	traced blkdiscard -f -o 256K -l 256K $volume
	saw slot 'device 1 extent 1: free'
}

test_a_store_that_fails_is_traced_and_wakes_dmsetup() {
	doomed_store
	wakes traced scramble $volume 0 4K
	saw store 'device 1 extent 0: failed'
	saw slot 'device 1 extent 0: doubt'
}

test_a_first_write_shows_as_deferred() {
	pool_disks 11 a b
	pool 8M a b
	run_pool
	traced scramble $volume 1M 4K
	saw defer 'device 0 extent 4: write'
	saw route 'write 2048 \+ 8 -> device 1 sector [0-9]+'
	saw route 'write 2048 \+ 8 -> device 2 sector [0-9]+'
}

test_a_pool_sends_a_dm_event_for_a_failed_store_and_none_for_io() {
	local before
	wrapped_disks 11 a b c
	pool 8M /dev/mapper/{a,b,c} --copies 3
	run_pool
	before=$(nr_dm_events)
	fill 2
	reads_as_model
	check "$(nr_dm_events)" = "$before"
	go b
	wakes fill 1
}

run_cases "$@"
