# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash
# Real servers for the guest. Node N is a network namespace with the address 10.9.N.2.

servers=/run/servers

# node N
node() {
	[ ! -e "/run/netns/n$1" ] || return 0
	mkdir -p $servers
	ip netns add "n$1"
	ip -batch - <<-END
		link add to$1 type veth peer name eth0 netns n$1
		address add 10.9.$1.1/24 dev to$1
		link set to$1 up
	END
	on "$1" ip -batch - <<-END
		address add 10.9.$1.2/24 dev eth0
		link set eth0 up
	END
}

# forget_node N: what runs on it goes on, out of reach.
forget_node() {
	ip link delete "to$1"
	ip netns delete "n$1"
}

# on N COMMAND...: unlike 'ip netns exec', it keeps /sys and so configfs.
on() {
	nsenter "--net=/run/netns/n$1" "${@:2}"
}

# link N [NETEM-OPTION...]: what happens to the packets in each direction. Without options, nothing.
link() {
	tc qdisc replace dev "to$1" root netem "${@:2}"
	on "$1" tc qdisc replace dev eth0 root netem "${@:2}"
}

# serve nvme|nbd N DEVICE [OPTION...]: sets $uri.
# shellcheck disable=SC2034
serve() {
	node "$2"
	if [ "$1" = nvme ]; then
		uri=$(on "$2" hotblkctl serve "$3" --listen "10.9.$2.2" --host "$(hotblkctl host)" "${@:4}" \
			2>$servers/warnings)
		return
	fi
	rm -f "$servers/$2.pid"
	on "$2" nbdkit --ipaddr "10.9.$2.2" --pidfile "$servers/$2.pid" "${@:4}" file "$3" &>>"$servers/$2.log"
	until [ -s "$servers/$2.pid" ]; do sleep 0.05; done
	uri=nbd://10.9.$2.2/disk
}

# kill_server nvme|nbd N DEVICE
kill_server() {
	local pid
	if [ "$1" = nvme ]; then
		hotblkctl unserve "$3"
		return
	fi
	pid=$(<"$servers/$2.pid")
	rm "$servers/$2.pid"
	kill -9 "$pid"
	while [ -e "/proc/$pid/fd/0" ]; do sleep 0.05; done
}

# What this machine is connected to.
connections() {
	cat /sys/class/nvme/*/subsysnqn /sys/block/nbd*/backend 2>/dev/null || true
}

end_servers() {
	local file
	[ -d $servers ] || return 0
	for file in /sys/class/nvme/*/delete_controller; do
		[ ! -e "$file" ] || echo 1 >"$file"
	done
	for file in /sys/kernel/config/nvmet/subsystems/*/; do
		[ ! -d "$file" ] || hotblkctl unserve "$(basename "$file")"
	done
	for file in "$servers"/*.pid; do
		[ ! -e "$file" ] || kill -9 "$(<"$file")" 2>/dev/null
	done
	for file in /run/netns/*; do
		[ ! -e "$file" ] || forget_node "${file##*/n}"
	done
	rm -rf $servers
}
