#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
# Heat and pins by the file, and what 'advise' and 'status' measure.
# shellcheck source=tests/selftests/lib.sh
. ./lib.sh

mnt=$work/mnt

# watching ARGUMENT...: starts a command that runs until 'seen'.
watching() {
	: >$work/err
	hotblkctl "$@" --duration 1h --json >$work/out 2>>$work/err &
	watcher=$!
	eventually grep -q watching $work/err
}

# seen FILTER [JQ-OPTION...]
seen() {
	kill "$watcher"
	wait "$watcher"
	jq -e --arg mnt $mnt "$@" $work/out >/dev/null || fail "$(cat $work/err; jq -c 'del(.extents)' $work/out)"
}

# fill PATH KIB
fill() {
	mkdir -p "${1%/*}"
	dd if=/dev/urandom of="$1" bs=4K count=$(($2 / 4)) conv=fsync status=none
}

# reads PATH NUMBER
reads() {
	dd if="$1" of=/dev/null bs=4K count="$2" iflag=direct status=none
}

# named_through DEVICE: the filesystem on $mnt has its files named from there.
named_through() {
	fill "$mnt/db/tables/a \"b\"" 256
	fill $mnt/db/index 64
	fill $mnt/logs/wal 64
	watching heat "$1" --files
	reads "$mnt/db/tables/a \"b\"" 50
	reads $mnt/db/index 10
	dd if=/dev/zero of=$mnt/logs/wal bs=4K count=5 oflag=direct conv=notrunc status=none
	# shellcheck disable=SC2016 # the variable is jq's
	seen '[.files[] | [(.path | ltrimstr($mnt)), .reads, .writes]] ==
		[["/db/tables/a \"b\"", 50, 0], ["/db/index", 10, 0], ["/logs/wal", 0, 5]] and
		any(.directories[]; .path == $mnt + "/db" and .reads == 60)'
}

test_files_are_named_through_partitions_and_logical_volumes() {
	export DM_DISABLE_UDEV=1
	disk origin 420
	disk store 11
	printf ',20M\n,\n' | sfdisk -q /dev/origin
	vgcreate -q -s 1M vg /dev/origin2
	lvcreate -q -L 2M -n data vg
	lvcreate -q -L 3M -n between vg
	lvextend -q -L 32M vg/data
	lvcreate -q -L 300M -n big vg
	mkfs.ext4 -q -b 4096 -E lazy_itable_init=0 /dev/mapper/vg-data
	mount -o noatime /dev/mapper/vg-data $mnt
	named_through /dev/origin
	jq -e 'any(.volumes[]; .path == "/dev/mapper/vg-data" and .kind == "logical volume" and .reads >= 60) and
		any(.volumes[]; .path == "/dev/origin2" and .kind == "partition" and .reads >= 60) and
		any(.volumes[]; .path == "/dev/origin1" and .reads == 0)' $work/out
	hotblkctl attach v --device /dev/mapper/vg-data --store /dev/store
	named_through /dev/origin2
	hotblkctl pin v --file $mnt/db
	watching heat /dev/origin --files
	reads $mnt/db/index 10
	seen '.reads == 0'
	hotblkctl detach v
	umount $mnt
	mkfs.xfs -q /dev/mapper/vg-big
	mount -o noatime /dev/mapper/vg-big $mnt
	named_through /dev/origin
}

# pinned PATH: a direct read of all of it leaves the origin alone.
pinned() {
	local before
	before=$(awk '{ print $1 }' /sys/block/origin/stat)
	reads "$1" 100000
	[ "$(awk '{ print $1 }' /sys/block/origin/stat)" = "$before" ]
}

test_a_pin_follows_its_file_when_it_is_renewed_and_outlasts_it() {
	local before
	disk origin 64
	disk store 19
	create --extent 32K
	mkfs.ext4 -q -b 4096 -E lazy_itable_init=0 $volume
	mount -o noatime $volume $mnt
	fill $mnt/one/a 1024
	fill $mnt/one/deep/b 512
	fill $mnt/other 1024
	hotblkctl pin v 0 64K
	before=$(status pinned_bytes)
	hotblkctl pin v --file $mnt/one
	pinned $mnt/one/a
	pinned $mnt/one/deep/b
	! pinned $mnt/other || fail 'all is pinned'
	(cd $mnt/one && hotblkctl pin v --file ./a)
	json "[.pinned_files[].path] == [\"$mnt/one\", \"$mnt/one/a\"]" status v
	hotblkctl unpin v --file $mnt/one/
	json ".pinned_bytes - $before | . >= 1048576 and . < 1048576 + 131072" status v
	head -c 1M /dev/urandom >>$mnt/one/a
	! pinned $mnt/one/a || fail 'the pin has grown by itself'
	hotblkctl pin v --file $mnt/one/a
	pinned $mnt/one/a
	rm -r $mnt/one
	hotblkctl unpin v --file $mnt/one/a
	json ".pinned_bytes == $before and .pinned_files == []" status v
	refused 'has not been pinned' hotblkctl unpin v --file $mnt/other
	refused 'cannot find' hotblkctl pin v --file $mnt/none
	refused 'not on ext4 or XFS' hotblkctl pin v --file /run
	refused 'not both' hotblkctl pin v 0 1M --file $mnt/other
	fill $mnt/large 20480
	refused 'but the stores of v hold' hotblkctl pin v --file $mnt/large
	json ".pinned_bytes == $before" status v
}

test_a_file_in_more_ranges_than_a_volume_can_pin() {
	disk origin 64
	disk store 35
	create --extent 32K
	mkfs.ext4 -q -b 4096 -E lazy_itable_init=0 $volume
	mount -o noatime $volume $mnt
	fallocate -l 28M $mnt/holes
	perl -e 'open my $file, "+<", $ARGV[0] or die; syscall(285, fileno $file, 3, ($_ * 3 + 1) << 15, 1 << 16) and die for 0 .. 297' $mnt/holes
	says 'between the blocks of .* are pinned too' hotblkctl pin v --file $mnt/holes
	json '.pins | length == 256' status v
	hotblkctl unpin v --file $mnt/holes
	json '.pins == []' status v
}

# slow_reads DEVICE FIO-OPTION...
slow_reads() {
	fio --name=io --filename="$1" --direct=1 --rw=randread --norandommap --size=2m --thread --output=/dev/null "${@:2}"
}

test_advise_measures_a_mapped_device_and_its_command_works() {
	timed_disk origin 64 4000 2
	disk store 19
	wrap data /dev/origin
	watching advise /dev/mapper/data
	slow_reads /dev/mapper/data --io_size=6m --ioengine=io_uring --iodepth=4
	seen '.reads == 1536 and .origin.measured and .origin.latency_us > 3000 and .verdict == "will help"'
	eval "$(jq -r '.command | sub("STORE"; "/dev/store")' $work/out)"
	json .attached status data-cache
	hotblkctl detach data-cache
}

test_status_shows_the_last_minute_beside_the_origin() {
	timed_disk origin 64 4000 2
	disk store 11
	create
	json '.last_minute == null' status v
	slow_reads $volume --number_ios=300
	hotblkctl pin v 0 2M
	start_controller
	eventually says_now '"last_minute": *\{' hotblkctl status v --json
	slow_reads $volume --number_ios=200
	slow_reads $volume --number_ios=50 --offset=8m --size=56m
	json '.hit_ratio < 0.5 and (.last_minute | .reads == 250 and .hit_ratio >= 0.8 and .origin_read_us > 3000 and
		(.origin_read_us / .read_us / .speed_up - 1 | fabs) < 0.01) and .last_hour.reads == 250' status v
	says 'LAST +READS +MEAN READ +ORIGIN.S +SPEED-UP +FROM STORES.minute +250' hotblkctl status v
	hotblkctl metrics >$work/m.prom
	promtool check metrics <$work/m.prom
	grep -q '^hotblk_recent_speed_up_ratio{volume="v",kind="mirror",window="1h"}' $work/m.prom
}

run_cases "$@"
