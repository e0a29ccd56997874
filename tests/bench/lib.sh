# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash
# The modelled devices of the benchmarks, in the guest.

# shellcheck source=tests/vm/disks.sh
. tests/vm/disks.sh
# shellcheck source=tests/vm/servers.sh
. tests/vm/servers.sh

origin=/dev/origin
# A discard of more than null_blk's bandwidth for 20 ms would block its queue for ever.
origin_speed=(4000 4 mbps=150 discard=0)
# The same origin for the simulator. null_blk splits what is over 255 sectors.
# shellcheck disable=SC2034
origin_model=(--origin-request 124K)

# trace_disks FILE [ATTRIBUTE=VALUE]: an origin as large as the trace, and a store with slots for a
# quarter of its footprint. Unless told, the origin keeps no data.
trace_disks() {
	local span_mib
	read -r span_mib store_mib < <(hotblkctl sim "$1" --policy none --json |
		jq -r '"\(.span_bytes / 1048576 | ceil) \([.footprint_bytes / 4194304 | ceil, 1] | max)"')
	wait $!
	timed_disk origin $((span_mib + 1)) "${origin_speed[@]}" "${2:-memory_backed=0}"
	timed_disk store $((store_mib + 3)) 80 64
}

# start_volume [STORE... [OPTION...]]
start_volume() {
	hotblkctl create v --origin "$origin" --store "${@:-/dev/store}" >/dev/null
	hotblkctl run v &>/dev/null &
	sleep 1
}
