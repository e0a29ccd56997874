/* SPDX-License-Identifier: GPL-2.0 */
/*
 * A volume on an origin and two stores, with the test as its controller.
 *
 * The kernel never compares a copy with the origin, so a test fills each with
 * another byte, and a read then tells which device served it.
 */
#ifndef HOTBLK_SELFTESTS_FIXTURE_H
#define HOTBLK_SELFTESTS_FIXTURE_H

#include "disks.h"
#include "util/file.h"

#include <kselftest_harness.h>

#define VOLUME_NAME "selftest"
#define VALVE_NAME "selftest-valve"
#define NR_EXTENTS 64
#define NR_SLOTS 32
#define START_SECTOR 24
#define TAINT_WARN (1U << 9)

/* Always in the order extent, device, slot. */
#define COPY(...) ((struct hotblk_copy){ __VA_ARGS__ })

FIXTURE(volume)
{
	struct kernel_volume table;
	struct netlink link;
	struct device volume;
	struct device disks[HOTBLK_MAX_DEVICES];
	struct flight flight;
	bool warned_before;
};

#define FIXTURE_T FIXTURE_DATA(volume)

static inline bool kernel_has_warned(void)
{
	char line[32];

	file_read_line("/proc/sys/kernel/tainted", line, sizeof(line));
	return strtoul(line, NULL, 10) & TAINT_WARN;
}

/* The kernel sees this, as any change to the table, at the next reload. */
static inline int add_disk(FIXTURE_T *self)
{
	uint32_t index = self->table.nr_devices++;
	struct kernel_device *device = &self->table.devices[index];

	*device = (struct kernel_device){ .id = { index },
					  .start_sector = START_SECTOR,
					  .nr_slots = NR_SLOTS };
	return disk_make(index, 0, &device->devno) ?:
		       device_open(&self->disks[index], device->devno, DEVICE_WRITE);
}

static inline int attach(struct netlink *link)
{
	struct kernel_volume volume;

	return netlink_attach(link, &volume);
}

static inline int create_device(const struct kernel_volume *volume)
{
	AUTO_TABLE struct mapper_table table = {};

	mapper_table_add_volume(&table, volume);
	return mapper_create(VOLUME_NAME, VOLUME_NAME, &table, NULL);
}

static inline int reload_table(const struct kernel_volume *volume)
{
	AUTO_TABLE struct mapper_table table = {};

	mapper_table_add_volume(&table, volume);
	return mapper_swap(mapper_find(VOLUME_NAME), NULL, &table, false);
}

static inline int reload(FIXTURE_T *self)
{
	return reload_table(&self->table) ?: attach(&self->link);
}

static inline int listen_to(FIXTURE_T *self, struct netlink *listener, const char *group)
{
	return netlink_open(listener, self->volume.devno) ?: netlink_listen(listener, group);
}

/* All zeroes if the request fails. The next call overwrites it. */
static inline const struct kernel_volume *status(FIXTURE_T *self)
{
	static struct kernel_volume volume;

	memset(&volume, 0, sizeof(volume));
	netlink_get(&self->link, &volume);
	return &volume;
}

/* Returns the change's result, or why the request was refused. */
static inline int apply(FIXTURE_T *self, struct hotblk_change change)
{
	return netlink_change(&self->link, &change, 1) ?: change.result;
}

static inline int begin(FIXTURE_T *self, struct hotblk_copy copy)
{
	return apply(self, (struct hotblk_change){ copy, HOTBLK_OP_BEGIN });
}

static inline int commit(FIXTURE_T *self, struct hotblk_copy copy)
{
	return apply(self, (struct hotblk_change){ copy, HOTBLK_OP_COMMIT });
}

static inline int drop(FIXTURE_T *self, struct hotblk_copy copy)
{
	return apply(self, (struct hotblk_change){ copy, HOTBLK_OP_DROP });
}

static inline int slot_read(FIXTURE_T *self, struct hotblk_copy copy)
{
	return range_read(&self->disks[copy.device],
			  kernel_slot_offset(&self->table, copy.device, copy.slot), EXTENT_BYTES);
}

static inline int slot_fill(FIXTURE_T *self, struct hotblk_copy copy, uint8_t byte)
{
	return range_fill(&self->disks[copy.device],
			  kernel_slot_offset(&self->table, copy.device, copy.slot), EXTENT_BYTES,
			  byte);
}

static inline int make_copy(FIXTURE_T *self, struct hotblk_copy copy, uint8_t byte)
{
	return begin(self, copy) ?: slot_fill(self, copy, byte) ?: commit(self, copy);
}

static inline void note_slot(void *slots, const struct hotblk_copy *copy)
{
	*(uint32_t *)slots |= 1U << copy->slot;
}

static inline uint32_t doubtful_slots(FIXTURE_T *self)
{
	uint32_t slots = 0;

	return netlink_dump_doubtful(&self->link, note_slot, &slots) ?: slots;
}

/* From now on the kernel notices the writes that go straight to the origin. */
static inline int watch_origin(FIXTURE_T *self)
{
	struct hotblk_alias alias = { sysfs_number(self->disks[0].devno, "diskseq"), 0,
				      self->table.sectors, 0 };

	return netlink_set_aliases(&self->link, &alias, 1);
}

/* Puts a dm-linear device between the volume and a disk. While it is shut, I/O waits in it. */
static inline int valve_insert(FIXTURE_T *self, uint32_t device)
{
	dev_t *devno = &self->table.devices[device].devno;
	AUTO_FREE char *args = xasprintf("%u:%u 0", major(*devno), minor(*devno));
	int err = dm_command(DM_DEVICE_CREATE, VALVE_NAME, "linear", args);

	return err ?: device_resolve("/dev/mapper/" VALVE_NAME, devno) ?: reload(self);
}

static inline int valve_shut(void)
{
	return dm_command(DM_DEVICE_SUSPEND, VALVE_NAME, NULL, NULL);
}

static inline int valve_open(void)
{
	return dm_command(DM_DEVICE_RESUME, VALVE_NAME, NULL, NULL);
}

static inline bool is_mapped(const char *name)
{
	AUTO_FREE char *path = xasprintf("/dev/mapper/%s", name);

	return !access(path, F_OK);
}

static inline int remove_volume(FIXTURE_T *self)
{
	device_close(&self->volume);
	return is_mapped(VOLUME_NAME) ? mapper_remove(VOLUME_NAME) : 0;
}

/* It goes by names, so it also removes what a test that was killed has left. */
static inline int remove_all(FIXTURE_T *self)
{
	int err = is_mapped(VALVE_NAME) ? valve_open() : 0;
	uint32_t disk = 0;

	netlink_close(&self->link);
	if (self->flight.context)
		syscall(SYS_io_destroy, self->flight.context);
	err = remove_volume(self) ?: err;
	if (is_mapped(VALVE_NAME))
		err = mapper_remove(VALVE_NAME) ?: err;
	for (uint32_t i = 0; i < self->table.nr_devices; i++)
		device_close(&self->disks[i]);
	while (!disk_remove(disk))
		disk++;
	return err;
}

/* The harness ends a case after 30 s, without a word of where it was. */
static inline void show_stacks_if_late(void)
{
	FILE *watchdog = popen("case_seconds=28 exec bash -c '. ./limit.sh && watch_case'",
			       "we"); /* NOLINT(cert-env33-c) */

	if (watchdog && fprintf(watchdog, "%d\n", getpid()) > 0)
		fflush(watchdog);
}

FIXTURE_SETUP(volume)
{
	dev_t devno;
	int err;

	show_stacks_if_late();
	self->warned_before = kernel_has_warned();
	self->volume = DEVICE_CLOSED;
	for (uint32_t i = 0; i < ARRAY_SIZE(self->disks); i++)
		self->disks[i] = DEVICE_CLOSED;
	self->table.sectors = NR_EXTENTS * EXTENT_SECTORS;
	self->table.extent_sectors = EXTENT_SECTORS;

	err = remove_all(self);
	while (!err && self->table.nr_devices < 3)
		err = add_disk(self);
	err = err ?: create_device(&self->table);
	err = err ?: device_resolve("/dev/mapper/" VOLUME_NAME, &devno);
	err = err ?: device_open(&self->volume, devno, DEVICE_WRITE);
	err = err ?: netlink_open(&self->link, devno);
	err = err ?: attach(&self->link);
	if (err)
		remove_all(self);
	ASSERT_EQ(0, err);
}

FIXTURE_TEARDOWN(volume)
{
	EXPECT_EQ(0, remove_all(self));
	EXPECT_EQ(self->warned_before, kernel_has_warned());
}

#endif
