#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
# Power cuts at random instants, under a filesystem on a write-back volume. CUTS says how many each case has.
# shellcheck disable=SC2317 # power-cuts makes the calls
# shellcheck source=tests/selftests/lib.sh
. ./lib.sh
case_seconds=$((300 + ${CUTS:-12} * 30))

make_ext4() {
	mkfs.ext4 -qF -b 4096 -E lazy_itable_init=0,lazy_journal_init=0 "$1"
}

check_ext4() {
	e2fsck -fn "$1"
}

# Only with these variables does it make a filesystem that is so small.
make_xfs() {
	TEST_DIR=1 TEST_DEV=1 QA_CHECK_FS=1 mkfs.xfs -qf "$1"
}

check_xfs() {
	xfs_repair -n -o force_geometry "$1"
}

# Other files come and go, a long one passes the journal by, and the origin is revealed and hidden.
churn() {
	local round
	for round in 1 2 3; do
		cp -r /usr/include/linux/netfilter_ipv4 "$work/mnt/$round"
		dd if=/dev/zero of=$work/mnt/long bs=256k count=4 oflag=direct conv=fsync status=none
		sleep 1
		rm -r "$work/mnt/${round:?}"
		[ $round != 2 ] || { hotblkctl mode v write-through && hotblkctl mode v write-back; }
	done
}

# step FILESYSTEM STEP: see power-cuts. Half of the cuts take a store with them. The module loads most
# journals, and either it or hotblkctl writes them back. fsck then sees the bare origin.
step() {
	local name origin=/dev/mapper/s0
	case $2 in
	create)
		for name in 0 1 2; do wrap s$name /dev/nbd$name; done
		hotblkctl create v --origin $origin --store /dev/mapper/s{1,2} --extent 64K --mode write-back
		"make_$1" /dev/mapper/v
		mount /dev/mapper/v $work/mnt
		truncate -s 1M $work/mnt/file
		sync $work/mnt/file $work/mnt
		;;
	work)
		hotblkctl run v &
		churn
		;;
	recover)
		rm -f /run/hotblk/v.{record,displaced}
		((RANDOM % 2)) || dd if=/dev/zero of="/dev/mapper/s$((1 + RANDOM % 2))" bs=1M count=5 oflag=direct status=none
		if ((RANDOM % 4)); then
			hotblkctl start v --origin $origin
			mount /dev/mapper/v $work/mnt
		else
			hotblkctl mode v write-through --origin $origin
			mount $origin $work/mnt
		fi
		;;
	heal)
		umount $work/mnt
		if [ -e /dev/mapper/v ]; then
			((RANDOM % 4)) || hotblkctl mode v write-through
			dmsetup remove --retry v
			hotblkctl mode v write-through --origin $origin
		fi
		"check_$1" $origin
		mount -o ro $origin $work/mnt
		;;
	end)
		umount $work/mnt
		[ ! -e /dev/mapper/v ] || dmsetup remove --retry v
		while pgrep -x hotblkctl; do sleep 0.05; done
		;;
	unplug) dmsetup remove_all ;;
	esac >>$work/steps.log 2>&1
}

cut_under() {
	modprobe nbd
	export work
	export -f step wrap dmsetup churn "make_$1" "check_$1"
	power-cuts $work/mnt/file "${CUTS:-12}" "${HOTBLK_SEED:-1}" 0 "step $1" 20M 5M 5M
}

test_ext4() {
	cut_under ext4
}

test_xfs() {
	cut_under xfs
}

run_cases "$@"
