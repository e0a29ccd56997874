// SPDX-License-Identifier: GPL-2.0
/*
 * Usage: overlap VOLUME ORIGIN ROUNDS write|discard
 * In each round several threads write to the same few extents at once, from pages
 * that keep changing. Any mix of their bytes may result, but afterwards the volume
 * must read exactly as its origin does. With "discard" some of them discard or zero.
 */
#include <linux/fs.h>
#include <pthread.h>
#include <sys/ioctl.h>

#include "device/device.h"
#include "util/log.h"
#include "util/units.h"

#define NR_WRITERS 4
#define WINDOW_BYTES (128 * KIB)
#define WINDOW_SECTORS (WINDOW_BYTES / SECTOR_BYTES)

static struct device volume, origin;
static pthread_barrier_t round_begins, round_ends;
static uint64_t window_offset;
static uint8_t *pages;
static bool discard;

static void scribble(uint64_t *random)
{
	for (size_t at = 0; at < WINDOW_BYTES; at += SECTOR_BYTES)
		*(volatile uint64_t *)(pages + at) = random_next(random);
}

static int write_something(uint64_t *random)
{
	uint32_t first = random_below(random, WINDOW_SECTORS);
	uint64_t range[2] = { window_offset + first * SECTOR_BYTES,
			      (1 + random_below(random, WINDOW_SECTORS - first)) * SECTOR_BYTES };

	scribble(random);
	if (discard && !random_below(random, 8))
		return ioctl(volume.fd, random_below(random, 2) ? BLKDISCARD : BLKZEROOUT, range);
	return device_write(&volume, pages, range[1], range[0]);
}

static void *writer(void *seed)
{
	for (;;) {
		pthread_barrier_wait(&round_begins);
		for (uint32_t i = 0; i < 2; i++) {
			if (write_something(seed))
				exit(fail(EXIT_FAILURE, "a write failed: %m"));
		}
		pthread_barrier_wait(&round_ends);
	}
	return NULL;
}

static int open_path(struct device *device, const char *path, uint32_t flags)
{
	dev_t devno = 0;

	return device_resolve(path, &devno) ?: device_open(device, devno, flags);
}

int main(int argc, char **argv)
{
	AUTO_FREE void *seen = xaligned(WINDOW_BYTES), *truth = xaligned(WINDOW_BYTES);
	static uint64_t seeds[NR_WRITERS];
	uint64_t nr_rounds, random = 1;
	pthread_t thread;

	if (argc != 5 || !parse_count(argv[3], &nr_rounds))
		return fail(EXIT_FAILURE, "usage: overlap VOLUME ORIGIN ROUNDS write|discard");
	if (open_path(&volume, argv[1], DEVICE_WRITE) || open_path(&origin, argv[2], 0))
		return EXIT_FAILURE;
	discard = !strcmp(argv[4], "discard");
	pages = xaligned(WINDOW_BYTES);
	pthread_barrier_init(&round_begins, NULL, NR_WRITERS + 1);
	pthread_barrier_init(&round_ends, NULL, NR_WRITERS + 1);
	for (uint32_t i = 0; i < NR_WRITERS; i++) {
		seeds[i] = random_next(&random);
		if (pthread_create(&thread, NULL, writer, &seeds[i]))
			return fail(EXIT_FAILURE, "cannot start a thread");
	}

	for (uint64_t round = 0; round < nr_rounds; round++) {
		window_offset = SECTOR_BYTES *
				random_below(&random, (volume.bytes - WINDOW_BYTES) / SECTOR_BYTES);
		pthread_barrier_wait(&round_begins);
		pthread_barrier_wait(&round_ends);
		if (device_read(&volume, seen, WINDOW_BYTES, window_offset) ||
		    device_read(&origin, truth, WINDOW_BYTES, window_offset) ||
		    memcmp(seen, truth, WINDOW_BYTES) != 0)
			return fail(EXIT_FAILURE,
				    "in round %" PRIu64 " the volume and the origin differ", round);
	}
	return EXIT_SUCCESS;
}
