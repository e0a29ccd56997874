// SPDX-License-Identifier: GPL-2.0
#include "volume/volume.h"
#include "volume/pool/ledger.h"

static uint64_t used_before(const struct map *map, uint32_t end)
{
	uint64_t nr = 0;

	for (uint32_t i = 0; i < MIN(end, map->nr_slots) / 64; i++)
		nr += __builtin_popcountll(map->used[i]);
	return nr;
}

void ledger_describe(struct json_object *root, const struct table *table)
{
	const struct ledger *ledger = &table->ledger;
	uint64_t extent_bytes = geometry_extent_bytes(table->geometry);
	uint64_t nr_scrubbed = used_before(&table->map, ledger->scrub_cursor);
	struct json_object *counts = json_add_object(root, "bad_copies");

	json_add_bool(root, "scrubbing", ledger->scrub_cursor);
	json_add_u64(root, "scrubbed_bytes", nr_scrubbed * extent_bytes);
	if (ledger->scrub_cursor)
		json_add_real(root, "scrub_progress",
			      (double)nr_scrubbed / MAX(table->map.nr_used, 1));
	json_add_u64(root, "last_scrub_time", ledger->scrubbed_seconds);
	json_add_u64(root, "unsealed_bytes", table->map.nr_open * extent_bytes);
	for_each_device(device, geometry_all(table->geometry))
		json_add_u64(counts, format_uuid(table->geometry->stores[device].id).text,
			     ledger->nr_bad[device]);
}
