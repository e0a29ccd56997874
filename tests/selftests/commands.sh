#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
# What hotblkctl shows to people and to scripts.
# shellcheck source=tests/selftests/lib.sh
. ./lib.sh

test_status() {
	warm_volume
	digest $volume bs=256K
	json '.policy == "adaptive" and .reads >= 64 and .hit_ratio > 0.3 and .hit_ratio < 0.7 and
		.copies == 32 and .copied_bytes == 8388608 and .map_bytes <= 32 * .copies and
		[.devices[] | [.path, .state, .load]] == [["/dev/origin", "healthy", 0], ["/dev/store", "healthy", 0]]' status v
	says 'Copied +8(\.0+)? MiB.*No controller' hotblkctl status v
	says 'Copies +32' setpriv --reuid 65534 --clear-groups hotblkctl status v
	start_controller
	eventually json 'all(.devices[]; .latency_us > 0) and .cpu_load >= 0' status v
}

test_map() {
	two_disks
	create
	json '.extents == [] and .consistent' map v
	hotblkctl pin v 1M 300K
	json '[.extents[] | [.offset, .copies[].path]] == [[1048576, "/dev/store"], [1310720, "/dev/store"]]' map v
	says ' 1M +512K +/dev/store' hotblkctl map v
}

test_list() {
	json '.volumes == []' list
	warm_volume
	json '[.volumes[] | [.name, .state, .origin]] == [["v", "active", "/dev/origin"]]' list
	start_controller
	says 'v +running' hotblkctl list
	hotblkctl stop v
	rm -r /run/hotblk
	says 'v +stopped' hotblkctl list
	hotblkctl remove v
	json '.volumes == []' list
}

test_events() {
	local listener
	two_disks
	create
	hotblkctl events v --json >$work/events.log &
	listener=$!
	eventually heard_reconfigure
	hotblkctl pin v 1M 256K
	blkdiscard -f -o 1M -l 4K $volume
	hotblkctl stop v
	wait $listener
	jq -se 'map(select(.offset == 1048576) | .event) == ["copied", "invalidated"] and
		any(.event == "attached") and last.event == "removed"' $work/events.log
}

heard_reconfigure() {
	hotblkctl unpin v 0 1M && grep -q reconfigure $work/events.log
}

test_doctor() {
	local module release
	json '.ok' doctor
	module=$(modinfo -n dm-hotblk)
	release=$(uname -r)
	perl -0777 -pe "s/vermagic=\Q$release\E/vermagic=${release//[0-9]/9}/" "$module" >$work/other.ko
	hotblkctl doctor --module $work/other.ko >$work/doctor.log && fail "a foreign module passed"
	grep -F "${release//[0-9]/9}" $work/doctor.log
	setpriv --reuid 65534 --clear-groups hotblkctl doctor >$work/doctor.log && fail "nobody passed"
	grep -i root $work/doctor.log
}

test_each_command_has_help_with_examples() {
	local command nr=0
	while read -r command; do
		# shellcheck disable=SC2086 # a command may be two words
		says "Usage: hotblkctl $command.*Examples:.*hotblkctl $command" hotblkctl $command --help
		((++nr))
	done < <(hotblkctl help | sed -n '/^Commands/,/^$/s/^  \(.\{14\}\).*/\1/p')
	check $nr -ge 14
}

run_cases "$@"
