// SPDX-License-Identifier: GPL-2.0
/* Copies that the kernel fills from a miss, with writes and errors at each step of that. */
#include <pthread.h>

#include "parts.h"

static const struct hotblk_copy whole = { 3, 1, 7 };

static int start_miss(FIXTURE_T *self)
{
	return flight_start(&self->flight, &self->volume, whole.extent, IOCB_CMD_PREAD, 0);
}

/* Leaves a fill of 'o' in flight to a store that is shut. */
static int stall_fill(FIXTURE_T *self)
{
	int err = valve_insert(self, 1) ?: enable_parts(self) ?: extent_fill(&self->volume, 3, 'o');

	err = err ?: valve_shut() ?: begin(self, whole);
	err = err ?: read_through(self, whole) - 'o' ?: fill(self, whole);
	clock_sleep(GLANCE_MS * MS_NS);
	return err;
}

TEST_F(volume, one_unaligned_miss_fills_several_copies_whatever_the_reader_does)
{
	const struct hotblk_copy copies[] = { PARTS(2, 6, 2, 1, 1, 4), whole,
					      PARTS(4, 0, 1, 2, 1, 3) };
	const size_t bytes = AT(4, 0) + 512 - AT(2, 7) + 512;
	AUTO_FREE uint8_t *data = xaligned(3 * EXTENT_BYTES), *seen = xaligned(3 * EXTENT_BYTES);
	uint64_t seed = 1;

	for (size_t i = 0; i < 3 * EXTENT_BYTES; i++)
		data[i] = random_next(&seed);
	ASSERT_EQ(0, enable_parts(self) ?:
			     device_write(&self->volume, data, 3 * EXTENT_BYTES, AT(2, 0)));
	ASSERT_EQ(0, device_read(&self->volume, seen, bytes, AT(2, 7) - 512));
	EXPECT_EQ(0, memcmp(seen, data + AT(0, 7) - 512, bytes));
	memset(seen, 'x', bytes);
	for (uint32_t i = 0; i < ARRAY_SIZE(copies); i++)
		ASSERT_EQ(0, begin(self, copies[i]) ?: fill(self, copies[i]));
	for (uint32_t i = 0; i < ARRAY_SIZE(copies); i++)
		ASSERT_EQ(0, fill_result(self, copies[i]));
	ASSERT_EQ(0, device_read(&self->volume, seen, 11 * PART_BYTES, AT(2, 6)));
	EXPECT_EQ(0, memcmp(seen, data + AT(0, 6), 11 * PART_BYTES));
	EXPECT_EQ(1, status(self)->devices[0].reads);
	EXPECT_EQ(11 * PART_BYTES, status(self)->copied_bytes);

	/* One that is too long to be copied in an interrupt. */
	ASSERT_EQ(0, device_write(&self->volume, data, 3 * EXTENT_BYTES, AT(8, 0)));
	ASSERT_EQ(0, device_read(&self->volume, seen, 3 * EXTENT_BYTES - 512, AT(8, 0) + 512));
	EXPECT_EQ(0, memcmp(seen, data + 512, 3 * EXTENT_BYTES - 512));
}

TEST_F(volume, a_fill_needs_a_recent_miss_with_all_its_parts)
{
	struct hotblk_copy last = PARTS(NR_EXTENTS, 1, 1, 1, 0, 0);

	self->table.sectors += 9;
	ASSERT_EQ(0, reload(self) ?: extent_fill(&self->volume, 3, 'o') ?: begin(self, whole));
	ASSERT_EQ('o', read_through(self, whole));
	EXPECT_EQ(-ENODATA, fill(self, whole));
	ASSERT_EQ(0, enable_parts(self));
	ASSERT_EQ('o', read_through(self, whole));
	clock_sleep(2000 * MS_NS);
	ASSERT_EQ('o', range_read(&self->volume, AT(3, 2), 2 * PART_BYTES));
	EXPECT_EQ(-ENODATA, fill_parts(self, whole, 1, 2));
	EXPECT_EQ(-ENODATA, fill_parts(self, whole, 3, 2));
	ASSERT_EQ(0, slot_fill(self, whole, 'c')	   ?:
			     fill_parts(self, whole, 3, 1) ?:
							     fill_result(self, whole));
	EXPECT_EQ('c', range_read(&self->volume, AT(3, 0), 3 * PART_BYTES));
	EXPECT_EQ('o', range_read(&self->volume, AT(3, 3), PART_BYTES));
	EXPECT_EQ('c', range_read(&self->volume, AT(3, 4), 4 * PART_BYTES));
	EXPECT_EQ(-ENOENT, fill(self, whole));

	ASSERT_EQ(0, range_fill(&self->volume, volume_offset(last), 512, 'l') ?: begin(self, last));
	ASSERT_EQ('l', range_read(&self->volume, volume_offset(last), 512));
	ASSERT_EQ(0, fill(self, last) ?: fill_result(self, last));
	EXPECT_EQ('l', range_read(&self->disks[1], store_offset(self, last), 512));
}

TEST_F(volume, a_miss_is_useless_after_any_write)
{
	ASSERT_EQ(0, enable_parts(self) ?: watch_origin(self));
	ASSERT_EQ(0, read_through(self, whole)			?:
			     extent_fill(&self->volume, 3, 'g') ?:
								  begin(self, whole));
	EXPECT_EQ(-ENODATA, fill(self, whole));

	ASSERT_EQ('g', read_through(self, whole));
	ASSERT_EQ(0, extent_fill(&self->volume, 3, 'o'));
	EXPECT_EQ(-EAGAIN, fill(self, whole));
	EXPECT_EQ(-ENODATA, begin(self, whole) ?: fill(self, whole));

	ASSERT_EQ('o', read_through(self, whole));
	ASSERT_EQ(0, range_discard(&self->volume, 0, 8 * EXTENT_BYTES));
	EXPECT_EQ(-ENODATA, begin(self, whole) ?: fill(self, whole));

	/* Nobody knows when this one lands, so that holds for any miss of the next 10 s. */
	ASSERT_EQ(0, extent_fill(&self->disks[0], 9, 'b') ?: read_through(self, whole));
	EXPECT_EQ(-ENODATA, begin(self, whole) ?: fill(self, whole));
}

TEST_F(volume, a_fill_waits_for_its_miss_and_reads_wait_for_the_fill)
{
	static struct flight waiter;
	struct hotblk_change await = { whole, HOTBLK_OP_BEGIN, HOTBLK_CHANGE_F_READS,
				       .hold_ms = HOTBLK_MAX_HOLD_MS };

	ASSERT_EQ(0, valve_insert(self, 0) ?: enable_parts(self));
	/* No other test has left this byte in the module's pages. */
	ASSERT_EQ(0, extent_fill(&self->volume, 3, 'u'));
	ASSERT_EQ(0, valve_shut() ?: start_miss(self) ?: apply(self, await) ?: fill(self, whole));
	ASSERT_EQ(0, flight_start(&waiter, &self->volume, 3, IOCB_CMD_PREAD, 0));
	clock_sleep(GLANCE_MS * MS_NS);
	EXPECT_EQ(-EBUSY, begin(self, whole));
	EXPECT_EQ(-EBUSY, commit(self, whole));
	EXPECT_EQ(-EBUSY, fill(self, whole));
	ASSERT_EQ(0, valve_open() ?: flight_wait(&self->flight, PATIENCE_MS));
	EXPECT_EQ(0, flight_wait(&waiter, HOTBLK_MAX_HOLD_MS / 2));
	EXPECT_EQ('u', waiter.data[0]);
	EXPECT_EQ(1, status(self)->reads_from_stores);
}

TEST_F(volume, a_write_during_the_fill_leaves_no_copy)
{
	ASSERT_EQ(0, stall_fill(self) ?: extent_fill(&self->volume, 3, 'w'));
	EXPECT_EQ(-EBUSY, begin(self, whole));
	ASSERT_EQ(0, valve_open());
	EXPECT_EQ(-ENOENT, fill_result(self, whole));
	EXPECT_EQ('w', read_through(self, whole));
	EXPECT_EQ(0, begin(self, COPY(4, 1, 7)));
}

TEST_F(volume, a_miss_that_began_during_a_write_is_useless)
{
	ASSERT_EQ(0, valve_insert(self, 2) ?: enable_parts(self));
	ASSERT_EQ(0, make_piece(self, PARTS(3, 0, 1, 2, 0, 0), 0) ?: valve_shut());
	ASSERT_EQ(0, flight_write(&self->flight, &self->volume, 3, 'w'));
	ASSERT_LE(0, read_through(self, whole));
	ASSERT_EQ(0, valve_open() ?: flight_wait(&self->flight, PATIENCE_MS) ?: begin(self, whole));
	EXPECT_EQ(-ENODATA, fill(self, whole));
}

TEST_F(volume, errors_fail_the_fill_but_not_the_reader)
{
	struct hotblk_copy piece = PARTS(5, 0, 1, 1, 1, 0);

	ASSERT_EQ(0, enable_parts(self) ?: extent_fill(&self->volume, 5, 'o'));
	ASSERT_EQ(0, break_sector(0, AT(5, 0)) ?: begin(self, piece));
	EXPECT_EQ('o', range_read(&self->volume, AT(5, 1) - 512, 512));
	EXPECT_EQ(0, status(self)->devices[0].errors);
	EXPECT_EQ(-ENODATA, fill(self, piece));

	ASSERT_EQ(0, valve_insert(self, 0) ?: break_sector(0, AT(3, 7)) ?: valve_shut());
	ASSERT_EQ(0, start_miss(self) ?: begin(self, whole) ?: fill(self, whole) ?: valve_open());
	EXPECT_EQ(-EIO, flight_wait(&self->flight, PATIENCE_MS));
	EXPECT_EQ(-ENOENT, fill_result(self, whole));

	piece = PARTS(6, 0, 1, 1, 2, 0);
	ASSERT_EQ(0, break_sector(1, store_offset(self, piece)) ?: begin(self, piece));
	ASSERT_EQ(0, read_through(self, piece) ?: fill(self, piece));
	EXPECT_EQ(-ENOENT, fill_result(self, piece));
	EXPECT_EQ(HOTBLK_STATE_FAILED, status(self)->devices[1].state);
	EXPECT_EQ(1 << 1 | 1 << 2, doubtful_slots(self));
}

TEST_F(volume, a_fill_keeps_its_slot_beyond_a_drop_and_its_controller)
{
	ASSERT_EQ(0, stall_fill(self) ?: drop(self, whole));
	EXPECT_EQ(-EBUSY, begin(self, COPY(4, 1, 7)));
	netlink_close(&self->link);
	ASSERT_EQ(0, netlink_open(&self->link, self->volume.devno) ?: attach(&self->link));
	EXPECT_EQ(-EBUSY, begin(self, COPY(4, 1, 7)));
	EXPECT_EQ(1 << 7, doubtful_slots(self));
	ASSERT_EQ(0, valve_open());
	while (begin(self, COPY(4, 1, 7)) == -EBUSY)
		clock_sleep(MS_NS);
	EXPECT_EQ(0, status(self)->devices[1].nr_copies);
}

TEST_F(volume, a_reload_waits_for_a_fill_and_fails_a_store_that_keeps_it)
{
	ASSERT_EQ(0, stall_fill(self) ?: reload(self));
	EXPECT_EQ(HOTBLK_STATE_FAILED, status(self)->devices[1].state);
	EXPECT_EQ(1 << 7, doubtful_slots(self));
	EXPECT_EQ('o', read_through(self, whole));
	ASSERT_EQ(0, valve_open());
	while (read_stored(self, whole) != 'o')
		clock_sleep(MS_NS);
}

#define RACE_EXTENTS 6
#define RACE_SECTORS (RACE_EXTENTS * EXTENT_SECTORS)
#define RACE_SLOTS 3
#define RACE_SECONDS 8
#define STRIPE_SECTORS 24 /* the two writers take turns */

/* Each sector has its number and its version, which lies between these two while it is read. */
static uint32_t started[RACE_SECTORS], ended[RACE_SECTORS];
static uint32_t nr_wrong, race_over;

struct racer {
	pthread_t thread;
	const struct device *volume;
	uint32_t index;
	uint64_t seed;
};

struct sector {
	uint32_t number, version;
	uint8_t rest[SECTOR_BYTES - 2 * sizeof(uint32_t)];
};

#define LOAD(place) __atomic_load_n(&(place), __ATOMIC_SEQ_CST)
#define STORE(place, value) __atomic_store_n(&(place), value, __ATOMIC_SEQ_CST)

static void write_sectors(const struct device *volume, uint32_t first, uint32_t nr)
{
	AUTO_FREE struct sector *data = xaligned(nr * SECTOR_BYTES);

	for (uint32_t i = 0; i < nr; i++) {
		data[i] = (struct sector){ first + i, started[first + i] + 1 };
		STORE(started[first + i], data[i].version);
	}
	if (device_write(volume, data, nr * SECTOR_BYTES, first * SECTOR_BYTES))
		STORE(nr_wrong, 1);
	for (uint32_t i = 0; i < nr; i++)
		STORE(ended[first + i], data[i].version);
}

static void check_sectors(const struct device *volume, uint32_t first, uint32_t nr)
{
	AUTO_FREE struct sector *data = xaligned(nr * SECTOR_BYTES);
	uint32_t oldest[RACE_SECTORS];
	int err;

	for (uint32_t i = 0; i < nr; i++)
		oldest[i] = LOAD(ended[first + i]);
	err = device_read(volume, data, nr * SECTOR_BYTES, first * SECTOR_BYTES);
	for (uint32_t i = 0; i < nr; i++) {
		if (err || data[i].number != first + i || data[i].version < oldest[i] ||
		    data[i].version > LOAD(started[first + i]))
			STORE(nr_wrong, 1);
	}
	memset(data, 'x', nr * SECTOR_BYTES);
}

static void *race(void *context)
{
	struct racer *racer = context;

	while (!LOAD(race_over)) {
		uint32_t first = random_below(&racer->seed, RACE_SECTORS);
		uint32_t room = racer->index < 2 ? STRIPE_SECTORS - first % STRIPE_SECTORS :
						   MIN(RACE_SECTORS - first, 40);
		uint32_t nr = 1 + random_below(&racer->seed, room);

		if (racer->index >= 2)
			check_sectors(racer->volume, first, nr);
		else if (first / STRIPE_SECTORS % 2 == racer->index)
			write_sectors(racer->volume, first, nr);
		clock_sleep(random_below(&racer->seed, 4 * MS_NS));
	}
	return NULL;
}

static struct hotblk_copy random_copy(uint64_t *seed)
{
	uint32_t extent = random_below(seed, RACE_EXTENTS), device = 1 + random_below(seed, 2);
	uint32_t slot = random_below(seed, RACE_SLOTS), size = 1 << random_below(seed, 4);
	uint32_t nr = size - random_below(seed, MAX(size / 2, 1));
	uint32_t first = random_below(seed, NR_PARTS - nr + 1);
	uint32_t offset = random_below(seed, NR_PARTS / size) * size;

	return random_below(seed, 6) ? PARTS(extent, first, nr, device, slot, offset) :
				       COPY(extent, device, slot);
}

static int copy_by_hand(FIXTURE_T *self, struct hotblk_copy copy)
{
	AUTO_FREE void *data = xaligned(EXTENT_BYTES);
	int err = device_read(&self->disks[0], data, copy_bytes(copy), volume_offset(copy));

	err = err   ?:
		      device_write(store_of(self, copy), data, copy_bytes(copy),
				   store_offset(self, copy));
	return err ?: commit(self, copy);
}

TEST_F(volume, random_pieces_and_fills_never_serve_old_data_to_racing_readers)
{
	const char *given = getenv("HOTBLK_SEED");
	uint64_t seed = given && *given ? strtoull(given, NULL, 10) : 1, end_ns;
	struct hotblk_copy held[12] = {};
	uint32_t nr_filled = 0;
	struct racer racers[4];

	/* A timer ends each request, well after its data has moved. */
	ASSERT_EQ(0, restart_disks(self, "completion_nsec", MS_NS / 2));
	ASSERT_EQ(0, restart_disks(self, "irqmode", 2) ?: enable_parts(self) ?: watch_origin(self));
	write_sectors(&self->volume, 0, RACE_SECTORS);
	for (uint32_t i = 0; i < ARRAY_SIZE(racers); i++) {
		racers[i] = (struct racer){ .volume = &self->volume,
					    .index = i,
					    .seed = random_next(&seed) };
		ASSERT_EQ(0, pthread_create(&racers[i].thread, NULL, race, &racers[i]));
	}
	for (end_ns = clock_now_ns() + RACE_SECONDS * SECOND_NS; clock_now_ns() < end_ns;) {
		struct hotblk_copy *place = &held[random_below(&seed, ARRAY_SIZE(held))];
		struct hotblk_copy copy = random_copy(&seed);
		int err;

		if (place->device)
			drop(self, *place);
		*place = copy;
		check_sectors(&self->volume, volume_offset(copy) / SECTOR_BYTES,
			      copy_bytes(copy) / SECTOR_BYTES);
		if (begin(self, copy))
			continue;
		err = fill(self, copy);
		nr_filled += !err;
		if (err == -ENODATA)
			copy_by_hand(self, copy);
		if (!random_below(&seed, 300))
			EXPECT_EQ(0, reload(self));
	}
	STORE(race_over, 1);
	for (uint32_t i = 0; i < ARRAY_SIZE(racers); i++)
		pthread_join(racers[i].thread, NULL);
	for (uint32_t first = 0; first < RACE_SECTORS; first += HOTBLK_MIN_PART_SECTORS)
		check_sectors(&self->volume, first, HOTBLK_MIN_PART_SECTORS);
	TH_LOG("%u fills, %lu hits", nr_filled, (unsigned long)status(self)->reads_from_stores);
	EXPECT_EQ(0, nr_wrong);
	EXPECT_EQ(0, status(self)->nr_bypasses);
	EXPECT_LT(0, nr_filled);
}

TEST_HARNESS_MAIN
