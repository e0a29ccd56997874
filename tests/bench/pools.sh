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

# traffic FIELD: the sum of that field of the statistics of the disks c0 to c10, in $total.
traffic() {
	local file
	local -a fields
	total=0
	for file in /sys/block/c[0-9]*/stat; do
		read -ra fields <"$file"
		total=$((total + fields[$1]))
	done
}

# write_rate KEY: MiB/s, from the disks' first MiB of writes until they are all but idle for a second.
write_rate() {
	local first='' last=${EPOCHREALTIME/./} start before
	traffic 6
	start=$total before=$total
	until [ -n "$first" ] && ((${EPOCHREALTIME/./} - last > 1000000)); do
		sleep 0.02
		traffic 6
		[ -n "$first" ] || ((total - start < 2048)) || first=${EPOCHREALTIME/./} start=$total
		((total - before < 1024)) || last=${EPOCHREALTIME/./} before=$total
	done
	echo "{ \"$1\": $(((before - start) * 1000000 / 2048 / (last - first))) }"
}

# Without the controller, which would thaw what is read again and again.
cold_reads() {
	load "$1_8" 2
	load "$1_64" 1 --iodepth=64
}

first_write() {
	local sectors_read sectors_written generation
	generation=$(hotblkctl status v --json | jq .map_generation)
	traffic 2 && sectors_read=$total
	traffic 6 && sectors_written=$total
	fio --name=one --filename="$device" --direct=1 --rw=write --bs=4k --offset=100m --size=4k --output-format=json |
		jq '{ first_write_us: (.jobs[0].write.lat_ns.mean / 1000 | round) }'
	traffic 2 && echo "{ \"first_write_read_kib\": $(((total - sectors_read) / 2)) }"
	traffic 6 && echo "{ \"first_write_written_kib\": $(((total - sectors_written) / 2)) }"
	hotblkctl status v --json | jq "{ first_write_commits: (.map_generation - $generation) }"
}

# restart_pool SETTING
restart_pool() {
	pkill -x hotblkctl || true
	wait
	[ -n "${1-}" ] || return 0
	echo "$1" >/run/v.conf
	hotblkctl run v --config /run/v.conf &>/dev/null &
}

# Each stripe costs each disk one extent read or written, and a rebuild is bound by the new disk.
case_cold() {
	local name total
	for name in c{0..10}; do timed_disk "$name" 300 "${origin_speed[@]}"; done
	device=/dev/c10 once disk --bs=256k
	hotblkctl create v --pool --size 600M --copies 3 --store /dev/c{0..9} >/dev/null
	restart_pool 'code = none'
	sleep 3
	once unused --bs=1m --size=600m >/dev/null
	restart_pool
	cold_reads plain
	restart_pool 'code_after = 2s'
	write_rate parity
	hotblkctl status v --json | jq '{ code, cold_share, space: (.stored_bytes / .used_bytes * 1000 | round / 1000) }'
	restart_pool
	cold_reads coded
	restart_pool 'heal_delay = 0'
	sleep 3
	first_write
	unplug c0
	sleep 2
	hotblkctl store add v /dev/c10 >/dev/null &
	write_rate rebuild
	hotblkctl heal v >/dev/null
}
