# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash
# What the tests of pools share.
# shellcheck source=tests/selftests/lib.sh
. ./lib.sh

# pool_disks MIB NAME...: each has 3 MiB fewer of slots.
pool_disks() {
	local name
	for name in "${@:2}"; do
		disk "$name" "$1"
	done
}

# pool SIZE DISK... [OPTION...]
pool() {
	local -a words=("${@:2}")
	hotblkctl create v --pool --size "$1" --store "${words[@]/#[[:lower:]]//dev/&}" >/dev/null
}

# run_pool [SETTING...]: starts a controller.
run_pool() {
	printf '%s\n' '[volume]' "$@" >$work/v.conf
	start_controller hotblkctl run v --config $work/v.conf
}

# fill MIB [FROM-MIB]: writes random data durably, and the same to $work/model.
fill() {
	head -c "$1M" /dev/urandom >$work/part
	dd if=$work/part of=$volume bs=1M seek="${2:-0}" oflag=direct conv=fsync status=none
	dd if=$work/part of=$work/model bs=1M seek="${2:-0}" conv=notrunc status=none
}

# reads_as_model [DEVICE]
reads_as_model() {
	truncate -s ">$(stat -Lc %s "${1:-/dev/null}")" $work/model
	[ -n "${1-}" ] || truncate -s "$(blockdev --getsize64 $volume)" $work/model
	dd if="${1:-$volume}" bs=1M iflag=direct status=none | cmp - $work/model
}

# stores_of OFFSET: those with a copy of that extent, sorted, without /dev/.
stores_of() {
	hotblkctl map v --json | jq -r "[.extents[] | select(.offset == $1).copies[].path[5:]] | sort | join(\" \")"
}

# store_offset OFFSET PATH: where that store has the extent.
store_offset() {
	hotblkctl map v --json | jq ".extents[] | select(.offset == $1).copies[] | select(.path == \"$2\").store_offset"
}

lies_on() {
	[[ $(stores_of "$1") =~ ^$2$ ]]
}

# wrapped_disks MIB NAME...: /dev/mapper/NAME, which can 'go' and 'come' with its data.
wrapped_disks() {
	local name
	for name in "${@:2}"; do
		disk "raw$name" "$1" ${cached:+cache_size=64}
		wrap "$name" "/dev/raw$name"
	done
}

# The disk below stays held, or it would be found by its label.
go() {
	rewire "$1" "flakey /dev/raw$1 0 0 100"
}

come() {
	rewire "$1" "linear /dev/raw$1 0"
}

# Ends the controller and the volume as a power cut would, but for the disks' caches.
crash() {
	kill -9 "$controller"
	wait "$controller" 2>/dev/null || true
	dmsetup remove --retry v
}

is_whole() {
	holds '.health == "healthy" and .redundancy == .copies_wanted'
}

# Each extent gets its checksum, and each region closes. That leaves a controller running.
seal_all() {
	[ -z "$controller" ] || ! kill -0 "$controller" 2>/dev/null || stop_controller
	run_pool 'seal_after = 200ms' "$@"
	eventually holds '.unsealed_bytes == 0'
	eventually regions_are_closed
}

# The bitmap of the first store's intent block has no bit set.
regions_are_closed() {
	dd if="$(device path 0)" bs=4k skip=255 count=1 iflag=direct status=none | cmp -s -i 32:0 -n 4064 - /dev/zero
}

# damage PATH NUMBER: spoils a block in each of the first so many copies on that store.
damage() {
	local offset
	for offset in $(hotblkctl map v --json | jq "[.extents[].copies[] | select(.path == \"$1\").store_offset][:$2][]"); do
		dd if=/dev/urandom of="$1" bs=4k count=1 seek=$((offset / 4096 + 1)) oflag=direct status=none
	done
}
