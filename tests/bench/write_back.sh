# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash
# The cases for write-back, which tests/bench/case runs. All are on the hard disk.
# shellcheck disable=SC2154,SC2034 # that file has the variables

# write_back_disks ORIGIN-MIB STORE-MIB [PARAMETER]
write_back_disks() {
	insmod "build/model-disk/$(uname -r)/model_disk.ko" "mib=$1" "${@:3}"
	timed_disk store "$2" 80 64
	mode=writeback
	start "$contender"
}

# Each writer calls fdatasync after each write: first within a quarter of the store's size, and then
# within eight times its size.
case_sync() {
	local writers=(--rw=randwrite --ioengine=psync --iodepth=1 --fdatasync=1 --group_reporting)
	write_back_disks 4096 256
	load one 5 "${writers[@]}" --offset=1g --size=64m
	load sixteen 5 "${writers[@]}" --offset=1g --size=64m --numjobs=16
	load one_wide 20 "${writers[@]}" --offset=2g --size=2g
	load sixteen_wide 20 "${writers[@]}" --offset=2g --size=2g --numjobs=16
}

# flood KEY FIO-OPTION...: four times the store's size, in random writes with 16 in flight.
flood() {
	load "$1" 1h --rw=randwrite --iodepth=16 --time_based=0 --io_size=512m --end_fsync=1 "${@:2}"
	jq --arg key "$1" '{ ($key + "_longest_ms"): (.jobs[0].write.lat_ns.max / 1e6 | round) }' /run/fio
}

case_flood() {
	write_back_disks $((1 << 20)) 128
	flood near --offset=1g --size=512m
	flood far --random_generator=tausworthe64
}

as_postgres() {
	setpriv --reuid=nobody --regid=nogroup --clear-groups "/run/postgres/bin/$1" "${@:2}"
}

# PostgreSQL's usual settings on ext4, and a database of 300 MB. Its WAL has the same volume.
case_pgbench() {
	local clients root
	write_back_disks 4096 256 keep=1
	mkfs.ext4 -q -E lazy_itable_init=0,lazy_journal_init=0 "$device"
	mkdir /run/db /run/postgres-root
	mount "$device" /run/db
	chown nobody /run/db
	root=$(readlink -f build/tests/tools/postgres)
	cp -a "${root%/usr/*}/usr" /run/postgres-root
	ln -s "/run/postgres-root/usr/$(dirname "${root#*/usr/}")" /run/postgres
	cd /run/db || return
	export PGHOST=/run/db PGDATABASE=postgres
	{
		as_postgres initdb -D data
		as_postgres pg_ctl -D data -l log -o '-k /run/db -c listen_addresses= -c jit=off' -w start
		as_postgres pgbench -i -I dtGp -s 20
		as_postgres psql -c checkpoint
	} &>/run/log
	for clients in 1 8; do
		as_postgres pgbench -n -M prepared -c $clients -T 10 |
			awk -v key="tps$clients" '$1 == "tps" { printf "{ \"%s\": %.0f }\n", key, $3 }'
	done
}
