// SPDX-License-Identifier: GPL-2.0
#include <sys/stat.h>

#include "device/device.h"
#include "kernel/mapper.h"

/* The targets that pass a segment on to one device, in order. The numbers count its arguments from 0. */
static const struct {
	const char *target;
	int32_t device; /* or -1 for each that it is stacked on */
	int32_t offset; /* or -1 */
} linear_targets[] = {
	{ "linear", 0, 1 },  { "crypt", 3, 4 },	 { "snapshot-origin", 0, -1 },
	{ "delay", 0, 1 },   { "flakey", 0, 1 }, { "multipath", -1, -1 },
	{ "hotblk", 2, -1 }, /* the last, since a write to it need not reach its origin soon */
};

/* The namespaces of an NVMe drive are disks to the kernel, but have one device. */
static bool same_drive(dev_t a, dev_t b)
{
	AUTO_FREE char *one = xasprintf("/sys/dev/block/%u:%u/device", major(a), minor(a));
	AUTO_FREE char *other = xasprintf("/sys/dev/block/%u:%u/device", major(b), minor(b));
	struct stat first, second;

	return !stat(one, &first) && !stat(other, &second) && first.st_ino == second.st_ino &&
	       sysfs_number(a, "nsid");
}

bool stack_share_disk(dev_t a, dev_t b)
{
	struct span one = device_span(a), other = device_span(b);
	AUTO_FREE dev_t *below_a = sysfs_slaves(one.devno), *below_b = sysfs_slaves(other.devno);
	bool descend_a = !one.inode && below_a[0];
	bool shared = one.inode == other.inode &&
		      (one.devno == other.devno ||
		       (!one.inode && same_drive(one.devno, other.devno)));

	for (dev_t *below = below_a; !shared && descend_a && *below; below++)
		shared = stack_share_disk(*below, b);
	for (dev_t *below = below_b; !shared && !descend_a && !other.inode && *below; below++)
		shared = stack_share_disk(a, *below);
	return shared;
}

bool stack_is_encrypted(dev_t devno)
{
	dev_t disk = sysfs_disk(device_span(devno).devno); /* or that of a loop device's file */
	AUTO_TABLE struct mapper_table table = {};
	bool found = false;

	mapper_read_table(disk, &table);
	for (uint32_t i = 0; i < table.nr; i++)
		found |= !strcmp(table.segments[i].target, "crypt");
	for_each_devno(slave, sysfs_slaves(disk))
		found = found || stack_is_encrypted(slave);
	return found;
}

/* The list is also the queue of what is still to be followed down. */
struct descent {
	struct hotblk_alias *aliases;
	dev_t *disks;
	uint32_t nr, current;
	size_t nr_targets; /* of those above, that it follows */
};

static void add_alias(struct descent *self, dev_t devno, struct hotblk_alias alias)
{
	if (self->nr == HOTBLK_MAX_ALIASES)
		return;
	self->disks[self->nr] = sysfs_disk(devno);
	alias.diskseq = sysfs_number(self->disks[self->nr], "diskseq");
	alias.start_sector += sysfs_number(devno, "start");
	self->aliases[self->nr] = alias;
	self->nr += alias.diskseq != 0;
}

static void follow_segment(struct descent *self, const struct mapper_segment *segment)
{
	struct hotblk_alias upper = self->aliases[self->current], lower;
	uint64_t first = MAX(upper.start_sector, segment->start_sector);
	uint64_t end = MIN(upper.start_sector + upper.sectors,
			   segment->start_sector + segment->sectors);
	size_t kind = 0;

	while (kind < self->nr_targets && strcmp(linear_targets[kind].target, segment->target) != 0)
		kind++;
	if (first >= end || kind == self->nr_targets)
		return;
	lower = (struct hotblk_alias){ .start_sector = first - segment->start_sector,
				       .sectors = end - first,
				       .volume_sector = upper.volume_sector + first -
							upper.start_sector };
	if (linear_targets[kind].offset >= 0)
		lower.start_sector +=
			strtoull(mapper_argument(segment, linear_targets[kind].offset), NULL, 10);
	if (linear_targets[kind].device >= 0) {
		add_alias(self,
			  sysfs_parse_devno(mapper_argument(segment, linear_targets[kind].device)),
			  lower);
		return;
	}
	for_each_devno(path, sysfs_slaves(self->disks[self->current]))
		add_alias(self, path, lower);
}

static uint32_t descend(dev_t devno, uint64_t sectors, size_t nr_targets,
			struct hotblk_alias **aliases)
{
	AUTO_FREE dev_t *disks = xcalloc(HOTBLK_MAX_ALIASES, sizeof(*disks));
	struct descent self = { xcalloc(HOTBLK_MAX_ALIASES, sizeof(**aliases)), disks, 0, 0,
				nr_targets };

	add_alias(&self, devno, (struct hotblk_alias){ .sectors = sectors });
	for (; self.current < self.nr; self.current++) {
		AUTO_TABLE struct mapper_table table = {};

		mapper_read_table(disks[self.current], &table);
		for (uint32_t i = 0; i < table.nr; i++)
			follow_segment(&self, &table.segments[i]);
	}
	*aliases = self.aliases;
	return self.nr;
}

uint32_t stack_aliases(dev_t devno, uint64_t sectors, struct hotblk_alias **aliases)
{
	return descend(devno, sectors, ARRAY_SIZE(linear_targets) - 1, aliases);
}

uint32_t stack_places(dev_t devno, dev_t base, struct hotblk_alias **places)
{
	uint32_t nr = descend(devno, sysfs_number(devno, "size"), ARRAY_SIZE(linear_targets),
			      places),
		 kept = 0;
	uint64_t diskseq = sysfs_number(sysfs_disk(base), "diskseq");
	uint64_t start = sysfs_number(base, "start"), sectors = sysfs_number(base, "size");

	for (uint32_t i = 0; i < nr; i++) {
		struct hotblk_alias place = (*places)[i];

		place.start_sector -= start;
		if (place.diskseq == diskseq && place.start_sector < sectors)
			(*places)[kept++] = place;
	}
	return kept;
}

bool stack_lies_on(dev_t devno, dev_t base)
{
	bool found = devno == base || sysfs_disk(devno) == base;

	for_each_devno(slave, sysfs_slaves(sysfs_disk(devno)))
		found = found || stack_lies_on(slave, base);
	return found;
}
