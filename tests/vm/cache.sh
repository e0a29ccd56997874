# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash
# The folder that holds unpacked Debian packages. Nothing in it is installed.

cache=${HOTBLK_CACHE:-${XDG_CACHE_HOME:-$HOME/.cache}/hotblk}

die() {
	echo "${0##*/}: $*" >&2
	exit 125
}

# Where this machine's apt gets Debian from.
archive() {
	# shellcheck disable=SC2016 # the field is apt's
	APT_CONFIG='' apt-get indextargets --format '$(REPO_URI)' 'Label: Debian' | awk 'NR == 1' | grep . ||
		die "apt knows no Debian archive; run 'apt-get update'"
}

# use_suites FOLDER SUITE...: from here on apt sees only those, and keeps their lists in FOLDER.
use_suites() {
	local folder=$1 uri suite
	uri=$(archive)
	mkdir -p "$folder"/{lists/partial,parts}
	for suite in "${@:2}"; do
		echo "deb [signed-by=/usr/share/keyrings/debian-archive-keyring.gpg] $uri $suite main"
	done >"$folder/sources.list"
	cat >"$folder/apt.conf" <<-END
		Dir::Etc::SourceList "$folder/sources.list";
		Dir::Etc::SourceParts "$folder/parts";
		Dir::State::Lists "$folder/lists";
		Dir::State::status "/dev/null";
		Dir::Cache "$folder";
		APT::Sandbox::User "$(id -un)";
	END
	export APT_CONFIG=$folder/apt.conf
	apt-get -qq update --error-on=any >&2 || die "cannot read the package lists of ${*:2}"
}

# depends PACKAGE REGEX: the direct dependencies of PACKAGE that match.
depends() {
	apt-cache depends "$1" | awk '/Depends:/ { print $2 }' | grep -E "$2" ||
		die "apt does not know $1; run 'apt-get update'"
}

# unpack FOLDER PACKAGE...
unpack() {
	local folder=$1 debs deb
	shift
	debs=$(mktemp -d)
	chmod 755 "$debs"
	echo "fetching $*" >&2
	(cd "$debs" && apt-get -qq -o APT::Sandbox::User="$(id -un)" download "$@") >&2 ||
		die "cannot download $*; run 'apt-get update'"
	mkdir -p "$folder"
	for deb in "$debs"/*.deb; do
		dpkg-deb -x "$deb" "$folder"
	done
	rm -rf "$debs"
}

# cached NAME FUNCTION: prints the folder NAME, which FUNCTION fills on first use.
cached() {
	local folder=$cache/$1
	mkdir -p "$cache"
	(
		flock 9
		if [ ! -e "$folder/.complete" ]; then
			rm -rf "$folder"
			mkdir "$folder"
			"$2" "$folder" >&2
			touch "$folder/.complete"
		fi
	) 9>"$folder.lock"
	echo "$folder"
}
