// SPDX-License-Identifier: GPL-2.0
#include "cli/status/status.h"
#include "replica/protection.h"

#define MAX_PRINTED_RANGES 20

void redundancy_add_range(struct json_object *ranges, uint64_t offset, uint64_t bytes)
{
	struct json_object *range =
		json_length(ranges) ? json_object_array_get_idx(ranges, json_length(ranges) - 1) :
				      NULL;

	if (range && json_get_u64(range, "offset") + json_get_u64(range, "length") >= offset) {
		json_add_u64(range, "length", offset + bytes - json_get_u64(range, "offset"));
	} else if (json_length(ranges) < MAX_LISTED_RANGES) {
		range = json_append_object(ranges);
		json_add_u64(range, "offset", offset);
		json_add_u64(range, "length", bytes);
	}
}

struct losses {
	struct json_object *ranges;
	const struct geometry *geometry;
};

static void add_loss(void *context, uint32_t first, uint32_t nr)
{
	const struct losses *self = context;
	uint64_t offset = first * geometry_extent_bytes(self->geometry);

	redundancy_add_range(self->ranges, offset,
			     MIN(nr * geometry_extent_bytes(self->geometry),
				 self->geometry->sectors * SECTOR_BYTES - offset));
}

static void describe_loss(struct json_object *root, const char *name, uint64_t nr_extents,
			  const struct table *table, uint64_t online, enum loss loss)
{
	AUTO_FREE char *key = xasprintf("%s_bytes", name);
	struct losses losses = { .geometry = table->geometry };

	json_add_u64(root, key, nr_extents * geometry_extent_bytes(table->geometry));
	losses.ranges = json_add_array(root, name);
	if (nr_extents)
		protection_lost_ranges(table, online, loss, add_loss, &losses);
}

static const char *health_of(const struct protection_counts *census,
			     const struct geometry *geometry, uint64_t online)
{
	if (census->by_protection[0] || census->nr_damaged)
		return "data missing";
	if (census->by_protection[geometry->copies] < census->nr_used ||
	    geometry_count_domains(geometry, online) < geometry->copies)
		return "degraded";
	return census->nr_unsynced ? "resyncing" : "healthy";
}

static void describe_shares(struct json_object *root, const struct table *table,
			    const struct protection_counts *census)
{
	const char *const names[] = { "hot", "warm", "cold" };
	uint64_t nr[] = { census->nr_hot, census->nr_used - census->nr_hot - census->nr_coded,
			  census->nr_coded };
	uint64_t extent_bytes = geometry_extent_bytes(table->geometry),
		 plain = census->nr_coded * table->geometry->copies;

	for (uint32_t i = 0; i < ARRAY_SIZE(nr); i++) {
		AUTO_FREE char *bytes = xasprintf("%s_bytes", names[i]),
			       *share = xasprintf("%s_share", names[i]);

		json_add_u64(root, bytes, nr[i] * extent_bytes);
		json_add_real(root, share, (double)nr[i] / (double)MAX(census->nr_used, 1));
	}
	json_add_bool(root, "estimated", table->stripes_unknown);
	if (table->stripes_unknown)
		return;
	json_add_u64(root, "stripes", table->stripes.nr);
	json_add_u64(root, "stored_bytes", table->map.nr_used * extent_bytes);
	json_add_u64(root, "saved_bytes",
		     (plain - MIN(plain, census->nr_coded_slots)) * extent_bytes);
}

void redundancy_describe(struct json_object *root, const struct table *table, uint64_t online,
			 uint64_t fast, const struct record *record)
{
	const struct geometry *geometry = table->geometry;
	uint64_t extent_bytes = geometry_extent_bytes(geometry), writable = online;
	uint32_t least = MIN(geometry->copies, geometry_count_domains(geometry, online));
	struct json_object *rows = json_add_array(root, "protection");
	struct protection_counts census;

	protection_count(table, online, fast, &census);
	for (uint32_t i = 0; i < record->nr_stores; i++)
		writable &= record->stores[i].draining ?
				    ~DEVICE_BIT(geometry_find(geometry, record->stores[i].id)) :
				    UINT64_MAX;
	census.nr_free = table_free_extents(table, writable);
	for (uint32_t copies = 0; copies <= geometry->copies; copies++) {
		struct json_object *row = json_append_object(rows);

		json_add_u64(row, "copies", copies);
		json_add_u64(row, "bytes", census.by_protection[copies] * extent_bytes);
	}
	least = census.nr_used && census.nr_coded == census.nr_used ?
			census.least_protection :
			MIN(least, census.least_protection);
	describe_shares(root, table, &census);
	json_add_text(root, "health", health_of(&census, geometry, online));
	json_add_u64(root, "copies_wanted", geometry->copies);
	json_add_text(root, "failure_domain", domain_kind_names[record->domain_kind]);
	json_add_u64(root, "redundancy", least);
	json_add_u64(root, "tolerated_failures", MAX(least, 1) - 1);
	json_add_u64(root, "used_bytes", census.nr_used * extent_bytes);
	json_add_u64(root, "free_bytes", census.nr_free * extent_bytes);
	json_add_bool(root, "low_space",
		      (double)census.nr_used >
			      POOL_LOW_SPACE * (double)(census.nr_used + census.nr_free));
	json_add_u64(root, "unprotected_bytes",
		     (census.nr_used - census.by_protection[geometry->copies]) * extent_bytes);
	json_add_u64(root, "unsynced_bytes", census.nr_unsynced * extent_bytes);
	describe_loss(root, "lost", census.by_protection[0], table, online, LOSS_OFFLINE);
	describe_loss(root, "damaged", census.nr_damaged, table, online, LOSS_DAMAGED);
	describe_loss(root, "disputed", census.nr_disputed, table, online, LOSS_DISPUTED);
}

void redundancy_number_domains(struct json_object *rows, const struct geometry *geometry)
{
	for_each_device(device, geometry_all(geometry)) {
		uint64_t mates = geometry_domain_mates(geometry, DEVICE_BIT(device));

		json_add_u64(json_object_array_get_idx(rows, device - 1), "domain",
			     geometry_count_domains(geometry, geometry_all(geometry) &
								      (mates ^ (mates - 1))));
	}
}

void redundancy_print_ranges(const char *title, struct json_object *ranges)
{
	if (json_length(ranges))
		printf("\n%s:\n", title);
	for (size_t i = 0; i < MIN(json_length(ranges), MAX_PRINTED_RANGES); i++) {
		struct json_object *range = json_object_array_get_idx(ranges, i);
		AUTO_FREE char *offset = output_exact_size(json_get_u64(range, "offset"));
		AUTO_FREE char *length = output_exact_size(json_get_u64(range, "length"));

		printf("  %s at %s\n", length, offset);
	}
	if (json_length(ranges) > MAX_PRINTED_RANGES)
		printf("  and more, which --json lists\n");
}

void redundancy_print_warnings(struct json_object *root)
{
	if (json_get_u64(root, "lost_bytes") != json_get_u64(root, "damaged_bytes"))
		redundancy_print_ranges("No online store has a good copy of",
					json_get(root, "lost"));
	redundancy_print_ranges("Until they are written again, reads fail in",
				json_get(root, "damaged"));
	redundancy_print_ranges("Nothing shows which of the copies is right in",
				json_get(root, "disputed"));
	if (json_get_bool(root, "estimated"))
		puts("\nThe stores cannot be read, so the redundancy of cold data is an estimate.");
	if (json_get_bool(root, "low_space") && !json_get_u64(root, "free_bytes"))
		puts("\nThe pool is full, so first writes may fail. Add a store, or discard what is not needed.");
	else if (json_get_bool(root, "low_space"))
		printf("\nThe pool is over %.0f%% full. When it is full, first writes fail.\n",
		       100 * POOL_LOW_SPACE);
}
