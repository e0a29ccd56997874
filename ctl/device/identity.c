// SPDX-License-Identifier: GPL-2.0
#include "device/device.h"
#include "util/file.h"

static const char *const hardware_ids[] = {
	"dm/uuid", "md/uuid", "wwid", "device/wwid", "serial", "device/serial",
};

/* An image in Ceph keeps these numbers, and no other ever gets them. */
static bool name_image(dev_t disk, char *id, size_t bytes)
{
	char cluster[40], image[64];

	return SYSFS_TEXT(disk, "device/cluster_fsid", cluster) &&
	       SYSFS_TEXT(disk, "device/image_id", image) &&
	       snprintf(id, bytes, "rbd.%s.%" PRIu64 ".%s.%" PRIx64, cluster,
			sysfs_number(disk, "device/pool_id"), image,
			sysfs_number(disk, "device/snap_id")) > 0;
}

void identity_read_names(dev_t devno, struct identity *identity)
{
	uint64_t start_sector = sysfs_number(devno, "start");
	dev_t disk = sysfs_disk(devno);
	char boot[38], id[160], name[208];

	*identity = (struct identity){};
	for (size_t i = 0; i < ARRAY_SIZE(hardware_ids) && !identity->hardware[0]; i++) {
		if (SYSFS_TEXT(disk, hardware_ids[i], id))
			snprintf(identity->hardware, sizeof(identity->hardware), "%s@%" PRIu64, id,
				 start_sector);
	}
	if (!identity->hardware[0] && name_image(disk, id, sizeof(id)))
		snprintf(identity->hardware, sizeof(identity->hardware), "%s@%" PRIu64, id,
			 start_sector);
	if (file_read_line("/proc/sys/kernel/random/boot_id", boot, sizeof(boot)))
		snprintf(identity->instance, sizeof(identity->instance), "%s/%" PRIu64 "@%" PRIu64,
			 boot, sysfs_number(disk, "diskseq"), start_sector);

	if (SYSFS_TEXT(disk, "loop/backing_file", name) || SYSFS_TEXT(disk, "dm/name", name) ||
	    SYSFS_TEXT(disk, "backend", name))
		snprintf(identity->name, sizeof(identity->name), "%s@%" PRIu64, name,
			 sysfs_number(disk, "loop/offset") / SECTOR_BYTES + start_sector);
}

void identity_read(dev_t devno, struct identity *identity)
{
	struct signature signature;

	identity_read_names(devno, identity);
	signature_probe(devno, &signature);
	STRING_SET(identity->content, signature.uuid);
	if (!identity->name[0])
		STRING_SET(identity->name, signature.partition_uuid);
}

static bool same(const char *known, const char *seen)
{
	return known[0] && !strcmp(known, seen);
}

uint32_t identity_match(const struct identity *known, const struct identity *seen)
{
	uint32_t score = 8 * same(known->hardware, seen->hardware) +
			 4 * same(known->content, seen->content) +
			 2 * same(known->instance, seen->instance);

	/* A clone or a snapshot has the content of the origin, and is another device. */
	if (known->hardware[0] && !same(known->hardware, seen->hardware))
		return 0;
	/* Names are reused, so one counts only if nothing speaks against it. */
	if (same(known->name, seen->name) && (score || !known->content[0]))
		score++;
	return score;
}
