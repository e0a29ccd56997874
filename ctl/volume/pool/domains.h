/* SPDX-License-Identifier: GPL-2.0 */
/* A pool's failure domains: which stores may fail together, and whether there are enough domains. */
#ifndef HOTBLK_VOLUME_POOL_DOMAINS_H
#define HOTBLK_VOLUME_POOL_DOMAINS_H

#include "replica/code.h"
#include "volume/volume.h"

/* Gives the record's last store, which is not in the table yet, the domain of its device, node or rack. */
int pool_name_domain(struct volume *volume, dev_t devno, const struct domain_finder *finder);
int pool_check_domains(const struct record *record);
/* Puts the stores that share a disk in one domain. Returns those that were not. */
uint64_t pool_merge_domains(struct geometry *geometry, const struct kernel_volume *table);
/* The same in the record: for all stores of a new pool, and for its last, which is being added. */
void pool_join_domains(struct volume *volume);
void pool_join_domain(struct volume *volume, dev_t devno);
/* Refuses a code that the domains cannot hold, or that is weaker than the copies. Zeros mean no code. */
int pool_check_code(const struct record *record, struct code code);

#endif
