#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
# Each policy drives a pool. They need no network, but the clock of that guest.
# shellcheck source=tests/selftests/pools.sh
. ./pools.sh
patience=1

test_hot_extents_move_to_the_fast_stores_and_cold_ones_back() {
	local name
	for name in slow1 slow2; do timed_disk $name 40 8000 4; done
	pool_disks 6 fast1 fast2
	pool 32M slow1 slow2 fast1 fast2
	run_pool
	fill 32
	heat_up() {
		fio --name=hot --filename=$volume --direct=1 --rw=randrw --rwmixread="$2" --offset="$1" --size=2m \
			--time_based --runtime=1h --rate_iops=200 --thread --output=$work/fio.log &
	}
	heat_up 8m 70
	eventually lies_on $((9 << 20)) 'fast1 fast2'
	says 'All its copies are fast' hotblkctl explain v 9M
	kill $!
	heat_up 20m 70
	eventually lies_on $((21 << 20)) 'fast1 fast2'
	eventually says_now true bash -c 'hotblkctl map v --json | jq "[.extents[32:40][] | all(.copies[]; .path | test(\"slow\"))] | any"'
	kill $!
	hotblkctl pin v 30M 1M
	eventually lies_on $((30 << 20)) 'fast1 fast2'
	says 'equal each other' hotblkctl verify v
}

# Either fast store is too small for the range.
test_extents_that_are_mostly_read_share_the_fast_stores() {
	local name
	for name in slow1 slow2; do timed_disk $name 24 8000 4; done
	pool_disks 10 fast1 fast2
	pool 16M slow1 slow2 fast1 fast2
	run_pool
	fill 16
	holds '.devices[2].size_bytes < 9 * 1048576'
	fio --name=warm --filename=$volume --direct=1 --rw=randrw --rwmixread=80 --offset=7m --size=9m \
		--time_based --runtime=1h --rate_iops=160,40 --thread --output=$work/fio.log &
	eventually says_now true bash -c 'hotblkctl map v --json |
		jq ".extents[28:] | all(.copies | length == 2 and any(.path | test(\"fast\")))"'
	kill $!
	holds '.redundancy == 2'
	says 'equal each other' hotblkctl verify v
}

has_gained_a_copy() {
	hotblkctl map v --json | jq -e '.extents[32:36] | any(.copies | length > 2 or any(.path == "/dev/fast"))' >/dev/null
}

test_each_policy_gives_hot_extents_more_or_faster_copies() {
	local name policy
	for name in a b c; do timed_disk $name 20 4000 4; done
	timed_disk fast 8 80 64
	for policy in ecs wdrm crs lrm rpcc; do
		pool 12M a b c --policy=$policy
		run_pool '[policy]' 'time_slot = 1s' 'latency_bound = 1ms'
		fill 12
		hotblkctl store add v /dev/fast
		fio --name=hot --filename=$volume --direct=1 --rw=randread --offset=8m --size=1m --time_based --runtime=1h \
			--rate_iops=100 --thread --output=$work/fio.log &
		eventually has_gained_a_copy
		kill $!
		wait $! || true
		says "$policy: " hotblkctl explain v 8M
		holds '.redundancy == 2'
		reads_as_model
		hotblkctl remove v --force
	done
}

run_cases "$@"
