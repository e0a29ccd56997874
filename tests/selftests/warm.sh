#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
# Which restarts serve the saved copies at once, and which compare them first.
# shellcheck source=tests/selftests/lib.sh
. ./lib.sh

# A stopped volume that has saved 32 copies.
stopped_volume() {
	warm_volume
	hotblkctl unpin v 0 8M
	hotblkctl stop v
}

# starts_with COPIES [OPTION...]
starts_with() {
	hotblkctl start v "${@:2}" >/dev/null
	check "$(status copies) $(status unchecked_copies)" = "$1 $1"
}

# The disks come back with new sequence numbers and counters, and /run is empty.
reboot() {
	local name
	for name in origin store; do
		echo 0 >"$nullb/$name/power"
		echo 1 >"$nullb/$name/power"
	done
	rm -rf /run/hotblk /sys/fs/bpf/hotblk
}

test_a_clean_restart_serves_at_once_and_checks_afterwards() {
	stopped_volume
	starts_with 32
	reads_as_origin
	check "$(status reads_from_stores)" -gt 0
	start_controller
	eventually status_is unchecked_copies = 0
	check "$(status copies) $(status copied_bytes)" = '32 0'
	health_is 0 healthy
	hotblkctl stop v
	starts_with 32 --read-only
	hotblkctl stop v
	starts_with 32
}

test_pieces_come_back_too() {
	local pieces
	timed_disk origin 64 2000 32
	disk store 5
	scramble /dev/origin
	create
	start_controller
	fio --name=pages --filename=$volume --direct=1 --rw=read:508k --bs=4k --size=64m --io_size=512k --loops=12 \
		--output=$work/fio.log
	stop_controller
	pieces=$(hotblkctl map v --json | jq -c .pieces)
	check "$(jq length <<<"$pieces")" -gt 64
	hotblkctl stop v
	hotblkctl start v
	check "$(hotblkctl map v --json | jq -c .pieces)" = "$pieces"
	reads_as_origin
	hotblkctl verify v
	check "$(status unchecked_copies)" = 0
}

test_a_write_or_a_discard_to_either_device_is_seen_within_a_boot() {
	local change
	stopped_volume
	for change in 'scramble /dev/origin 1M 4K' 'blkdiscard -f -o 2M -l 4K /dev/origin' 'scramble /dev/store 3M 4K'; do
		$change
		starts_with 0
		hotblkctl pin v 0 8M
		reads_as_origin
		hotblkctl stop v
	done
	starts_with 32
}

test_a_change_below_the_origin_is_seen_too() {
	two_disks
	disk other 16
	wrap upper /dev/origin
	hotblkctl create v --origin /dev/mapper/upper --store /dev/store
	hotblkctl pin v 0 8M
	hotblkctl stop v
	starts_with 32
	hotblkctl stop v
	scramble /dev/origin 0 4K
	starts_with 0
	hotblkctl pin v 0 8M
	hotblkctl stop v
	rewire upper 'linear /dev/other 0'
	starts_with 0
}

# After the reboot the stamps are as they were at the stop, and the counters have begun anew.
test_a_clean_stop_counts_only_once() {
	two_disks
	create
	mkfs.ext4 -q $volume
	hotblkctl pin v 8M 8M
	hotblkctl stop v
	starts_with 32
	blkdiscard -f -o 8M -l 1M $volume
	dmsetup remove --retry v
	reboot
	starts_with 0
	reads_as_origin
}

test_copies_that_were_never_compared_stay_hints() {
	stopped_volume
	scramble /dev/origin 0 8M
	starts_with 0
	hotblkctl pin v 0 1M
	hotblkctl stop v
	starts_with 4
	reads_as_origin
}

test_a_write_before_the_copies_are_loaded_ends_the_trust() {
	local pid
	stopped_volume
	# It stops at its first netlink socket after the activation.
	strace -qq -o /dev/null -e trace=socket -e inject=socket:delay_enter=4s hotblkctl start v &
	pid=$!
	eventually test -e $volume
	blkdiscard -f -l 4K $volume
	wait $pid
	check "$(status copies)" = 0
}

# Its saved map outgrows the room before the slots.
test_a_store_whose_slots_have_moved_is_not_trusted() {
	disk origin 16
	disk large 8192
	scramble /dev/origin
	dmsetup create store --table '0 22528 linear /dev/large 0'
	hotblkctl create v --origin /dev/origin --store /dev/mapper/store --extent 32K
	hotblkctl pin v 0 1M
	hotblkctl stop v
	dmsetup reload store --table "0 $(blockdev --getsz /dev/large) linear /dev/large 0"
	dmsetup resume store
	starts_with 0
	reads_as_origin
}

test_a_short_last_extent_is_not_trusted_once_the_origin_has_grown() {
	two_disks
	dmsetup create upper --table '0 16392 linear /dev/origin 0'
	hotblkctl create v --origin /dev/mapper/upper --store /dev/store
	mkfs.ext4 -q $volume
	hotblkctl pin v 8M 4K
	hotblkctl stop v
	dmsetup remove upper
	wrap upper /dev/origin
	starts_with 0 --read-only
	hotblkctl stop v
	starts_with 0
}

test_a_filesystem_that_a_guest_has_open_leaves_no_stamp() {
	local guest
	two_disks
	mkfs.ext4 -q /dev/origin
	wrap upper /dev/origin
	hotblkctl attach v --device /dev/mapper/upper --store /dev/store
	hotblkctl pin v 8M 1M
	exec {guest}<>/dev/mapper/upper
	hotblkctl stop v
	scramble /dev/mapper/upper 8M 1M
	exec {guest}>&-
	dmsetup remove --retry upper
	wrap upper /dev/origin
	starts_with 0
}

test_without_a_filesystem_a_reboot_means_a_comparison() {
	stopped_volume
	reboot
	starts_with 0 --origin /dev/origin
}

# with_filesystem TYPE [DEVICE]: a stopped volume on which the file 'note' has copies.
with_filesystem() {
	local offset
	"mkfs.$1" -q "${2:-$volume}" >/dev/null
	mount "${2:-$volume}" $work/mnt
	{ yes 'first words' || true; } | head -c 64K >$work/mnt/note
	umount $work/mnt
	offset=$(LC_ALL=C grep -zabom 1 'first words' $volume | tr '\0' '\n' | sed -n '1s/:.*//p')
	hotblkctl pin v "$offset" 1
	hotblkctl stop v
}

# stamps TYPE MIB
stamps() {
	disk origin "$2"
	disk store 11
	create
	with_filesystem "$1"
	reboot
	starts_with 1
	hotblkctl stop v

	mount /dev/origin $work/mnt
	echo later words | dd of=$work/mnt/note conv=notrunc status=none
	umount $work/mnt
	reboot
	starts_with 0
	hotblkctl pin v "$(hotblkctl status v --json | jq '.pins[0].offset')" 1
	mount $volume $work/mnt
	says '^later' head -n 1 $work/mnt/note
	umount $work/mnt
	hotblkctl stop v
}

# The power goes before the filesystem has logged anything, and only the mount itself has left a stamp.
overwritten_before_a_crash() {
	wrap fuse /dev/origin
	mount /dev/mapper/fuse $work/mnt
	scramble $work/mnt/note 0 4K
	rewire fuse error
	umount $work/mnt
	dmsetup remove --retry fuse
	reboot
	starts_with 0
}

test_ext4_stamps_its_mounts() {
	stamps ext4 32
	overwritten_before_a_crash
}

test_xfs_stamps_its_mounts() {
	stamps xfs 300
	overwritten_before_a_crash
}

test_btrfs_stamps_its_changes() {
	stamps btrfs 128
}

test_each_partition_needs_a_stamp() {
	disk origin 32
	disk store 11
	echo ',16M' | sfdisk -q /dev/origin
	create
	with_filesystem ext4 ${volume}p1
	reboot
	starts_with 1
	echo ',8M' | sfdisk -q --append --no-reread --no-tell-kernel $volume
	hotblkctl stop v
	reboot
	starts_with 0
}

# A raw write leaves no stamp.
test_one_mismatch_drops_all_unchecked_copies() {
	two_disks
	create
	mkfs.ext4 -q $volume
	hotblkctl pin v 8M 8M
	hotblkctl unpin v 8M 8M
	hotblkctl stop v
	scramble /dev/origin 9M 4K
	scramble /dev/origin 15M 4K
	reboot
	starts_with 32
	hotblkctl events v >$work/events.log &
	sleep 1
	start_controller
	eventually grep -q 'mismatch .*offset=9437184' $work/events.log
	check "$(status unchecked_copies)" = 0
	reads_as_origin
	eventually status_is copies = 32
	check "$(grep -c invalidated $work/events.log) $(status copied_bytes)" = "1 $((2 << 18))"
	health_is 1 'bad copies were dropped'
	grep 'may have been stale' $work/controller.log
}

test_the_setting_asks_for_a_comparison() {
	local line
	own_etc
	stopped_volume
	for line in 'warm_restart = compare' 'Warm-Restart = Compare' 'warm_restart = comprae'; do
		printf '[volume]\r\n%s\r\n' "$line" >/etc/hotblk/v.conf
		starts_with 0
		rm /etc/hotblk/v.conf
		hotblkctl pin v 0 8M
		hotblkctl stop v
	done
	starts_with 32
}

run_cases "$@"
