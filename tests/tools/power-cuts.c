// SPDX-License-Identifier: GPL-2.0
/*
 * Usage: power-cuts VOLUME CUTS SEED REST COMMAND SIZE...
 * It is up to four disks with write caches, from /dev/nbd0 on, and records all that they are sent. It
 * has bash run "COMMAND create", and then writes to the volume until "COMMAND work" has ended. Now and
 * then it leaves the volume alone for the time REST. VOLUME may be a file on a filesystem there.
 *
 * Then, for CUTS instants, it gives the disks what a power cut might have left, with one write
 * torn. After "COMMAND recover" each flushed write must be there, and after "COMMAND heal" each
 * block must read as before. "COMMAND end" takes the volume away, and "COMMAND unplug"
 * lets go of the disks.
 */
#include <endian.h>
#include <fcntl.h>
#include <linux/fs.h>
#include <linux/nbd.h>
#include <pthread.h>
#include <spawn.h>
#include <stdatomic.h>
#include <sys/ioctl.h>
#include <sys/socket.h>
#include <sys/uio.h>
#include <sys/wait.h>
#include <unistd.h>

#include "util/log.h"
#include "util/units.h"

#define MAX_DISKS 4
#define BLOCK_BYTES (4 * KIB)
#define BLOCK_WORDS (BLOCK_BYTES / sizeof(uint64_t))
#define MAP_END (2 * MIB) /* below it single sectors tear, unless there is a filesystem */
#define NR_BLOCKS 256U
#define EXTENT_BLOCKS 8U
#define NR_WRITERS 2U

struct entry {
	enum {
		WRITE,
		WRITE_FUA,
		FLUSH,
		DURABLE,
		DISCARDING
	} kind;
	uint32_t place; /* a disk, or for the last two a block of the volume */
	uint64_t number; /* an offset, or the number of the volume's write */
	uint32_t bytes;
	uint8_t *data;
};

static struct disk {
	int fd, socket;
	uint64_t bytes;
	uint8_t (*live)[BLOCK_BYTES], (*seen)[BLOCK_BYTES], (*durable)[BLOCK_BYTES];
	bool *dirty;
} disks[MAX_DISKS];

static uint32_t nr_disks;
static bool is_file;
static pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;
static struct entry *record;
static size_t nr_entries;
static atomic_bool recording;
static const char *volume, *command;
static uint64_t rest_ns, seed, floors[NR_BLOCKS], zeroed[NR_BLOCKS];

static void insist(bool well, const char *what)
{
	if (!well)
		_Exit(fail(EXIT_FAILURE, "%s: %m", what));
}

static void note(struct entry entry)
{
	pthread_mutex_lock(&mutex);
	if (recording) {
		record = array_grow(record, nr_entries, sizeof(entry));
		if (entry.bytes)
			entry.data = memcpy(xcalloc(entry.bytes, 1), entry.data, entry.bytes);
		record[nr_entries++] = entry;
	}
	pthread_mutex_unlock(&mutex);
}

static void *serve(void *context)
{
	struct disk *disk = context;
	struct nbd_request request;

	while (recv(disk->socket, &request, sizeof(request), MSG_WAITALL) == sizeof(request)) {
		struct nbd_reply reply = { .magic = htobe32(NBD_REPLY_MAGIC) };
		uint32_t type = be32toh(request.type) & 0xffff, bytes = be32toh(request.len);
		uint8_t *data = (uint8_t *)disk->live + be64toh(request.from);

		if (type == NBD_CMD_WRITE) {
			insist(recv(disk->socket, data, bytes, MSG_WAITALL) == bytes,
			       "a write is cut short");
			note((struct entry){ be32toh(request.type) & NBD_CMD_FLAG_FUA ? WRITE_FUA :
											WRITE,
					     disk - disks, be64toh(request.from), bytes, data });
		} else if (type == NBD_CMD_FLUSH) {
			note((struct entry){ .kind = FLUSH, .place = disk - disks });
		}
		memcpy(reply.handle, request.handle, sizeof(reply.handle));
		insist(write(disk->socket, &reply, sizeof(reply)) == sizeof(reply) &&
			       (type != NBD_CMD_READ || write(disk->socket, data, bytes) == bytes),
		       "a reply is cut short");
	}
	return NULL;
}

static void *drive(void *disk)
{
	ioctl(((struct disk *)disk)->fd, NBD_DO_IT);
	return NULL;
}

static void plug_in(struct disk *disk)
{
	AUTO_FREE char *path = xasprintf("/dev/nbd%td", disk - disks);
	uint64_t bytes = 0;
	pthread_t thread;
	int ends[2];

	disk->live = xcalloc(disk->bytes, 1);
	disk->seen = xcalloc(disk->bytes, 1);
	disk->durable = xcalloc(disk->bytes, 1);
	disk->dirty = xcalloc(disk->bytes / BLOCK_BYTES, sizeof(bool));
	memset(disk->live, 0x5a, disk->bytes);
	disk->fd = open(path, O_RDWR | O_CLOEXEC);
	insist(disk->fd >= 0 && !socketpair(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0, ends) &&
		       !ioctl(disk->fd, NBD_SET_BLKSIZE, SECTOR_BYTES) &&
		       !ioctl(disk->fd, NBD_SET_SIZE, disk->bytes) &&
		       !ioctl(disk->fd, NBD_SET_FLAGS,
			      NBD_FLAG_HAS_FLAGS | NBD_FLAG_SEND_FLUSH | NBD_FLAG_SEND_FUA) &&
		       !ioctl(disk->fd, NBD_SET_SOCK, ends[0]),
	       path);
	disk->socket = ends[1];
	pthread_create(&thread, NULL, serve, disk);
	pthread_create(&thread, NULL, drive, disk);
	while (!ioctl(disk->fd, BLKGETSIZE64, &bytes) && !bytes)
		clock_sleep(MS_NS);
}

static void run(const char *step)
{
	AUTO_FREE char *line = xasprintf("%s %s", command, step);
	char *const argv[] = { "bash", "-ec", line, NULL };
	int status = 1;
	pid_t pid;

	insist(!posix_spawnp(&pid, "bash", NULL, NULL, argv, environ) &&
		       waitpid(pid, &status, 0) == pid,
	       "bash");
	if (status)
		_Exit(fail(EXIT_FAILURE, "'%s' has failed", line));
}

static void note_durable(uint32_t first, uint32_t nr, const uint64_t *numbers)
{
	for (uint32_t block = first; block < first + nr; block++)
		note((struct entry){ DURABLE, block, numbers[block], 0, NULL });
}

static bool discard_range(int fd, uint64_t offset, uint64_t bytes)
{
	if (is_file)
		return !fallocate(fd, FALLOC_FL_PUNCH_HOLE | FALLOC_FL_KEEP_SIZE, (off_t)offset,
				  (off_t)bytes);
	return !ioctl(fd, BLKDISCARD, (uint64_t[]){ offset, bytes });
}

/* Each writer has a part of the volume to itself. Each word of a block has the block and the write's number. */
static void *write_at_random(void *context)
{
	uint32_t size = NR_BLOCKS / NR_WRITERS, start = *(uint32_t *)context * size, next = 0;
	AUTO_CLOSE int fd = open(volume, O_RDWR | O_DIRECT | O_CLOEXEC);
	AUTO_FREE uint64_t *data = xaligned(EXTENT_BLOCKS * BLOCK_BYTES);
	uint64_t random = seed + start, numbers[NR_BLOCKS] = {};

	for (uint64_t number = 1; recording; number++) {
		uint32_t dice = random_below(&random, 100),
			 at = dice < 60 ? next : random_below(&random, size);
		uint32_t nr = 1 + random_below(&random, MIN(EXTENT_BLOCKS, size - at));
		bool discard = dice >= 94, fua = dice >= 88 && !(discard && is_file);

		if (discard) {
			at -= at % (2 * EXTENT_BLOCKS);
			nr = 2 * EXTENT_BLOCKS;
		}
		next = (dice < 60 ? at + nr : discard ? at : next) % size;
		at += start;
		for (uint32_t i = 0; i < nr; i++) {
			numbers[at + i] = number;
			if (discard)
				note((struct entry){ DISCARDING, at + i, number, 0, NULL });
			for (size_t word = 0; !discard && word < BLOCK_WORDS; word++)
				data[i * BLOCK_WORDS + word] = number * NR_BLOCKS + at + i;
		}
		insist(discard ? discard_range(fd, at * BLOCK_BYTES, nr * BLOCK_BYTES) :
				 pwritev2(fd, &(struct iovec){ data, nr * BLOCK_BYTES }, 1,
					  at * BLOCK_BYTES, fua ? RWF_DSYNC : 0) > 0,
		       volume);
		note_durable(at, fua ? nr : 0, numbers);
		if (!random_below(&random, 8)) {
			insist(!fsync(fd), volume);
			note_durable(start, size, numbers);
		}
		/* So that extents go cold. */
		clock_sleep(rest_ns && number % 16 == 0 ? rest_ns : 5 * MS_NS);
	}
	return NULL;
}

static void replay(const struct entry *entry)
{
	struct disk *disk = &disks[entry->place % MAX_DISKS];

	if (entry->kind >= DURABLE) {
		(entry->kind == DURABLE ? floors : zeroed)[entry->place] = entry->number;
		return;
	}
	for (uint32_t block = 0; entry->kind == FLUSH && block < disk->bytes / BLOCK_BYTES;
	     block++) {
		if (disk->dirty[block])
			memcpy(disk->durable[block], disk->seen[block], BLOCK_BYTES);
		disk->dirty[block] = false;
	}
	if (entry->kind == FLUSH)
		return;
	memcpy((uint8_t *)disk->seen + entry->number, entry->data, entry->bytes);
	if (entry->kind == WRITE_FUA)
		memcpy((uint8_t *)disk->durable + entry->number, entry->data, entry->bytes);
	for (uint64_t at = entry->number; at < entry->number + entry->bytes; at += SECTOR_BYTES)
		disk->dirty[at / BLOCK_BYTES] = true;
}

static void cut_power(const struct entry *torn)
{
	uint32_t piece = torn->number < MAP_END && !is_file ? SECTOR_BYTES : BLOCK_BYTES;

	for (struct disk *disk = disks; disk < disks + nr_disks; disk++) {
		uint32_t kept = random_below(&seed, 3);

		memcpy(disk->live, disk->durable, disk->bytes);
		for (uint32_t block = 0; block < disk->bytes / BLOCK_BYTES; block++) {
			if (disk->dirty[block] && random_below(&seed, 3) < kept)
				memcpy(disk->live[block], disk->seen[block], BLOCK_BYTES);
		}
	}
	for (uint32_t at = 0; at < torn->bytes; at += piece) {
		if (random_below(&seed, 2))
			memcpy((uint8_t *)disks[torn->place].live + torn->number + at,
			       torn->data + at, MIN(piece, torn->bytes - at));
	}
}

static void read_volume(uint64_t *data)
{
	AUTO_CLOSE int fd = open(volume, O_RDONLY | O_DIRECT | O_CLOEXEC);

	insist(pread(fd, data, NR_BLOCKS * BLOCK_BYTES, 0) == NR_BLOCKS * BLOCK_BYTES, volume);
}

static void recover(size_t cut)
{
	AUTO_FREE uint64_t *first = xaligned(2 * BLOCK_BYTES * NR_BLOCKS);
	uint64_t *again = first + NR_BLOCKS * BLOCK_WORDS;

	run("recover");
	read_volume(first);
	for (uint32_t block = 0; block < NR_BLOCKS; block++) {
		const uint64_t *data = first + block * BLOCK_WORDS;

		if (memcmp(data, data + 1, BLOCK_BYTES - sizeof(*data)) != 0 ||
		    (*data ? *data % NR_BLOCKS != block || *data / NR_BLOCKS < floors[block] :
			     zeroed[block] < floors[block]))
			_Exit(fail(EXIT_FAILURE,
				   "at cut %zu block %u has %#" PRIx64 ", but write %#" PRIx64
				   " was durable",
				   cut, block, *data, floors[block]));
	}
	run("heal");
	read_volume(again);
	if (memcmp(first, again, NR_BLOCKS * BLOCK_BYTES) != 0)
		_Exit(fail(EXIT_FAILURE, "at cut %zu two reads differ", cut));
	run("end");
}

static void record_work(void)
{
	static uint32_t numbers[NR_WRITERS] = { 0, 1 };
	pthread_t writers[NR_WRITERS];

	for (struct disk *disk = disks; disk < disks + nr_disks; disk++) {
		memcpy(disk->seen, disk->live, disk->bytes);
		memcpy(disk->durable, disk->live, disk->bytes);
	}
	recording = true;
	for (uint32_t i = 0; i < NR_WRITERS; i++)
		pthread_create(&writers[i], NULL, write_at_random, &numbers[i]);
	run("work");
	recording = false;
	for (uint32_t i = 0; i < NR_WRITERS; i++)
		pthread_join(writers[i], NULL);
}

int main(int argc, char **argv)
{
	uint64_t nr_cuts, nr_left, nr_writes = 0;

	if (argc < 7 || argc > 6 + MAX_DISKS || !parse_count(argv[2], &nr_cuts) ||
	    !parse_count(argv[3], &seed) || !parse_duration(argv[4], &rest_ns))
		return fail(EXIT_FAILURE,
			    "usage: power-cuts VOLUME CUTS SEED REST COMMAND SIZE...");
	volume = argv[1];
	command = argv[5];
	is_file = strncmp(volume, "/dev/", strlen("/dev/")) != 0;
	for (; argv[6 + nr_disks]; nr_disks++) {
		insist(parse_size(argv[6 + nr_disks], &disks[nr_disks].bytes), argv[6 + nr_disks]);
		plug_in(&disks[nr_disks]);
	}
	run("create");
	record_work();
	run("end");
	for (size_t i = 0; i < nr_entries; i++)
		nr_writes += record[i].bytes > 0;
	if (nr_writes < nr_cuts)
		return fail(EXIT_FAILURE, "there were only %" PRIu64 " writes to cut", nr_writes);
	printf("%" PRIu64 " cuts among %" PRIu64 " writes\n", nr_cuts, nr_writes);
	nr_left = nr_writes;
	for (size_t i = 0; i < nr_entries; i++) {
		if (record[i].bytes && random_below(&seed, nr_left--) < nr_cuts) {
			nr_cuts--;
			cut_power(&record[i]);
			recover(i);
		}
		replay(&record[i]);
	}
	run("unplug");
	return EXIT_SUCCESS;
}
