// SPDX-License-Identifier: GPL-2.0
#include <ctype.h>
#include <xxhash.h>

#include "util/log.h"
#include "volume/pool/domains.h"

int pool_name_domain(struct volume *volume, dev_t devno, const struct domain_finder *finder)
{
	struct record *record = &volume->record;
	const struct record_store *store = &record->stores[record->nr_stores - 1];
	char name[DEVICE_PATH_BYTES];
	int err = 0;

	uuid_unparse_lower(store->id, name);
	if (record->domain_kind != DOMAIN_DEVICE)
		err = finder->find(finder->context, record->domain_kind, store->path, devno, name,
				   sizeof(name));
	for (char *at = name; *at; at++)
		*at = (char)tolower((uint8_t)*at);
	record_set_domain(record, record->nr_stores - 1, XXH3_64bits(name, strlen(name)));
	return err;
}

uint64_t pool_merge_domains(struct geometry *geometry, const struct kernel_volume *table)
{
	uint64_t merged = 0;

	for_each_device(one, geometry_all(geometry)) {
		for_each_device(other, one_left & ~DEVICE_BIT(one)) {
			if (geometry->stores[one].domain == geometry->stores[other].domain ||
			    !table->devices[one].devno || !table->devices[other].devno ||
			    !stack_share_disk(table->devices[one].devno,
					      table->devices[other].devno))
				continue;
			merged |= DEVICE_BIT(one) | DEVICE_BIT(other);
			for_each_device(mate, geometry_domain_mates(geometry, DEVICE_BIT(other)))
				geometry->stores[mate].domain = geometry->stores[one].domain;
		}
	}
	return merged;
}

/* With too few disks, two copies on one of them still outlive a bad sector. */
void pool_join_domains(struct volume *volume)
{
	struct record *record = &volume->record;
	struct geometry geometry;
	uint64_t merged;

	record_geometry(record, &geometry);
	merged = pool_merge_domains(&geometry, &volume->kernel);
	if (merged && geometry_count_domains(&geometry, geometry_all(&geometry)) < record->copies) {
		log_warning(
			"%s and another store are on one disk, whose loss may take all copies of an extent; "
			"the pool is degraded until its stores are on %u disks",
			record->stores[__builtin_ctzll(merged) - 1].path, record->copies);
		return;
	}
	for_each_device(device, geometry_all(&geometry))
		record_set_domain(record, device - 1, geometry.stores[device].domain);
}

/* The domains of the others stay, because the quorum depends on them. */
void pool_join_domain(struct volume *volume, dev_t devno)
{
	struct record *record = &volume->record;
	const struct record_store *store = &record->stores[record->nr_stores - 1];

	for (uint32_t i = 0; i < record->nr_stores - 1; i++) {
		dev_t other = volume->kernel.devices[volume_store_device(volume, i)].devno;

		if (!other || other == devno || !stack_share_disk(other, devno))
			continue;
		log_warning("%s and %s are on one disk, and so in one failure domain",
			    record->stores[i].path, store->path);
		record_set_domain(record, record->nr_stores - 1, record->stores[i].domain);
		return;
	}
}

static uint32_t count_domains(const struct record *record)
{
	struct geometry geometry;

	record_geometry(record, &geometry);
	return geometry_count_domains(&geometry, geometry_all(&geometry));
}

int pool_check_domains(const struct record *record)
{
	uint32_t nr = count_domains(record);

	if (nr >= record->copies)
		return 0;
	return fail(
		-EINVAL,
		"%u copies need stores on as many %ss, but these are on %u; add stores, or lower --copies",
		record->copies, domain_kind_names[record->domain_kind], nr);
}

int pool_check_code(const struct record *record, struct code code)
{
	uint32_t nr = count_domains(record);

	if (code.k + code.m > nr)
		return fail(-EINVAL, "code = %u+%u needs stores on %u %ss, but %s has them on %u",
			    code.k, code.m, code.k + code.m, domain_kind_names[record->domain_kind],
			    record->name, nr);
	if (code.k && code.m + 1 < record->copies)
		return fail(
			-EINVAL,
			"code = %u+%u survives fewer losses than the %u copies of %s; it needs at least %u parities",
			code.k, code.m, record->copies, record->name, record->copies - 1);
	return 0;
}
