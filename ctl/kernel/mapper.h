/* SPDX-License-Identifier: GPL-2.0 */
/* Device-mapper's devices and their tables. It works with udev and without. */
#ifndef HOTBLK_KERNEL_MAPPER_H
#define HOTBLK_KERNEL_MAPPER_H

#include "kernel/netlink.h"

#define DM_NAME_BYTES 128
#define DM_UUID_BYTES 129
#define AUTO_TABLE CLEANUP(mapper_table_free)

/* A line of a table. */
struct mapper_segment {
	uint64_t start_sector, sectors;
	char *target;
	char *arguments; /* they may have a key, and are wiped when they are freed */
};

/* It starts zeroed. */
struct mapper_table {
	struct mapper_segment *segments;
	uint32_t nr;
	bool read_only;
	bool changing; /* its device is suspended, or has another table loaded */
};

/* The segment begins where the table ends. */
void mapper_table_add(struct mapper_table *table, uint64_t sectors, const char *target,
		      const char *format, ...) PRINTF(4, 5);
void mapper_table_add_volume(struct mapper_table *table, const struct kernel_volume *volume);
bool mapper_tables_equal(const struct mapper_table *a, const struct mapper_table *b);
void mapper_table_free(struct mapper_table *table);
/* The argument with that number, counted from 0, and all that follow it. */
const char *mapper_argument(const struct mapper_segment *segment, uint32_t index);

/* It reads sysfs, so it needs no privilege. */
dev_t mapper_find(const char *name); /* 0 if there is none */
/* Unlike sysfs, this also knows the devices that have never had a table. */
void mapper_each_name(void (*each)(void *context, const char *name), void *context);

int mapper_count_openers(const char *name);
/* -EBUSY, with a message, if it is open more than @nr_own times. */
int mapper_check_unused(const char *name, uint32_t nr_own);

/*
 * It prints nothing, and finds no segment unless this is a device-mapper device and the caller is
 * root. Only this and the next may be called by several threads.
 */
void mapper_read_table(dev_t devno, struct mapper_table *table);
/* The same for a table that has been loaded, and is not in use yet. */
void mapper_read_next_table(dev_t devno, struct mapper_table *table);

/* With a @cookie the caller waits for udev later, because udev cannot read a pool until it is loaded. */
int mapper_create(const char *name, const char *uuid, const struct mapper_table *table,
		  uint32_t *cookie);
/* The same for a device that only others are stacked on. Only a @named one is in /dev/mapper. */
int mapper_create_hidden(const char *name, const char *uuid, const struct mapper_table *table,
			 bool named, dev_t *devno);
void mapper_await_nodes(uint32_t cookie);
/* The same without waiting. Once it returns true, the cookie is gone. */
bool mapper_nodes_are_ready(uint32_t cookie);

/*
 * Gives a device another table. One call to the kernel suspends it, swaps the tables and resumes it,
 * so that no death of this program leaves it suspended. With @from, that must be its table until then.
 */
int mapper_swap(dev_t devno, const struct mapper_table *from, const struct mapper_table *to,
		bool no_flush);
/* Takes that next table back. */
void mapper_clear(dev_t devno);

int mapper_remove(const char *name);
void mapper_remove_when_unused(const char *name);
int mapper_send(const char *name, const char *message);

#endif
