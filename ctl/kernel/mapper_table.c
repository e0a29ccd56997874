// SPDX-License-Identifier: GPL-2.0
/* Device-mapper tables as text. */
#include <stdarg.h>
#include <sys/sysmacros.h>

#include "kernel/lvm.h"
#include "kernel/mapper.h"
#include "kernel/sysfs.h"

void mapper_table_add(struct mapper_table *table, uint64_t sectors, const char *target,
		      const char *format, ...)
{
	struct mapper_segment *segment;
	va_list args;

	table->segments = array_grow(table->segments, table->nr, sizeof(*segment));
	segment = &table->segments[table->nr];
	*segment = (struct mapper_segment){ .sectors = sectors, .target = xasprintf("%s", target) };
	if (table->nr++)
		segment->start_sector = segment[-1].start_sector + segment[-1].sectors;
	va_start(args, format);
	if (vasprintf(&segment->arguments, format, args) < 0)
		must(NULL);
	va_end(args);
}

static void print_device(FILE *out, dev_t devno)
{
	if (devno)
		fprintf(out, " %u:%u ", major(devno), minor(devno));
	else
		fputs(" - ", out);
}

/* LVM follows only its own devices, so a disk need not be listed. */
static void print_attachment(FILE *out, dev_t origin)
{
	fputs(" attached", out);
	for_each_devno(below, sysfs_slaves(origin)) {
		if (lvm_owns(below))
			fprintf(out, " %u:%u", major(below), minor(below));
	}
}

static void print_journal(FILE *out, const struct kernel_volume *volume)
{
	fprintf(out, " %s %016" PRIx64 " %u %u",
		volume->journal_use == JOURNAL_OPEN_NEW ? "open_journal" : "journal",
		volume->journal_tag, volume->journal_blocks, volume->journal_copies);
	for (uint32_t i = 1; i < volume->nr_devices; i++) {
		if (!volume->devices[i].journal_sector)
			continue;
		fprintf(out, " %u", i);
		print_device(out, volume->devices[i].devno);
		fprintf(out, "%" PRIu64, volume->devices[i].journal_sector);
	}
}

void mapper_table_add_volume(struct mapper_table *table, const struct kernel_volume *volume)
{
	AUTO_FREE char *text = NULL;
	size_t bytes;
	FILE *out = must(open_memstream(&text, &bytes));

	fprintf(out, "%s %u", kernel_is_pool(volume) ? "pool" : "mirror", volume->extent_sectors);
	if (kernel_is_pool(volume))
		fprintf(out, " %u ", volume->sector_bytes);
	else
		print_device(out, volume->devices[HOTBLK_ORIGIN].devno);
	fprintf(out, "%u", volume->nr_devices - 1);
	for (uint32_t i = 1; i < volume->nr_devices; i++) {
		const struct kernel_device *store = &volume->devices[i];

		print_device(out, store->layer_devno ?: store->devno);
		fprintf(out, "%s %" PRIu64 " %u", format_hex_id(store->id).text,
			store->start_sector, store->nr_slots);
		if (kernel_is_pool(volume))
			fputs(store->fua ? " fua" : " cached", out);
	}
	if (volume->attached)
		print_attachment(out, volume->devices[HOTBLK_ORIGIN].devno);
	if (volume->journal_copies)
		print_journal(out, volume);
	fclose(out);
	mapper_table_add(table, volume->sectors, "hotblk", "%s", (char *)must(text));
	table->read_only = volume->read_only;
}

bool mapper_tables_equal(const struct mapper_table *a, const struct mapper_table *b)
{
	bool equal = a->nr == b->nr && a->read_only == b->read_only;

	for (uint32_t i = 0; equal && i < a->nr; i++)
		equal = a->segments[i].sectors == b->segments[i].sectors &&
			!strcmp(a->segments[i].target, b->segments[i].target) &&
			!strcmp(a->segments[i].arguments, b->segments[i].arguments);
	return equal;
}

void mapper_table_free(struct mapper_table *table)
{
	for (uint32_t i = 0; i < table->nr; i++) {
		explicit_bzero(table->segments[i].arguments, strlen(table->segments[i].arguments));
		free(table->segments[i].arguments);
		free(table->segments[i].target);
	}
	free(table->segments);
	*table = (struct mapper_table){};
}

const char *mapper_argument(const struct mapper_segment *segment, uint32_t index)
{
	const char *at = segment->arguments;

	while (index-- && strchr(at, ' '))
		at = strchr(at, ' ') + 1;
	return at;
}
