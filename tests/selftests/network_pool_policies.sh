#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
# Each published policy drives a pool. It needs no network, but the clock of that guest.
# shellcheck source=tests/selftests/pools.sh
. ./pools.sh
patience=1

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
