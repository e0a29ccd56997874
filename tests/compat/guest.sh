# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash
# What the compatibility tests in the guest share. They run in the folder of the installed VM suite.
# shellcheck source=tests/selftests/pools.sh
. ./pools.sh
# shellcheck source=tests/compat/lib.sh
. "$(dirname "$0")/lib.sh"

todays_path=$PATH

# use_program released|today
use_program() {
	PATH=$todays_path
	[ "$1" = today ] || PATH=$RELEASE/build:$PATH
}

# boot released|today: that module and program, and nothing left of the last boot but /etc and the disks.
boot() {
	rmmod dm-hotblk
	rm -rf /run/hotblk /sys/fs/bpf/hotblk
	if [ "$1" = today ]; then
		modprobe dm-hotblk
	else
		insmod "$RELEASE/build/dm-hotblk.ko"
	fi
	use_program "$1"
}

# The origin's first 4 MiB are pinned, and $work/model has its data.
make_mirror() {
	disk origin 8 cache_size=16
	disk store 9 cache_size=16
	create
	fill 8
	hotblkctl pin v 0 4M
}

# make_pool COPIES DISK...: 4 MiB, of which the last is never written. The disks have write caches.
make_pool() {
	local name
	for name in "${@:2}"; do
		disk "$name" 8 cache_size=16
	done
	pool 4M "${@:2}" --extent=64K --copies="$1"
	run_pool
	fill 3
}

# Nearly all of it is in stripes of 3+1, and its controller codes no more.
make_coded_pool() {
	make_pool 2 s0 s1 s2 s3
	stop_controller
	run_pool 'code = 3+1' 'code_after = 100ms'
	eventually holds '.cold_share == 1 and .stored_bytes < 1.5 * .used_bytes'
	stop_controller
	run_pool
}

# overwrite KIB: 4 KiB there, durably, and the same in $work/model.
overwrite() {
	head -c 4K /dev/urandom >$work/part
	dd if=$work/part of=$volume bs=4K seek=$(($1 / 4)) oflag=direct conv=fsync status=none
	dd if=$work/part of=$work/model bs=4K seek=$(($1 / 4)) conv=notrunc status=none
}

# Copies serve reads, follow writes, and are made for a new pin.
mirror_works() {
	local before
	before=$(status reads_from_stores)
	reads_as_model
	status_is reads_from_stores -gt "$before"
	fill 2 3
	hotblkctl pin v 7M 1M
	has_copy $((7 << 20))
	reads_as_model
	reads_as_model /dev/origin
	says 'equal' hotblkctl verify v
}

# pool_works DISK: overwrites, first writes and discards work, and it survives the loss of that disk.
pool_works() {
	reads_as_model
	overwrite 260
	overwrite 3588
	blkdiscard -f -o 1M -l 128K $volume 2>/dev/null
	fallocate --punch-hole --offset 1M --length 128K $work/model
	sync $volume
	eventually holds '.health == "healthy"'
	# The release's own scrub may sleep for ever, if the clock passes its deadline between two looks.
	says 'equal each other' env PATH="$todays_path" hotblkctl verify v
	unplug "$1"
	reads_as_model
}
