#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
# hotblkctl health, and the same verdict in the other commands.
# shellcheck source=tests/selftests/pools.sh
. ./pools.sh

# all_agree CODE WORD REGEX
all_agree() {
	health_is "$1" "^[A-Z]+: v is $2.*$3"
	says "v +(running|active|stopped) .* $2" hotblkctl list
	json ".volumes[0].condition_code == $1" list
	says "hotblk_health\{volume=\"v\",kind=\"[a-z]+\"\} $1" hotblkctl metrics
	[ ! -e $volume ] || says "Health +$2" hotblkctl status v
}

test_a_pool_is_healthy_degraded_at_risk_and_unknown() {
	says '^OK: there are no volumes$' hotblkctl health
	health_is 3 'no volume has that name'
	wrapped_disks 11 a b
	pool 4M mapper/a mapper/b
	all_agree 1 degraded 'no controller'
	run_pool 'heal_delay = 0'
	fill 2
	all_agree 0 healthy ''
	go b
	fill 1
	all_agree 1 degraded 'redundancy is 1 of 2; /dev/mapper/b is failed'
	come b
	eventually health_is 0 '^OK: v is healthy$'
	hotblkctl stop v
	all_agree 3 unknown 'it is stopped'
	hotblkctl start v
	go a
	go b
	run_pool
	eventually health_is 2 '^CRITICAL: .*2 MiB is on no online store'
}

test_what_verify_has_found_shows_until_it_is_put_right() {
	own_etc
	pool_disks 11 a b
	pool 4M a b
	run_pool
	fill 4
	scramble /dev/b "$(store_offset 0 /dev/b)" 512
	refused 'nothing shows which is right' hotblkctl verify v
	all_agree 2 'at risk' 'copies differed'
	holds '.health == "inconsistent"'
	says 'hotblk_pool_healthy\{[^}]*\} 0' hotblkctl metrics
	hotblkctl stop v
	rm -r /run/hotblk
	hotblkctl start v
	run_pool
	health_is 2 'copies differed'
	fill 1
	hotblkctl verify v
	all_agree 0 healthy ''
}

test_a_mirror_volume_is_degraded_by_bad_copies_and_a_lost_store() {
	local code=0
	warm_volume
	start_controller
	all_agree 0 healthy ''
	scramble /dev/store 2M 1M
	refused 'bad copies dropped: 4' hotblkctl verify v
	all_agree 1 degraded '4 bad copies'
	hotblkctl verify v
	check "$(setpriv --reuid 65534 --clear-groups hotblkctl health)" = 'OK: v is healthy'
	unplug store
	all_agree 1 degraded '/dev/store is failed'
	hotblkctl health --nonsense || code=$?
	check $code = 3
}

test_the_worst_of_several_volumes_counts() {
	local code=0
	own_etc
	warm_volume
	start_controller
	pool_disks 8 a b
	hotblkctl create w --pool --size 1M --store /dev/{a,b}
	hotblkctl health >$work/line || code=$?
	check "$code $(<$work/line)" = '1 WARNING: v is healthy, w is degraded (it has no controller)'
	hotblkctl stop w
	echo 'boot = manual' >/etc/hotblk/w.conf
	says '^OK: v is healthy$' hotblkctl health
}

test_metrics_and_list_go_on_while_a_volume_comes_and_goes() {
	local restarts
	two_disks
	create
	for _ in {1..8}; do
		hotblkctl stop v
		hotblkctl start v
	done &
	restarts=$!
	while [ -e "/proc/$restarts" ]; do
		hotblkctl metrics >$work/m.prom
		check "$(grep -c '^hotblk_active{' $work/m.prom)" = 1
	done
	wait $restarts
}

test_names_with_accents_print() {
	disk origin 16
	disk café 11
	hotblkctl create v --origin /dev/origin --store /dev/café
	echo '[cgroup /thé]' >$work/v.conf
	start_controller hotblkctl run v --config $work/v.conf
	says '/dev/café +store.*/thé +100' env LC_ALL=C hotblkctl status v
	hotblkctl remove v
	disk b 11
	hotblkctl create v --pool --size 1M --store /dev/{café,b}
	hotblkctl stop v
	says /dev/café env LC_ALL=C hotblkctl check v
}

run_cases "$@"
