# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash
# The cases for pools, which tests/bench/case runs. The peers keep their two copies with md RAID1.
# shellcheck disable=SC2154,SC2034 # that file has the variables

# raid1 NUMBER DISK DISK [BITMAP]: with no first resync, and no bitmap unless told, as they would only slow it.
raid1() {
	modprobe raid1
	mdadm --create "/dev/md$1" --quiet --run --level=1 --raid-devices=2 --metadata=1.0 --bitmap="${4:-none}" --assume-clean "$2" "$3"
}

# start_pool SIZE STORE...
start_pool() {
	hotblkctl create v --pool --size "$1" --store "${@:2}" >/dev/null
	touch /run/v.conf
	hotblkctl run v --config /run/v.conf &>/dev/null &
	controller=$!
	sleep 3
}

# checked DISK: /dev/mapper/checked-DISK, in bitmap mode, which is dm-integrity's fastest that survives a crash.
checked() {
	modprobe dm-integrity
	DM_DISABLE_UDEV=1 integritysetup format -q --no-wipe --integrity-bitmap-mode "/dev/$1"
	DM_DISABLE_UDEV=1 integritysetup open --integrity-bitmap-mode "/dev/$1" "checked-$1"
	dd if=/dev/zero of="/dev/mapper/checked-$1" bs=1M oflag=direct status=none 2>/dev/null || true
}

# start_pair MIB: of the disks one and two. With hotblk-unsealed nothing is ever sealed, and no region closes.
start_pair() {
	case $contender in
	hotblk) start_pool "$1M" /dev/one /dev/two ;;
	hotblk-unsealed) echo 'seal_after = 1d' >/run/v.conf && start_pool "$1M" /dev/one /dev/two ;;
	hotblk-integrity) start_pool "$1M" /dev/one /dev/two --integrity ;;
	raid1) raid1 0 /dev/one /dev/two ;;
	raid1-bitmap) raid1 0 /dev/one /dev/two internal ;;
	raid1-integrity) checked one && checked two && raid1 0 /dev/mapper/checked-{one,two} internal ;;
	esac
	[[ $contender = hotblk* ]] || device=/dev/md0
}

# once KEY FIO-OPTION...: MiB/s for writing a range in order and flushing it.
once() {
	fio --filename="$device" --direct=1 --ioengine=libaio --iodepth=8 --rw=write --size=256m --end_fsync=1 --thread \
		--output-format=json --output=/run/fio --name=once "${@:2}"
	jq --arg key "$1" '.jobs[0] | { ($key): (.write.io_bytes / 1048.576 / .job_runtime | round) }' /run/fio
}

# pair_writes MICROSECONDS DEPTH [ATTRIBUTE...]
pair_writes() {
	local name seconds=$(($1 < 1000 ? 2 : 10))
	for name in one two; do
		timed_disk $name 700 "$@"
		# null_blk takes longer over a block that it has never had.
		dd if=/dev/zero of=/dev/$name bs=1M count=700 oflag=direct status=none
	done
	start_pair 640
	once first_64k --bs=64k
	once again_64k --bs=64k
	once first_1m --bs=1m --offset=320m
	once again_1m --bs=1m --offset=320m
	load random $seconds --rw=randwrite --size=256m
	load reads $seconds --size=256m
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

filled_pair() {
	timed_disk one 2200 "${origin_speed[@]}"
	timed_disk two 2200 "${origin_speed[@]}"
	start_pair 2048
	once unused --bs=1m --size=2g >/dev/null
	sleep 60
}

# Each extent is written about every 8 s, so many are sealed and opened again all the time.
case_steady() {
	filled_pair
	load rested 10 --rw=randwrite --size=2g
	load steady 40 --rw=randwrite --size=2g
	load skewed 40 --rw=randwrite --size=2g "$skew"
}

sectors_read() {
	awk '{ sum += $3 } END { print sum }' /sys/block/{one,two}/stat
}

# md's metadata is put back as it was before the stop, which is how a power cut would leave it.
crash_and_recover() {
	local name began before
	if [[ $contender = hotblk* ]]; then
		kill -9 "$controller"
		wait "$controller" 2>/dev/null || true
		DM_DISABLE_UDEV=1 dmsetup remove --retry v
	else
		for name in one two; do dd if=/dev/$name of=/run/$name bs=1M skip=2199 iflag=direct status=none; done
		mdadm --stop --quiet /dev/md0
		for name in one two; do dd if=/run/$name of=/dev/$name bs=1M seek=2199 oflag=direct status=none; done
	fi
	began=$EPOCHREALTIME before=$(sectors_read)
	if [[ $contender = hotblk* ]]; then
		hotblkctl start v >/dev/null
		hotblkctl heal v >/dev/null
	else
		mdadm --assemble --quiet /dev/md0 /dev/one /dev/two
		until [[ $(</sys/block/md0/md/resync_start) = none && $(</sys/block/md0/md/sync_action) = idle ]]; do sleep 0.05; done
	fi
	jq -n "{ $1_seconds: (($EPOCHREALTIME - $began) * 10 | round / 10), $1_read_mib: $((($(sectors_read) - before) / 2048)) }"
}

# The load is on 1/8 of the volume.
case_recovery() {
	filled_pair
	crash_and_recover idle
	[[ $contender != hotblk* ]] || restart_pool 'code = none'
	# md would mark itself clean between the end of the load and the crash.
	[[ $contender = hotblk* ]] || echo 0 >/sys/block/md0/md/safe_mode_delay
	sleep 3
	load unused 5 --rw=randwrite --size=256m >/dev/null
	crash_and_recover busy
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
	# The clock runs on by whole ticks while a file is opened on the host.
	mkdir /run/program
	ldd build/hotblkctl | awk '$3 ~ /^\// { print $3 }' | xargs cp -t /run/program build/hotblkctl
	began=$EPOCHREALTIME
	LD_LIBRARY_PATH=/run/program /run/program/hotblkctl start v >/dev/null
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

# busy: the controller's processor time so far, in microseconds, in $total.
busy() {
	local -a fields
	read -ra fields <"/proc/$controller/stat"
	total=$(((fields[13] + fields[14]) * 10000))
}

# write_rate KEY: MiB/s, from the disks' first MiB of writes until they are all but idle for a second.
# It starts no process, as that would take from the one processor.
write_rate() {
	local first='' last=${EPOCHREALTIME/./} start before first_busy last_busy
	traffic 6
	start=$total before=$total
	until [ -n "$first" ] && ((${EPOCHREALTIME/./} - last > 1000000)); do
		read -rt 0.05 || true
		traffic 6
		if [ -z "$first" ] && ((total - start >= 2048)); then
			first=${EPOCHREALTIME/./} start=$total before=$total last=$first
			busy && first_busy=$total
		elif ((total - before >= 1024)); then
			last=${EPOCHREALTIME/./} before=$total
			busy && last_busy=$total
		fi
	done <> <(:)
	echo "{ \"$1\": $(((before - start) * 1000000 / 2048 / (last - first))),
		\"$1_cpu_percent\": $(((last_busy - first_busy) * 100 / (last - first))) }"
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
	controller=$!
}

# filled_pool COPIES MIB: on c0 to c9, with no controller.
filled_pool() {
	hotblkctl create v --pool --size "$2M" --copies "$1" --store /dev/c{0..9} >/dev/null
	restart_pool 'code = none'
	sleep 3
	once unused --bs=1m --size="$2m" >/dev/null
	restart_pool
}

# cold_disks MICROSECONDS
cold_disks() {
	local name
	for name in c{0..10}; do timed_disk "$name" 200 "$1" "${origin_speed[@]:1}"; done
	device=/dev/c10 once disk --bs=256k --size=64m
}

# Each stripe costs each disk one extent read or written, so the disks allow 4 times one's speed in parity.
code_all() {
	restart_pool 'code_after = 2s'
	write_rate parity
	hotblkctl status v --json | jq '{ code, cold_share, space: (.stored_bytes / .used_bytes * 1000 | round / 1000) }'
}

# This is bound by the new disk.
rebuild() {
	restart_pool 'heal_delay = 0'
	sleep 3
	"$@"
	unplug c0
	sleep 2
	hotblkctl store add v /dev/c10 >/dev/null &
	write_rate rebuild
	hotblkctl heal v >/dev/null
}

case_cold() {
	cold_disks "${origin_speed[0]}"
	filled_pool 1 120
	cold_reads single
	hotblkctl remove v --force >/dev/null
	filled_pool 3 360
	cold_reads plain
	code_all
	restart_pool
	cold_reads coded
	rebuild first_write
}

# Disks so slow that the guest's processor keeps up with them.
case_cold_slow() {
	cold_disks 16000
	filled_pool 3 360
	code_all
	rebuild true
}
