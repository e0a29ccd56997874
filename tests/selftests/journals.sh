# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash
# What the tests of write-back share. $work/model has what the volume should.

# shellcheck source=tests/selftests/lib.sh
. ./lib.sh

# write_back_volume [OPTION...]: 32 MiB of random data, and a journal of 8 MiB on the stores a and b.
write_back_volume() {
	[ -e /dev/origin ] || disk origin 32
	[ -e /dev/a ] || disk a 19
	[ -e /dev/b ] || disk b 19
	scramble /dev/origin
	dd if=/dev/origin of=$work/model bs=1M iflag=direct status=none
	cp $work/model $work/before
	hotblkctl create v --origin /dev/origin --store "${stores[@]}" --mode write-back "$@" >/dev/null
}
stores=(/dev/a /dev/b)

# put OFFSET BYTES: writes random data, and flushes it.
put() {
	head -c "$2" /dev/urandom >$work/data
	dd if=$work/data of=$volume bs=1M seek="$1" oflag=direct,seek_bytes conv=notrunc,fsync status=none
	dd if=$work/data of=$work/model bs=1M seek="$1" oflag=seek_bytes conv=notrunc status=none
}

# Both margins, the last sector, parts of blocks and an overwrite.
make_dirty() {
	local size
	size=$(blockdev --getsize64 $volume)
	put 0 8192
	put $((size - 4096)) 4096
	put $((8 << 20)) 65536
	put $(((8 << 20) + 8192)) 4096
	[ "$(blockdev --getss $volume)" != 512 ] || put $(((9 << 20) + 1536)) 5120
	status_is dirty_bytes -ge 77824
}

# has_model [DEVICE]
has_model() {
	dd if="${1:-$volume}" bs=1M iflag=direct status=none | cmp - $work/model
}

# journal_offset NUMBER: in bytes, on the member with that number, from 1.
journal_offset() {
	dmsetup table v | awk -v n="$1" '{ for (i = 1; $i != "journal"; i++); print $(i + 3 + 3 * n) * 512 }'
}

# crash: what a power cut leaves of disks without a write cache. The volume gets no say.
crash() {
	local name
	local -a names=()
	for name in origin a b; do
		[ ! -e /dev/$name ] || names+=("$name")
	done
	for name in "${names[@]}"; do
		dd if="/dev/$name" of="$work/$name.image" bs=1M iflag=direct status=none
	done
	dmsetup remove v
	for name in "${names[@]}"; do
		dd if="$work/$name.image" of="/dev/$name" bs=1M oflag=direct status=none
	done
}

no_signature() {
	check -z "$(blkid -p "$1" || true)"
}
