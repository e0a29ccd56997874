// SPDX-License-Identifier: GPL-2.0
#include "application.h"

#define WORDS (SECTOR_BYTES / sizeof(uint64_t))
#define MAX_THREADS 8
#define MAX_REQUEST_SECTORS 640
#define NEVER UINT64_MAX
#define ZEROS 0 /* as a version */
#define ANYTHING UINT64_MAX

/* A write that a sector may still show. Times are counted in steps, each start or end of a request. */
struct candidate {
	uint64_t version;
	uint64_t started, ended;
	uint64_t overridden; /* when a write that began after its end had succeeded */
	bool durably; /* and that one was FUA */
};

static struct history {
	struct candidate *list;
	uint32_t nr;
} histories[MAX_SECTORS];

struct tally tally;
bool errors_are_fair;
static uint64_t step, flushed; /* what was overridden before the latter is gone for good */
static uint64_t reads_started[MAX_THREADS];
static uint32_t nr_threads, hot_sectors, flush_percent, pause_us;
static bool stopping;

static void fill(uint8_t *data, uint32_t sector, uint64_t version)
{
	for (uint32_t i = 0; i < WORDS; i++)
		((uint64_t *)data)[i] = version == ZEROS ?
						0 :
						(version + i) * MAX_SECTORS * 2 +
							(uint64_t)sector * 2 + (version & 1);
}

static uint64_t version_of(const uint8_t *data)
{
	return *(const uint64_t *)data / MAX_SECTORS / 2;
}

bool application_looks_plain(uint32_t sector, const uint8_t *data)
{
	uint64_t expected[WORDS];

	fill((uint8_t *)expected, sector, version_of(data));
	return version_of(data) <= step && !memcmp(expected, data, SECTOR_BYTES);
}

static void check(uint32_t sector, const uint8_t *data, uint64_t started)
{
	const struct history *history = &histories[sector];
	bool plain = application_looks_plain(sector, data);

	for (const struct candidate *write = history->list; write < history->list + history->nr;
	     write++) {
		if (write->overridden > started &&
		    (write->version == ANYTHING || (plain && write->version == version_of(data))))
			return;
	}
	broken_promise("sector %u has %s %" PRIu64, sector,
		       plain ? "the outdated version" : "garbage, beginning with",
		       plain ? version_of(data) : *(const uint64_t *)data);
}

static void add(uint32_t sector, struct candidate new)
{
	struct history *history = &histories[sector];
	uint64_t needed = flushed;
	uint32_t nr = 0;

	for (uint32_t i = 0; i < MAX_THREADS; i++)
		needed = MIN(needed, reads_started[i]);
	for (uint32_t i = 0; i < history->nr; i++) {
		if (history->list[i].overridden > needed)
			history->list[nr++] = history->list[i];
	}
	history->list = must(reallocarray(history->list, nr + 1, sizeof(new)));
	history->list[nr] = new;
	history->nr = nr + 1;
}

static void end_write(uint32_t sector, uint64_t started, bool succeeded, bool fua)
{
	struct history *history = &histories[sector];

	for (struct candidate *write = history->list; write < history->list + history->nr;
	     write++) {
		if (write->started == started) {
			write->ended = step;
		} else if (succeeded && write->ended < started) {
			write->overridden = MIN(write->overridden, step);
			write->durably |= fua;
		}
	}
}

static bool run(blk_opf_t opf, uint32_t first, uint32_t sectors, uint8_t *data)
{
	blk_status_t status = module_do(opf | (chance(10) ? REQ_NOWAIT : 0), first, sectors, data);

	tally.requests++;
	if (status && !errors_are_fair)
		broken_promise("request %#x for %u sectors from %u fails", opf, sectors, first);
	return !status;
}

static void write_range(blk_opf_t opf, uint32_t first, uint32_t sectors, uint8_t *data)
{
	uint64_t started = ++step, version = opf == REQ_OP_DISCARD ? ZEROS : started;
	bool succeeded;

	for (uint32_t i = 0; i < sectors; i++) {
		fill(data + i * SECTOR_BYTES, first + i, version);
		add(first + i, (struct candidate){ version, started, NEVER, NEVER, false });
	}
	succeeded = run(opf, first, sectors, data);
	step++;
	for (uint32_t i = 0; i < sectors; i++)
		end_write(first + i, started, succeeded, opf & REQ_FUA);
}

static void read_range(uint32_t thread, uint32_t first, uint32_t sectors, uint8_t *data)
{
	reads_started[thread] = ++step;
	if (run(REQ_OP_READ, first, sectors, data)) {
		for (uint32_t i = 0; i < sectors; i++)
			check(first + i, data + i * SECTOR_BYTES, reads_started[thread]);
	}
	reads_started[thread] = NEVER;
}

static void flush(void)
{
	uint64_t started = ++step;

	if (run(REQ_OP_WRITE | REQ_PREFLUSH, 0, 0, NULL))
		flushed = MAX(flushed, started);
}

/* Where the margins begin and end, and the last sector, are hot too. */
static uint32_t choose_place(void)
{
	const uint32_t centres[] = { 0, HOTBLK_FRONT_SECTORS, HOTBLK_FRONT_SECTORS + 512,
				     layout.sectors - HOTBLK_BACK_SECTORS, layout.sectors };
	uint32_t centre = centres[below(ARRAY_SIZE(centres))], back = below(hot_sectors);

	if (chance(25))
		return below(layout.sectors);
	return MIN(centre - MIN(back, centre) + below(hot_sectors), layout.sectors - 1);
}

static void work(void *context)
{
	uint32_t thread = (uint64_t *)context - reads_started, next = 0;
	uint32_t unit = layout.sector_bytes / SECTOR_BYTES;
	uint8_t *data = kernel_alloc(MAX_REQUEST_SECTORS * SECTOR_BYTES);
	bool streams = chance(15);

	while (!stopping) {
		uint32_t first =
			round_down(streams && next < layout.sectors ? next : choose_place(), unit);
		uint32_t sectors = round_up(1 + below(streams	? 256 :
						      chance(4) ? MAX_REQUEST_SECTORS :
								  24),
					    unit);

		sectors = MIN(sectors, layout.sectors - first);
		if (chance(flush_percent))
			flush();
		else if (!streams && chance(30))
			read_range(thread, first, sectors, data);
		else if (chance(3))
			write_range(REQ_OP_DISCARD, first, sectors, data);
		else
			write_range(REQ_OP_WRITE | (chance(10) ? REQ_FUA : 0), first, sectors,
				    data);
		next = first + sectors;
		sleep_on(&stopping, below(pause_us) * US_NS);
	}
	kernel_free(data);
	nr_threads--;
}

void application_start(void)
{
	stopping = false;
	hot_sectors = 8U << below(6);
	flush_percent = chance(20) ? 0 : below(30);
	pause_us = 200U << below(7);
	for (nr_threads = 0; !nr_threads || (nr_threads < MAX_THREADS && chance(70)); nr_threads++)
		spawn(work, &reads_started[nr_threads]);
}

void application_stop(void)
{
	stopping = true;
}

bool application_is_idle(void)
{
	return !nr_threads;
}

void application_note_crash(void)
{
	for (uint32_t i = 0; i < MAX_THREADS; i++)
		reads_started[i] = NEVER;
	nr_threads = 0;
	for (struct history *history = histories; history < histories + layout.sectors; history++) {
		for (struct candidate *write = history->list; write < history->list + history->nr;
		     write++) {
			write->ended = MIN(write->ended, step);
			write->overridden = write->overridden > flushed && !write->durably ? NEVER :
											     0;
		}
	}
}

void application_note_loss(uint32_t first, uint32_t sectors)
{
	while (sectors--)
		add(first++, (struct candidate){ ANYTHING, .overridden = NEVER });
}

void application_settle(uint8_t data[][SECTOR_BYTES])
{
	for (uint32_t i = 0; i < layout.sectors; i++) {
		check(i, data[i], step);
		histories[i].nr = 1;
		*histories[i].list = (struct candidate){ application_looks_plain(i, data[i]) ?
								 version_of(data[i]) :
								 ANYTHING,
							 .overridden = NEVER };
	}
}

void application_create(void)
{
	step = flushed = 2;
	for (uint32_t i = 0; i < layout.sectors; i++) {
		uint64_t version = below(3);

		fill(disks[HOTBLK_ORIGIN].seen[i], i, version);
		histories[i].nr = 0;
		add(i, (struct candidate){ version, .overridden = NEVER });
	}
	memcpy(disks[HOTBLK_ORIGIN].durable, disks[HOTBLK_ORIGIN].seen, sizeof(disks->seen));
	application_note_crash();
}
