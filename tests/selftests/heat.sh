#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
# The BPF program on a volume, as bpftool shows it.
# shellcheck source=tests/selftests/lib.sh
. ./lib.sh

# dump MAP JQ-FILTER
dump() {
	bpftool -j map dump pinned "/sys/fs/bpf/hotblk/v/$1" | jq -c "map(.formatted) | $2"
}

test_counts_equal_fios_while_copies_are_made() {
	local issued counted
	two_disks
	create
	start_controller churn v
	fio --name=mix --filename=$volume --direct=1 --ioengine=libaio --iodepth=8 --rw=randrw --bs=4k \
		--numjobs=2 --io_size=4m --fsync=50 --group_reporting --thread --output-format=json \
		--output=$work/fio.json
	fio --name=trim --filename=$volume --rw=trim --bs=64k --size=1m --output=$work/trim.log
	issued=$(jq -c '.jobs[0] | [.read.total_ios, .write.total_ios]' $work/fio.json)
	check "$(status copied_bytes)" -gt 0
	counted=$(dump heat '[(map(.value.reads) | add), (map(.value.writes) | add)]')
	check "$(dump totals '.[0].values | [(map(.value.reads) | add), (map(.value.writes) | add)]')" = "$counted"
	# A kernel that preempts the program skips it meanwhile, and each skip must be reported.
	jq -ne --argjson issued "$issued" --argjson counted "$counted" --argjson missed "$(status heat_missed)" \
		'$counted[0] <= $issued[0] and $counted[1] <= $issued[1] and ($counted | add) + $missed >= ($issued | add)' ||
		fail "$counted of $issued were counted, and $(status heat_missed) missed"
}

test_a_bio_is_credited_to_each_extent_that_it_spans() {
	two_disks
	create --extent 32K
	dd if=$volume of=/dev/null bs=64K count=1 skip=48K iflag=direct,skip_bytes status=none
	check "$(dump heat 'map(.value | select(.reads > 0) | [.extent, .reads])')" = '[[1,1],[2,1],[3,1]]'
}

test_accessors_are_block_cgroups() {
	local name both one
	two_disks
	create
	echo +io >/sys/fs/cgroup/cgroup.subtree_control
	for name in 1 2; do
		mkdir -p /sys/fs/cgroup/tenant$name
		(
			echo $BASHPID >/sys/fs/cgroup/tenant$name/cgroup.procs
			digest $volume bs=256K count=$name
		)
	done
	check "$(dump accessors 'map(.value.cgroup_id | select(. > 0)) | sort | .[]')" = \
		"$(stat -c %i /sys/fs/cgroup/tenant[12] | sort -n)"
	# Both read the first extent, and one the second.
	bpftool map dump pinned /sys/fs/bpf/hotblk/v/heat | grep -m2 -oP '"accessors": \K\d+' >$work/bits || true
	{ read -r both && read -r one; } <$work/bits
	((one && !(one & (one - 1)) && both & one && both != one)) || fail "accessors $both and $one"
}

test_io_uring_reads_count_once_when_split_and_queued() {
	timed_disk origin 4 2000 1
	timed_disk store 4 100 1
	create --extent 32K
	hotblkctl pin v 64K 512K
	fio --name=wide --filename=$volume --direct=1 --ioengine=io_uring --iodepth=8 --bs=128k --thread \
		--output=$work/fio.log
	check "$(dump totals '[.[].values[].value.reads] | add')" = 32
	says 'healthy 16/32 0$' dmsetup status v
}

test_heat_and_top_take_a_volumes_name() {
	two_disks
	create --extent 64K
	hotblkctl pin v 1M 64K
	mkdir /sys/fs/cgroup/reader
	echo +io >/sys/fs/cgroup/cgroup.subtree_control
	(
		echo $BASHPID >/sys/fs/cgroup/reader/cgroup.procs
		exec fio --name=hot --filename=$volume --direct=1 --offset=1m --size=64k --rate_iops=50 \
			--time_based --runtime=600 --thread --output=$work/fio.log
	) &
	eventually status_is reads_from_stores -gt 0
	json '.extent_bytes == 65536 and .extents[0].offset == 1048576 and .accessors[0].name == "/reader"' \
		heat v --duration 1
	says 'hit ratio 100.*/dev/store +store +healthy.* 1M +[0-9]+ +0 +/dev/store' hotblkctl top --count 1
}

test_heat_reports_what_it_has_not_seen() {
	local watcher
	disk origin 16
	hotblkctl heat /dev/origin --duration 1h --json >$work/heat.json 2>$work/heat.log &
	watcher=$!
	eventually grep -q watching $work/heat.log
	fio --name=many --filename=/dev/origin --direct=1 --rw=randread --numjobs=4 --io_size=8m --thread --output=$work/fio.log
	kill "$watcher"
	wait "$watcher"
	jq -e '.reads <= 8192 and .reads + .lost >= 8192' $work/heat.json
}

run_cases "$@"
