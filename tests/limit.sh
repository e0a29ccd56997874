# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash
# A time limit for each test case, native and in the guest. It only keeps a failure from hanging.

# family PID: it and all its descendants.
family() {
	local child
	echo "$1"
	for child in $(pgrep -P "$1"); do
		family "$child"
	done
}

# show_stacks PID...
show_stacks() {
	local pid task
	ps -o pid,ppid,stat,etime,wchan:24,args --forest "$@"
	for pid in "$@"; do
		for task in "/proc/$pid/task"/*; do
			echo "${task##*/} ($(cat "$task/comm")) in the kernel:"
			head -n 16 "$task/stack"
		done
		[[ /proc/$pid/exe -ef $BASH || ! -e /proc/$pid/exe ]] ||
			DEBUGINFOD_URLS='' timeout -s KILL 20 eu-stack -n 16 -p "$pid"
	done
}

# It reads the case's process id, and then the end of its input once the case is over.
watch_case() {
	local pid
	local -a own others
	read -r pid
	read -rt "$case_seconds" || (($? > 128)) || return 0
	mapfile -t own < <(family "$pid")
	# In the guest, all that is stuck is the case's.
	[ ! -e /run/vm/job ] || mapfile -t others < <(pgrep --runstates D | grep -vxFf <(printf '%s\n' "${own[@]}"))
	{
		echo "FAILED: it has not ended after $case_seconds s"
		show_stacks "${own[@]}" "${others[@]}"
	} 2>&1 | sed 's/^/# /'
	kill -9 "${own[@]}" 2>/dev/null
}

# limited LOG COMMAND...: runs it in a subshell, with its output in LOG, or unchanged if that is empty.
# After $case_seconds it shows its processes and their stacks, and ends them.
limited() {
	local watchdog status case_seconds=${case_seconds:-300}
	exec {watchdog}> >(watch_case)
	(
		echo $BASHPID >&$watchdog
		exec {watchdog}>&-
		[ -z "$1" ] || exec &>"$1"
		"${@:2}"
	)
	status=$?
	exec {watchdog}>&-
	return $status
}
