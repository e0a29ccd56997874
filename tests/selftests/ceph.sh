#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
# Volumes on images in a real Ceph cluster. The volumes a, b and c are its hosts.
# shellcheck source=tests/selftests/lib.sh
. ./lib.sh
# shellcheck disable=SC2034 # limited() has it
case_seconds=$((300 + 30 * ${HAND_OVERS:-0}))

# new_image [OPTION...]: 16 MiB of random data, in objects of 1 MiB.
new_image() {
	join_ceph
	image=image$RANDOM$RANDOM uri=rbd://rbd/$image
	head -c 16M /dev/urandom >$work/data
	rbd import --no-progress --object-size 1M "$@" $work/data "$image"
}

# host NAME [URI [OPTION...]]: with a store that has room for all.
host() {
	disk "store$1" 24
	hotblkctl create "$1" --origin "${2:-$uri}" --store "/dev/store$1" "${@:3}" >/dev/null
}

warm_host() {
	host "$@"
	hotblkctl pin "$1" 0 16M
}

start() {
	hotblkctl start "$@" >/dev/null
}

# of HOST KEY
of() {
	hotblkctl status "$1" --json | jq -r ".$2"
}

# has HOST FILTER
has() {
	hotblkctl status "$1" --json | jq -e "$2" >/dev/null
}

reads_as_ceph() {
	volume=/dev/mapper/$1 reads_as_origin "$(mapping "$1")"
}

# hits HOST: how many parts of a read of all of it come from its store, of 64.
hits() {
	local before
	before=$(of "$1" reads_from_stores)
	reads_as_ceph "$1"
	echo $(($(of "$1" reads_from_stores) - before))
}

keeper() {
	pgrep -xf "hotblkctl unit keep $1"
}

test_a_volume_follows_its_vm() {
	new_image
	warm_host a
	json '.image_lock == "held"' status a
	refused 'another host has it' host b
	hotblkctl stop a
	hotblkctl create b --origin "$uri?id=host" --store /dev/storeb >/dev/null
	scramble /dev/mapper/b $((5 << 20)) 4096
	hotblkctl stop b
	check -z "$(ls /sys/bus/rbd/devices)"
	start a
	check "$(hits a)" = 60
	hotblkctl pin a 0 16M
	check "$(hits a)" = 64
}

# It would hand the lock over, and never get it back.
test_a_holder_without_hotblk_keeps_the_image() {
	local device
	new_image
	device=$(rbd device map -o noudev "$image")
	refused 'another host has it' host a
	scramble "$device" 0 4096
}

# A stand-in for rbd notes what the process list would have shown of it.
test_no_key_is_saved_or_shown() {
	new_image
	mkdir $work/bin $work/seen
	printf '%s\n' '#!/bin/sh' "cat /proc/\$\$/cmdline /proc/\$\$/environ >>$work/seen/rbd" "exec $(command -v rbd) \"\$@\"" |
		install /dev/stdin $work/bin/rbd
	ceph-authtool -C $work/wrong -g -n client.host >/dev/null
	awk '$1 == "key" { print $3 }' /etc/ceph/keyring $work/wrong >$work/keys
	check "$(wc -l <$work/keys)" = 5
	! PATH=$work/bin:$PATH host b "$uri?id=host&keyring=$work/wrong" 2>$work/seen/refusal || fail "a wrong key was taken"
	PATH=$work/bin:$PATH warm_host a "$uri?id=host&keyring=/etc/ceph/keyring" &>$work/seen/creation
	start_controller hotblkctl run a
	says keyring grep -ao -- --keyring $work/seen/rbd
	hotblkctl status a --json >$work/seen/status
	ps axeww >$work/seen/processes
	says 'unit keep a' cat $work/seen/processes
	dmesg >$work/seen/kernel
	check "$(grep -ralFf $work/keys $work/seen $work/controller.log /run/hotblk /dev/storea || true)" = ''
}

# Each host writes and verifies in one place, and then reads all that both have written so far.
test_hand_overs_under_a_verifying_load() {
	local round name place
	new_image
	for name in a b; do
		warm_host $name
		hotblkctl stop $name
	done
	for ((round = 0; round < ${HAND_OVERS:-4}; round++)); do
		name=$([ $((round % 2)) = 0 ] && echo a || echo b)
		start "$name"
		check "$(hits "$name")" -ge 48
		start_controller hotblkctl run "$name"
		place=$((RANDOM % 30 * 512))
		volume=/dev/mapper/$name verified_io 1 --offset=${place}k --size=1m --bsrange=512-48k
		hotblkctl pin "$name" 0 16M
		reads_as_ceph "$name"
		hotblkctl stop "$name"
		wait "$controller"
	done
}

test_a_killed_owner_compares_its_copies() {
	local device
	new_image
	far warm_host a
	hotblkctl stop a
	far start a
	cut_far_link
	kill -9 "$(keeper a)"
	device=$(mapping a)
	dmsetup remove a
	echo "of another host" | tee /run/hotblk/*.mapped
	host b
	scramble /dev/mapper/b 0 $((3 << 20))
	hotblkctl stop b
	mend_far_link
	rbd device unmap -o noudev,force "$device"
	start a
	check "$(hits a)" = 0
	start_controller hotblkctl run a
	eventually has a '.copies == 64'
	check "$(hits a)" = 64
}

# Its keeper still reaches Ceph, and so renews the tenure to the very moment at which the lock is broken.
test_a_partitioned_owner_serves_nothing_stale() {
	local reader
	new_image
	far warm_host a
	cut_far_link
	cmp -n 4096 $work/data <(dd if=/dev/mapper/a bs=4k count=1 iflag=direct status=none)
	host b "$uri?id=host"
	scramble /dev/mapper/b 0 4096
	dd if=/dev/mapper/a of=$work/seen bs=4k count=1 iflag=direct status=none 2>/dev/null &
	reader=$!
	sleep 1
	mend_far_link
	! wait $reader || fail "a read of the former owner has succeeded"
	refused 'error' scramble /dev/mapper/a 0 4096
	says 'serves no copies: this host has lost the lock' hotblkctl status a
	hotblkctl stop a
	hotblkctl stop b
	start a
	check "$(hits a)" = 0
}

test_copies_rest_while_the_lock_is_not_confirmed() {
	new_image
	warm_host a
	kill -9 "$(keeper a)"
	eventually has a '.image_lock == "in doubt"'
	check "$(hits a)" = 0
	scramble /dev/mapper/a 0 4096
	start_controller hotblkctl run a
	eventually has a '.image_lock == "held"'
	check "$(hits a)" = 64
	hotblkctl stop a
	eventually eval '! keeper a'
}

test_an_osd_restarts_under_load() {
	local before
	new_image
	warm_host a
	start_controller hotblkctl run a
	before=$(ceph osd dump --format json | jq '.osds[0].up_from')
	volume=/dev/mapper/a start_io 100s
	ceph osd stop 0
	patience=2 eventually eval "ceph osd dump --format json | jq -e '.osds[0] | .up == 1 and .up_from > $before'"
	stop_io
	eventually has a '.image_lock == "held" and .copies == 64'
	check "$(hits a)" = 64
}

test_a_resized_image() {
	new_image
	warm_host a
	hotblkctl stop a
	rbd resize --no-progress --allow-shrink -s 10M "$image"
	refused 'a shrink would cut data off' start a
	rbd resize --no-progress -s 16M "$image"
	start a
	check "$(hits a)" = 40
	hotblkctl stop a
	rbd resize --no-progress -s 20M "$image"
	start a
	json '.size_bytes == 20 * 1048576' status a
	reads_as_ceph a
}

test_a_rollback_and_another_image_of_the_same_name() {
	new_image
	rbd snap create --no-progress "$image@before"
	warm_host a
	scramble /dev/mapper/a $((2 << 20)) $((2 << 20))
	hotblkctl stop a
	rbd snap rollback --no-progress "$image@before"
	start a
	cmp /dev/mapper/a $work/data
	hotblkctl pin a 0 16M
	hotblkctl stop a
	rbd rename "$image" "old-$image"
	rbd create -s 16M "$image"
	refused 'does not look like the origin' start a
	start a --origin "$uri"
	check "$(hits a)" = 0
}

# Where it has no object it reads as its parent, but only as far as it has never been cut.
test_a_striped_clone() {
	new_image
	rbd snap create --no-progress "$image@golden"
	rbd snap protect "$image@golden"
	rbd clone --object-size 1M --stripe-unit 64K --stripe-count 8 "$image@golden" "of-$image"
	warm_host a "rbd://rbd/of-$image"
	hotblkctl stop a
	host b "rbd://rbd/of-$image"
	scramble /dev/mapper/b $((9 << 20 | 6 << 16)) 4096
	hotblkctl stop b
	start a
	check "$(hits a)" = 48
	hotblkctl stop a
	rbd resize --no-progress --allow-shrink -s 8M "of-$image"
	rbd resize --no-progress -s 16M "of-$image"
	start a
	reads_as_ceph a
}

# heat_up HOST OFFSET: reads 2 MiB from there until they come from the store.
heat_up() {
	local before
	before=$(of "$1" reads_from_stores)
	fio --name=hot --filename="/dev/mapper/$1" --direct=1 --rw=randread --bs=16k --offset="$2" --size=2m --output=/dev/null
	(($(of "$1" reads_from_stores) - before >= 120))
}

# is_warm HOST OFFSET: at the first read.
is_warm() {
	eventually test ! -e "/run/hotblk/$1.preheat"
	heat_up "$@" || fail "$1 lacks what was hot at $2"
}

test_the_heat_travels_with_the_image() {
	new_image
	host a
	start_controller hotblkctl run a
	eventually heat_up a 6m
	hotblkctl stop a
	host b "$uri" --extent 1M
	start_controller hotblkctl run b
	is_warm b 6m
	json '.copied_bytes <= 4 * 1048576' status b
	reads_as_ceph b
}

# has_shared HOST: Ceph has its list, and that has all its copies.
has_shared() {
	local object
	has "$1" ".copies + .pieces == $(stat -c %s "/run/hotblk/$1.heat" 2>/dev/null || echo 0) / 16" || return
	for object in $(rados -p rbd ls | grep '^hotblk.*heat'); do
		! rados -p rbd get "$object" - | cmp -s - "/run/hotblk/$1.heat" || return 0
	done
	false
}

test_readers_of_a_snapshot_pool_their_heat() {
	local name
	new_image
	rbd snap create --no-progress "$image@golden"
	host w
	scramble /dev/mapper/w
	for name in a b; do
		host $name "$uri@golden"
		start_controller hotblkctl run $name
	done
	json '.read_only and .image_lock == "not needed"' status a
	refused 'not permitted|Read-only' scramble /dev/mapper/a 0 4096
	refused 'takes no writes' hotblkctl mode a write-back --copies 1
	eventually heat_up a 2m
	patience=2 eventually has_shared a
	host c "$uri@golden"
	start_controller hotblkctl run c
	is_warm c 2m
	for name in a b c; do
		cmp /dev/mapper/$name $work/data
	done
	hotblkctl stop a
	start a
	heat_up a 2m
	hotblkctl stop a
	hotblkctl stop w
	rbd snap create --no-progress "$image@later"
	start a --origin "$uri@later"
	check "$(hits a)" = 0
}

count_lists() {
	rados -p rbd ls | grep -c "^hotblk.$(rbd info --format json "$image" | jq -r .id).heat" || true
}

# Neither has the other's heat, since both start before either shares.
read_on_two_hosts() {
	local name
	new_image
	rbd snap create --no-progress "$image@golden"
	for name in a b; do
		host $name "$uri@golden"
		start_controller hotblkctl run $name
	done
	eventually heat_up a 2m
	eventually heat_up b 10m
	for name in a b; do
		hotblkctl stop $name
		hotblkctl remove $name
		unplug store$name
	done
}

# One time in eight, two hosts write to the same object.
test_a_new_reader_joins_the_lists_of_two_others() {
	for _ in {1..5}; do
		read_on_two_hosts
		[ "$(count_lists)" = 1 ] || break
	done
	check "$(count_lists)" = 2
	host c "$uri@golden"
	start_controller hotblkctl run c
	is_warm c 2m
	is_warm c 10m
}

test_write_back_needs_stores_that_the_next_host_can_reach() {
	local held
	new_image
	disk local 200
	host c
	hotblkctl stop c
	refused 'would lack the dirty data' hotblkctl create a --origin "$uri" --store /dev/local --mode write-back --copies 1
	rbd create -s 200M "fast-$image"
	hotblkctl create a --origin "$uri" --store /dev/local "rbd://rbd/fast-$image" --mode write-back --copies 1 >/dev/null
	head -c 64K /dev/urandom | dd of=$work/data conv=notrunc status=none
	dd if=$work/data of=/dev/mapper/a bs=4k count=16 oflag=direct,sync status=none
	json '.dirty_bytes > 0' status a
	hotblkctl stop a --keep-dirty >/dev/null
	refused 'may lack its latest writes' host b
	refused "hidden by another host's" start c
	rbd resize --no-progress -s 20M "$image"
	truncate -s 20M $work/data
	refused "hidden by another host's" hotblkctl create b --origin "$uri" --store /dev/storeb
	refused "hidden by another host's" hotblkctl create b --origin "$uri" --store /dev/storeb --force
	held=$(rbd device map -o noudev,exclusive "fast-$image")
	refused 'another host has it' start a
	check -z "$(dmsetup ls --target hotblk | grep -v 'No devices')"
	rbd device unmap -o noudev "$held"
	unplug local
	rm -r /run/hotblk
	start a --store "rbd://rbd/fast-$image" --take-over
	cmp -n 16M /dev/mapper/a $work/data
	hotblkctl stop a
	rbd export --no-progress "$image" - | cmp - $work/data
}

# The former host may still have a store that this one cannot map.
test_a_journal_store_is_left_out_only_if_it_is_gone() {
	new_image
	rbd create -s 16M "one-$image"
	rbd create -s 16M "two-$image"
	cp /etc/ceph/keyring $work/keyring
	hotblkctl create a --origin "$uri" --store "rbd://rbd/one-$image" "rbd://rbd/two-$image?keyring=$work/keyring" --mode write-back >/dev/null
	head -c 64K /dev/urandom | dd of=$work/data conv=notrunc status=none
	dd if=$work/data of=/dev/mapper/a bs=4k count=16 oflag=direct,sync status=none
	hotblkctl stop a --keep-dirty >/dev/null
	rm $work/keyring
	refused "cannot map rbd://rbd/two-$image" start a
	cp /etc/ceph/keyring $work/keyring
	rbd rm --no-progress "two-$image"
	start a
	cmp /dev/mapper/a $work/data
}

# What the marker has displaced is lost too, since only the store and the host had it.
test_the_dirty_data_of_a_lost_host_can_be_given_up() {
	new_image
	rbd create -s 16M "fast-$image"
	hotblkctl create a --origin "$uri" --store "rbd://rbd/fast-$image" --mode write-back --copies 1 >/dev/null
	dd if=/dev/zero of=/dev/mapper/a bs=4k seek=2048 count=16 oflag=direct,sync status=none
	hotblkctl stop a --keep-dirty >/dev/null
	rm -r /run/hotblk
	rbd rm --no-progress "fast-$image"
	rbd resize --no-progress -s 20M "$image"
	refused 'accept-loss' hotblkctl mode lost write-through --origin "$uri"
	hotblkctl mode lost write-through --origin "$uri" --accept-loss
	host b
	cmp -n $(((16 << 20) - 512)) /dev/mapper/b $work/data
}

# The marker of the second host is at neither the first one's size nor the image's.
test_another_hosts_marker_is_not_taken_for_a_damaged_one() {
	local name
	new_image
	mkfs.ext4 -qF $work/data
	rbd rm --no-progress "$image"
	rbd import --no-progress $work/data "$image"
	for name in a b; do
		rbd create -s 16M "$name-$image"
	done
	hotblkctl create a --origin "$uri" --store "rbd://rbd/a-$image" --mode write-back --copies 1 >/dev/null
	hotblkctl stop a >/dev/null
	rbd resize --no-progress -s 20M "$image"
	hotblkctl create b --origin "$uri" --store "rbd://rbd/b-$image" --mode write-back --copies 1 >/dev/null
	dd if=/dev/urandom of=/dev/mapper/b bs=4k seek=2048 count=16 oflag=direct,sync status=none
	hotblkctl stop b --keep-dirty >/dev/null
	rbd resize --no-progress -s 24M "$image"
	refused "hidden by another host's" start a
	refused "hidden by another host's" hotblkctl mode a write-through --accept-loss
}

test_images_are_stores_and_come_back() {
	new_image
	timed_disk origin 16 50000 8
	scramble /dev/origin
	rbd namespace create "rbd/$image"
	rbd create -s 24M "rbd/$image/Store"
	far hotblkctl create v --origin /dev/origin --store "rbd://rbd/$image/Store?timeout=3s" >/dev/null
	start_controller far hotblkctl run v
	hotblkctl pin v 0 16M
	reads_as_origin
	json '.reads_from_stores > 0' status v
	cut_far_link
	scramble $volume 0 4096
	eventually store_is 1 failed
	mend_far_link
	eventually store_is 1 healthy 32
	reads_as_origin
	hotblkctl stop v
	check -z "$(ls /sys/bus/rbd/devices)"
	hotblkctl unit start v >/dev/null
	store_is 1 healthy
}

test_a_killed_command_does_not_keep_the_lock() {
	local note
	new_image
	host a
	for note in kept lost; do
		kill -9 "$(keeper a)"
		dmsetup remove a
		[ $note = kept ] || rm /run/hotblk/*.mapped
		refused 'no active volume' hotblkctl stop a
		check -z "$(ls /sys/bus/rbd/devices)"
		start a
	done
}

test_a_store_that_is_taken_over_is_compared() {
	new_image
	warm_host a
	hotblkctl stop a
	start a --take-over
	check "$(hits a)" = 0
}

test_a_store_that_a_change_of_mode_takes_over_is_compared() {
	new_image
	rbd create -s 24M "fast-$image"
	hotblkctl create a --origin "$uri" --store "rbd://rbd/fast-$image" >/dev/null
	hotblkctl pin a 0 16M
	hotblkctl stop a
	hotblkctl mode a write-back --copies 1 --take-over
	hotblkctl mode a write-through
	start a
	check "$(hits a)" = 0
}

# hook NAME OPERATION: as libvirt calls it.
hook() {
	./libvirt-hook guest "$2" begin - <<-END
		<domain><name>guest</name><metadata><h:volumes xmlns:h="urn:hotblk">
		<h:volume name="$1" origin="$uri?id=host&amp;timeout=1min" store="/dev/store"/>
		</h:volumes></metadata></domain>
	END
}

test_the_hook_for_libvirt_starts_and_stops_a_guests_volumes() {
	new_image
	own_etc
	mount --bind "$HOTBLK_CEPH" /etc/ceph
	disk store 512
	says '^$' hook a migrate
	hook a prepare
	says manual cat /etc/hotblk/a.conf
	refused 'another host has it' hook b prepare
	hook b release
	hook a release
	hook b prepare
	cmp /dev/mapper/b $work/data
	hook b release
	hook a prepare
	cmp /dev/mapper/a $work/data
	uri=${uri%?} refused 'is not of' hook a prepare
	check -z "$(ls /sys/bus/rbd/devices)"
	refused "not a volume's name" hook ../a prepare
}

test_what_cannot_be_mapped_is_explained() {
	new_image --image-feature layering
	disk store 24
	refused 'needs the feature exclusive-lock' create_on "$uri"
	refused 'no such pool or image' create_on rbd://rbd/none
	refused 'no such pool, image or snapshot' create_on "$uri@none"
	ceph-authtool -C $work/keyring -g -n client.admin >/dev/null
	refused 'refuses the key' create_on "$uri?keyring=$work/keyring"
	refused 'install ceph-common' env PATH=/nowhere "$(command -v hotblkctl)" create v --origin "$uri" --store /dev/store
	refused 'is a snapshot' hotblkctl create v --origin /dev/store --store "$uri@golden"
	check -z "$(ls /sys/bus/rbd/devices)"
}

create_on() {
	hotblkctl create v --origin "$1" --store /dev/store
}

run_cases "$@"
