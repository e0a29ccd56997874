#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
# No wrong byte and no deadlock in a pool, on processors that race.
# shellcheck source=tests/selftests/pools.sh
. ./pools.sh

# Extents keep moving, as one store after the other drains.
keep_moving() {
	local name
	until [ -e $work/still ]; do
		for name in a b c; do
			hotblkctl store drain v /dev/$name
			hotblkctl store drain v /dev/$name --cancel
		done
	done >$work/moves.log
}

moving_pool() {
	timed_disk a 20 700 32
	timed_disk b 20 300 32 cache_size=1
	disk c 20
	pool "$1" a b c --extent=32K
	run_pool
	keep_moving &
	mover=$!
}

finish() {
	touch $work/still
	wait "$mover"
	check "$(status copied_bytes)" -gt 0
	holds '.redundancy == 2'
	says 'equal each other' hotblkctl verify v
}

test_first_writes_overwrites_and_discards_while_extents_move() {
	moving_pool 6M
	verified_io 2 --rw=write --bsrange=512-48k --ioengine=io_uring
	blkdiscard -f $volume
	cmp -n 6M $volume /dev/zero
	verified_io 3 --fsync=32
	finish
}

test_overlapping_writes_from_changing_pages_leave_the_copies_alike() {
	moving_pool 1M
	overlap $volume $volume 100 write
	overlap $volume $volume 30 discard
	finish
}

test_the_controller_is_killed_while_io_is_held() {
	local writer
	timed_disk a 36 2000 8
	timed_disk b 36 2000 8
	pool 32M a b --extent=64K
	until [ -e $work/stop ]; do
		verified_io 1 --io_size=4m --fsync=64
		blkdiscard -f $volume
	done &
	writer=$!
	for _ in 1 2 3 4 5; do
		eventually status_is held_ios -gt 0
		dmsetup suspend --noflush --nolockfs v
		dmsetup resume v
		run_pool
		sleep 0.2
		kill -9 "$controller"
		wait "$controller" || true
	done
	touch $work/stop
	run_pool
	wait $writer
	says 'equal each other' hotblkctl verify v
}

# The controller's log is on the pool too.
test_ext4_writeback_under_memory_pressure() {
	local name
	# A modelled disk takes memory for what is written to it, so it must have all that before.
	for name in a b; do
		disk $name 140 discard=0
		dd if=/dev/zero of=/dev/$name bs=4M count=35 oflag=direct status=none
	done
	pool 130M a b
	run_pool
	mkfs.ext4 -q $volume
	mount $volume $work/mnt
	stop_controller
	hotblkctl run v 2>$work/mnt/log &
	controller=$!
	eventually grep -q controlling $work/mnt/log
	check "$(awk '/VmLck/ { print $2 }' /proc/$controller/status)" -gt 0
	check $(($(cut -d' ' -f9 /proc/$controller/stat) & 0x180000)) = $((0x180000))
	head -c 8M /dev/urandom >$work/part
	leave_memory 64
	for name in {1..12}; do cp $work/part "$work/mnt/$name" & done
	eventually test -s $work/mnt/12
	sync -f $work/mnt
	eventually all_copied
	check "$(awk '/^pgsteal_(kswapd|direct)/ { n += $2 } END { print n }' /proc/vmstat)" -gt 0
	rm $work/hog*
	stop_controller
	run_pool
	fstrim $work/mnt
	umount $work/mnt
	e2fsck -fn $volume
}

test_first_writes_and_discards_never_make_it_seem_degraded() {
	local writer
	pool_disks 1200 a b
	pool 64M a b --extent=32K
	run_pool
	fio --name=churn --filename=$volume --direct=1 --ioengine=libaio --iodepth=16 --rw=randtrimwrite --bs=32k --size=4m \
		--time_based --runtime=1h --thread --output=$work/fio.log &
	writer=$!
	eventually status_is writes -gt 50
	for _ in {1..12}; do
		holds '.unprotected_bytes == 0'
	done
	check -e /proc/$writer
}

# How often the controller has gone to sleep. It wakes at least four times a second.
switches() {
	awk '/^voluntary/ { print $2 }' "/proc/$controller/status"
}

# The freezer patches the kernel's code as it starts and ends, and QEMU may go on running the
# breakpoint of such a patch on the other processor. An empty, frozen cgroup keeps the patch in place.
keep_the_freezer_on() {
	mkdir -p /run/freezer
	mountpoint -q /run/freezer || mount -t cgroup -o freezer freezer /run/freezer
	mkdir -p /run/freezer/empty
	echo FROZEN >/run/freezer/empty/freezer.state
}

test_the_system_suspends_under_first_writes_and_the_controller_with_it() {
	local state before writer
	keep_the_freezer_on
	timed_disk a 300 2000 8
	timed_disk b 300 2000 8
	pool 256M a b --extent=32K
	run_pool
	echo freezer >/sys/power/pm_test
	echo 0 >/sys/module/suspend/parameters/pm_test_delay
	fio --name=first --filename=$volume --direct=1 --rw=randwrite --bs=4k --numjobs=4 --fsync=4 --time_based --runtime=1h \
		--thread --output=$work/fio.log &
	writer=$!
	for state in freeze mem freeze; do
		before=$(status writes)
		eventually status_is writes -gt $((before + 20))
		echo $state >/sys/power/state
	done
	kill $writer
	wait $writer || true
	health_is 0 ''

	# The kernel spins through the delay, so the other processor would be free to run it.
	echo 10 >/sys/module/suspend/parameters/pm_test_delay
	eventually holds '.unsealed_bytes == 0'
	eventually regions_are_closed
	sleep 5
	before=$(switches)
	# On a busy host the spinning takes so long that it would count as a lockup.
	echo 0 >/proc/sys/kernel/soft_watchdog
	echo freeze >/sys/power/state
	check $(($(switches) - before)) -lt 30
	echo 1 >/proc/sys/kernel/soft_watchdog
}

run_cases "$@"
