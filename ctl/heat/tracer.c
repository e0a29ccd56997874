// SPDX-License-Identifier: GPL-2.0
#include <bpf/bpf.h>
#include <bpf/libbpf.h>
#include <fcntl.h>
#include <linux/magic.h>
#include <sys/file.h>
#include <sys/mman.h>
#include <sys/mount.h>
#include <sys/vfs.h>
#include <unistd.h>

#include "heat/tracer.h"
#include "kernel/sysfs.h"
#include "util/file.h"
#include "util/log.h"

#include "heat.skel.h"

#define BPF_ROOT "/sys/fs/bpf"
#define MOST_ENTRIES (1U << 26) /* in 2 GiB */
#define RING_BYTES_PER_ENTRY 64
#define MIN_RING_BYTES (64 * KIB)
#define RING_BYTES MIB

static const char *const pin_names[TRACER_NR_OBJECTS] = {
	"heat", "accessors", "totals", "events", "config", "parts", "link",
};

void tracer_configure(struct hotblk_heat_config *config, dev_t devno, uint64_t extent_bytes,
		      uint64_t nr_slots)
{
	uint64_t most = CLAMP(nr_slots, HOTBLK_MAX_HEAT_ENTRIES, MOST_ENTRIES);

	*config = (struct hotblk_heat_config){
		.diskseq = sysfs_number(sysfs_disk(devno), "diskseq"),
		.start_sector = sysfs_number(devno, "start"),
		.sectors = sysfs_number(devno, "size"),
		.extent_shift = __builtin_ctzll(extent_bytes / SECTOR_BYTES),
		.nr_entries = 1,
	};
	while (config->nr_entries <= most / 2 &&
	       (uint64_t)config->nr_entries << config->extent_shift < config->sectors)
		config->nr_entries *= 2;
}

static void reset(struct tracer *tracer)
{
	tracer->entries = NULL;
	tracer->parts = NULL;
	memset(tracer->fds, 0xff, sizeof(tracer->fds));
}

static void release(struct tracer *tracer)
{
	if (tracer->entries)
		munmap(tracer->entries, tracer->config.nr_entries * sizeof(*tracer->entries));
	if (tracer->parts)
		munmap(tracer->parts, tracer->config.nr_entries * sizeof(*tracer->parts));
	for (uint32_t i = 0; i < TRACER_NR_OBJECTS; i++)
		close_at(&tracer->fds[i]);
	reset(tracer);
}

void tracer_close(struct tracer *tracer)
{
	if (tracer->entries)
		release(tracer);
}

static void *map_array(const struct tracer *tracer, enum tracer_object object, size_t entry_bytes)
{
	void *entries = mmap(NULL, tracer->config.nr_entries * entry_bytes, PROT_READ | PROT_WRITE,
			     MAP_SHARED, tracer->fds[object], 0);

	return entries == MAP_FAILED ? NULL : entries;
}

static int map_entries(struct tracer *tracer)
{
	if (tracer->fds[TRACER_PARTS] >= 0)
		tracer->parts = map_array(tracer, TRACER_PARTS, sizeof(*tracer->parts));
	tracer->entries = map_array(tracer, TRACER_HEAT, sizeof(*tracer->entries));
	return tracer->entries ? 0 : negative_errno();
}

void tracer_quiet_libbpf(void)
{
	if (!getenv("HOTBLK_BPF_LOG"))
		libbpf_set_print(NULL);
}

static struct heat_bpf *load(const struct hotblk_heat_config *config, uint64_t ring_bytes)
{
	struct heat_bpf *skeleton;
	int err;

	tracer_quiet_libbpf();
	skeleton = heat_bpf__open();
	if (!skeleton)
		return NULL;
	skeleton->rodata->config = *config;
	err = bpf_map__set_max_entries(skeleton->maps.heat, config->nr_entries)		 ?:
		      bpf_map__set_max_entries(skeleton->maps.parts, config->nr_entries) ?:
		      bpf_map__set_max_entries(skeleton->maps.events, ring_bytes)	 ?:
		      heat_bpf__load(skeleton);
	if (!err)
		return skeleton;
	heat_bpf__destroy(skeleton);
	errno = -err;
	return NULL;
}

int tracer_try_load(void)
{
	struct heat_bpf *skeleton = load(&(struct hotblk_heat_config){ .nr_entries = 1 },
					 MIN_RING_BYTES);

	if (!skeleton)
		return negative_errno();
	heat_bpf__destroy(skeleton);
	return 0;
}

static int attach(struct tracer *tracer, struct heat_bpf *skeleton)
{
	const struct bpf_map *maps[TRACER_LINK] = {
		skeleton->maps.heat,   skeleton->maps.accessors, skeleton->maps.totals,
		skeleton->maps.events, skeleton->maps.rodata,	 skeleton->maps.parts,
	};
	int err;

	for (uint32_t i = 0; i < TRACER_LINK; i++)
		tracer->fds[i] = fcntl(bpf_map__fd(maps[i]), F_DUPFD_CLOEXEC, 0);
	err = map_entries(tracer);
	if (err)
		return err;
	/* With its owner set, the first accesses to an entry do not race to take it. */
	for (uint32_t i = 0; i < tracer->config.nr_entries; i++)
		tracer->entries[i].extent = i;
	tracer->fds[TRACER_LINK] =
		bpf_raw_tracepoint_open(NULL, bpf_program__fd(skeleton->progs.count_bio));
	return MIN(tracer->fds[TRACER_LINK], 0);
}

static int start_with_ring(struct tracer *tracer, const struct hotblk_heat_config *config,
			   uint64_t ring_bytes)
{
	struct heat_bpf *skeleton = load(config, ring_bytes);
	int err;

	reset(tracer);
	tracer->config = *config;
	err = skeleton ? attach(tracer, skeleton) : negative_errno();
	heat_bpf__destroy(skeleton);
	if (!err)
		return 0;
	release(tracer);
	return fail(err, "cannot start the BPF program: %s; see 'hotblkctl doctor'",
		    strerror(-err));
}

int tracer_start(struct tracer *tracer, const struct hotblk_heat_config *config)
{
	return start_with_ring(tracer, config, RING_BYTES);
}

static char *pin_path(const char *name, enum tracer_object object)
{
	return xasprintf(TRACER_PIN_FOLDER "/%s/%s", name, pin_names[object]);
}

static bool has_values_of(int fd, size_t bytes)
{
	struct bpf_map_info info = {};
	uint32_t info_bytes = sizeof(info);

	return !bpf_obj_get_info_by_fd(fd, &info, &info_bytes) && info.value_size == bytes;
}

int tracer_open_pinned(struct tracer *tracer, const char *name)
{
	uint32_t zero = 0;
	int err = 0;

	reset(tracer);
	for (uint32_t i = 0; !err && i < TRACER_NR_OBJECTS; i++) {
		AUTO_FREE char *path = pin_path(name, i);

		tracer->fds[i] = bpf_obj_get(path);
		/* The program of version 0.1.0 counts no parts. */
		err = i == TRACER_PARTS ? 0 : MIN(tracer->fds[i], 0);
	}
	/* Another release may have pinned them. */
	if (!err && !(has_values_of(tracer->fds[TRACER_CONFIG], sizeof(tracer->config)) &&
		      has_values_of(tracer->fds[TRACER_HEAT], sizeof(*tracer->entries)) &&
		      has_values_of(tracer->fds[TRACER_TOTALS], sizeof(struct hotblk_totals))))
		err = -EPROTO;
	err = err ?: bpf_map_lookup_elem(tracer->fds[TRACER_CONFIG], &zero, &tracer->config);
	err = err ?: map_entries(tracer);
	if (err)
		release(tracer);
	return err;
}

void tracer_unpin(const char *name)
{
	AUTO_FREE char *folder = xasprintf(TRACER_PIN_FOLDER "/%s", name);

	for (uint32_t i = TRACER_NR_OBJECTS; i--;) {
		AUTO_FREE char *path = pin_path(name, i);

		unlink(path);
	}
	rmdir(folder);
}

static int pin_all(const struct tracer *tracer, const char *name)
{
	AUTO_FREE char *folder = xasprintf(TRACER_PIN_FOLDER "/%s", name);
	int err = folder_make(folder);

	for (uint32_t i = 0; !err && i < TRACER_NR_OBJECTS; i++) {
		AUTO_FREE char *path = pin_path(name, i);

		err = bpf_obj_pin(tracer->fds[i], path);
	}
	return err ? fail(err, "cannot pin the BPF maps in %s: %s", folder, strerror(-err)) : 0;
}

/* A command and the controller may both see that a volume has grown. */
static int lock_pin_folder(void)
{
	struct statfs filesystem;
	int fd;

	if ((statfs(BPF_ROOT, &filesystem) || filesystem.f_type != BPF_FS_MAGIC) &&
	    mount("bpf", BPF_ROOT, "bpf", 0, "mode=700"))
		return fail_errno("cannot mount " BPF_ROOT ": %m");
	folder_make(TRACER_PIN_FOLDER);
	fd = open(TRACER_PIN_FOLDER, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
	if (fd < 0)
		return fail_errno("cannot open " TRACER_PIN_FOLDER ": %m");
	flock(fd, LOCK_EX);
	return fd;
}

int tracer_start_pinned(struct tracer *tracer, const struct hotblk_heat_config *config,
			const char *name, bool among_many)
{
	uint64_t ring_bytes = CLAMP((uint64_t)config->nr_entries * RING_BYTES_PER_ENTRY,
				    among_many ? MIN_RING_BYTES : RING_BYTES, RING_BYTES);
	AUTO_CLOSE int lock = lock_pin_folder();
	int err;

	reset(tracer);
	if (lock < 0)
		return lock;
	if (!tracer_open_pinned(tracer, name) && tracer->parts &&
	    !memcmp(&tracer->config, config, sizeof(*config)))
		return 0;
	tracer_close(tracer);
	tracer_unpin(name);
	err = start_with_ring(tracer, config, ring_bytes) ?: pin_all(tracer, name);
	if (err)
		tracer_close(tracer);
	return err;
}

int tracer_read_totals(const struct tracer *tracer, struct hotblk_totals *sum)
{
	int nr_cpus = libbpf_num_possible_cpus(), err;
	AUTO_FREE struct hotblk_totals *totals = xcalloc(MAX(nr_cpus, 1), sizeof(*totals));
	uint32_t zero = 0;

	*sum = (struct hotblk_totals){};
	err = nr_cpus < 0 ? nr_cpus :
			    bpf_map_lookup_elem(tracer->fds[TRACER_TOTALS], &zero, totals);
	if (err)
		return fail(err, "cannot read the BPF totals: %s", strerror(-err));
	for (int cpu = 0; cpu < nr_cpus; cpu++) {
		for (size_t field = 0; field < sizeof(*sum) / sizeof(__u64); field++)
			((__u64 *)sum)[field] += ((__u64 *)&totals[cpu])[field];
	}
	return 0;
}

uint64_t tracer_program_misses(int program_fd)
{
	struct bpf_prog_info info = {};

	bpf_obj_get_info_by_fd(program_fd, &info, &(uint32_t){ sizeof(info) });
	return info.recursion_misses;
}

uint64_t tracer_misses(const struct tracer *tracer)
{
	struct bpf_link_info info = {};
	AUTO_CLOSE int fd =
		bpf_obj_get_info_by_fd(tracer->fds[TRACER_LINK], &info, &(uint32_t){ sizeof(info) }) ?:
			bpf_prog_get_fd_by_id(info.prog_id);

	return tracer_program_misses(fd);
}
