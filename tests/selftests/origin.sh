#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
# What is on the origin, and the rest of the system that can still see it there.
# shellcheck source=tests/selftests/lib.sh
. ./lib.sh

uuid=7e57ab1e-0000-4000-8000-000000000001

# A loop device with that partition table, which udev treats as it does a disk.
loop_origin() {
	truncate -s 32M $work/disk
	[ $# = 0 ] || printf '%b' "$1" | sfdisk -q $work/disk
	modprobe loop
	losetup --partscan /dev/loop0 $work/disk
	disk store 11
}

create_on() {
	hotblkctl create v --origin "$1" --store "${2:-/dev/store}"
}

# property DEVICE KEY: as udev has it.
property() {
	udevadm settle
	udevadm info --query=property --value --property="$2" "$1"
}

test_partitions_appear_on_the_volume_and_go_with_it() {
	loop_origin ',8M\n,,E\n,8M\n'
	mkfs.ext4 -q /dev/loop0p5
	says 'partition 1 is /dev/mapper/vp1.*partition 5 is /dev/mapper/vp5' create_on /dev/loop0
	check ! -e ${volume}p2
	hotblkctl pin v 8M 8M
	mount ${volume}p5 $work/mnt
	echo kept >$work/mnt/file
	refused 'vp5 is in use; unmount it' hotblkctl stop v
	check -e ${volume}p1
	umount $work/mnt
	json '.bypasses == 0' status v
	compare-copies v
	hotblkctl stop v
	check "$(dmsetup ls)" = 'No devices found'
	hotblkctl start v --read-only
	check "$(blockdev --getro ${volume}p5)" = 1
	hotblkctl remove v
	mount /dev/loop0p5 $work/mnt
	check "$(<$work/mnt/file)" = kept
}

test_a_new_partition_table_reaches_the_volume_and_later_the_origin() {
	loop_origin 'label: gpt\n,4M\n,4M\n'
	create_on /dev/loop0
	printf 'label: gpt\n,8M\n,4M\n,2M\n' | sfdisk -q --no-reread --no-tell-kernel $volume
	exec 3<${volume}p1
	hotblkctl resize v 3<&-
	exec 3<&-
	check "$(blockdev --getsz ${volume}p{1,2,3} | xargs)" = '16384 8192 4096'
	scramble ${volume}p2
	digest ${volume}p2 >$work/sum
	hotblkctl stop v
	check "$(digest /dev/loop0p2)" = "$(<$work/sum)"
}

test_a_physical_volume_gets_a_filter_that_works() {
	local filter
	two_disks
	vgcreate -q group /dev/origin
	lvcreate -q -L 4M -an -Zn -n data group
	create 2>$work/warning
	filter=$(grep -o 'global_filter = \[.*\]' $work/warning)
	says 'Not using device' pvs
	check "$(pvs --config "devices { $filter }" --noheadings -o pv_name 2>&1 | xargs)" = $volume
	vgchange -q --config "devices { $filter }" -ay group
	dmsetup mknodes
	scramble /dev/mapper/group-data
	json '.writes > 0 and .bypasses == 0' status v
	vgchange -q --config "devices { $filter }" -an group
}

test_a_uuid_leads_to_the_volume_and_fstab_is_warned_of() {
	own_etc
	two_disks
	mkfs.ext4 -qF -U $uuid -L files /dev/origin
	printf '%s none ext4 noauto\n' LABEL=files /dev/origin $volume LABEL=other >/etc/fstab
	echo "UUID=$uuid $work/mnt ext4 noauto" >>/etc/fstab
	check "$(findfs UUID=$uuid)" = /dev/origin
	create 2>$work/warnings
	check "$(grep -c 'can lead to the bare origin; write /dev/mapper/v there' $work/warnings)" = 3
	blkid /dev/origin
	mount $work/mnt
	check "$(findmnt -no SOURCE $work/mnt)" = $volume
	umount $work/mnt
	hotblkctl stop v
	check "$(findfs UUID=$uuid)" = /dev/origin
}

test_udev_shows_stores_and_keeps_an_origin_for_its_volume() {
	own_etc
	loop_origin ',\n'
	mkfs.ext4 -q -U $uuid /dev/loop0p1
	truncate -s 11M $work/store
	losetup /dev/loop1 $work/store
	start_udev
	create_on /dev/loop0 /dev/loop1
	udevadm settle
	check "$(lsblk -dnro FSTYPE,LABEL /dev/loop1 /dev/loop0p1 | xargs)" = 'hotblk_store v hotblk_origin'
	check /dev/disk/by-uuid/$uuid -ef ${volume}p1
	hotblkctl stop v
	check "$(property /dev/loop0p1 ID_FS_TYPE) $(property /dev/loop1 ID_FS_TYPE)" = 'ext4 hotblk_store'

	# As after a reboot. A change alone does not hide what may be mounted.
	rm /run/hotblk/v.record
	udevadm trigger --action=change /dev/loop0p1
	check "$(property /dev/loop0p1 SYSTEMD_READY)" != 0
	udevadm trigger --action=add /dev/loop0p1
	check "$(property /dev/loop0p1 SYSTEMD_READY)" = 0
	# If the volume cannot start, the origin is free again.
	mount -o ro /dev/loop0p1 $work/mnt
	refused busy hotblkctl unit start v
	umount $work/mnt
	check "$(property /dev/loop0p1 ID_FS_TYPE)$(property /dev/loop0p1 SYSTEMD_READY)" = ext4
	hotblkctl remove v
	check "$(property /dev/loop1 ID_FS_TYPE)" = ''
}

# bypass DEVICE OFFSET-IN-MIB: writes there to what is the volume's second MiB.
bypass() {
	local before
	before=$(status bypasses)
	hotblkctl pin v 0 8M
	scramble "$1" "$2M" 4K
	check "$(digest $volume skip=1 count=1)" = "$(digest "$1" skip="$2" count=1)"
	eventually status_is copies = 31
	! has_copy 1048576 || fail "the copy stayed"
	status_is bypasses -gt "$before"
}

test_a_write_to_the_origin_drops_the_copy_and_is_reported() {
	warm_volume
	hotblkctl events v --json >$work/events &
	eventually heard_from_volume
	bypass /dev/origin 1
	reads_as_origin
	eventually grep -q '"bypassed","offset":1048576,"length":262144' $work/events
	start_controller
	health_is 1 'writes to the origin have bypassed it'
	eventually status_is copies = 32
	hotblkctl verify v
	health_is 0 'v is healthy'
	blkdiscard -f /dev/origin
	eventually status_is copies = 0
	reads_as_origin
}

heard_from_volume() {
	hotblkctl pin v 0 8M && grep -q reconfigure $work/events
}

test_a_write_to_the_disk_of_a_partition_counts_only_within_it() {
	loop_origin ',4M\n,16M\n,4M\n'
	create_on /dev/loop0p2
	scramble /dev/loop0p1
	scramble /dev/loop0p3
	scramble $volume
	status_is bypasses = 0
	bypass /dev/loop0 6
	reads_as_origin /dev/loop0p2
}

test_a_write_below_or_beside_a_mapped_origin_counts_after_reloads_too() {
	disk low 32
	disk store 11
	disk spare 4
	wrap middle /dev/low
	dmsetup create origin <<-END
		0 2048 linear /dev/mapper/middle 40960
		2048 30720 linear /dev/mapper/middle 4096
	END
	create_on /dev/mapper/origin
	hotblkctl store add v /dev/spare
	hotblkctl store remove v /dev/spare
	scramble /dev/low 0 2M
	scramble $volume
	status_is bypasses = 0
	bypass /dev/low 2
	reads_as_origin /dev/mapper/origin
	wrap beside /dev/mapper/origin
	scramble /dev/mapper/beside 4M 4K
	eventually status_is copies -lt 31
	reads_as_origin /dev/mapper/origin
}

encrypt() {
	echo -n key | cryptsetup open --type plain --cipher aes-xts-plain64 --key-size 256 --hash sha256 --key-file - "/dev/$1" "$1"
}

# has_secret DISK
has_secret() {
	dd if="/dev/$1" bs=1M iflag=direct status=none | grep -a TOPSECRET >/dev/null
}

test_plain_text_of_an_encrypted_origin_is_warned_of_and_erased() {
	local name before
	for name in origin store second safe other; do disk $name 11; done
	encrypt origin
	encrypt safe
	wrap above /dev/mapper/origin
	says 'is encrypted, but the store /dev/store is not.*below dm-crypt' create_on /dev/mapper/above
	head -c 8M < <(yes TOPSECRET) | dd of=$volume bs=1M iflag=fullblock oflag=direct status=none
	hotblkctl pin v 0 8M
	says 'the store /dev/second is not' hotblkctl store add v /dev/second
	hotblkctl store drain v /dev/store
	says '^$' hotblkctl store add v /dev/mapper/safe
	json '.bypasses == 0' status v
	has_secret store
	has_secret second
	hotblkctl store remove v /dev/store
	# One that has been put to another use is left alone.
	hotblkctl store add v /dev/other
	scramble /dev/other
	before=$(digest /dev/other)
	hotblkctl store remove v /dev/other
	check "$(digest /dev/other)" = "$before"
	hotblkctl stop v
	dmsetup remove above origin
	says 'erasing the plain text on /dev/second' hotblkctl remove v
	for name in store second; do
		! has_secret $name || fail "plain text is left on $name"
	done
}

run_cases "$@"
