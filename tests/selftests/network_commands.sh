#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
# Connecting, serving, keys, and what is refused.
# shellcheck disable=SC2317 # for_both makes the calls
# shellcheck source=tests/selftests/network.sh
. ./network.sh

nvmet=/sys/kernel/config/nvmet

connections_come_and_go_with_the_volume() {
	slow_origin
	disk store 11
	serve "$1" 2 /dev/origin
	local origin=$uri
	serve "$1" 1 /dev/store
	hotblkctl create v --origin "$origin" --store "$uri"
	json "[.devices[].path] == [\"$origin\", \"$uri\"]" status v
	refused 'already part of v' hotblkctl store add v "$uri"
	refused 'is busy' hotblkctl create w --origin "$origin" --store /dev/store
	hotblkctl pin v 0 4M
	json ".extents[0].copies[0].path == \"$uri\"" map v
	hotblkctl stop v
	check -z "$(connections)"
	rm -r /run/hotblk
	says 'with 1 store' hotblkctl start v --store "$uri"
	reads_as_origin
	hotblkctl store remove v "$uri"
	check "$(connections | wc -l)" = 1
	hotblkctl store add v "$uri"
	hotblkctl remove v
	check -z "$(connections)"
	says 'no volumes' hotblkctl list
}

a_server_that_is_not_there_is_named_and_nothing_is_left() {
	slow_origin
	disk store 11
	serve "$1" 1 /dev/store
	refused '10.9.1.2:9/.*Connection refused' hotblkctl create v --origin /dev/origin \
		--store "$uri" "${uri%%:*}://10.9.1.2:9/nqn.x"
	link 1 loss 100%
	refused 'timed out|No route' hotblkctl create v --origin /dev/origin --store "$uri?timeout=2"
	check -z "$(connections)" -a "$(writes store)" = 0
}

one_disk_under_two_names_is_refused() {
	local before
	disk origin 16
	disk store 11
	serve "$1" 1 /dev/origin
	before=$(digest /dev/origin)
	refused 'may be one disk' hotblkctl create v --origin /dev/origin --store "$uri"
	check "$(digest /dev/origin)" = "$before"
	scramble /dev/origin
	before=$(writes origin)
	create
	refused 'may be one disk' hotblkctl store add v "$uri" --force
	check "$(writes origin)" = "$before"
	hotblkctl stop v
	serve "$1" 2 /dev/store
	hotblkctl start v
	refused 'has the label of /dev/store' hotblkctl store add v "$uri" --force
}

for_both connections_come_and_go_with_the_volume a_server_that_is_not_there_is_named_and_nothing_is_left \
	one_disk_under_two_names_is_refused

test_the_nvme_driver_has_the_time_outs() {
	remote_volume nvme
	check "$(cat /sys/class/nvme/*/{ctrl_loss_tmo,nvme*n1/queue/io_timeout} | xargs)" = '0 120000'
}

test_a_store_of_another_host_is_refused() {
	remote_volume nbd
	hotblkctl stop v
	rm -r /run/hotblk
	echo 0123456789abcdef0123456789abcdef >$work/machine-id
	mount --bind $work/machine-id /etc/machine-id
	disk other 16
	disk spare 11
	refused "volume 'v' on another host" hotblkctl create w --origin /dev/other --store "$uri" --force
	refused "volume 'v' on another host" hotblkctl start v --store "$uri"
	refused "volume 'v' on another host" hotblkctl remove v
	hotblkctl create w --origin /dev/other --store /dev/spare
	refused "volume 'v' on another host" hotblkctl store add w "$uri" --force
	hotblkctl remove w
	says 'with 1 store' hotblkctl start v --store "$uri" --take-over
}

test_serve_admits_only_named_hosts_and_unserve_undoes_it() {
	slow_origin
	disk store 11
	node 1
	refused 'no default address' hotblkctl serve /dev/store --host nqn.a
	refused 'host is missing' hotblkctl serve /dev/store --listen 10.9.1.1
	refused 'one IP address' hotblkctl serve /dev/store --listen 0.0.0.0 --host nqn.a
	refused 'cannot listen on 10.9.1.2' hotblkctl serve /dev/store --listen 10.9.1.2 --host nqn.a
	check -z "$(find $nvmet/{hosts,ports,subsystems} -mindepth 1)"

	uri=$(on 1 hotblkctl serve /dev/store --listen 10.9.1.2:5000 --host nqn.a nqn.b --nqn nqn.s)
	check "$uri" = nvme-tcp://10.9.1.2:5000/nqn.s
	refused 'already served' hotblkctl serve /dev/store --listen 10.9.1.1 --host nqn.a
	refused 'does not admit the host' hotblkctl create v --origin /dev/origin --store "$uri"
	hotblkctl create v --origin /dev/origin --store "$uri?host-nqn=nqn.b"
	refused 'is busy' hotblkctl serve /dev/origin --listen 10.9.1.1 --host nqn.a
	hotblkctl remove v
	hotblkctl unserve "$uri"
	check -z "$(find $nvmet/{hosts,ports,subsystems} -mindepth 1)"
	refused 'not being served' hotblkctl unserve /dev/store
}

# Debian's 6.1 has neither authentication nor TLS for NVMe, and must say so.
test_nvme_keys_are_passed_through_and_never_shown() {
	local key=ia6zGodOr4SEG0Zzaw398rpY0wqipUWj4jWjUh4HWUz6aQ2n
	local -a keys=(--dhchap-secret-file "$work/key")
	slow_origin
	disk store 11
	printf '\xef\xbb\xbfDHHC-1:00:%s:\r\n' $key >$work/key
	if ! modinfo nvme-auth &>/dev/null; then
		node 1
		refused 'has no authentication' hotblkctl serve /dev/store --listen 10.9.1.1 --host nqn.a "${keys[@]}"
		serve nvme 1 /dev/store
		refused 'no NVMe authentication' hotblkctl create v --origin /dev/origin \
			--store "$uri?dhchap-secret-file=$work/key"
		return
	fi
	serve nvme 1 /dev/store "${keys[@]}"
	refused 'without a key' hotblkctl create v --origin /dev/origin --store "$uri"
	hotblkctl create v --origin /dev/origin --store "$uri?dhchap-secret-file=$work/key"
	start_controller
	hotblkctl pin v 0 1M
	compare-copies v
	hotblkctl status v --json >$work/status.log
	! grep -raq $key $work/*.log /run/hotblk /dev/store || fail "the key shows"
}

test_nvme_tls_never_falls_back_on_plain_text() {
	slow_origin
	disk store 11
	serve nvme 1 /dev/store
	refused 'TLS failed' hotblkctl create v --origin /dev/origin --store "$uri?tls"
	hotblkctl unserve /dev/store
	if ! serve nvme 1 /dev/store --tls || [ -z "$uri" ]; then
		grep -q 'has no TLS' "$servers/warnings"
		return
	fi
	refused 'cannot connect' hotblkctl create v --origin /dev/origin --store "${uri%'?tls'}"
}

test_nbd_over_tls_needs_the_key_and_survives_its_server() {
	local -a tls=(--tls=require "--tls-psk=$work/psk")
	slow_origin
	disk store 15
	echo db:00112233445566778899aabbccddeeff >$work/psk
	echo db:ff112233445566778899aabbccddeeff >$work/wrong
	serve nbd 1 /dev/store "${tls[@]}"
	refused 'requires TLS' hotblkctl create v --origin /dev/origin --store "$uri"
	refused 'cannot connect' hotblkctl create v --origin /dev/origin \
		--store "nbds://db@10.9.1.2/?tls-psk-file=$work/wrong"
	hotblkctl create v --origin /dev/origin --store "nbds://db@10.9.1.2/?tls-psk-file=$work/psk"
	start_controller
	hotblkctl pin v 0 4M
	start_io
	link 1 loss 100%
	eventually store_is 1 failed 0
	link 1
	eventually store_is 1 healthy 16
	stop_io
	compare-copies v
	hotblkctl stop v
	sleep 1
	! pgrep -x -r R,S,D hotblk-tls || fail "a relay is left"
}

# All that the kernel and /run have of an export goes.
reboot_server() {
	mv /etc/hotblk/exports $work/saved
	hotblkctl unserve "$1"
	mv $work/saved /etc/hotblk/exports
	rm -rf /run/hotblk
}

test_an_export_comes_back_after_a_reboot_on_its_own_device_alone() {
	local before
	own_etc
	slow_origin
	disk store 15
	disk stranger 15
	serve nvme 1 /dev/stranger
	says 'not served again after a reboot' cat "$servers/warnings"
	hotblkctl unserve /dev/stranger
	dmsetup create served --uuid lasting --table '0 30720 linear /dev/store 0'
	serve nvme 1 /dev/mapper/served
	before=$uri
	reboot_server "$uri"
	hotblkctl unit generate $work/units
	check -L $work/units/multi-user.target.wants/hotblk-exports.service
	dmsetup remove served
	wrap served /dev/stranger
	refused '0 devices have the id lasting' on 1 hotblkctl unit serve /etc/hotblk/exports
	dmsetup create renamed --uuid lasting --table '0 30720 linear /dev/store 0'
	on 1 hotblkctl unit serve /etc/hotblk/exports
	on 1 hotblkctl unit serve /etc/hotblk/exports
	hotblkctl create v --origin /dev/origin --store "$before"
	# A script that serves it at each boot still works, and breaks no connection.
	serve nvme 1 /dev/mapper/renamed
	check "$uri" = "$before"
	hotblkctl pin v 0 1M
	hotblkctl remove v
	reboot_server "$uri"
	hotblkctl unserve /dev/mapper/renamed
	check "$(ls /etc/hotblk/exports)" = ''
}

run_cases "$@"
