# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash
# What the parts of the demo share.

# shellcheck source=tests/vm/disks.sh
. tests/vm/disks.sh

step() {
	printf '\n== %s\n' "$*"
}

# The commands that an admin would type.
show() {
	echo "# $*"
	"$@"
}
