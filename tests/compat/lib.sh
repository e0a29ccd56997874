# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash
# What the compatibility tests share. RELEASE is the folder that tests/compat/release prints.

released() {
	"${RELEASE:?run this through tests/compat/run}/build/hotblkctl" "$@"
}

# keeps OLD NEW: the file NEW has each line of the file OLD, which must have some.
keeps() {
	local lost
	[ -s "$1" ] || fail "the release gave nothing for ${1##*/}"
	lost=$(grep -vxFf "$2" "$1") || (($? == 1)) || fail "cannot compare $1 with $2"
	[ -z "$lost" ] || ! echo "${1##*/} has lost:"$'\n'"$lost" >&2
}

# Lists each key of the JSON on its input by its path, and again with its type unless it is null.
json_keys() {
	jq -r 'paths as $path | ($path | map(if type == "number" then "[]" else ".\(.)" end) | add) as $key |
		$key, (getpath($path) | type | select(. != "null") | "\($key) \(.)")' | sort -u
}
