/* SPDX-License-Identifier: GPL-2.0 */
/* The checks and the steps that only a pool's commands need. */
#ifndef HOTBLK_VOLUME_POOL_POOL_H
#define HOTBLK_VOLUME_POOL_POOL_H

#include "replica/stripes.h"
#include "volume/volume.h"

/* Gives the name of the node or rack that a device is in, or says why not. */
struct domain_finder {
	int (*find)(const void *context, enum domain_kind kind, const char *path, dev_t devno,
		    char *name, size_t bytes);
	const void *context;
};

/* Gives the record that size, which must not be less than it has. */
int pool_take_size(struct record *record, uint64_t bytes);
/* For the record's last store, which is not in the table yet. */
int pool_name_domain(struct volume *volume, dev_t devno, const struct domain_finder *finder);
int pool_check_domains(const struct record *record);
/* Puts the stores that share a disk in one domain. Returns those that were not. */
uint64_t pool_merge_domains(struct geometry *geometry, const struct kernel_volume *table);
/* The same in the record: for all stores of a new pool, and for its last, which is being added. */
void pool_join_domains(struct volume *volume);
void pool_join_domain(struct volume *volume, dev_t devno);
/* Zeros pass. */
int pool_check_code(const struct record *record, struct code code);
int pool_check_map_room(const struct record *record);
/* The @devices are by their numbers in the pool. */
int pool_write_first_map(const struct record *record, const struct device *devices);
/* Refuses the record's store @index if the active pool's map and its own do not fit together. */
int pool_check_returning(struct volume *volume, uint32_t index, const struct device *store);

#endif
