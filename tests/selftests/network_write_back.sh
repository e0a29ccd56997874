#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
# A journal with one local member and one on another machine.
# shellcheck disable=SC2317 # for_both makes the calls
# shellcheck source=tests/selftests/journals.sh
. ./journals.sh
# shellcheck source=tests/selftests/network.sh
. ./network.sh

# split_volume nvme|nbd
split_volume() {
	disk remote 19
	serve "$1" 1 /dev/remote
	stores=(/dev/a "$uri")
	write_back_volume
}

the_remote_member_alone_has_each_flushed_write() {
	split_volume "$1"
	make_dirty
	hotblkctl stop v --keep-dirty
	unplug a
	hotblkctl mode v write-through
	has_model /dev/origin
}

write_back_pauses_while_the_link_is_down() {
	split_volume "$1"
	start_controller
	start_io 30s
	link 1 loss 100%
	eventually status_is mode = write-through
	link 1
	eventually holds '.mode == "write-back" and .dirty_copies == 2'
	stop_io
}

for_both the_remote_member_alone_has_each_flushed_write write_back_pauses_while_the_link_is_down

run_cases "$@"
