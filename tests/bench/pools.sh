# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash
# The cases for pools, which tests/bench/case runs. The peers keep their two copies with md RAID1.
# shellcheck disable=SC2154,SC2034 # that file has the variables

# raid1 NUMBER DISK DISK: with no bitmap and no first resync, which would only slow it.
raid1() {
	modprobe raid1
	mdadm --create "/dev/md$1" --quiet --run --level=1 --raid-devices=2 --metadata=1.0 --bitmap=none --assume-clean "${@:2}"
}

# start_pool SIZE STORE...
start_pool() {
	hotblkctl create v --pool --size "$1" --store "${@:2}" >/dev/null
	hotblkctl run v &>/dev/null &
	sleep 3
}

# once KEY FIO-OPTION...: MiB/s for writing a range in order and flushing it.
once() {
	fio --filename="$device" --direct=1 --ioengine=libaio --iodepth=8 --rw=write --size=256m --end_fsync=1 --thread \
		--output-format=json --output=/run/fio --name=once "${@:2}"
	jq --arg key "$1" '.jobs[0] | { ($key): (.write.io_bytes / 1048.576 / .job_runtime | round) }' /run/fio
}

# pair_writes MICROSECONDS DEPTH [ATTRIBUTE...]
pair_writes() {
	local name
	for name in one two; do
		timed_disk $name 700 "$@"
		# null_blk takes longer over a block that it has never had.
		dd if=/dev/zero of=/dev/$name bs=1M count=700 oflag=direct status=none
	done
	if [ "$contender" = hotblk ]; then
		start_pool 640M /dev/one /dev/two
	else
		raid1 0 /dev/one /dev/two
		device=/dev/md0
	fi
	once first_64k --bs=64k
	once again_64k --bs=64k
	once first_1m --bs=1m --offset=320m
	once again_1m --bs=1m --offset=320m
	load random 1 --rw=randwrite --size=256m
}

case_pair() {
	pair_writes "${origin_speed[@]}"
}

case_pair_whole() {
	pair_writes "${origin_speed[@]}" max_sectors=2048
}

case_pair_ssd() {
	pair_writes 80 64
}

# A pool has to be written before it is read. The peers start with an empty cache, as it does.
case_tiers() {
	local name mix=(--rw=randrw --rwmixread=70 "$skew" --size=2g)
	for name in slow1 slow2; do timed_disk $name 2200 "${origin_speed[@]}"; done
	for name in fast1 fast2; do timed_disk $name 256 80 64; done
	if [ "$contender" = hotblk ]; then
		start_pool 2G /dev/{slow,fast}{1,2}
		once unused --bs=1m --size=2g >/dev/null
	else
		raid1 0 /dev/slow1 /dev/slow2
		raid1 1 /dev/fast1 /dev/fast2
		origin=/dev/md0 store=/dev/md1 mode=writeback start "$contender"
	fi
	load cold 20 "${mix[@]}"
	load iops 20 "${mix[@]}"
	warm 40 "${mix[@]}"
	load late 10 "${mix[@]}"
}

# Each copy takes an entry of its own in the map.
case_activate() {
	local began
	timed_disk one 540000 "${origin_speed[@]}"
	timed_disk two 540000 "${origin_speed[@]}"
	hotblkctl create v --pool --size 512G --store /dev/one /dev/two >/dev/null
	hotblkctl stop v
	fill-map v
	began=$EPOCHREALTIME
	hotblkctl start v >/dev/null
	jq -n "{ seconds: (($EPOCHREALTIME - $began) * 100 | round / 100) }"
	hotblkctl status v --json | jq '{ copies, bytes_per_copy: (.map_bytes / .copies | round) }'
}
