# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash
# Puts a contender on $origin and $store, in the guest. Each sets $device.

# shellcheck source=tests/bench/lib.sh
. tests/bench/lib.sh
export DM_DISABLE_UDEV=1
device=/dev/mapper/v
name=v
store=/dev/store
mode=writethrough
block_bytes=4096

# start_dm_cache BLOCK-KIB [raised]: its metadata gets a device of its own, as fast as the store.
start_dm_cache() {
	local tuning=0 model=$nullb/store
	[ -d "$model" ] || model=$nullb/fast1
	[ -z "${2-}" ] || tuning='2 migration_threshold 1048576'
	timed_disk "metadata$name" 64 $(($(<"$model/completion_nsec") / 1000)) 64 "irqmode=$(<"$model/irqmode")"
	modprobe -a dm-cache dm-cache-smq
	dmsetup create "$name" --table "0 $(blockdev --getsz "$origin") cache /dev/metadata$name $store $origin \
		$(($1 * 2)) 1 $mode smq $tuning"
}

# start_bcache [DIRTY-PERCENT]: it takes no store of 512 buckets or fewer.
start_bcache() {
	local setting bucket=128k
	(($(blockdev --getsize64 $store) > 65 << 20)) || bucket=64k
	modprobe bcache
	make-bcache --bucket $bucket -C $store -B "$origin" >/dev/null
	echo $store >/sys/fs/bcache/register
	echo "$origin" >/sys/fs/bcache/register
	for setting in /sys/block/bcache0/bcache/{sequential_cutoff,cache/congested_{read,write}_threshold_us}; do
		echo 0 >"$setting"
	done
	echo $mode >/sys/block/bcache0/bcache/cache_mode
	[ -z "${1-}" ] || echo "$1" >/sys/block/bcache0/bcache/writeback_percent
	device=/dev/bcache0
}

# start_dm_writecache [PERCENT]: it begins to write back when it is so full, and not at a half.
start_dm_writecache() {
	local tuning=0
	[ -z "${1-}" ] || tuning="4 high_watermark $1 low_watermark $(($1 - 5))"
	modprobe dm-writecache
	dmsetup create "$name" --table "0 $(blockdev --getsz "$origin") writecache s $origin $store $block_bytes $tuning"
}

# start_hotblk [two]: the second copy of dirty data gets a store like the first.
start_hotblk() {
	if [ $mode = writethrough ]; then
		start_volume
	elif [ -z "${1-}" ]; then
		start_volume $store --mode write-back --copies 1
	else
		timed_disk second $(($(blockdev --getsize64 $store) >> 20)) 80 64
		start_volume $store /dev/second --mode write-back
	fi
}

# start origin|linear|dm-cache-KIB[-raised]|bcache[-PERCENT]|dm-writecache[-PERCENT]|hotblk[-two]
start() {
	local kib raised
	case $1 in
	origin) device=$origin ;;
	linear) dmsetup create v --table "0 $(blockdev --getsz "$origin") linear $origin 0" ;;
	dm-cache-*) IFS=- read -r _ _ kib raised <<<"$1" && start_dm_cache "$kib" "$raised" ;;
	bcache*) start_bcache "${1:7}" ;;
	dm-writecache*) start_dm_writecache "${1:14}" ;;
	hotblk*) start_hotblk "${1:7}" ;;
	*) echo "unknown contender '$1'" >&2 && return 1 ;;
	esac
	export device
}
