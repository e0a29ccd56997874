// SPDX-License-Identifier: GPL-2.0
#include "cli/command.h"
#include "cli/output.h"
#include "volume/volume.h"

/* Only the kernel knows where on a shared store a volume's slots are. */
static void print_place(const struct volume *volume, const struct hotblk_copy *copy,
			struct json_object *paths)
{
	struct copy_span span = copy_span(&volume->kernel, copy);

	printf("\"path\":%s,\"slot\":%u", json_line(json_object_array_get_idx(paths, span.device)),
	       copy->slot);
	if (!volume->kernel.devices[span.device].chunk_slots)
		printf(",\"store_offset\":%" PRIu64, span.store_offset);
	putchar('}');
}

static void print_json_piece(const struct volume *volume, const struct hotblk_copy *piece,
			     struct json_object *paths, const char *before)
{
	struct copy_span span = copy_span(&volume->kernel, piece);

	printf("%s\n{\"extent\":%u,\"offset\":%" PRIu64 ",\"length\":%" PRIu64 ",", before,
	       piece->extent, span.offset, span.bytes);
	print_place(volume, piece, paths);
}

/* There may be millions of copies, so this does not build the whole document first. */
static void print_json(const struct volume *volume, const struct copy_list *copies,
		       const struct copy_list *pieces, struct json_object *paths)
{
	uint64_t extent_bytes = kernel_extent_bytes(&volume->kernel);

	printf("{\"name\":\"%s\",\"extent_bytes\":%" PRIu64 ",\"consistent\":%s,\"extents\":[",
	       volume->name, extent_bytes, copies->consistent ? "true" : "false");
	for (size_t i = 0; i < copies->nr; i++) {
		const struct hotblk_copy *copy = &copies->list[i];

		if (i && copy[-1].extent == copy->extent)
			putchar(',');
		else
			printf("%s\n{\"extent\":%u,\"offset\":%" PRIu64 ",\"copies\":[",
			       i ? "]}," : "", copy->extent, copy->extent * extent_bytes);
		putchar('{');
		print_place(volume, copy, paths);
	}
	printf("%s],\"pieces\":[", copies->nr ? "]}\n" : "");
	for (size_t i = 0; i < pieces->nr; i++)
		print_json_piece(volume, &pieces->list[i], paths, i ? "," : "");
	printf("%s]}\n", pieces->nr ? "\n" : "");
}

/* The stores of the extent whose first copy is at *@at, a bit for each. It steps past them. */
static uint64_t take_stores(const struct copy_list *copies, size_t *at)
{
	uint32_t extent = copies->list[*at].extent;
	uint64_t stores = 0;

	for (; *at < copies->nr && copies->list[*at].extent == extent; ++*at)
		stores |= UINT64_C(1) << copies->list[*at].device;
	return stores;
}

static void print_run(uint64_t offset, uint64_t bytes, uint64_t stores, struct json_object *paths)
{
	AUTO_FREE char *start = output_exact_size(offset), *length = output_exact_size(bytes);

	printf("%12s  %10s ", start, length);
	for (size_t device = 0; device < json_length(paths); device++) {
		if (stores >> device & 1)
			printf(" %s",
			       json_object_get_string(json_object_array_get_idx(paths, device)));
	}
	putchar('\n');
}

/* One line for each run of extents that are on the same stores, and then one for each piece. */
static void print_runs(const struct volume *volume, const struct copy_list *copies,
		       const struct copy_list *pieces, struct json_object *paths)
{
	uint64_t extent_bytes = kernel_extent_bytes(&volume->kernel);

	printf("%12s  %10s  %s\n", "OFFSET", "LENGTH", "STORES");
	for (size_t at = 0; at < copies->nr;) {
		uint32_t first = copies->list[at].extent, nr = 1;
		uint64_t stores = take_stores(copies, &at);

		for (size_t next = at; at < copies->nr && copies->list[at].extent == first + nr &&
				       take_stores(copies, &next) == stores;
		     at = next)
			nr++;
		print_run(first * extent_bytes, nr * extent_bytes, stores, paths);
	}
	if (pieces->nr)
		printf("\n%12s  %10s  %s\n", "PIECE AT", "LENGTH", "STORE");
	for (size_t i = 0; i < pieces->nr; i++) {
		struct copy_span span = copy_span(&volume->kernel, &pieces->list[i]);

		print_run(span.offset, span.bytes, UINT64_C(1) << span.device, paths);
	}
	if (!copies->consistent)
		log_warning("the map changed while it was being read");
}

static int run_map(const struct arguments *args)
{
	AUTO_JSON struct json_object *paths = must(json_object_new_array());
	AUTO_VOLUME struct volume volume = VOLUME_CLOSED;
	CLEANUP(copy_list_free) struct copy_list copies = {}, pieces = {};
	int err = volume_open(&volume, arg_operand(args, 0), VOLUME_ACTIVE);

	err = err ?: copy_list_read(&copies, &volume) ?: copy_list_read_pieces(&pieces, &volume);
	if (err)
		return err;
	for (uint32_t i = 0; i < volume.kernel.nr_devices; i++)
		json_object_array_add(paths, json_text(volume_device_name(&volume, i).text));
	(arg_flag(args, "json") ? print_json : print_runs)(&volume, &copies, &pieces, paths);
	return 0;
}

const struct command map_command = {
	.name = "map",
	.operands = "NAME",
	.summary = "Show which extents have copies or pieces, and where",
	.examples = "  hotblkctl map data\n"
		    "  hotblkctl map data --json | jq '.extents | length'\n",
	.options = { OPTION_JSON },
	.run = run_map,
};
