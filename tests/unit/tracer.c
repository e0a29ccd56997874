// SPDX-License-Identifier: GPL-2.0
#include <linux/fs.h>
#include <pthread.h>

#include "loop_device.h"
#include "replica/parts.h"

#define NR_EXTENTS 512
#define DISK_BYTES (NR_EXTENTS * EXTENT_BYTES)
#define HUGE_BYTES (64 * KIB * GIB)
#define NR_THREADS 4
#define READS_PER_THREAD 500

#define AUTO_TRACER CLEANUP(tracer_close)

/* What a tracer of the @bytes from @start on should count. */
struct model {
	uint64_t start;
	uint64_t bytes;
	uint64_t bios[2]; /* reads, writes */
	uint64_t sectors[2];
	uint32_t counts[NR_EXTENTS][2];
};

static void model_add(struct model *model, bool write, uint64_t offset, uint64_t bytes)
{
	if (offset < model->start || offset >= model->start + model->bytes)
		return;
	offset -= model->start;
	model->bios[write]++;
	model->sectors[write] += bytes / SECTOR_BYTES;
	for (uint64_t extent = offset / EXTENT_BYTES; extent * EXTENT_BYTES < offset + bytes;
	     extent++)
		model->counts[extent][write]++;
}

static void compare(const struct tracer *tracer, const struct model *model)
{
	struct hotblk_totals totals = totals_of(tracer);

	assert_int_equal(totals.reads, model->bios[0]);
	assert_int_equal(totals.writes, model->bios[1]);
	assert_int_equal(totals.read_sectors, model->sectors[0]);
	assert_int_equal(totals.write_sectors, model->sectors[1]);
	assert_int_equal(totals.dropped + totals.replaced + totals.dropped_events, 0);
	for (uint32_t extent = 0; extent * EXTENT_BYTES < model->bytes; extent++) {
		assert_int_equal(tracer->entries[extent].extent, extent);
		assert_int_equal(tracer->entries[extent].reads, model->counts[extent][0]);
		assert_int_equal(tracer->entries[extent].writes, model->counts[extent][1]);
	}
}

/* Random I/O to @fd, which begins at @start on the disk. */
static void issue(int fd, uint64_t start, uint64_t size, struct model *models, uint32_t nr_models)
{
	uint64_t random = test_seed() + start;

	for (uint32_t i = 0; i < 300; i++) {
		uint64_t bytes = SECTOR_BYTES * random_between(&random, 1, i % 4 ? 16 : 512);
		uint64_t offset = SECTOR_BYTES *
				  random_between(&random, 0, (size - bytes) / SECTOR_BYTES);
		bool write = random_chance(&random, 40);

		transfer(fd, write, offset, bytes);
		for (uint32_t j = 0; j < nr_models; j++)
			model_add(&models[j], write, start + offset, bytes);
	}
}

static void counts_equal_the_random_io_issued(void **state)
{
	AUTO_CLOSE int disk = loop_open(DISK_BYTES);
	struct model model = { .bytes = DISK_BYTES };
	AUTO_TRACER struct tracer tracer;

	trace(&tracer, disk);
	issue(disk, 0, DISK_BYTES, &model, 1);
	compare(&tracer, &model);
}

static void a_bio_credits_each_extent_that_it_spans_and_no_other(void **state)
{
	static const uint32_t expected[] = { 0, 1, 0, 1, 1, 0, 1, 1, 1, 1, 1, 1, 1, 1, 1, 0 };
	AUTO_CLOSE int disk = loop_open(DISK_BYTES);
	AUTO_TRACER struct tracer tracer;

	trace(&tracer, disk);
	transfer(disk, false, EXTENT_BYTES, EXTENT_BYTES);
	transfer(disk, false, 4 * EXTENT_BYTES - SECTOR_BYTES, 2 * SECTOR_BYTES);
	transfer(disk, false, 6 * EXTENT_BYTES + SECTOR_BYTES, 8 * EXTENT_BYTES);
	assert_int_equal(totals_of(&tracer).reads, 3);
	for (uint32_t extent = 0; extent < ARRAY_SIZE(expected); extent++) {
		assert_int_equal(tracer.entries[extent].reads, expected[extent]);
		assert_int_equal(__builtin_popcountll(tracer.entries[extent].accessors),
				 expected[extent]);
	}
}

static void check_parts(uint64_t extent_bytes, uint64_t *random)
{
	AUTO_CLOSE int disk = loop_open(4 * extent_bytes);
	part_set read[4] = {}, latest[4] = {};
	struct hotblk_heat_config config;
	AUTO_TRACER struct tracer tracer;

	tracer_configure(&config, devno_of(disk), extent_bytes, 0);
	assert_int_equal(tracer_start(&tracer, &config), 0);
	for (uint32_t i = 0; i < 100; i++) {
		uint32_t most = MIN(MAX_IO_BYTES, 3 * extent_bytes) / SECTOR_BYTES;
		uint64_t bytes = SECTOR_BYTES * random_between(random, 1, i % 8 ? 16 : most);
		uint64_t offset = SECTOR_BYTES *
				  random_between(random, 0,
						 (4 * extent_bytes - bytes) / SECTOR_BYTES);
		bool write = random_chance(random, 30);
		part_set touched[4] = {};

		transfer(disk, write, offset, bytes);
		for (uint64_t at = offset; !write && at < offset + bytes; at += SECTOR_BYTES)
			touched[at / extent_bytes] |=
				UINT64_C(1) << (at % extent_bytes / part_bytes(extent_bytes));
		for (uint32_t extent = 0; extent < 4; extent++) {
			read[extent] |= touched[extent];
			latest[extent] = touched[extent] ?: latest[extent];
			assert_int_equal(tracer.parts[extent].read, read[extent]);
			assert_int_equal(tracer.parts[extent].latest, latest[extent]);
			if (i % 10 == 0)
				tracer.parts[extent].read = read[extent] = 0;
		}
	}
}

static void reads_mark_the_parts_that_they_touch_at_any_extent_size(void **state)
{
	uint64_t random = test_seed();

	check_parts(32 * KIB, &random);
	check_parts(256 * KIB, &random);
	check_parts(2 * MIB, &random);
}

static void only_a_read_of_a_wanted_part_uses_up_the_wish(void **state)
{
	AUTO_CLOSE int disk = loop_open(DISK_BYTES);
	AUTO_TRACER struct tracer tracer;

	trace(&tracer, disk);
	tracer.parts[0].wanted = 0x0a;
	transfer(disk, true, 0, EXTENT_BYTES);
	transfer(disk, false, 8 * KIB, 4 * KIB);
	assert_int_equal(tracer.parts[0].wanted, 0x0a);
	transfer(disk, false, 12 * KIB, SECTOR_BYTES);
	assert_int_equal(tracer.parts[0].wanted, 0);
}

static void a_short_last_extent_has_an_entry_of_its_own(void **state)
{
	AUTO_CLOSE int disk = loop_open(DISK_BYTES + SECTOR_BYTES);
	AUTO_TRACER struct tracer tracer;

	trace(&tracer, disk);
	read_extent(disk, NR_EXTENTS);
	assert_true(tracer.config.nr_entries > NR_EXTENTS);
	assert_int_equal(tracer.entries[NR_EXTENTS].reads, 1);
}

static void flushes_and_discards_are_ignored(void **state)
{
	AUTO_CLOSE int disk = loop_open(DISK_BYTES);
	struct model model = { .bytes = DISK_BYTES };
	AUTO_TRACER struct tracer tracer;

	trace(&tracer, disk);
	issue(disk, 0, DISK_BYTES, &model, 1);
	assert_works(fsync(disk));
	assert_works(ioctl(disk, BLKDISCARD, (uint64_t[]){ 0, DISK_BYTES }));
	compare(&tracer, &model);
}

static void other_devices_are_not_counted(void **state)
{
	AUTO_CLOSE int disk = loop_open(DISK_BYTES), other = loop_open(DISK_BYTES);
	struct model model = { .bytes = DISK_BYTES };
	AUTO_TRACER struct tracer tracer, other_tracer;

	trace(&tracer, disk);
	trace(&other_tracer, other);
	issue(other, 0, DISK_BYTES, &model, 1);
	compare(&other_tracer, &model);
	compare(&tracer, &(struct model){ .bytes = DISK_BYTES });
}

static void a_partition_and_its_disk_each_count_from_their_own_start(void **state)
{
	const uint64_t start = 4 * MIB + 12 * KIB, end = start + 4 * MIB;
	AUTO_CLOSE int disk = loop_open(DISK_BYTES), before = partition_open(disk, 1, 0, start);
	AUTO_CLOSE int partition = partition_open(disk, 2, start, end - start);
	AUTO_CLOSE int after = partition_open(disk, 3, end, DISK_BYTES - end);
	struct model models[] = { { .bytes = DISK_BYTES },
				  { .start = start, .bytes = end - start } };
	AUTO_TRACER struct tracer disk_tracer, partition_tracer;

	trace(&disk_tracer, disk);
	trace(&partition_tracer, partition);
	issue(before, 0, start, models, 2);
	issue(partition, start, end - start, models, 2);
	issue(after, end, DISK_BYTES - end, models, 2);
	compare(&disk_tracer, &models[0]);
	compare(&partition_tracer, &models[1]);
}

static void *read_first_sector(void *disk)
{
	AUTO_FREE void *data = xaligned(SECTOR_BYTES);

	for (uint32_t i = 0; i < READS_PER_THREAD; i++) {
		if (pread(*(int *)disk, data, SECTOR_BYTES, 0) < 0)
			break;
	}
	return NULL;
}

static void readers_of_one_extent_lose_no_count(void **state)
{
	AUTO_CLOSE int disk = loop_open(DISK_BYTES);
	AUTO_TRACER struct tracer tracer;
	pthread_t threads[NR_THREADS];

	trace(&tracer, disk);
	for (uint32_t i = 0; i < NR_THREADS; i++)
		assert_int_equal(pthread_create(&threads[i], NULL, read_first_sector, &disk), 0);
	for (uint32_t i = 0; i < NR_THREADS; i++)
		pthread_join(threads[i], NULL);
	assert_int_equal(tracer.entries[0].reads, NR_THREADS * READS_PER_THREAD);
	assert_int_equal(totals_of(&tracer).reads, NR_THREADS * READS_PER_THREAD);
}

static void a_huge_device_is_counted_to_its_end_in_bounded_memory(void **state)
{
	const uint32_t last = HUGE_BYTES / EXTENT_BYTES - 1;
	AUTO_CLOSE int disk = loop_open(HUGE_BYTES);
	AUTO_TRACER struct tracer tracer;

	trace(&tracer, disk);
	assert_in_range(tracer.config.nr_entries * sizeof(*tracer.entries), 1, 32 * MIB);
	read_extent(disk, last);
	assert_int_equal(entry_of(&tracer, last)->extent, last);
	assert_int_equal(entry_of(&tracer, last)->reads, 1);

	for (uint32_t i = 0; i < 64; i++)
		read_extent(disk, i * tracer.config.nr_entries);
	assert_int_equal(totals_of(&tracer).dropped + totals_of(&tracer).replaced, 0);
}

static void a_collision_is_counted_as_dropped(void **state)
{
	AUTO_CLOSE int disk = loop_open(HUGE_BYTES);
	AUTO_TRACER struct tracer tracer;

	trace(&tracer, disk);
	read_extent(disk, 5);
	set_tenure(entry_of(&tracer, 5), false);
	read_extent(disk, rival_of(&tracer, 5));
	write_extent(disk, rival_of(&tracer, 5));
	assert_int_equal(totals_of(&tracer).dropped, 2);
	assert_int_equal(totals_of(&tracer).reads, 2);
	assert_int_equal(entry_of(&tracer, 5)->extent, 5);
	assert_int_equal(entry_of(&tracer, 5)->reads + entry_of(&tracer, 5)->writes, 1);
}

static void an_idle_entry_goes_to_a_newcomer_without_its_counts(void **state)
{
	AUTO_CLOSE int disk = loop_open(HUGE_BYTES);
	AUTO_TRACER struct tracer tracer;

	trace(&tracer, disk);
	read_extent(disk, 5);
	set_tenure(entry_of(&tracer, 5), true);
	write_extent(disk, rival_of(&tracer, 5));
	assert_int_equal(totals_of(&tracer).replaced, 1);
	assert_int_equal(totals_of(&tracer).dropped, 0);
	assert_int_equal(entry_of(&tracer, 5)->extent, rival_of(&tracer, 5));
	assert_int_equal(entry_of(&tracer, 5)->reads, 0);
	assert_int_equal(entry_of(&tracer, 5)->writes, 1);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(counts_equal_the_random_io_issued),
		cmocka_unit_test(a_bio_credits_each_extent_that_it_spans_and_no_other),
		cmocka_unit_test(reads_mark_the_parts_that_they_touch_at_any_extent_size),
		cmocka_unit_test(only_a_read_of_a_wanted_part_uses_up_the_wish),
		cmocka_unit_test(a_short_last_extent_has_an_entry_of_its_own),
		cmocka_unit_test(flushes_and_discards_are_ignored),
		cmocka_unit_test(other_devices_are_not_counted),
		cmocka_unit_test(a_partition_and_its_disk_each_count_from_their_own_start),
		cmocka_unit_test(readers_of_one_extent_lose_no_count),
		cmocka_unit_test(a_huge_device_is_counted_to_its_end_in_bounded_memory),
		cmocka_unit_test(a_collision_is_counted_as_dropped),
		cmocka_unit_test(an_idle_entry_goes_to_a_newcomer_without_its_counts),
	};

	return RUN_TESTS(tests);
}
