// SPDX-License-Identifier: GPL-2.0
/* Changes to a copy of a volume's table. */
#include "kernel/netlink.h"

void kernel_add_device(struct kernel_volume *table, const struct kernel_device *device)
{
	table->devices[table->nr_devices++] = *device;
}

void kernel_remove_device(struct kernel_volume *table, uint32_t device)
{
	memmove(&table->devices[device], &table->devices[device + 1],
		(--table->nr_devices - device) * sizeof(*table->devices));
}

void kernel_move_device(struct kernel_volume *table, uint32_t device, dev_t devno)
{
	table->devices[device].devno = devno;
}

void kernel_resize(struct kernel_volume *table, uint64_t sectors)
{
	table->sectors = sectors;
}

void kernel_attach(struct kernel_volume *table, dev_t origin)
{
	table->devices[HOTBLK_ORIGIN].devno = origin;
	table->attached = true;
}

void kernel_use_journal(struct kernel_volume *table, enum journal_use use)
{
	table->journal_use = use;
}

void kernel_resize_store(struct kernel_volume *table, uint32_t device, uint32_t nr_slots)
{
	table->devices[device].nr_slots = nr_slots;
}

void kernel_note(struct kernel_volume *table, uint32_t device, enum hotblk_attr type,
		 uint32_t value)
{
	if (type == HOTBLK_A_STATE)
		table->devices[device].state = value;
	else if (type == HOTBLK_A_COST_NS)
		table->devices[device].cost_ns = value;
	else if (type == HOTBLK_A_MAX_IN_FLIGHT)
		table->devices[device].max_in_flight = value;
	else if (type == HOTBLK_A_KEEP_SECTORS)
		table->keep_sectors = value;
	else if (type == HOTBLK_A_CHUNKS)
		table->devices[device].nr_chunks = value;
	else if (type == HOTBLK_A_MODE)
		table->pool.mode = value;
}

struct hex_id format_hex_id(const uint8_t *id)
{
	struct hex_id result;

	for (size_t i = 0; i < HOTBLK_ID_BYTES; i++)
		snprintf(result.text + 2 * i, sizeof("ff"), "%02x", id[i]);
	return result;
}
