#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
# What a server asks of hotblkctl: metrics, new settings, and the steps of its units.
# shellcheck source=tests/selftests/pools.sh
. ./pools.sh

# metric NAME [LABEL]: its first sample in the file.
metric() {
	awk -v name="hotblk_$1{" -v label="${2-=}" 'index($0, name) == 1 && index($0, label) { print $NF; exit }' $work/m.prom
}

reload() {
	printf '%s\n' "$@" >$work/v.conf
	kill -HUP "$controller"
}

reboot_volume() {
	hotblkctl stop v
	rm /run/hotblk/v.record
}

test_metrics_follow_both_kinds_of_volume() {
	local name
	warm_volume
	digest $volume
	for name in 'a"\b' c; do disk "$name" 8; done
	hotblkctl create p --pool --size 2M --store '/dev/a"\b' /dev/c
	hotblkctl run p &
	scramble /dev/mapper/p
	hotblkctl metrics -o $work/m.prom
	promtool check metrics <$work/m.prom
	holds ".hit_ratio > 0 and (.hit_ratio - $(metric hit_ratio '"v"') | fabs) < 0.001"
	check "$(metric copies '"v"')" = 32
	check "$(metric read_requests_total '"v"')" -gt 0
	check "$(metric device_written_bytes_total /dev/store)" -ge $((8 << 20))
	check "$(metric dropped_events_total '"v"')$(metric controller_up '"v"')$(metric controller_up '"p"')" = 001
	check "$(metric pool_redundancy)$(metric pool_healthy)" = 21
	grep -qF 'device="/dev/a\"\\b"' $work/m.prom
	unplug c
	scramble /dev/mapper/p
	hotblkctl stop v
	hotblkctl metrics -o $work/m.prom
	setpriv --reuid=65534 promtool check metrics <$work/m.prom
	check "$(metric pool_redundancy)$(metric pool_healthy)$(metric device_up /dev/c)$(metric active '"v"')" = 1000
	check "$(stat -c %a $work/m.prom)" = 644
}

test_settings_change_under_load_and_bad_ones_are_refused() {
	pool_disks 16 a b c
	pool 4M a b c
	run_pool
	start_io 30s
	reload 'policy = wdrm'
	eventually status_is policy = wdrm
	reload 'policy = crs' 'max_copys = 3'
	eventually status_is settings_refused = true
	says 'line 2: .*did you mean max_copies.*stay as they were' cat $work/controller.log
	reload 'policy = crs' 'code = 6+4'
	eventually grep -q 'needs stores on 10' $work/controller.log
	status_is policy = wdrm
	reload 'code = 2+1' '[node far]' 'rack = a'
	eventually holds '.policy == "adaptive" and .code == "2+1" and (.settings_refused | not) and .nodes[1].name == "far"'
	stop_io
	stop_controller
}

test_the_units_controller_survives_a_bad_file_and_gives_way() {
	local supervised
	own_etc
	warm_volume
	echo 'max_copies = 99' >/etc/hotblk/v.conf
	refused 'line 1' hotblkctl run v
	start_controller hotblkctl unit run v
	supervised=$controller
	says 'not in force' hotblkctl status v
	start_controller hotblkctl run v --config /dev/null
	status_is controller_pid = "$controller"
	stop_controller
	eventually status_is controller_pid = "$supervised"
	hotblkctl stop v
	wait "$supervised"
}

test_only_a_volume_that_waits_is_started_by_its_devices() {
	own_etc
	warm_volume
	disk other 16
	says '^$' hotblkctl unit probe /dev/store
	reboot_volume
	says '^HOTBLK_VOLUME=v$' hotblkctl unit probe /dev/store
	says '^HOTBLK_VOLUME=v$' hotblkctl unit probe /dev/origin
	says '^$' hotblkctl unit probe /dev/other
	printf 'typo = 1\n Boot = manual\n' >/etc/hotblk/v.conf
	says '^$' hotblkctl unit probe /dev/store
}

test_a_record_in_var_lib_is_still_found_and_is_moved() {
	own_etc
	warm_volume
	reboot_volume
	mount -t tmpfs lib /var/lib
	trap 'end_jobs; umount -l /var/lib' EXIT
	mv /etc/hotblk/volumes /var/lib/hotblk
	unplug store
	json '.volumes[0].name == "v"' list
	refused 'is for a pool' hotblkctl start v --without /dev/store
	hotblkctl start v
	reads_as_origin
	check -s /etc/hotblk/volumes/v.record
	hotblkctl remove v
	check "$(find /var/lib/hotblk /etc/hotblk -name '*.record')" = ''
}

test_a_late_origin_is_waited_for_with_no_store_left() {
	own_etc
	two_disks
	wrap late /dev/origin
	hotblkctl create v --origin /dev/mapper/late --store /dev/store
	reboot_volume
	dmsetup remove late
	unplug store
	(sleep 2 && wrap late /dev/origin) &
	hotblkctl unit start v
	hotblkctl unit start v
	reads_as_origin
	hotblkctl unit stop v
	hotblkctl unit stop v
}

test_a_volume_that_is_held_goes_only_by_its_own_stop() {
	two_disks
	hotblkctl create v --origin /dev/origin --store /dev/store
	hotblkctl unit hold v
	hotblkctl unit hold v
	refused 'busy' dmsetup remove v
	hotblkctl unit stop v
	check ! -e $volume
	dmsetup create v --table '0 8 linear /dev/origin 0'
	hotblkctl unit hold v
	dmsetup remove v
}

test_units_wait_for_the_network_only_when_told_or_in_need() {
	own_etc
	two_disks
	hotblkctl create my-v --origin /dev/origin --store /dev/store
	hotblkctl unit generate $work/local
	check -L $work/local/sysinit.target.wants/hotblk@my-v.service
	says 'Before=local-fs-pre.target blockdev@dev-mapper-my.x2dv.target$' cat $work/local/hotblk-volume@my-v.service.d/*
	echo 'boot = network' >/etc/hotblk/my-v.conf
	hotblkctl unit generate $work/network
	says 'Before=remote-fs-pre.*After=network-online' cat $work/network/hotblk-volume@my-v.service.d/*
	hotblkctl remove my-v
	hotblkctl unit generate $work/none
	check "$(ls $work/none)" = hotblk.installed
}

run_cases "$@"
