#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
# Volumes under the devices of LVM and cryptsetup, which go on owning them.
# shellcheck source=tests/selftests/lib.sh
. ./lib.sh

volume=/dev/mapper/vg-data

# group [thin]: the logical volume vg/data has 16 MiB of random data.
group() {
	disk origin 96
	disk store 11
	export DM_DISABLE_UDEV=1
	modprobe -a dm-snapshot dm-mirror dm-thin-pool
	vgcreate -q -s 1M vg /dev/origin
	if [ "${1-}" = thin ]; then
		lvcreate -q -L 64M -T vg/pool --poolmetadataspare n
		lvcreate -q -V 16M -T vg/pool -n data
	else
		lvcreate -q -L 16M -n data vg
	fi
	scramble $volume
}

attach() {
	hotblkctl attach v --device $volume --store /dev/store "$@" >/dev/null
}

is_attached() {
	[[ $(dmsetup table vg-data) == *' hotblk '* ]] && [ "$(status controller_pid)" != null ]
}

# The controller has the volume back, and its pinned copies are right.
is_warm_again() {
	eventually is_attached
	eventually status_is copies -ge 16
	# A write between its two reads would make compare-copies see a difference.
	if [[ -z $io || -e $work/stop ]]; then
		compare-copies v
	else
		hotblkctl verify v
		json '.verify_dropped + .verify_unresolved == 0' status v
	fi
}

warm_attached() {
	attach
	hotblkctl pin v 0 4M
	start_controller
}

nothing_is_hidden() {
	[[ $(dmsetup ls) != *+* ]]
}

devices() {
	dmsetup info -c --noheadings -o name,major,minor,uuid,attr,read_ahead | sort
	dmsetup table --showkeys | sort
}

test_a_mounted_logical_volume_is_attached_and_detached_under_load() {
	local before bypassed
	bypassed=$(dmesg | grep -c 'something else has written' || true) # by earlier cases
	group
	mkfs.ext4 -q $volume
	mount $volume $work/mnt
	blockdev --setra 1024 $volume
	before=$(devices)
	volume=$work/mnt/file start_io
	says '^v is active: 16 MiB under /dev/mapper/vg-data, with 1 store' \
		hotblkctl attach v --device /dev/vg/data --store /dev/store
	check "$(blockdev --getra $volume)" = 1024
	start_controller
	hotblkctl pin v 0 8M
	eventually status_is reads_from_stores -gt 0
	json '.attached and .devices[0].path == "/dev/mapper/vg-data" and .health == "healthy"' status v
	json '.volumes == [.volumes[0]] and .volumes[0].state == "running"' list
	says 'copies 32' hotblkctl top /dev/vg/data --count 1 --interval 100ms
	says data lvs vg
	hotblkctl detach v
	wait "$controller"
	stop_io
	check "$(devices)" = "$before"
	umount $work/mnt
	e2fsck -fn $volume
	says 'no volumes' hotblkctl list
	check "$(dmesg | grep -c 'something else has written' || true)" = "$bypassed"
}

test_lvm_grows_refreshes_and_moves_an_attached_volume() {
	group
	disk second 96
	vgextend -q vg /dev/second
	mkfs.ext4 -q $volume
	mount $volume $work/mnt
	warm_attached
	volume=$work/mnt/file start_io 60s
	lvextend -q -r -L 32M vg/data
	is_warm_again
	check "$(status size_bytes) $(($(stat -fc '%b * %S' $work/mnt) >> 24))" = "$((32 << 20)) 1"
	lvchange --refresh vg/data
	is_warm_again
	pvmove -q -i 3 /dev/origin /dev/second
	is_warm_again
	vgreduce -q vg /dev/origin
	unplug origin
	lvrename -q vg data other
	hotblkctl store remove v /dev/store
	hotblkctl store add v /dev/store
	lvrename -q vg other data
	is_warm_again
	stop_io
	sync
	is_warm_again
	health_is 0 healthy
	umount $work/mnt
	e2fsck -fn $volume
}

# snapshot_and_merge OPTION...: a snapshot has the frozen filesystem, and a merge brings the old data back.
snapshot_and_merge() {
	local before
	mkfs.ext4 -q $volume
	mount $volume $work/mnt
	warm_attached
	echo unflushed >$work/mnt/note
	lvcreate -q -s -n snap "$@" vg/data
	lvchange -q -y -ay -K vg/snap
	check "$(debugfs -R 'cat note' /dev/vg/snap 2>/dev/null)" = unflushed
	e2fsck -fn /dev/vg/snap
	before=$(digest /dev/vg/snap)
	is_warm_again
	umount $work/mnt
	scramble $volume 0 4M
	check "$(digest /dev/vg/snap)" = "$before"
	lvconvert -q -i 1 --merge vg/snap
	check "$(digest $volume)" = "$before"
	is_warm_again
	check "$(digest $volume)" = "$before"
}

test_a_snapshot_freezes_the_filesystem_and_a_merge_leaves_nothing_stale() {
	group
	snapshot_and_merge -L 16M
}

test_a_thin_snapshot_freezes_the_filesystem_and_a_merge_leaves_nothing_stale() {
	group thin
	snapshot_and_merge
}

# Nothing may hold the disk or the thin device once LVM's command has returned.
deactivate_and_remove() {
	local data
	warm_attached
	lvchange -q -an vg/data
	nothing_is_hidden
	says 'OK: there are no volumes' hotblkctl health
	kill -STOP "$controller"
	lvchange -q -ay vg/data
	scramble $volume 1M 1M
	data=$(digest $volume)
	kill -CONT "$controller"
	is_warm_again
	check "$(digest $volume)" = "$data"
	vgchange -q -an vg
	says 'No devices' dmsetup ls
	vgchange -q -ay vg
	is_warm_again
	lvremove -q -y vg/data
	vgremove -q -y vg
	says 'No devices' dmsetup ls
	hotblkctl detach v
	wait "$controller"
	says 'no volumes' hotblkctl list
}

test_lvm_deactivates_and_removes_an_attached_volume() {
	group
	deactivate_and_remove
}

test_lvm_deactivates_and_removes_an_attached_thin_volume() {
	group thin
	deactivate_and_remove
}

test_a_store_in_the_same_group_goes_through_lvms_changes() {
	group
	lvcreate -q -L 11M -n fast vg
	hotblkctl attach v --device $volume --store /dev/vg/fast
	hotblkctl pin v 0 4M
	start_controller
	start_io 60s
	lvextend -q -L 20M vg/data
	is_warm_again
	stop_io
	lvchange -q -an vg/data
	vgchange -q -an vg
	says 'No devices' dmsetup ls
}

test_stop_lasts_until_start_and_the_restart_is_warm() {
	local data
	group
	data=$(digest $volume)
	warm_attached
	kill "$controller" && wait "$controller"
	start_controller hotblkctl run --all
	eventually is_attached
	hotblkctl stop v
	lvchange --refresh vg/data
	sleep 3
	nothing_is_hidden
	stop_controller
	hotblkctl start v
	hotblkctl stop v
	refused 'stopped volume v belongs under' hotblkctl attach w --device $volume --store /dev/store --force
	hotblkctl start v
	hotblkctl pin v 0 4M
	hotblkctl stop v
	hotblkctl start v
	check "$(status unchecked_copies)" = 16
	hotblkctl stop v
	scramble $volume 0 4K
	data=$(digest $volume)
	hotblkctl start v
	check "$(status copies) $(digest $volume)" = "0 $data"
}

# luks DEVICE: opens it as /dev/mapper/secret, which is full of plain text.
luks() {
	volume=/dev/mapper/secret
	modprobe dm-crypt
	echo -n key >$work/key
	cryptsetup luksFormat -q --pbkdf pbkdf2 --pbkdf-force-iterations 1000 --offset 4096 "$1" $work/key
	cryptsetup open --key-file $work/key "$1" secret
	{ yes 'plain text' || true; } | dd of=$volume bs=1M count=8 iflag=fullblock oflag=direct status=none
}

holds_only_cipher_text() {
	local data
	data=$(digest $volume)
	hotblkctl pin v 0 8M
	check "$(digest $volume)" = "$data"
	check "$(status reads_from_stores)" -gt 0
	check "$(dd if=/dev/store bs=1M iflag=direct status=none | grep -ac 'plain text' || true)" = 0
}

test_dm_crypt_on_a_logical_volume_gets_the_volume_under_that() {
	group
	luks $volume
	says 'under /dev/mapper/vg-data' hotblkctl attach v --device $volume --store /dev/store
	holds_only_cipher_text
	cryptsetup close secret
	lvchange -q -an vg/data
	says 'No devices' dmsetup ls
}

test_dm_crypt_on_a_disk_keeps_its_table_and_closes() {
	local before
	two_disks
	export DM_DISABLE_UDEV=1
	luks /dev/origin
	refused 'cryptsetup refresh --disable-keyring secret' attach
	cryptsetup refresh --key-file $work/key --disable-keyring secret
	before=$(devices)
	attach
	holds_only_cipher_text
	says 'LUKS2' cryptsetup status secret
	start_controller
	cryptsetup close secret
	eventually says_now 'No devices' dmsetup ls
	cryptsetup open --key-file $work/key --disable-keyring /dev/origin secret
	eventually says_now '"copies": *32' hotblkctl status v --json
	start_io
	hotblkctl detach v
	stop_io
	check "$(devices)" = "$before"
}

test_what_cannot_be_attached_is_refused_with_the_way_out() {
	local before
	group
	disk path 16
	disk clear 16
	modprobe -a dm-multipath dm-round-robin
	dmsetup create paths --table '0 32768 multipath 0 0 1 1 round-robin 0 1 1 /dev/path 1'
	lvcreate -q -s -L 4M -n snap vg/data
	luks /dev/clear
	wrap above $volume
	before=$(devices)
	refused "hotblkctl create v --origin /dev/path" hotblkctl attach v --device /dev/path --store /dev/store
	refused 'multipath device; attach to the logical volumes' hotblkctl attach v --device /dev/mapper/paths --store /dev/store
	refused "'snapshot' device" hotblkctl attach v --device /dev/vg/snap --store /dev/store
	refused 'plain text' hotblkctl attach v --device /dev/mapper/above --store /dev/store
	refused 'twice' hotblkctl attach v --device /dev/vg/data --store /dev/vg/data
	refused '--device is missing' hotblkctl attach v --store /dev/store
	dmsetup reload vg-data --table '0 8 zero'
	refused 'owner is changing it' hotblkctl attach v --device /dev/vg/data --store /dev/store
	dmsetup clear vg-data
	check "$(devices)" = "$before"
	says 'no volumes' hotblkctl list

	wrap v /dev/mapper/paths
	hotblkctl attach v --device /dev/mapper/v --store /dev/store
	refused 'has a hotblk volume already' hotblkctl attach w --device /dev/mapper/v --store /dev/clear --force
	hotblkctl stop v
	hotblkctl start v
	hotblkctl detach v
	dmsetup remove above
	cryptsetup close secret
	says "'lvextend -r' cannot.*hotblkctl attach" hotblkctl create w --origin /dev/vg/data --store /dev/store
	refused "made with 'create'" hotblkctl detach w
}

# killed_at N ARGUMENT...: hotblkctl dies at its Nth call to device-mapper. It fails if it gets to its end first.
killed_at() {
	! strace -qq -o /dev/null -P /dev/mapper/control -e trace=ioctl -e "inject=ioctl:signal=KILL:when=$1" \
		hotblkctl "${@:2}" &>>$work/killed.log
}

survive_kills() {
	local before data step
	before=$(devices)
	data=$(digest $volume)
	for ((step = 1; ; step++)); do
		killed_at $step attach v --device $volume --store /dev/store || break
		check "$(digest $volume)" = "$data"
		((step % 2)) || hotblkctl detach v || nothing_is_hidden
		says_now '"attached": *true' hotblkctl status v --json || attach
		hotblkctl detach v
		check "$(devices)" = "$before"
	done
	check $step -gt 8
	for ((step = 1; ; step++)); do
		killed_at $step detach v || break
		check "$(digest $volume)" = "$data"
		hotblkctl detach v
		check "$(devices)" = "$before"
		attach
	done
	check $step -gt 4
	check "$(devices)" = "$before"
}

test_attach_and_detach_can_be_killed_at_any_step() {
	group
	survive_kills
}

test_attach_and_detach_under_dm_crypt_can_be_killed_at_any_step() {
	two_disks
	export DM_DISABLE_UDEV=1
	luks /dev/origin
	cryptsetup refresh --key-file $work/key --disable-keyring secret
	survive_kills
}

test_the_controller_finishes_an_attachment_that_was_killed() {
	local step
	two_disks
	export DM_DISABLE_UDEV=1
	luks /dev/origin
	cryptsetup refresh --key-file $work/key --disable-keyring secret
	for ((step = 1; ; step++)); do
		killed_at $step attach v --device $volume --store /dev/store || break
		says_now '\+volume' dmsetup ls || continue
		start_controller
		digest $volume count=1
		check "$(status reads)" -gt 0
		hotblkctl detach v
		wait "$controller"
	done
	check -n "$controller"
}

# LVM would resume a table that is loaded already, in the place of its own.
test_attach_waits_for_lvms_lock() {
	local lock
	group
	exec {lock}>/run/lock/lvm/V_vg
	flock "$lock"
	attach {lock}>&- &
	sleep 3
	nothing_is_hidden
	exec {lock}>&-
	wait $!
	says hotblk dmsetup table vg-data
}

run_cases "$@"
