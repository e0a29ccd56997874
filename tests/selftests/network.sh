# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash
# What the network tests share. They run under --icount, so that waiting for a time-out
# takes no time, and the host's load cannot make an I/O look stalled.

# shellcheck source=tests/selftests/lib.sh
. ./lib.sh
# shellcheck disable=SC2034 # eventually() has it
patience=1
uri=''

slow_origin() {
	timed_disk origin 16 8000 8
	scramble /dev/origin
}

# remote_volume nvme|nbd [DEVICE]: its first 4 MiB are pinned on node 1, and its controller runs.
remote_volume() {
	slow_origin
	[ -n "${2-}" ] || disk store 15
	serve "$1" 1 "${2:-/dev/store}"
	hotblkctl create v --origin /dev/origin --store "$uri" >/dev/null
	start_controller
	hotblkctl pin v 0 4M
}

# for_both NAME...: makes two tests of each function, one for each transport.
for_both() {
	local name transport
	for name in "$@"; do
		for transport in nvme nbd; do
			eval "test_${name}_$transport() { $name $transport; }"
		done
	done
}
