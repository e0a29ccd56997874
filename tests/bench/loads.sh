# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash
# The loads of the replays, on the host. They are converted once, and kept in build/loads.

: "${TRACES:=../shared/traces}"
declare -A usual_sizes=([phases]=16384-327680-500 [scatter]=4096-150000-300 [uniform]=65536-30000-150 [scan]=8192-16384-400
	[mixed]=512-30000-150 [writes]=512-30000-150)

is_made_up() {
	[[ $1 =~ ^(phases|scatter|uniform|scan|mixed|writes)(-[0-9]+-[0-9]+-[0-9]+)?$ ]]
}

# find_trace LOAD: prints its file.
find_trace() {
	local -a files=("$1")
	[[ $1 = /* ]] || files=("$TRACES"/*"$1"*)
	if [[ ${#files[@]} != 1 || ! -e ${files[0]} ]]; then
		echo "'$1' is no file, and not part of the name of exactly one trace in TRACES ($TRACES)" >&2
		return 1
	fi
	realpath "${files[0]}"
}

# convert_made_up LOAD STEM: the store is 5% of the volume. STEM.csv is for the simulator.
convert_made_up() {
	local kind mib requests iops sizes
	IFS=- read -r kind mib requests iops <<<"$1"
	[ -n "$mib" ] || IFS=- read -r mib requests iops <<<"${usual_sizes[$kind]}"
	build/tests/tools/loads "$kind" "$mib" "$requests" "$iops" >"$2.csv"
	sizes=$(build/tests/tools/trace-rows "$2.csv" "$2.new")
	echo "$mib $(((mib + 10) / 20)) ${sizes#* }"
}

# convert_trace FILE STEM: the store is a quarter of the footprint.
convert_trace() {
	local sizes
	sizes=$(build/tests/tools/trace-rows "$1" "$2.new")
	echo "${sizes% *} $(((${sizes#* } + 3) / 4)) ${sizes#* }"
}

# load_rows LOAD: prints a STEM. STEM.rows is for tests/tools/replay.c, and STEM.sizes has the MiB
# of the volume, the store and the footprint.
load_rows() {
	local source=$1 convert=convert_made_up stem version sizes lock
	local -a inputs=(tests/bench/loads.sh tests/tools/{loads,trace-rows}.c ctl/trace/*)
	if ! is_made_up "$1"; then
		source=$(find_trace "$1") convert=convert_trace
		inputs+=("$source")
	fi
	stem=${source##*/}
	stem=build/loads/${stem%%.*}
	version=$(stat -c '%n %s %Y' "${inputs[@]}" | cksum)
	mkdir -p build/loads
	exec {lock}>>"$stem.version"
	flock "$lock"
	if [[ $(<"$stem.version") != "$version" || ! -e $stem.rows ]]; then
		sizes=$("$convert" "$source" "$stem")
		mv "$stem.new" "$stem.rows"
		echo "$sizes" >"$stem.sizes"
		echo "$version" >"$stem.version"
	fi
	exec {lock}>&-
	echo "$stem"
}
