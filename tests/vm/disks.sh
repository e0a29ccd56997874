# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash
# Modelled disks for the guest, on null_blk.

nullb=/sys/kernel/config/nullb

# disk NAME MIB [ATTRIBUTE=VALUE...]: makes /dev/NAME, which keeps what is written.
disk() {
	local name=$1 size=$2 setting
	shift 2
	[ -d $nullb ] || modprobe null_blk nr_devices=0
	mkdir "$nullb/$name"
	for setting in "size=$size" memory_backed=1 discard=1 no_sched=1 "$@" power=1; do
		echo "${setting#*=}" >"$nullb/$name/${setting%%=*}"
	done
}

# timed_disk NAME MIB MICROSECONDS DEPTH [ATTRIBUTE=VALUE...]
timed_disk() {
	disk "$1" "$2" irqmode=2 "completion_nsec=$(($3 * 1000))" "hw_queue_depth=$4" "${@:5}"
}

# unplug NAME: the disk goes, whoever has it open, and its data is lost.
unplug() {
	rmdir "$nullb/$1"
}

# bad_sectors NAME +|- FIRST LAST: makes I/O to them fail, or work again. Linux 6.1
# garbles a range of over 512 sectors.
bad_sectors() {
	echo "$2$3-$4" >"$nullb/$1/badblocks"
}
