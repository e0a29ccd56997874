# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash
# The folder that holds unpacked Debian packages. Nothing in it is installed.

cache=${HOTBLK_CACHE:-${XDG_CACHE_HOME:-$HOME/.cache}/hotblk}

die() {
	echo "${0##*/}: $*" >&2
	exit 125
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
