# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash
# What the shell tests share. A test file defines test_* functions and ends in
# run_cases. Each case starts on an empty guest, and ends at its first failure.

# With --list a test file only names its cases, which it may do on any machine.
if [ "${1-}" != --list ]; then
	if [ ! -e /run/vm/job ]; then
		echo "these tests remove every dm device, so they run only under tests/vm/run" >&2
		exit 1
	fi
	# shellcheck source=tests/vm/disks.sh
	. ./disks.sh
	# shellcheck source=tests/vm/servers.sh
	. ./servers.sh
	# shellcheck source=tests/vm/hosts.sh
	. ./hosts.sh
	# shellcheck source=tests/assert.sh
	. ./assert.sh
	# shellcheck source=tests/limit.sh
	. ./limit.sh
	# shellcheck source=/dev/null
	. ../kselftest/ktap_helpers.sh
fi

volume=/dev/mapper/v
work=/run/case
hold_seconds=/sys/module/dm_hotblk/parameters/hold_seconds
controller=''
io=''

# status KEY: a number or word from 'hotblkctl status'.
status() {
	[[ $(hotblkctl status v --json) =~ \"$1\":\ *\"?([^\",[:space:]]*) ]] || fail "no $1 in status"
	echo "${BASH_REMATCH[1]}"
}

# status_is KEY OPERATOR VALUE
status_is() {
	test "$(status "$1")" "$2" "$3"
}

# holds FILTER: of 'hotblkctl status'.
holds() {
	hotblkctl status v --json | jq -e "$1" >/dev/null
}

# device KEY INDEX: of that device in 'hotblkctl status'. The origin is 0.
device() {
	hotblkctl status v --json | jq -r ".devices[$2].$1"
}

# device_is KEY INDEX OPERATOR VALUE
device_is() {
	test "$(device "$1" "$2")" "$3" "$4"
}

# store_is INDEX STATE [COPIES]: as the module has it, which is quicker to ask. It has so many or, but for 0, more.
store_is() {
	local -a words
	local copies
	read -ra words < <(dmsetup status v)
	copies=${words[4 * $1 + 5]-0}
	[ "${words[4 * $1 + 4]-}" = "$2" ] && (( ${3:-1} ? ${copies%/*} >= ${3:-0} : ${copies%/*} == 0))
}

# has_copy OFFSET
has_copy() {
	[[ $(hotblkctl map v --json) == *"\"offset\":$1,"* ]]
}

# scramble DEVICE [OFFSET BYTES]: writes random data, over all of it unless told.
scramble() {
	dd if=/dev/urandom of="$1" bs=1M iflag=fullblock,count_bytes oflag=direct,seek_bytes conv=notrunc \
		seek="${2:-0}" count="${3:-$(blockdev --getsize64 "$1")}" status=none
}

# digest DEVICE [DD-OPERAND...]
digest() {
	dd if="$1" bs=1M iflag=direct status=none "${@:2}" | cksum
}

# reads_as_origin [ORIGIN]
reads_as_origin() {
	local seen
	seen=$(digest $volume)
	check "$seen" = "$(digest "${1:-/dev/origin}")"
}

# writes DISK...: how many writes and discards they have had.
writes() {
	local name sum=0
	local -a stat
	for name in "$@"; do
		read -ra stat <"/sys/class/block/$name/stat"
		((sum += stat[4] + stat[11])) || true
	done
	echo $sum
}

# Without udev, dmsetup makes its nodes only if it is told so.
dmsetup() {
	DM_DISABLE_UDEV=1 command dmsetup "$@"
}

# wrap NAME DEVICE: a dm device that passes all on, until 'rewire NAME TABLE'.
wrap() {
	dmsetup create "$1" --table "0 $(blockdev --getsz "$2") linear $2 0"
}

rewire() {
	dmsetup reload "$1" --table "0 $(blockdev --getsz "/dev/mapper/$1") $2"
	dmsetup resume --nolockfs "$1"
}

is_discarding() {
	grep -qs blkdev_ioctl /proc/"$controller"/task/*/stack
}

# An origin of random data, and a store with 8 MiB of slots.
two_disks() {
	disk origin 16
	disk store 11
	scramble /dev/origin
}

# create [OPTION...]
create() {
	hotblkctl create v --origin /dev/origin --store /dev/store "$@" >/dev/null
}

# A volume whose first 8 MiB have copies.
warm_volume() {
	two_disks
	create
	hotblkctl pin v 0 8M
}

# start_controller [COMMAND...]
start_controller() {
	[ $# -gt 0 ] || set -- hotblkctl run v
	: >$work/controller.log
	"$@" >>$work/controller.log 2>&1 &
	controller=$!
	eventually grep -qs controlling $work/controller.log
}

# in_cgroup PATH COMMAND...
in_cgroup() (
	mkdir -p "/sys/fs/cgroup/$1"
	echo $BASHPID >"/sys/fs/cgroup/$1/cgroup.procs"
	"${@:2}"
)

stop_controller() {
	kill "$controller"
	wait "$controller" || fail "the controller ended with status $?"
}

# verified_io PASSES FIO-OPTION...: writes and reads back. Each pass has its own
# pattern, because a checksum would accept the data of the pass before.
verified_io() {
	local pass
	local -a jobs
	for ((pass = 1; pass <= $1; pass++)); do
		jobs+=("--name=pass$pass" --stonewall "--randseed=$RANDOM"
			"--verify_pattern=$(printf '0x%04x%04x' "$RANDOM" $pass)%o")
	done
	fio --filename=$volume --direct=1 --ioengine=libaio --iodepth=16 --rw=randwrite \
		--bsrange=512-160k --blockalign=512 --verify=pattern --verify_backlog=24 --verify_fatal=1 \
		--verify_state_save=0 --thread --output=$work/fio.log "${@:2}" "${jobs[@]}"
}

# Verified I/O to the first 4 MiB, from start_io to stop_io. It fails if any takes over 7 s.
start_io() {
	rm -f $work/stop
	until [ -e $work/stop ]; do
		verified_io 1 --size=4m --bsrange=512-48k --rate=800k --max_latency="${1:-7s}"
	done &
	io=$!
	sleep 2
}

stop_io() {
	touch $work/stop
	wait "$io" || fail "the application had an error, a wrong byte or a stall"
}

# leave_memory MIB: the rest goes out of reach, so that writers are throttled and reclaim runs.
leave_memory() {
	local excess nr=0
	while excess=$(($(awk '/^MemAvailable/ { print int($2 / 1024) }' /proc/meminfo) - $1)) && ((excess > 4)); do
		fallocate -l $((excess * 3 / 4))M $work/hog$((nr++))
	done
}

# The files 1 to 12 in $work/mnt are as $work/part.
all_copied() {
	local name
	sync -f $work/mnt
	for name in {1..12}; do
		dd if="$work/mnt/$name" bs=1M iflag=direct status=none | cmp -s - $work/part || return
	done
}

# The guest cannot write to the host's.
own_etc() {
	mkdir $work/etc $work/etc-work
	mount -t overlay -o lowerdir=/etc,upperdir=$work/etc,workdir=$work/etc-work etc /etc
}

# health_is CODE REGEX: 'hotblkctl health v' exits so, with one line that matches.
health_is() {
	local line code=0
	line=$(hotblkctl health v) || code=$?
	[[ $code = "$1" && $line =~ $2 && $line != *$'\n'* ]] || ! echo "health gave $code: $line"
}

# start_udev: with the project's rules.
start_udev() {
	mkdir -p /run/udev/rules.d
	sed "s|@SBINDIR@|$(dirname "$(command -v hotblkctl)")|" 69-hotblk.rules >/run/udev/rules.d/69-hotblk.rules
	/lib/systemd/systemd-udevd --daemon
	udevadm trigger --action=add --subsystem-match=block --settle
}

clean_up() {
	local folder
	! grep -q " $work/mnt " /proc/mounts || umount $work/mnt
	for folder in /sys/block/dm-*/dm; do
		[ ! -e "$folder" ] || [ "$(<"$folder/suspended")" = 0 ] || dmsetup resume "$(<"$folder/name")"
	done
	[ ! -d /run/udev ] || { udevadm control --exit && rm -rf /run/udev /dev/disk; }
	[ ! -d "$servers" ] || [ ! -e $volume ] || hotblkctl stop v &>/dev/null
	dmsetup remove_all
	[ ! -d "$servers" ] || { end_servers && sleep 0.2 && dmsetup remove_all; }
	[ ! -d /sys/bus/rbd ] || unmap_all
	! mountpoint -q /etc/machine-id || umount /etc/machine-id
	[ ! -d $work/etc ] || umount -l /etc
	! compgen -G '/sys/block/loop*/loop' >/dev/null || losetup -D
	for folder in "$nullb"/*/; do
		[ ! -d "$folder" ] || rmdir "$folder"
	done
	rm -rf $work /run/{hotblk,blkid} /sys/fs/bpf/hotblk /dev/vg
}

# run_cases [NAME...]: all, unless some are named, here or in CHOSEN_CASES.
run_cases() {
	local name result taint began
	local -a names=("$@")
	if [ "${1-}" = --list ]; then
		compgen -A function test_
		return
	fi
	[ $# -gt 0 ] || read -ra names <<<"${CHOSEN_CASES-}"
	[ ${#names[@]} -gt 0 ] || mapfile -t names < <(compgen -A function test_)
	[ ! -e /sys/kernel/debug/kmemleak ] || case_seconds=$((10 * ${case_seconds:-300}))
	ktap_print_header
	ktap_set_plan ${#names[@]}
	for name in "${names[@]#test_}"; do
		mkdir -p $work/mnt
		# On the debug kernel a controller may take a minute to start.
		if [ -e /sys/kernel/debug/kmemleak ]; then echo 300; else echo 30; fi >$hold_seconds
		taint=$(</proc/sys/kernel/tainted) began=$SECONDS
		limited $work/verdict.log run_case "test_$name"
		result=$?
		# Before the clean-up, which may hang too.
		[ $result = 0 ] || tail -n 40 $work/*.log | sed 's/^/# /'
		clean_up
		if [ $result = 0 ] && [ "$taint" = "$(</proc/sys/kernel/tainted)" ]; then
			ktap_test_pass "$name ($((SECONDS - began)) s)"
		else
			dmesg | tail -n 15 | sed 's/^/# /'
			ktap_test_fail "$name"
		fi
	done
	ktap_finished
}
