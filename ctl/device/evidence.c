// SPDX-License-Identifier: GPL-2.0
#include <sys/stat.h>
#include <xxhash.h>

#include "device/device.h"
#include "device/evidence.h"
#include "kernel/mapper.h"
#include "util/file.h"

#define MIX(digest, value) XXH3_64bits_withSeed(&(value), sizeof(value), digest)

/* Parts of the path in sysfs of a disk that another machine can write to. */
static const char *const networked[] = {
	"/session", "/rport-", "/nvme-fabrics/", "/nvme-subsystem/", "/nbd", "/rbd", "/drbd"
};

static uint64_t mix_text(uint64_t digest, const char *text)
{
	return XXH3_64bits_withSeed(text, strlen(text), digest);
}

/* A driver that keeps no statistics shows no reads either. */
struct evidence evidence_count(dev_t devno)
{
	uint64_t place[] = { sysfs_number(sysfs_disk(devno), "diskseq"),
			     sysfs_number(devno, "start"), sysfs_number(devno, "size") };
	struct disk_counters counters = {};
	struct evidence result = {};
	char boot[40];

	sysfs_counters(devno, &counters);
	result.written_sectors = counters.write_sectors + counters.discard_sectors;
	if (place[0] && counters.reads && sysfs_queue_number(devno, "queue/iostats") &&
	    file_read_line("/proc/sys/kernel/random/boot_id", boot, sizeof(boot)))
		result.instance = MIX(mix_text(0, boot), place);
	return result;
}

/* The queue of an NVMe namespace with one path is that of the path. */
static bool is_networked(dev_t disk)
{
	AUTO_FREE char *link = sysfs_queue_path(disk, "."), *path = realpath(link, NULL);
	bool found = !path;

	for (size_t i = 0; !found && i < ARRAY_SIZE(networked); i++)
		found = strstr(path, networked[i]);
	return found;
}

/* A key is left out, since the digest is stored. */
static uint64_t mix_table(uint64_t digest, dev_t disk)
{
	AUTO_TABLE struct mapper_table table = {};

	mapper_read_table(disk, &table);
	for (const struct mapper_segment *at = table.segments; at < table.segments + table.nr; at++)
		digest = mix_text(mix_text(MIX(digest, at->sectors), at->target),
				  mapper_argument(at, strcmp(at->target, "crypt") ? 0 : 2));
	return digest;
}

/* Returns 0 if some write could pass all of these by. */
static uint64_t mix_stack(uint64_t digest, dev_t devno)
{
	dev_t disk = sysfs_disk(devno);
	struct evidence counts = evidence_count(disk);
	char path[PATH_MAX];
	struct stat file;

	if (!counts.instance || is_networked(disk))
		return 0;
	digest = mix_table(MIX(digest, counts), disk);
	if (SYSFS_TEXT(disk, "loop/backing_file", path)) {
		if (stat(path, &file))
			return 0;
		return S_ISBLK(file.st_mode) ? mix_stack(digest, file.st_rdev) :
					       MIX(digest, file.st_ctim);
	}
	for_each_devno(slave, sysfs_slaves(disk))
		digest = digest ? mix_stack(digest, slave) : 0;
	return digest;
}

/* The counters come last, so that they cover the reading of the stamps. */
struct evidence evidence_gather(dev_t devno)
{
	uint64_t stamps = stamps_read(devno), below = mix_stack(1, devno);
	struct evidence result = evidence_count(devno);

	result.below = below;
	result.stamps = stamps;
	return result;
}

enum proof evidence_judge(const struct evidence *then, const struct evidence *now)
{
	bool same_device = then->instance && then->instance == now->instance;

	if (then->stamps != now->stamps ||
	    now->written_sectors != (same_device ? then->written_sectors : 0))
		return PROOF_NONE;
	if (same_device && then->below && then->below == now->below)
		return PROOF_COUNTERS;
	return then->stamps ? PROOF_STAMPS : PROOF_NONE;
}
