# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash
# Assertions for the shell tests, native and in the guest.

fail() {
	echo "FAILED: $*" >&2
	exit 1
}

# check TEST...: as test(1), but a failure shows the values.
check() {
	test "$@" || fail "$*"
}

# says REGEX COMMAND...: it succeeds, and its output matches.
says() {
	local output
	output=$("${@:2}" 2>&1) || fail "'${*:2}' failed: $output"
	[[ $output =~ $1 ]] || fail "'${*:2}' did not say '$1': $output"
}

# says_now REGEX COMMAND...: the same as a question, for eventually.
says_now() {
	[[ $("${@:2}" 2>&1) =~ $1 ]]
}

# refused REGEX COMMAND...: it fails without crashing, and its message matches.
refused() {
	local message code=0
	message=$("${@:2}" 2>&1 >/dev/null) || code=$?
	((code == 1 || code == 2)) || fail "'${*:2}' ended with status $code: $message"
	[[ $message =~ $1 ]] || fail "'${*:2}' did not say '$1': $message"
}

# eventually COMMAND...: the deadline only keeps a failure from hanging.
eventually() {
	local deadline=$((SECONDS + ${deadline_seconds:-120}))
	until "$@"; do
		((SECONDS < deadline)) || fail "never true: $*"
		sleep "${patience:-0.1}"
	done
}

# json FILTER ARGUMENT...: the filter holds for the JSON of this hotblkctl command.
json() {
	local output
	output=$(hotblkctl "${@:2}" --json) || fail "'${*:2}' failed"
	jq -e "$1" <<<"$output" >/dev/null || fail "'$1' is false for: ${output:0:2000}"
}

end_jobs() {
	local job
	local -a children
	trap - ERR
	for job in $(jobs -p); do
		mapfile -t children < <(pgrep -P "$job")
		kill -9 "$job" "${children[@]}" 2>/dev/null || true
	done
	wait 2>/dev/null
}

run_case() {
	set -eEuo pipefail
	shopt -s inherit_errexit
	trap 'echo "FAILED: line $LINENO: $BASH_COMMAND" >&2' ERR
	trap end_jobs EXIT
	"$1"
}
