// SPDX-License-Identifier: GPL-2.0
#include <linux/fs.h>
#include <sys/ioctl.h>

#include "kernel/lvm.h"
#include "kernel/mapper.h"
#include "util/log.h"
#include "volume/mirror/origin.h"

#define UUID_BYTES 160
#define EXTENDED_SECTORS 8 /* the most that the kernel shows of an extended partition */

struct mapping {
	char name[DM_NAME_BYTES];
	uint32_t number;
	uint64_t start_sector, sectors;
};

static char *uuid_of(const struct volume *volume, uint32_t number)
{
	char uuid[UUID_BYTES];

	SYSFS_TEXT(volume->link.volume, "dm/uuid", uuid);
	return xasprintf("part%u-%s", number, uuid);
}

static uint32_t list_mappings(const struct volume *volume, struct mapping **mappings)
{
	uint32_t nr = 0;

	for_each_devno(holder, sysfs_holders(volume->link.volume)) {
		AUTO_FREE char *wanted = NULL;
		AUTO_TABLE struct mapper_table table = {};
		struct mapping mapping = {};
		char uuid[UUID_BYTES];

		SYSFS_TEXT(holder, "dm/uuid", uuid);
		mapping.number = strtoul(uuid + strlen("part"), NULL, 10);
		wanted = uuid_of(volume, mapping.number);
		if (strcmp(uuid, wanted) != 0 || !SYSFS_TEXT(holder, "dm/name", mapping.name))
			continue;
		mapper_read_table(holder, &table);
		if (table.nr) {
			mapping.sectors = table.segments->sectors;
			mapping.start_sector = strtoull(mapper_argument(table.segments, 1), NULL,
							10);
		}
		*mappings = array_grow(*mappings, nr, sizeof(mapping));
		(*mappings)[nr++] = mapping;
	}
	return nr;
}

static int map_partition(const struct volume *volume, const char *name,
			 const struct partition *partition, bool is_new)
{
	AUTO_FREE char *uuid = uuid_of(volume, partition->number);
	AUTO_TABLE struct mapper_table table = { .read_only = volume->kernel.read_only };

	if (partition->start_sector + partition->sectors > volume->kernel.sectors)
		return fail(-ENOSPC, "partition %u goes beyond the end of %s", partition->number,
			    volume->name);
	mapper_table_add(&table, partition->sectors, "linear", "%u:%u %" PRIu64,
			 major(volume->link.volume), minor(volume->link.volume),
			 partition->start_sector);
	return is_new ? mapper_create(name, uuid, &table, NULL) :
			mapper_swap(mapper_find(name), NULL, &table, false);
}

/* One that is in use may grow. Returns true if it stays. */
static bool update_mapping(const struct volume *volume, const struct mapping *mapping,
			   const struct partition *partition)
{
	if (partition && partition->start_sector == mapping->start_sector &&
	    partition->sectors >= mapping->sectors) {
		if (partition->sectors > mapping->sectors)
			map_partition(volume, mapping->name, partition, false);
		return true;
	}
	return mapper_check_unused(mapping->name, 0) || mapper_remove(mapping->name);
}

void partitions_update(const struct volume *volume)
{
	dev_t origin = volume->kernel.devices[HOTBLK_ORIGIN].devno;
	AUTO_FREE struct partition *partitions = NULL;
	AUTO_FREE struct mapping *mappings = NULL;
	uint32_t nr = signature_partitions(origin, &partitions);
	uint32_t nr_mappings = list_mappings(volume, &mappings);

	/* Like the kernel, leave alone what is probably a virtual machine's disk. */
	if (nr && !nr_mappings && lvm_owns(origin)) {
		log_info(
			"%s has partitions, which 'kpartx -a /dev/mapper/%s' shows; those of a logical volume do not appear by themselves",
			volume->name, volume->name);
		return;
	}
	for (uint32_t i = 0; i < nr_mappings; i++) {
		struct partition *partition = NULL;

		for (uint32_t j = 0; j < nr; j++)
			partition = partitions[j].number == mappings[i].number ? &partitions[j] :
										 partition;
		if (update_mapping(volume, &mappings[i], partition) && partition)
			partition->sectors = 0;
	}
	for (uint32_t i = 0; i < nr; i++) {
		AUTO_FREE char *name = xasprintf("%sp%u", volume->name, partitions[i].number);

		if (partitions[i].sectors && !map_partition(volume, name, &partitions[i], true))
			log_info("partition %u is /dev/mapper/%s", partitions[i].number, name);
	}
}

int partitions_check_unused(const struct volume *volume)
{
	AUTO_FREE struct mapping *mappings = NULL;
	uint32_t nr = list_mappings(volume, &mappings);
	int err = 0;

	for (uint32_t i = 0; !err && i < nr; i++)
		err = mapper_check_unused(mappings[i].name, 0);
	return err ?: mapper_check_unused(volume->name, nr);
}

int partitions_remove(const struct volume *volume)
{
	AUTO_FREE struct mapping *mappings = NULL;
	uint32_t nr = list_mappings(volume, &mappings);
	int err = 0;

	for (uint32_t i = 0; !err && i < nr; i++)
		err = mapper_remove(mappings[i].name);
	return err;
}

static bool kernel_has(dev_t disk, const struct partition *partition)
{
	for_each_devno(known, sysfs_partitions(disk)) {
		if (sysfs_number(known, "partition") == partition->number)
			return sysfs_number(known, "start") == partition->start_sector &&
			       sysfs_number(known, "size") == partition->sectors;
	}
	return false;
}

/* Only if it differs: udev would take the partitions for new, and start what is on them. */
void partitions_reread(dev_t devno)
{
	AUTO_DEVICE struct device disk = DEVICE_CLOSED;
	AUTO_FREE struct partition *partitions = NULL;
	uint32_t nr = signature_partitions(devno, &partitions), nr_real = 0;
	bool same = true;

	for_each_devno(known, sysfs_partitions(devno))
		nr_real += sysfs_number(known, "size") > EXTENDED_SECTORS;
	for (uint32_t i = 0; i < nr; i++)
		same &= kernel_has(devno, &partitions[i]);
	if ((!same || nr != nr_real) && !device_open(&disk, devno, DEVICE_QUIET))
		ioctl(disk.fd, BLKRRPART, 0);
}
