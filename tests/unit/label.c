// SPDX-License-Identifier: GPL-2.0
/* The two copies of a store's label, on a loop device. */
#include "loop_device.h"
#include "meta/record.h"
#include "util/file.h"

#define FLUSHES_FIELD 15 /* of a block device's "stat", counted from 0 */

static const uuid_t store_id = { 0x51 };
static struct device store;
static struct label label;

static int set_up(void **state)
{
	AUTO_CLOSE int fd = loop_open(MIB);

	return device_open(&store, devno_of(fd), DEVICE_WRITE);
}

static int tear_down(void **state)
{
	device_close(&store);
	return 0;
}

static void write_generation(uint64_t generation)
{
	struct record record = { .generation = generation,
				 .name = "v",
				 .policy = "adaptive",
				 .sectors = 2048,
				 .extent_sectors = 512,
				 .sector_bytes = SECTOR_BYTES,
				 .origin_path = "/dev/origin" };

	assert_int_equal(label_write(&store, &record, store_id), 0);
}

static uint64_t nr_flushes(void)
{
	AUTO_FREE char *path = xasprintf("/sys/dev/block/%u:%u/stat", major(store.devno),
					 minor(store.devno));
	char text[512] = "", *at = text;

	assert_true(file_read(path, text, sizeof(text) - 1) > 0);
	for (uint32_t field = 0; field < FLUSHES_FIELD; field++)
		strtoull(at, &at, 10);
	return strtoull(at, NULL, 10);
}

static void each_copy_is_flushed(void **state)
{
	uint64_t before = nr_flushes();

	write_generation(1);
	assert_int_equal(nr_flushes() - before, NR_LABELS);
}

/* A power cut between the two writes leaves one old copy. */
static void the_newer_copy_wins_in_either_place(void **state)
{
	AUTO_FREE void *old = xaligned(RECORD_BYTES);

	write_generation(1);
	assert_int_equal(device_read(&store, old, RECORD_BYTES, 0), 0);
	for (uint32_t i = 0; i < NR_LABELS; i++) {
		write_generation(2);
		assert_int_equal(device_write(&store, old, RECORD_BYTES, i * LABEL_SPACING_BYTES),
				 0);
		assert_int_equal(label_read(&store, &label), 0);
		assert_int_equal(label.record.generation, 2);
	}
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		FIXTURE_TEST(each_copy_is_flushed),
		FIXTURE_TEST(the_newer_copy_wins_in_either_place),
	};

	return RUN_TESTS(tests);
}
