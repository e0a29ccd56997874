# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash
# shellcheck disable=SC2034,SC2154 # tests/bench/case has the variables
# Checks 'advise' end to end: it watches a load, its volume is built, and the load runs again.

# These loads wait for their requests, so they run faster on a faster device. Each has 1 GiB.
declare -A waiting_loads=(
	[fio-hot]='--random_distribution=zoned:90/5:10/95 --iodepth=8'
	[fio-uniform]='--iodepth=4 --size=256g'
	[fio-writes]='--random_distribution=zoned:90/5:10/95 --iodepth=4 --rw=randrw --rwmixread=5'
	[fio-sync]='--iodepth=1 --rw=randwrite --fdatasync=1'
)

# second_half_us LOAD SECONDS: runs it on $device, and prints the mean latency of its second half,
# flushes included. One of fio's has halves of so many seconds.
second_half_us() {
	local -a options
	if [[ $1 != fio-* ]]; then
		replay "$1.rows" "$device" | jq .second_half_us
		return
	fi
	read -ra options <<<"${waiting_loads[$1]}"
	load unused "$2" --size=1g "--ramp_time=$2" "${options[@]}" >/dev/null
	# fio counts a write's time again in the flush that follows it.
	jq '.jobs[0] | if .sync.lat_ns.N > 0 then 1e6 / .write.iops
		else ([.read, .write | .lat_ns | .mean * .N] | add) / (.read.lat_ns.N + .write.lat_ns.N) / 1000 end' /run/fio
}

# build_row: the volume of the row in /run/row.
build_row() {
	local nr_stores mib
	read -r nr_stores mib < <(jq -r '"\(.stores) \(.store_bytes / .stores / 1048576)"' /run/row)
	timed_disk store "$mib" 80 64
	mode=$(jq -r '.mode | sub("-"; "")' /run/row)
	start "hotblk$( ((nr_stores == 1)) || echo -two)"
}

# case_advice DISK LOAD: where no store is advised, the largest is built, to see that it does not help.
case_advice() {
	local volume_mib=262144 watched=30 rerun=20 watcher bare_us cached_us
	[[ $2 = fio-* ]] || read -r volume_mib _ <"$2.sizes"
	case $1 in
	hdd) watched=45 rerun=45 ;;
	cloud) rerun=5 ;;
	ssd | nvme) watched=1 rerun=1 ;;
	esac
	mode=writeback replay_origin "$1" $((volume_mib + 1))
	hotblkctl advise "$origin" --duration 1d --json >/run/advice 2>/run/watching &
	watcher=$!
	until grep -q watching /run/watching; do sleep 0.1; done
	bare_us=$(device=$origin second_half_us "$2" $watched)
	kill $watcher
	wait $watcher
	jq '.recommended // .results[-1]' /run/advice >/run/row
	build_row
	cached_us=$(second_half_us "$2" $rerun)
	jq --arg disk "$1" --arg trace "${2##*/}" --slurpfile row /run/row '{ $disk, $trace, verdict, origin,
		closed_load, load_depth } + ($row[0] | { mode, store_mib: (.store_bytes / 1048576), predicted: .speed_up,
		predicted_us: .mean_us, predicted_hits: .hit_ratio })' /run/advice
	jq -n "{ bare_us: $bare_us, cached_us: $cached_us, measured: ($bare_us / $cached_us) }"
}
