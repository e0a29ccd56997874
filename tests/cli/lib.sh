# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash
# What the native tests of hotblkctl share. Each case runs in an empty folder.

top=$(readlink -f "$(dirname "$0")/../..")
samples=$top/tests/traces
PATH=$top/build:$PATH:/usr/sbin
export samples
# shellcheck source=tests/assert.sh
. "$top/tests/assert.sh"
# shellcheck source=tests/limit.sh
. "$top/tests/limit.sh"

# loop_disk SIZE: prints the name of a loop device that goes when the case ends.
loop_disk() {
	truncate -s "$1" "disk-$1.img"
	losetup --find --show "disk-$1.img" | tee -a .loops
}

# watching ARGUMENT...: starts a command that runs until 'interrupt'.
watching() {
	: >err
	hotblkctl "$@" --duration 1h >out 2>>err &
	watcher=$!
	eventually grep -q watching err
}

interrupt() {
	kill "$watcher"
	wait "$watcher" || fail "it ended with status $?: $(cat err)"
}

run_case_in() {
	cd "$1" || exit
	run_case "$2"
}

run_cases() {
	local name folder result nr=0
	local -a names=("$@")
	[ $# -gt 0 ] || mapfile -t names < <(compgen -A function test_)
	for name in "${names[@]#test_}"; do
		folder=$(mktemp -d)
		limited "$folder/.log" run_case_in "$folder" "test_$name"
		result=$?
		if [ $result = 0 ]; then
			grep '^# ' "$folder/.log"
			echo "ok $((++nr)) - $name"
		else
			tail -n 40 "$folder/.log" | sed 's/^/# /'
			echo "not ok $((++nr)) - $name"
		fi
		[ ! -S "$folder/.tmux" ] || tmux -S "$folder/.tmux" kill-server 2>/dev/null
		[ ! -s "$folder/.mounts" ] || xargs umount --lazy <"$folder/.mounts"
		[ ! -s "$folder/.loops" ] || xargs losetup --detach <"$folder/.loops"
		rm -rf "$folder"
	done
}
