# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash
# Hosts of a Ceph cluster, in a guest of 'run --ceph'. Each volume plays one, with a client of its own.

# join_ceph: the first card is this machine's, and the second that of the hosts that are 'far'.
join_ceph() {
	[ ! -d /run/far ] || return 0
	mount -t tmpfs ceph /etc/ceph
	cp "${HOTBLK_CEPH:?this needs tests/vm/run --ceph}/ceph.conf" /etc/ceph
	cp "$HOTBLK_CEPH/keyring" /etc/ceph/keyring
	modprobe -a virtio_net sch_netem
	ip netns add far
	ip link set eth1 netns far
	printf '%s\n' 'address add 10.0.2.15/24 dev eth0' 'link set eth0 up' 'route add default via 10.0.2.2' | ip -batch -
	printf '%s\n' 'address add 10.0.2.15/24 dev eth1' 'link set eth1 up' 'route add default via 10.0.2.2' | ip -n far -batch -
	mkdir /run/far
	printf '%s\n' '#!/bin/sh' "exec nsenter --net=/run/netns/far $(command -v rbd) \"\$@\"" >/run/far/rbd
	chmod +x /run/far/rbd
}

# far COMMAND...: what it maps goes through the second card.
far() {
	PATH=/run/far:$PATH "$@"
}

cut_far_link() {
	tc -n far qdisc replace dev eth1 root netem loss 100%
}

mend_far_link() {
	tc -n far qdisc delete dev eth1 root
}

# mapping VOLUME: its origin's device.
mapping() {
	echo "/dev/$(basename "$(readlink "/sys/dev/block/$(dmsetup table "$1" | grep -oE '[0-9]+:[0-9]+' | head -n 1)")")"
}

unmap_all() {
	local device
	mend_far_link 2>/dev/null || true
	for device in /sys/bus/rbd/devices/*; do
		[ ! -e "$device" ] || echo "${device##*/} force" >/sys/bus/rbd/remove_single_major
	done
}
